"""Generators of instances, and the named experimental designs built on them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from instances.base import Instance
from instances.errors import InputError, shown
from instances.records import Params


@dataclass(frozen=True)
class Suite:
    """`replicates` instances for each cell of a design. A cell gives values to the generator's parameters."""

    summary: str
    params: type[Params]
    draw: Callable[[Any, int, int], Instance]  # (params, seed, replicate)
    cells: tuple[Mapping[str, object], ...] = ({},)
    replicates: int = 1

    def drawn(self, seed: int, count: int | None, given: Mapping[str, object]) -> Iterator[tuple[Params, Instance]]:
        """The cells take turns, so a small `count` is spread over the design. `given` narrows it to some cells."""
        cells = [self.params.parse({**given, **cell}) for cell in self._cells_with(given)]
        for index in range(len(cells) * self.replicates if count is None else count):
            replicate, cell = divmod(index, len(cells))
            yield cells[cell], self.draw(cells[cell], seed, replicate)

    def _cells_with(self, given: Mapping[str, object]) -> list[Mapping[str, object]]:
        cells = list(self.cells)
        for key, value in given.items():
            levels = dict.fromkeys(shown(cell.get(key)) for cell in cells)
            cells = [cell for cell in cells if cell.get(key, value) == value]
            if not cells:
                raise InputError(
                    f"{key}: the suite has {', '.join(levels)}, not {shown(value)}. "
                    "For other sizes, name the problem instead of the suite."
                )
        return cells
