"""Keeping this machine's folders out of a study's folder, which may be published."""

import os
import re
from collections.abc import Iterable

_HOME = re.escape(os.path.expanduser("~").rstrip("/") or "/root")  # whose name may have a space in it
_POSIX = rf"""(?<![^\s"'(=\[])(?:{_HOME}/|/[^\s/"']+/)(?:[^\s/"']+/)*"""
_NAME = r"""[^\\/:*?"<>|\n]"""
_FOLDER = rf"(?:{_NAME}+\\+|(?:(?!\.[a-z]+\s){_NAME})+/)"  # before a /, "b.py in kg" is a file and a remark
_WINDOWS = rf"(?<![\w\\])(?:(?:[A-Za-z]:|\\\\+[\w.-]+)\\+{_FOLDER}*|[A-Za-z]:/{_FOLDER}+)"
_FOLDERS = re.compile(f"{_WINDOWS}|{_POSIX}")
SHARED = "bin", "dev", "usr"  # which every machine has


def without_folders(text: str, kept: int = 0) -> str:
    """Each absolute path in it is cut to its file's name, and the last `kept` folders. "kg /m/ s" has none."""

    def cut(path: re.Match[str]) -> str:
        folders = re.split(r"[\\/]+", path[0])[1:]
        is_path = len(folders) > 2 or not path[0].startswith("/") or os.path.isdir(path[0])
        return "/".join(folders[-1 - kept :]) if is_path else path[0]

    return _FOLDERS.sub(cut, text)


def without_own_folders(text: str) -> str:
    """For a parameter or a command, whose meaning must stay: sed's /a/b/ is no path, and /dev/null is no secret."""

    def cut(path: re.Match[str]) -> str:
        top = path[0].split("/")[1] if path[0].startswith("/") else None
        return "" if top is None or (top not in SHARED and os.path.isdir(f"/{top}")) else path[0]

    return _FOLDERS.sub(cut, text)


def portable(names: Iterable[str]) -> dict[str, str]:
    """For each name, one without an absolute path, and with as few folders as keep them all distinct."""
    names = set(names)
    for kept in range(max((name.count("/") + name.count("\\") for name in names), default=0)):
        if len(set((shortened := {name: without_folders(name, kept) for name in names}).values())) == len(names):
            return shortened
    return {name: name for name in names}
