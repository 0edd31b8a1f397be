"""The compiled objective, DE and `search` at the paper's largest size, and ten times it. Takes about 4 minutes.

Usage: python benchmarks/arp_lots.py [SUITE_SEED]
"""

import sys
import time
import tracemalloc
from collections.abc import Callable

import numba
import numba.experimental
import numpy as np
import scipy.optimize
from measuring import Targets, in_fresh_process

import opt
from formulations.arp_lots.objective import Plant, load, objective, plant_of, weighted_waits
from formulations.queueing.network import find_waits, write_equations

SUITE_SEED = int(sys.argv[1]) if len(sys.argv) > 1 else 1
DE_SECONDS = 60


@numba.njit
def dense_objective(plant: Plant, lots: np.ndarray) -> float:
    """The same lead time, but with the arrival SCVs from LAPACK."""
    layout, state, value = plant.layout, plant.state, load(plant, lots)
    write_equations(layout, state)
    matrix = np.eye(len(layout.servers))
    for arc in range(len(layout.origin)):
        matrix[layout.target[arc], layout.origin[arc]] -= state.passed_on[arc]
    state.arrival_scv[:] = np.linalg.solve(matrix, state.known)
    find_waits(layout, state)
    return value + weighted_waits(plant)


def microseconds(evaluate: Callable, plant: Plant, times: int) -> float:
    """The best of five compiled loops, at feasible lots."""

    @numba.njit
    def repeat(plant: Plant, lots: np.ndarray) -> float:
        total = 0.0
        for _ in range(times):
            total += evaluate(plant, lots)
        return total

    lots, laps = np.ceil(plant.largest / 6), []
    for _ in range(6):
        began = time.perf_counter()
        assert np.isclose(repeat(plant, lots), times * objective(plant, lots), rtol=1e-9)
        laps.append(time.perf_counter() - began)
    return 1e6 * min(laps[1:]) / times


def scipy_rate(plant: Plant, updating: str) -> float:
    """Evaluations a second. The plant is held in compiled form, so each call from Python passes only the lots."""
    holder = numba.experimental.jitclass([("plant", numba.typeof(plant))])(_Holder)(plant)
    holder.value(plant.largest)
    bounds, began = list(zip(plant.smallest, plant.largest, strict=True)), time.perf_counter()
    found = scipy.optimize.differential_evolution(
        holder.value,
        bounds,
        popsize=2,
        maxiter=300,
        mutation=0.6,
        tol=0,
        polish=False,
        integrality=True,
        updating=updating,
        seed=1,
    )
    return found.nfev / (time.perf_counter() - began)


class _Holder:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant

    def value(self, lots: np.ndarray) -> float:
        return objective(self.plant, lots)


def compare_with_scipy(instance: opt.Instance, targets: Targets) -> None:
    """The best of three runs each. SciPy's default is to update at once; deferring that is quicker."""
    plant, rates = plant_of(instance), {"de": 0.0, "immediate": 0.0, "deferred": 0.0}
    for _ in range(3):
        run = opt.solve(instance, "de", max_evaluations=200 * 301)
        lap = {"de": run.evaluations / run.seconds} | {way: scipy_rate(plant, way) for way in ("immediate", "deferred")}
        rates = {name: max(rate, lap[name]) for name, rate in rates.items()}
    for way in ("immediate", "deferred"):
        ratio = rates["de"] / rates[way]
        targets.expect(
            ratio >= 3, f"a second: de {rates['de']:,.0f}, SciPy {way} {rates[way]:,.0f}, {ratio:.1f} times (target 3)"
        )


def time_to_reach(result: opt.Result, value: float) -> float:
    return next((point.seconds for point in result.trace if point.objective <= value), float("inf"))


def memory_of(instance: opt.Instance) -> int:
    tracemalloc.start()
    objective(plant := plant_of(instance), plant.largest)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    targets = Targets()
    (instance,) = opt.generate("arp-lots-paper", seed=SUITE_SEED, params={"products": 100})
    plant = plant_of(instance)
    ours, dense = microseconds(objective, plant, 5000), microseconds(dense_objective, plant, 500)
    targets.expect(
        dense >= 5 * ours, f"an evaluation: {ours:.1f} us, dense {dense:.1f} us, {dense / ours:.1f} times (target 5)"
    )

    compare_with_scipy(instance, targets)

    de, search = opt.solve(instance, "de", time_limit=DE_SECONDS), opt.solve(instance, "search", time_limit=10)
    best = min(de.objective, search.objective)
    slow, fast, exactly = (
        time_to_reach(de, best * 1.0001),
        time_to_reach(search, best * 1.0001),
        time_to_reach(de, best * (1 + 1e-6)),
    )
    print(f"       best lead time {best:.4f}; de ends at {de.objective:.4f}, search at {search.objective:.4f}")
    targets.expect(exactly <= DE_SECONDS, f"de reaches it, to 1e-6, in {exactly:.1f} s (target: about a minute)")
    targets.expect(
        slow >= 100 * fast, f"within 0.01%: de {slow:.1f} s, search {fast:.3f} s, {slow / fast:.0f} times (target 100)"
    )

    costly = opt.load(instance, overrides={"objective": "cost"})
    runs = {
        (m, s): opt.solve(costly, m, time_limit=s).objective
        for m, s in (("search", 10), ("search", 40), ("de", DE_SECONDS), ("sd", 10))
    }
    best = min(runs.values())
    excess = ", ".join(f"{m} {s} s {value / best - 1:.4%}" for (m, s), value in runs.items())
    targets.expect(runs["search", 10] <= best * 1.0001, f"above the best cost of {best:.1f}: {excess} (target 0.01%)")

    (large,) = opt.generate(
        "arp-lots", seed=SUITE_SEED, params={"products": 1000, "operations": 6400, "resources": 1330}
    )
    slower, bigger = (
        microseconds(objective, plant_of(large), 500) / microseconds(objective, plant, 5000),
        memory_of(large) / memory_of(instance),
    )
    targets.expect(
        max(slower, bigger) <= 13,
        f"ten times the size: {slower:.1f} times the time, {bigger:.1f} times the memory (about 10)",
    )
    print(
        "       the whole command:",
        *(f"{in_fresh_process(each, 'search', 2)['MB']:.0f} MB" for each in (instance, large)),
    )
    targets.exit()


if __name__ == "__main__":
    main()
