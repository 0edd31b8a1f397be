import csv
import json
import os
import signal
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

import opt
from opt.study.design import read_design
from opt.study.running import run_study
from tests.problems.cyclic.cases import TABLE_2
from tests.processes import sends_signals, start_interruptible, wait_for_line

STUDY = """
name = "mine"
time_limit = 0.3
seeds = [1, 2]
instances = ["data/*.json", { suite = "cyclic-hard", count = 1 }]

[[methods]]
name = "search"
label = "=1+1 <script>$"

[[methods]]
name = "heuristics.py:solve"
"""
METHOD = f"def solve(instance, run):\n    return {TABLE_2} if instance.periods == 10 else None\n"


@pytest.fixture
def study(tmp_path):
    opt.save(opt.load("cyclic/illustrative-1"), tmp_path / "work/data/first.json")
    (tmp_path / "work/heuristics.py").write_text(METHOD)
    (tmp_path / "work/study.toml").write_text(STUDY)
    return tmp_path / "work/study.toml"


def test_a_study_is_stored_reported_and_reused(lotbench, study, tmp_path):
    done, folder = lotbench("study", "run", study, installed=True), tmp_path / "results/mine"
    assert (done.returncode, done.stderr.count("/8]")) == (0, 8)
    table, page = (folder / "results.csv").read_text(), (folder / "report.html").read_text()
    assert table.startswith("instance,method,seed,status,objective,bound,gap,seconds")
    rows = list(csv.reader(table.splitlines()))[1:]
    assert rows[0][:7] == ["illustrative-1", "'=1+1 <script>$", "1", "optimal", "0.0", "0.0", "0.0"]
    assert rows[3][:7] == ["illustrative-1", "heuristics.py:solve", "2", "feasible", "61.0", "0.0", "1.0"]
    assert rows[7][3:5] == ["no_solution", ""]
    assert ("<script>" in page, "&lt;script&gt;" in page, "http" in page) == (False, True, False)

    with closing(sqlite3.connect(folder / "study.sqlite")) as store:
        query = "SELECT content, solution, objective FROM trials JOIN instances ON instances.key = instance"
        scores = [
            (opt.check(json.loads(i), json.loads(s)).objective, z) for i, s, z in store.execute(query) if z is not None
        ]
    assert [again == stored for again, stored in scores] == [True] * 6

    (folder / "results.csv").unlink()
    assert lotbench("study", "report", folder, "--no-figures").returncode == 0
    assert (folder / "results.csv").read_text() == table
    assert "of which 0 remain" in lotbench("study", "run", study, "--no-figures").stderr
    (study.parent / "heuristics.py").write_text(METHOD + "EDITED = True\n")
    assert "of which 4 remain" in lotbench("study", "run", study, "--dry-run").stderr
    assert "remain" not in lotbench("study", "run", study, "--time-limit", 0.1, "--dry-run").stderr


@sends_signals
def test_ctrl_c_keeps_the_finished_trials(lotbench, study, tmp_path):
    with start_interruptible(tmp_path, "study", "run", str(study), "--time-limit", "900", "--workers", "1") as process:
        try:
            wait_for_line(process, "4/8")
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=60)  # the workers share its pipes, so this also waits for them
        finally:
            process.kill()
    assert process.returncode == 1
    assert "4 of 8 trials finished" in lotbench("study", "report", "results/mine", "--no-figures").stdout


@pytest.mark.processes
def test_compare_takes_functions_and_survives_one_that_crashes():
    def crash(instance, run):
        os._exit(9)

    methods = [crash, {"name": lambda instance, run: TABLE_2, "label": "table 2"}, "highs"]
    table = opt.compare(["cyclic/illustrative-1"], methods, time_limit=30, seeds=[4]).table
    assert table[["method", "seed", "status"]].values.tolist() == [
        ["crash", 4, "error"],
        ["table 2", 4, "feasible"],
        ["highs", 4, "optimal"],
    ]
    assert table["objective"].tolist()[1:] == [61, 0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("time_limit", "timelimit", 'Did you mean "time_limit"'),
        ("[1, 2]", "[1, 1]", "seeds: 1 is used 2 times"),
        ("data/*", "dtaa/*", 'no file matches "dtaa/\\*.json"'),
        ('"data/*.json"', '"data/*.json", "cyclic/illustrative-1"', 'instance names: "illustrative-1" is used 2 times'),
        ("=1+1 <script>$", "heuristics.py:solve", "method labels"),
        ('"search"', '"serch"', 'Did you mean "search"'),
        (":solve", ":solv", 'Did you mean "solve"'),
        ("count = 1", "count = 0", "instances: count"),
        (
            'label = "=1',
            'groups = ["cyclic-hrd"]\nlabel = "=1',
            'unknown group "cyclic-hrd". Did you mean "cyclic-hard"',
        ),
        ('"search"', '"sa"\ngrid = { cooling = [0.9, 7] }', "sa: cooling: should be less than"),
        ("seeds = [1, 2]", "grid = { peak_weight = [1, -1] }", r"illustrative-1 \(peak_weight=-1\): peak_weight"),
        ("seeds = [1, 2]", "grid = { peak_weight = [1, 1] }", "instance names"),
        ('"search"', '"gurobi"\nparams = { formulation = "none" }', "Gurobi is not installed|formulation"),
        ("seeds =", "seeds", "not valid TOML.*line 4"),
        ("data/*", "data\\*", "In a Windows path, write / for each backslash"),
    ],
)
def test_a_bad_study_is_refused_before_any_trial(study, old, new, message):
    study.write_text(STUDY.replace(old, new))
    with pytest.raises(opt.InputError, match=f"study.toml: .*{message}"):
        read_design(str(study), {})


