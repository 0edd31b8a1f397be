"""Both queueing models against the simulator, at the plans that each chooses. Takes about 4 minutes.

The refined model was fitted on plants of suite seeds from 1,000, so these are new to it. Nothing here reads the clock.

Usage: python benchmarks/queueing_errors.py [lots|plans] [SUITE_SEED]
"""

import itertools
import sys
from collections.abc import Iterator

import numpy as np
from measuring import Targets

import opt

PARTS = sys.argv[1:2] or ["lots", "plans"]
SUITE_SEED = int(sys.argv[2]) if len(sys.argv) > 2 else 1
MODELS = "published", "refined"


def lot_plants() -> Iterator[tuple[opt.Instance, int]]:
    """Five sizes at four levels of demand, with the objectives in turn; and the evaluations to solve each."""
    for k, (load, products) in enumerate(itertools.product((0.6, 0.85, 1.0, 1.15), (3, 6, 12, 25, 50))):
        size = {"products": products, "objective": ("lead_time", "cost")[k % 2]}
        plant = opt.generate("arp-lots", seed=SUITE_SEED, count=k + 1, params=size)[k]
        demands = {f"products.{product.name}.demand": load * product.demand for product in plant.products}
        yield opt.load(plant, overrides=demands | {"name": f"{plant.name} at {load:.0%}"}), 1000 * products


def plan_plants() -> Iterator[tuple[opt.Instance, int]]:
    sizes = (2, 4), (3, 6), (5, 6), (10, 10)
    for k, (lot_sizing, (products, resources)) in enumerate(itertools.product(("fixed", "static"), sizes)):
        size = {"products": products, "resources": resources, "periods": 3, "lot_sizing": lot_sizing}
        yield opt.generate("arp-plan", seed=SUITE_SEED, count=k + 1, params=size)[k], 50_000 * products


def errors(figure: tuple, relative: bool = True) -> np.ndarray:
    """Of the model, where something was simulated."""
    model, simulated, _ = (np.array(part, float).ravel() for part in figure)
    known = simulated > 0
    return (model - simulated)[known] / (simulated[known] if relative else 1)


def compare(plants: Iterator[tuple[opt.Instance, int]], names: list[str], sense: int) -> tuple[float, float]:
    """Return refined's median error in the first figure, and the mean simulated gain of its plans."""
    found: dict[tuple[str, str], list[np.ndarray]] = {(model, name): [] for name in names for model in MODELS}
    gains = []
    for plant, evaluations in plants:
        objectives, line = [], f"{plant.name:<36}"
        for model in MODELS:
            case = opt.load(plant, overrides={"queueing": model})
            result = opt.solve(case, "search", max_evaluations=evaluations)
            figures = opt.simulate(case, result, precision=0.02, time_limit=1e6).figures
            for name in names:
                found[model, name].append(errors(figures[name], relative=name != "service_level"))
            objectives.append(figures["objective"].simulated)
            line += f"  {model} {np.median(found[model, names[0]][-1]):+6.1%}"
            line += f" (peak load {np.max(result.breakdown['utilisation']):.0%})"
        gains.append(sense * (objectives[0] - objectives[1]) / abs(objectives[0]))
        print(f"{line}  gain {gains[-1]:+.1%}", flush=True)
    for (model, name), by_plant in found.items():
        each = np.hstack(by_plant)
        median, most = np.quantile(abs(each), [0.5, 0.9])
        print(
            f"{name:<18}{model:<10} median size {median:6.1%}, 90% within {most:6.1%},"
            f" from {each.min():+.1%} to {each.max():+.1%}; worst plant's median"
            f" {max(np.median(abs(own)) for own in by_plant):.1%}"
        )
    print(f"Refined's plans gain {np.mean(gains):+.2%} on average, from {min(gains):+.2%} to {max(gains):+.2%}")
    return float(np.median(abs(np.hstack(found["refined", names[0]])))), float(np.mean(gains))


def main() -> None:
    targets = Targets()
    parts = {
        "lots": (lot_plants(), ["product_lead_time", "wait", "objective"], 1),
        "plans": (plan_plants(), ["lead_time", "quoted_lead_time", "service_level", "objective"], -1),
    }
    for part in PARTS:
        error, gain = compare(*parts[part])
        targets.expect(error <= 0.1, f"{part}: refined's median error in lead time is {error:.1%} (at most 10%)")
        targets.expect(gain >= 0, f"{part}: its plans simulate {gain:.2%} better (at least as well)")
    targets.exit()


if __name__ == "__main__":
    main()
