"""The files in examples/, which use nothing of lotbench's but `import opt`."""

import itertools
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import opt
from opt.study.design import read_design
from tests.processes import IS_WINE

EXAMPLES = Path(__file__).parents[1] / "examples"
CLSP_STUDY = """
instances = [{ suite = "clsp", count = 2, params = { items = 3, periods = 5, load = 0.7 } }]
methods = ["backward", "auto", { name = "cbc", params = { formulation = "standard" } }]
"""


def example(name):
    names = runpy.run_path(str(EXAMPLES / f"{name}.py"))
    for problem in (each for each in names.values() if isinstance(each, opt.Problem)):
        opt.register(problem)
    return names


def assert_solved(folder):
    table = pd.read_csv(folder / "results.csv")
    assert list(table["status"]) == ["feasible", "optimal", "optimal"] * 2
    assert set(table["reference_kind"]) == {"proved"}


def test_they_import_only_opt():
    for path in EXAMPLES.glob("*.py"):
        assert set(re.findall(r"(?m)^\s*(?:import|from) ([\w.]+)", path.read_text())) <= {
            *("itertools", "math", "networkx", "numba", "numpy"),
            "pyomo.environ",
            "opt",
        }


@pytest.mark.parametrize("whole_units", [False, True])
def test_facility_location_has_the_optimum_of_ours(whole_units):
    formulation = example("facility_location")["facility_location"]
    changes = {"whole_units": whole_units, "initial_stock": 30.5, "unit_cost": [1, 3, 2, 5]}
    for case in opt.generate("freight", count=3, params={"products": 2, "periods": 4}):
        case = opt.load(case, overrides=changes)
        theirs, ours = opt.solve(case, "highs", params={"formulation": formulation}), opt.solve(case, "highs")
        assert theirs.status == ours.status == "optimal" and theirs.objective == pytest.approx(ours.objective)


def test_facility_location_as_a_script():
    done = subprocess.run([sys.executable, EXAMPLES / "facility_location.py"], capture_output=True, text=True)
    assert (done.stdout.count("optimal"), done.stdout.count("facility_location")) == (12, 4)
    assert IS_WINE or done.stderr == ""  # Wine's processor times are wrong, and draw a warning


def capped(most, demand=(1, 1, 5, 3)):
    product = {"demand": demand, "setup_cost": 10, "holding_cost": 1}
    data = {"container_capacity": 2, "container_cost": 3, "whole_units": True, "products": [product]}
    return opt.load(data | {"most_containers": most}, problem="capped-freight")


@pytest.mark.parametrize(("most", "method"), [(2, "auto"), (3, "cbc"), (9, "scip")])
def test_capped_freight_agrees_with_exhaustive_search(most, method):
    example("capped_freight")
    case = capped(most)
    plans = ([*first, 10 - sum(first)] for first in itertools.product(range(11), repeat=3) if sum(first) <= 10)
    best = min(filter(None, (opt.check(case, {"orders": [plan]}).objective for plan in plans)))
    result = opt.solve(case, method)
    assert (result.status, result.objective) == ("optimal", best) and max(result.breakdown["containers"]) <= most


def test_a_start_over_the_cap_is_refused_and_an_impossible_cap_is_infeasible():
    example("capped_freight")
    uncapped = opt.solve(opt.load(capped(2), problem="freight"), "highs")
    with pytest.raises(opt.InputError, match="the start is not feasible: cap at period"):
        opt.solve(capped(2), start=uncapped)
    assert opt.solve(capped(9), "highs", start=uncapped).objective == uncapped.objective
    assert {opt.solve(capped(1), method).status for method in ("auto", "highs", "cbc", "scip")} == {"infeasible"}


def cheapest(plant):
    """An LP for each pattern of setups."""
    demand = np.array(plant.demand)
    items, periods = demand.shape
    so_far, together = np.kron(np.eye(items), np.tri(periods)), np.tile(np.eye(periods), items)
    holding, due = np.repeat(plant.holding_cost, periods), demand.cumsum(axis=1).ravel()
    for pattern in itertools.product([0, 1], repeat=demand.size):
        setups = np.reshape(pattern, demand.shape)
        limits = np.concatenate([-due, plant.capacity - plant.setup_time @ setups])
        lp = linprog(holding @ so_far, np.vstack([-so_far, together]), limits, bounds=[(0, 1e6 * x) for x in pattern])
        if lp.success:
            yield lp.fun - holding @ due + (plant.setup_cost @ setups).sum()


def test_clsp_agrees_with_exhaustive_search():
    example("clsp")
    for case in opt.generate("clsp", count=4, params={"items": 2, "periods": 3, "load": 0.7}):
        best, heuristic = min(cheapest(case), default=None), opt.solve(case, "backward")
        for formulation in ("standard", "transport"):
            result = opt.solve(case, "highs", params={"formulation": formulation}, start=heuristic.solution)
            assert (result.status, result.objective) == ("optimal" if best else "infeasible", pytest.approx(best))


