"""The table entry of the cyclic buffer problem."""

from typing import Any

import numpy as np

from formulations.base import Formulation
from instances.cyclic import checker, generator, rows
from instances.cyclic.examples import EXAMPLES
from instances.cyclic.types import CyclicInstance, CyclicSolution, why_infeasible
from opt.cells import Table, sparse_row
from opt.methods.base import Method
from opt.plots.cyclic import plot_plan
from opt.problems.base import FileFormat, Problem

PAPER_SECONDS = 60  # section 6.2


def formulations() -> dict[str, Formulation]:
    from formulations.cyclic.compact import COMPACT
    from formulations.cyclic.paper import PAPER

    return {"compact": COMPACT, "paper": PAPER}


def methods() -> dict[str, Method]:
    from heuristics.base import PaperParams
    from heuristics.cyclic.annealing import Annealing, AnnealingParams
    from heuristics.cyclic.genetic import Genetic, GeneticParams
    from heuristics.cyclic.sampling import Sampling
    from heuristics.cyclic.search import TimingSearch
    from opt.methods.auto import Split, auto
    from opt.methods.exact import exact
    from opt.methods.sliced import Sliced

    def split(instance: CyclicInstance) -> Split:
        """Beyond a few hundred timing variables the MILP's bound stays at 0, so the time is better spent searching."""
        variables = instance.periods * (len(instance.demanders) + len(instance.suppliers))
        return Split(opening=3000 * variables, milp_share=0.5 if variables <= 500 else 0.1 if variables <= 1000 else 0)

    search = Sliced("Our annealing of the timing alone", TimingSearch)
    random = Sliced("The paper's best of many random plans", Sampling, PaperParams, PAPER_SECONDS)
    return {
        "auto": auto(search, formulations()["compact"], split),
        "search": search.method(),
        "highs": exact("highs", formulations(), warm_starts={"random": random}),
        "cbc": exact("cbc", formulations(), warm_starts={"random": random}),
        "ga": Sliced("The paper's genetic algorithm", Genetic, GeneticParams, PAPER_SECONDS).method(),
        "sa": Sliced("The paper's simulated annealing", Annealing, AnnealingParams, PAPER_SECONDS).method(),
        "random": random.method(),
    }


def tables(instance: CyclicInstance, solution: CyclicSolution, breakdown: dict[str, Any]) -> list[Table]:
    """The plan in the manner of the paper's Table 2."""
    names = instance.row_names()
    lines: list[list[Any]] = []
    for side, amounts, total in (("supply", solution.supply, "Supplied"), ("demand", solution.demand, "Drawn")):
        lines += [sparse_row(name, row) for name, row in zip(names[side], amounts, strict=True)]
        lines.append([total, *np.sum(amounts, axis=0).tolist()])
    return [Table(["Period", *instance.period_labels(instance.periods)], [*lines, ["Stock", *breakdown["stock"]]])]


CYCLIC = Problem(
    name="cyclic",
    summary="Time batch suppliers and demanders round a cycle so that the buffer between them holds least",
    instance_type=CyclicInstance,
    solution_type=CyclicSolution,
    checker=checker.check,
    why_infeasible=why_infeasible,
    ideal=0.0,
    examples=EXAMPLES,
    generator=generator.ANY_SIZE,
    suites=generator.SUITES,
    file_formats={".txt": FileFormat(rows.read, rows.write)},
    formulations=formulations,
    methods=methods,
    paper="opt.papers.cyclic",
    tables=tables,
    plot=plot_plan,
)
