"""`auto` against another checkout's, and on two threads against one. Run it on an idle machine with two cores.

Usage: python benchmarks/schedule.py against CHECKOUT [PROBLEM]...    about six minutes; each side has a core
       python benchmarks/schedule.py threads [PROBLEM]...             about six minutes
       python benchmarks/schedule.py proofs                           large freight; five minutes on one core
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import mean, median

import milps
from measuring import Targets

import opt
from opt.core.objectives import relative_gap

HERE = Path(__file__).parents[1]
SEEDS = 1, 2
SOLVING = """
import json, sys, opt
for path, method, seconds, seed, params in json.loads(sys.argv[1]):
    r = opt.solve(path, method, time_limit=seconds, seed=seed, params=params)
    trace = [(p.seconds, p.objective) for p in r.trace]
    print(json.dumps([r.objective, r.bound, r.seconds, trace, r.status]), flush=True)
"""


def drawn(suite: str, count: int = 1, **params: object) -> list[opt.Instance]:
    return opt.generate(suite, seed=7, count=count, params=params)


def large_freight() -> list[opt.Instance]:
    sizes = [{"products": m, "periods": t} for m, t in ((6, 18), (6, 24), (10, 18), (10, 24), (20, 24), (30, 52))]
    return [drawn("freight", **size)[0] for size in sizes]


def hard_milps() -> list[opt.Instance]:
    return [opt.load(family(7)) for family in milps.FAMILIES[1:7]]


CASES = {  # with their seconds
    "cyclic": lambda: [
        (each, 3) for n in (6, 10) for t in (30, 100) for each in drawn("cyclic-hard", 5, demanders=n, periods=t)
    ],
    "freight": lambda: [(each, 5) for each in large_freight()],
    "assembly": lambda: [(each, 1) for each in [*drawn("assembly-paper", 6), *opt.generate("assembly-paper", count=2)]],
    "arp-lots": lambda: [(each, 1) for each in drawn("arp-lots-paper", 2, products=50)],
    "arp-plan": lambda: [(each, 2) for each in drawn("arp-plan", 2)],
    "model": lambda: [(each, 5) for each in hard_milps()],
}


def at_once(*sides: tuple[Path, list]) -> list[list]:
    """Each side's runs, in a process that imports that checkout."""
    outputs = [tempfile.TemporaryFile() for _ in sides]  # noqa: SIM115
    processes = [
        subprocess.Popen(
            [sys.executable, "-P", "-c", SOLVING, json.dumps(runs)],
            env=os.environ | {"PYTHONPATH": str(checkout)},
            stdout=output,
        )
        for (checkout, runs), output in zip(sides, outputs, strict=True)
    ]
    for process, output in zip(processes, outputs, strict=True):
        process.wait()
        output.seek(0)
    return [list(map(json.loads, output)) for output in outputs]


def saved(cases: list[tuple[opt.Instance, float]], folder: Path) -> list[tuple[str, float, int]]:
    """Each one's path, seconds and sense."""
    for n, (case, _) in enumerate(cases):
        opt.save(case.in_first_format(), folder / f"{n}.json")
    senses = [-1 if case.problem == "arp-plan" or getattr(case, "maximise", False) else 1 for case, _ in cases]
    return [(str(folder / f"{n}.json"), seconds, senses[n]) for n, (_, seconds) in enumerate(cases)]


def behind(ours: float | None, theirs: float | None, sense: int) -> float:
    """In per cent, and negative if ahead."""
    if ours is None or theirs is None:
        return 100.0 * ((ours is None) - (theirs is None))
    return 100 * relative_gap(ours, theirs) * (1 if sense * ours > sense * theirs else -1)


def against(checkout: Path, problem: str, folder: Path, targets: Targets) -> None:
    cases = saved(CASES[problem](), folder)
    runs = [[path, "auto", seconds, seed, {}] for path, seconds, _ in cases for seed in SEEDS]
    senses = [sense for *_, sense in cases for _ in SEEDS]
    ours, theirs = at_once((HERE, runs), (checkout, runs))
    for column, name, way in ((0, "objective", 1), (1, "bound", -1)):
        lag = mean(behind(a[column], b[column], way * s) for a, b, s in zip(ours, theirs, senses, strict=True))
        noise = mean(abs(behind(a[column], b[column], 1)) for a, b in zip(theirs[::2], theirs[1::2], strict=True))
        targets.expect(
            lag <= noise + 1e-4, f"{problem}: the {name} is {lag:+.3f}% behind; its seeds differ by {noise:.3f}%"
        )
    if problem == "assembly":
        (alone,) = at_once((HERE, [[path, "highs", *rest] for path, _, *rest in runs]))
        pairs = zip(ours, alone, strict=True)
        losses = sum(behind(a[0], b[0], 1) > 1e-4 or behind(a[1], b[1], -1) > 1e-4 for a, b in pairs)
        targets.expect(not losses, f"assembly: auto loses to highs in {losses} of {len(runs)} runs")


def on_two_threads(problem: str, folder: Path, seconds: float = 10) -> list[tuple[float, float]]:
    """When two threads reach one's final objective: as a share of the limit, and of when one thread reached it."""
    cases = saved(CASES[problem](), folder)
    single = [[path, "auto", seconds, seed, {}] for seed in SEEDS for path, *_ in cases]
    ones = [run for half in at_once((HERE, single[:6]), (HERE, single[6:])) for run in half]
    (twos,) = at_once((HERE, [[*run[:-1], {"threads": 2}] for run in single]))
    shares = []
    for one, two, (*_, sense) in zip(ones, twos, cases * len(SEEDS), strict=True):
        first, second = (
            min((at for at, z in run[3] if behind(z, one[0], sense) <= 1e-4), default=float("inf"))
            for run in (one, two)
        )
        shares.append((second / one[2], second / first))
        print(
            f"  {one[0]:.8g} at {first:.2f} s of {one[2]:.1f}; on two threads at {second:.2f} s, ending at {two[0]:.8g}"
        )
    return shares


def proofs() -> None:
    """Print how many of 24 instances `auto` proves in 30 s. They are spread over the sizes."""
    suite = opt.generate("freight-large", seed=9)
    results = [opt.solve(suite[k * 97 % len(suite)], time_limit=30) for k in range(24)]
    seconds = [result.seconds for result in results if result.status == "optimal"]
    gap = sum(result.objective - result.bound for result in results if result.status != "optimal")
    print(f"{len(seconds)} are proved, in {sum(seconds):.1f} s. The others have a total gap of {gap:,.0f}.")


def main() -> None:
    targets, (part, *rest) = Targets(), sys.argv[1:]
    with tempfile.TemporaryDirectory() as name:
        if part == "proofs":
            proofs()
        if part == "against":
            for problem in rest[1:] or CASES:
                against(Path(rest[0]), problem, Path(name), targets)
        for problem in rest or ("freight", "model") if part == "threads" else ():
            of_run, of_reaching = map(median, zip(*on_two_threads(problem, Path(name)), strict=True))
            text = (
                f"{problem}: a median {of_run:.2f} of one thread's run, and {of_reaching:.2f} of its time to that value"
            )
            targets.expect(max(of_run, of_reaching) <= 0.65, text)
    targets.exit()


if __name__ == "__main__":
    main()
