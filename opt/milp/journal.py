"""The record of all that a run asked of a solver, and shuffling what the solver is given."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from opt.core.result import SolverRecord
from opt.milp.program import WHOLE, Ending, Event, Listener, News, Options, Program, Vector

LOG_HEAD, LOG_TAIL = 500_000, 500_000  # characters that are kept of a longer log
OURS = "lotbench:"  # begins each line of a log that is not the solver's


@dataclass
class Solve:
    purpose: str
    settings: dict[str, Any] = field(default_factory=dict)
    root: float | None = None  # in the units of the whole program
    nodes: int | None = None
    iterations: int | None = None


class Journal:
    def __init__(
        self, solver: str, program: Program, scale: float, build_seconds: float, varying: tuple[str, ...]
    ) -> None:
        """The model's objective is the program's times `scale`. No two solves share the settings in `varying`."""
        self.scale = scale
        self.first = SolverRecord(name=solver, **sizes_of(program), build_seconds=build_seconds)
        self.solves: list[Solve] = []
        self._varying, self._head, self._tail, self._left_out = varying, "", "", 0

    def begin(self, program: Program, options: Options) -> Solve:
        self.solves.append(solve := Solve(options.purpose))
        changes = ", tightened and rescaled" * (options.cost_unit is not None) + ", shuffled" * options.permute
        size = f"{len(program.row_lower):,} rows and {len(program.cost):,} columns"
        self._write(f"{OURS} solve {len(self.solves)}, for {options.purpose}: {size}{changes}\n")
        if (unit := self.scale * (options.cost_unit or 1.0)) != 1:
            self._write(f"{OURS} the model's objective is the solver's times {unit:.10g}\n")
        return solve

    def hear(self, solve: Solve, news: News, cost_unit: float) -> None:
        self._write(news.said)
        if news.version:
            self.first = replace(self.first, version=news.version)
        if news.settings is not None:
            solve.settings = news.settings
            settings = " ".join(f"{name}={value}" for name, value in news.settings.items())
            self._write(f"{OURS} {self.first.name} {self.first.version} has the settings {settings}\n")
        solve.root = solve.root if news.root is None else news.root * cost_unit
        solve.nodes = solve.nodes if news.nodes is None else news.nodes
        solve.iterations = solve.iterations if news.iterations is None else news.iterations

    def record(self) -> SolverRecord:
        main = next((solve for solve in self.solves if solve.purpose == WHOLE), None)
        options = main.settings if main else self.solves[0].settings if self.solves else {}
        others: dict[str, list[Any]] = {}
        for name, value in (pair for solve in self.solves for pair in solve.settings.items()):
            if name not in self._varying and value != options.get(name) and value not in others.get(name, ()):
                others.setdefault(name, []).append(value)
        gap = f"\n{OURS} {self._left_out:,} characters are left out here\n" * bool(self._left_out)
        return replace(
            self.first,
            options=options,
            other_options=others,
            root_bound=None if not main or main.root is None else main.root * self.scale + 0.0,
            nodes=_total([solve.nodes for solve in self.solves]),
            iterations=_total([solve.iterations for solve in self.solves]),
            solves=len(self.solves),
            log=self._head + gap + self._tail,
        )

    def _write(self, text: str) -> None:
        if len(self._head) < LOG_HEAD:
            self._head += text
            return
        self._tail += text
        if len(self._tail) > 2 * LOG_TAIL:
            self._left_out, self._tail = self._left_out + len(self._tail) - LOG_TAIL, self._tail[-LOG_TAIL:]


def sizes_of(program: Program) -> dict[str, Any]:
    return {
        "rows": len(program.row_lower),
        "columns": len(program.cost),
        "integers": int(program.integer.sum()),
        "nonzeros": int(np.count_nonzero(program.coefficients)),
    }


class Witnessed:
    """Stands in for a solver, so that no solve escapes the journal or the shuffle, whoever asks for it."""

    def __init__(self, solver: Any, journal: Journal | None, is_logged: bool = True) -> None:
        self.is_logged = is_logged and journal is not None
        self.solver, self.journal, self.NAME = solver, journal, solver.NAME

    def solve(self, program: Program, options: Options, start: Vector | None, listen: Listener) -> Ending:
        places = None  # of the original columns
        if options.permute:
            program, order = shuffled(program, options.seed)
            start, places = None if start is None else start[order], order.argsort()

        def hear(event: Event) -> None:
            if event.news is None:
                listen(event if places is None or event.values is None else event._replace(values=event.values[places]))
            elif self.journal and solve:
                self.journal.hear(solve, event.news, options.cost_unit or 1.0)

        solve = self.journal.begin(program, options) if self.journal else None  # a guest's may begin before it ends
        return self.solver.solve(program, options._replace(is_logged=self.is_logged), start, hear)


def shuffled(program: Program, seed: int) -> tuple[Program, np.ndarray]:
    """The same program with its rows and columns in another order, and where each of its columns came from."""
    rng, shape = np.random.default_rng(seed), (len(program.row_lower), len(program.cost))
    rows, columns = map(rng.permutation, shape)
    matrix = sparse.csc_array((program.coefficients, rows.argsort()[program.rows], program.column_starts), shape)
    matrix = matrix[:, columns].sorted_indices()
    changed = replace(
        program,
        **{name: getattr(program, name)[columns] for name in ("cost", "lower", "upper", "integer")},
        row_lower=program.row_lower[rows],
        row_upper=program.row_upper[rows],
        column_starts=matrix.indptr.astype(np.int32),
        rows=matrix.indices.astype(np.int32),
        coefficients=matrix.data,
    )
    return changed, columns


def _total(counts: list[int | None]) -> int | None:
    known = [count for count in counts if count is not None]
    return sum(known) if known else None
