"""Keeping this machine's folders out of a study's folder, which may be published."""

import os
import re
from collections.abc import Iterable

_FOLDERS = re.compile(r"""(?<![^\s"'(=\[])/(?:[^\s/"']+/)+""")


def without_folders(text: str, kept: int = 0) -> str:
    """Each absolute path in it is cut to its file's name, and the last `kept` folders. "kg /m/ s" has none."""

    def cut(path: re.Match[str]) -> str:
        folders = path[0].split("/")[1:]
        return "/".join(folders[-1 - kept :]) if len(folders) > 2 or os.path.isdir(path[0]) else path[0]

    return _FOLDERS.sub(cut, text)


def portable(names: Iterable[str]) -> dict[str, str]:
    """For each name, one without an absolute path, and with as few folders as keep them all distinct."""
    names = set(names)
    for kept in range(max((name.count("/") for name in names), default=0)):
        if len(set((shortened := {name: without_folders(name, kept) for name in names}).values())) == len(names):
            return shortened
    return {name: name for name in names}