@pytest.mark.installed
def test_clsp_from_an_installed_package(lotbench, tmp_path, monkeypatch):
    (site := tmp_path / "site/clsp-1.0.dist-info").mkdir(parents=True)
    shutil.copy(EXAMPLES / "clsp.py", site.parent)
    (site / "METADATA").write_text("Metadata-Version: 2.1\nName: clsp\nVersion: 1.0\n")
    (site / "entry_points.txt").write_text("[lotbench.problems]\nbroken = missing:X\nclsp = clsp:CLSP\n")
    monkeypatch.setenv("PYTHONPATH", str(site.parent), prepend=os.pathsep if "PYTHONPATH" in os.environ else None)
    (tmp_path / "s.toml").write_text(CLSP_STUDY)
    run = "study", "run", "s.toml", "--no-figures", "--workers", "1"
    assert "plugin missing:X is left out" in lotbench(*run).stderr
    assert_solved(tmp_path / "results/s")
    assert "of which 0 remain" in lotbench(*run, "--dry-run").stderr


def test_clsp_on_two_dask_workers(lotbench, cluster, tmp_path):
    shutil.copy(EXAMPLES / "clsp.py", tmp_path)
    (tmp_path / "s.toml").write_text('plugins = ["clsp.py"]' + CLSP_STUDY)
    assert "With 2 at a time" in lotbench("study", "run", "s.toml", "--scheduler", cluster[0], "--no-figures").stderr
    assert_solved(tmp_path / "results/s")


def test_the_guides_commands_and_studies(lotbench, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    page = (EXAMPLES.parent / "docs/how-to/own-models.md").read_text(encoding="utf-8")
    for block in re.findall(r"```sh\n(.*?)```", page, re.DOTALL):
        for line in block.splitlines():
            words = line.split()[1:]
            hurry = ["--time-limit", 1] if words[0] == "solve" else []
            assert lotbench(*words, *hurry).returncode == 0, line
    for study, trials in zip(re.findall(r"```toml\n(.*?)```", page, re.DOTALL), (18, 18), strict=False):
        (tmp_path / "s.toml").write_text(study)
        assert len(read_design(str(tmp_path / "s.toml"), {}).trials) == trials


@pytest.mark.parametrize("method", ["scip", "highs", "cbc", "auto"])
def test_the_salesman_has_the_optimum_of_every_tour(method):
    tsp = example("tsp")
    for case in opt.generate("tsp", count=2, params={"cities": 8}):
        tours = (tsp["Tour"](order=[0, *rest]) for rest in itertools.permutations(range(1, 8)))
        shortest = min(tsp["check"](case, tour).objective for tour in tours)
        for formulation in ("subtours", "mtz"):
            result = opt.solve(case, method, time_limit=60, params={"formulation": formulation})
            assert (result.status, result.objective) == ("optimal", pytest.approx(shortest))


def test_the_l_s_cuts_give_the_bound_of_the_transport_model(tmp_path):
    """As Barany, Van Roy and Wolsey, and Krarup and Bilde, have it: both give each item's convex hull."""
    example("clsp")
    (case,) = opt.generate("clsp", params={"items": 3, "periods": 6})
    cut, transport = (opt.describe(case, name)["formulation"] for name in ("cuts", "transport"))
    assert cut["relaxation"] < 0.9 * cut["cuts"]["relaxation"] and cut["cuts"]["are_all"]
    assert cut["cuts"]["relaxation"] == pytest.approx(transport["relaxation"], rel=1e-4)
    methods = [{"name": name, "params": {"formulation": "cuts"}} for name in ("scip", "highs")]
    study = opt.compare([case], [*methods, "cbc"], time_limit=60, workers=1, output=tmp_path)
    assert set(study.table["status"]) == {"optimal"} and np.ptp(study.table["objective"]) < 1e-3
    assert "With cuts %" in (tmp_path / "report.html").read_text()


def shortest_makespan(jobs):
    """Over every order in which the operations can be dispatched."""

    def ends(done, job_free, machine_free):
        if not (waiting := [j for j, job in enumerate(jobs) if done[j] < len(job)]):
            yield max(job_free.values())
        for j in waiting:
            machine, time = jobs[j][done[j]]
            end = max(job_free.get(j, 0), machine_free.get(machine, 0)) + time
            yield from ends(done | {j: done[j] + 1}, job_free | {j: end}, machine_free | {machine: end})

    return min(ends(dict.fromkeys(range(len(jobs)), 0), {}, {}))


def test_the_job_shop_agrees_with_exhaustive_search(tmp_path):
    example("jobshop")
    for case in opt.generate("jobshop", count=3, params={"jobs": 3, "machines": 3}):
        rows = (" ".join(f"{machine} {time}" for machine, time in job) for job in case.jobs)
        (path := tmp_path / "shop.txt").write_text("# A comment\n3 3\n" + "\n".join(rows))
        assert opt.load(path, problem="jobshop") == case.model_copy(update={"name": "shop"})
        best, proof = shortest_makespan(case.jobs), opt.solve(case, "highs")
        assert (proof.status, proof.objective, opt.solve(case, "sa", max_evaluations=5000).objective) == (
            "optimal",
            best,
            best,
        )
        assert not opt.check(case, {"starts": [[start - 1 for start in row] for row in proof.solution.starts]}).feasible
