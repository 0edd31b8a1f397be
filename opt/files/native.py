"""Files and objects that can be only one problem's, by their suffix or by the library that made them."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from opt.core.lookup import BY_LIBRARY, BY_SUFFIX, PROBLEMS
from opt.core.problem import Adopted
from opt.system.disk import suffix_among


def is_native(path: Path) -> bool:
    return bool(suffix_among(path, BY_SUFFIX))


def native_data(path: Path, read: Mapping[str, object]) -> dict[str, object]:
    suffix = suffix_among(path, BY_SUFFIX)
    assert suffix
    problem = PROBLEMS[BY_SUFFIX[suffix]]
    assert problem.extras.native
    return {"problem": problem.name, "name": path.name[: -len(suffix)]} | problem.extras.native.read(path, read)


def native_suffixes(problem: str) -> Iterable[str]:
    return (suffix for suffix, name in BY_SUFFIX.items() if name == problem)


def adopted(source: object) -> Adopted | None:
    """The library is told by its name, so that it need not be imported."""
    for kind in type(source).__mro__:
        if (name := BY_LIBRARY.get(kind.__module__.partition(".")[0])) and (adopt := PROBLEMS[name].extras.adopt):
            return (found := adopt(source))._replace(data={"problem": name} | found.data)
    return None
