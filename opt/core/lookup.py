"""Finding a problem by its name. Each is imported when it is first asked for."""

import pkgutil
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from instances.base import Instance
    from opt.core.problem import Problem

BUILT_IN: dict[str, str] = {}  # where each is, as "module:name"; importing `opt` fills it


class _Problems(Mapping[str, "Problem"]):
    def __getitem__(self, name: str) -> "Problem":
        return pkgutil.resolve_name(BUILT_IN[name])

    def __iter__(self) -> Iterator[str]:
        return iter(BUILT_IN)

    def __len__(self) -> int:
        return len(BUILT_IN)


PROBLEMS = _Problems()


def problem_of(instance: "Instance") -> "Problem":
    return PROBLEMS[instance.problem]


def examples() -> dict[str, "Instance"]:
    """The bundled instances, by names such as PROBLEM/NAME."""
    return {f"{name}/{each.name}": each for name in BUILT_IN for each in PROBLEMS[name].extras.examples}


def example(name: str) -> "Instance | None":
    """One of `examples`, without importing the other problems."""
    problem, _, own = name.partition("/")
    bundled = PROBLEMS[problem].extras.examples if problem in BUILT_IN else ()
    return next((each for each in bundled if each.name == own), None)
