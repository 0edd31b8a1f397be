"""Small cases for the block bound and the divided tree, and what must hold. `benchmarks/proofs.py` runs many more."""

import itertools
import time

import numpy as np

import opt
from formulations.freight.blocks import BLOCKS
from formulations.freight.needs import needs_of
from formulations.freight.tolerances import lenient
from opt.core.budget import Budget
from opt.core.ledger import Ledger
from opt.core.lookup import PROBLEMS
from opt.portfolio.heuristic import run_alone
from opt.portfolio.state import Setup, State
from opt.problems.freight.blocks import BlockBound
from opt.problems.freight.stages import DividedProof
from opt.solvers.backend import Options
from opt.solvers.backends import BACKENDS
from opt.solvers.session import Solver
from tests.problems.freight.cases import awkward


def small(seed):
    """Awkward data, with freight cheap enough beside holding that the optimum often takes extra containers."""
    rng = np.random.default_rng(seed)
    periods = 11 if seed % 10 == 9 else int(rng.integers(3, 8))
    rates = rng.integers(0, (30, 80, 200)[seed % 4 % 3], periods).tolist()
    fields = {"container_cost": rates if seed % 2 else rates[0], "container_capacity": int(rng.choice([30, 50, 120]))}
    return awkward(seed, 2 if periods > 5 else 3, periods, **fields)


def block_bounds(case, plan, length, passes):
    blocks = BlockBound(case, plan, Solver(BACKENDS["highs"]), Options(time.perf_counter() + 600))
    return [bound - blocks.slack(bound) for bound in itertools.islice(blocks.bounds(length), passes)]


def optimum_and_poor_plan(case, seed):
    """With the optimum's extra containers. The poor plan has too few or too many."""
    exact = opt.solve(case, "highs", time_limit=600, params={"formulation": "paper"})
    assert exact.status == "optimal"
    due = needs_of(case).due
    at_once = np.pad(due[:, -1:], ((0, 0), (0, case.periods - 1)))  # the fewest containers
    extra = sum(exact.breakdown["containers"]) - lenient(case).fewest_containers[-1]
    return exact.objective, extra, opt.FreightSolution(orders=at_once if seed % 3 else np.diff(due, prepend=0))


def assert_blocks_bound(case, seed, passes=4):
    """Return the optimum's extra containers, and the bounds' share of it."""
    optimum, extra, plan = optimum_and_poor_plan(case, seed)
    bounds = block_bounds(case, plan, 1 + seed % (case.periods - 1), passes)
    assert max(bounds, default=0) <= optimum * (1 + 2e-7)
    return extra, max(bounds, default=0) / optimum if optimum else 1


def assert_tree_proves(case, seed):
    """Return the optimum's extra containers, and the solver."""
    optimum, extra, plan = optimum_and_poor_plan(case, seed)
    ledger = Ledger(PROBLEMS["freight"], case, Budget(time_limit=600), seed)
    ledger.offer(plan)
    run_alone(DividedProof(State(ledger, Setup(formulation=BLOCKS)), ledger.rng))
    assert ledger.bound <= optimum * (1 + 2e-7)
    result = ledger.result("auto")
    assert result.status == "optimal" and result.objective <= optimum * (1 + 1e-5)
    return extra, result.solver.name
