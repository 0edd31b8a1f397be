"""Changing fields of an instance by their dotted paths, as `--set demanders.D1.quantity=3` does."""

import copy
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from instances.base import Instance
from instances.errors import InputError, choose, located, unknown
from instances.sheets.fields import listings_of


def overridden(kind: type[Instance], data: Mapping[str, Any], overrides: Mapping[str, object]) -> dict[str, Any]:
    """A copy of an instance's raw data with the overrides in place."""
    changed = copy.deepcopy(dict(data))
    with suppress(InputError):  # the overrides may be just what makes it valid
        changed = kind.parse(data).to_dict()  # which fills in the default names
    for path, value in sorted(overrides.items(), key=lambda pair: not _lists_with(kind, pair[0])):
        with located(f"cannot set {path}"):
            lists = _lists_with(kind, path)
            items = [item for name in lists if isinstance(changed.get(name), list) for item in changed[name]]
            for target in items if lists else [changed]:
                _put(target, path, value)
    return changed


def _lists_with(kind: type[Instance], field: str) -> list[str]:
    """A field that only the items of a list have is set on every item, before any path to one of them."""
    lists = [] if field in kind.model_fields else [each for each in listings_of(kind) if not each.owners]
    return [each.field for each in lists if field in each.kind.model_fields]


def _put(parent: Any, path: str, value: object) -> None:
    step, rest = _first_step(parent, path)
    if rest:
        _put(choose("field", step, parent) if isinstance(parent, dict) else parent[step], rest, value)
    else:
        parent[step] = value


def _first_step(parent: Any, path: str) -> tuple[Any, str]:
    """A list's items go by name, which may hold dots, or else by their number from 1."""
    head, _, rest = path.partition(".")
    if isinstance(parent, dict):
        return head, rest
    if not isinstance(parent, list):
        raise InputError(f'a single value has no part "{head}"')
    names = {str(item["name"]): i for i, item in enumerate(parent) if isinstance(item, dict) and "name" in item}
    for name in sorted(names, key=len, reverse=True):
        if path == name or path.startswith(f"{name}."):
            return names[name], path[len(name) + 1 :]
    numbers = [str(number) for number in range(1, len(parent) + 1)]
    if head not in numbers:
        raise unknown("item", head, names or numbers)
    return int(head) - 1, rest