def test_only_what_is_new_or_changed_runs_again(study):
    def trials_run(text=None):
        if text:
            study.write_text(text)
        ended = []
        run_study(read_design(str(study), {}), study.parent / "out", 1, progress=lambda *news: ended.append(news))
        return len(ended)

    text = 'instances = ["data/*.json"]\nmethods = ["heuristics.py:solve"]\n'
    (study.parent / "heuristics.py").write_text(
        "def solve(instance, run):\n    from helper import PLAN\n    return PLAN\n"
    )
    (study.parent / "helper.py").write_text(f"PLAN = {TABLE_2}")
    assert trials_run(text) == 1
    assert trials_run(text := text + "seeds = [1, 2]") == 1
    assert trials_run(text.replace('solve"', 'solve", "highs"')) == 2
    (study.parent / "helper.py").write_text("PLAN = None")
    assert trials_run() == 2
    opt.save(opt.load("cyclic/illustrative-1", overrides={"peak_weight": 1}), study.parent / "data/first.json")
    assert trials_run() == 4


def test_two_methods_may_each_have_a_helper_of_the_same_name(tmp_path):
    for name, plan in (("a", TABLE_2), ("b", None)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "own_helper.py").write_text(f"PLAN = {plan}")
        (tmp_path / name / "m.py").write_text(
            "def f(instance, run):\n    import own_helper\n    return own_helper.PLAN"
        )
    methods = [f"{tmp_path}/{name}/m.py:f" for name in "ab"]
    table = opt.compare(["cyclic/illustrative-1"], methods, seeds=[1], workers=1).table
    assert table["status"].tolist() == ["feasible", "no_solution"]


def test_grids_groups_and_shorter_budgets(lotbench, tmp_path):
    (tmp_path / "grid.toml").write_text("""
        time_limit = 60
        seeds = [1, 2]
        instances = [
            { source = "arp-plan/base", grid = { products.P1.backorder_cost = [60, 180] }, group = "what-if" },
            { suite = "freight-small", count = 6, group_by = ["periods"], set = { whole_units = true } },
        ]
        [[methods]]
        name = "deterministic"
        seeds = [7]
        grid = { utilisation_cap = [0.8, 0.9] }
        [[methods]]
        name = "sa"
        time_limit = 2
        max_evaluations = 100
        groups = ["freight-small (periods=8, whole_units=true)"]
    """)
    planned = lotbench("study", "run", "grid.toml", "--dry-run", "--workers", 2)
    assert "10 trials. With 2 at a time, their limits come to at most 2.1 min" in planned.stderr
    assert not (tmp_path / "results").exists()
    assert "different budgets" in lotbench("study", "run", "grid.toml", "--no-figures").stdout
    table = pd.read_csv(tmp_path / "results/grid/results.csv").set_index(["instance", "method", "seed"])
    row = table.loc["base (products.P1.backorder_cost=60)", "deterministic (utilisation_cap=0.9)", 7]
    assert (row["objective"], row["group"]) == (pytest.approx(22_665, abs=1), "what-if (products.P1.backorder_cost=60)")
    assert table.loc["m03t08w100f1-0 (whole_units=true)", "sa", 2][["evaluations", "time_limit"]].tolist() == [100, 2]


def test_scip_proves_what_highs_does_and_is_skipped_where_there_is_no_milp():
    cases = ["cyclic/illustrative-3", "freight/wagner-whitin", "assembly/two-components", "arp-lots/small-shop"]
    table = opt.compare(cases, ["highs", "scip"], time_limit=60).table
    assert table["status"].tolist() == ["optimal"] * 6
    assert table["objective"][1::2].tolist() == pytest.approx(table["objective"][::2].tolist())
    assert table["primal_integral"].isna().tolist() == [False] * 6


def test_the_demo_proves_one_model_and_has_an_answer_for_the_other(lotbench, tmp_path):
    assert lotbench("study", "run", "demo", "--time-limit", 1, "--no-figures", "--brief").returncode == 0
    statuses = pd.read_csv(tmp_path / "results/demo/results.csv").set_index(["group", "method"])["status"]
    assert set(statuses["easy"]) == {"optimal"} and not set(statuses) & {"error", "invalid", "infeasible"}


def test_the_study_of_the_five_problems_runs_and_fits_a_screen(lotbench, tmp_path):
    done = lotbench("study", "run", "five-problems", "--time-limit", 0.1, "--no-figures", "--brief")
    lines = [line for line in (done.stderr + done.stdout).splitlines() if "CLOCK" not in line]  # as on a busy machine
    assert done.returncode == 0 and len(lines) <= 20
    assert "is skipped on arp-lots" in (tmp_path / "results/five-problems/report.html").read_text()
    table = pd.read_csv(tmp_path / "results/five-problems/results.csv")
    assert set(table["method"]) == {"HiGHS", "CBC", "Paper's GA", "Paper's DE", "auto"}
    assert not set(table["status"]) & {"error", "invalid", "infeasible"}
