import csv
import json
import os
import signal
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

import opt
from opt.study.comparison import comparisons
from opt.study.design import read_design
from tests.cyclic.cases import TABLE_2
from tests.processes import start_interruptible, wait_for_line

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
    done, folder = lotbench("study", "run", study), tmp_path / "results/mine"
    assert (done.returncode, done.stderr.count("/8]")) == (0, 8)
    table, page = (folder / "results.csv").read_text(), (folder / "report.html").read_text()
    assert table.startswith("instance,method,seed,status,objective,bound,gap,seconds")
    rows = list(csv.reader(table.splitlines()))[1:]
    assert rows[0][:7] == ["illustrative-1", "'=1+1 <script>$", "1", "optimal", "0.0", "0.0", "0.0"]
    assert rows[3][:7] == ["illustrative-1", "heuristics.py:solve", "2", "feasible", "61.0", "", ""]
    assert rows[7][3:5] == ["no_solution", ""]
    assert ("<script>" in page, "&lt;script&gt;" in page, page.count("data:image/svg+xml")) == (False, True, 2)

    with closing(sqlite3.connect(folder / "study.sqlite")) as store:
        query = "SELECT content, solution, objective FROM trials JOIN instances ON instances.key = instance"
        scores = [
            (opt.check(json.loads(i), json.loads(s)).objective, z) for i, s, z in store.execute(query) if z is not None
        ]
    assert [again == stored for again, stored in scores] == [True] * 6

    (folder / "results.csv").unlink()
    assert lotbench("study", "report", folder).returncode == 0
    assert (folder / "results.csv").read_text() == table
    assert "seed 1:" not in lotbench("study", "run", study).stderr
    (study.parent / "heuristics.py").write_text(METHOD + "# edited\n")
    assert lotbench("study", "run", study).stderr.count("/4]") == 4
    assert lotbench("study", "run", study, "--time-limit", 0.1, "--workers", 1).stderr.count("/8]") == 8


def test_ctrl_c_keeps_the_finished_trials(lotbench, study, tmp_path):
    with start_interruptible(tmp_path, "study", "run", str(study), "--time-limit", "900", "--workers", "1") as process:
        try:
            wait_for_line(process, "4/8")
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=60)  # the workers share its pipes, so this also waits for them
        finally:
            process.kill()
    assert process.returncode == 1
    assert "4 of 8 trials finished" in lotbench("study", "report", "results/mine").stdout


def test_compare_takes_functions_and_survives_one_that_crashes():
    def crash(instance, run):
        os.kill(os.getpid(), signal.SIGKILL)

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
        ("seeds =", "seeds", "not valid TOML.*line 4"),
    ],
)
def test_a_bad_study_is_refused_before_any_trial(study, old, new, message):
    study.write_text(STUDY.replace(old, new))
    with pytest.raises(opt.InputError, match=f"study.toml: .*{message}"):
        read_design(str(study), {})


def test_the_comparison_counts_failures_and_averages_only_over_shared_instances():
    rows = [
        ("a", "x", "optimal", 10, 1),
        ("a", "x", "feasible", 13, 3),
        ("a", "y", "feasible", 14, 2),
        ("a", "y", "feasible", 18, 2),
        ("b", "x", "feasible", 99, 4),
        ("b", "x", "no_solution", None, 4),
        ("b", "y", "feasible", 50, 2),
        ("b", "y", "feasible", 50, 2),
    ]
    trials = pd.DataFrame(rows, columns=["instance", "method", "status", "objective", "seconds"]).assign(
        problem="cyclic"
    )
    (comparison,) = comparisons(trials)
    assert comparison.by_method.rows == [["x", 4, 1, 1, 1, "1.50", "3.00"], ["y", 4, 2, 0, 0, "6.00", "2.00"]]
    assert comparison.by_instance.rows == [["a", "10 (proved)", "11.5", "16"], ["b", "50", "99 (1 failed)", "50"]]
    assert "1 of 2 instances" in comparison.legend


def test_the_demo_runs(lotbench, tmp_path):
    assert lotbench("study", "run", "demo", "--time-limit", 0.3).returncode == 0
    table = pd.read_csv(tmp_path / "results/demo/results.csv")
    assert set(table["method"]) == {"HiGHS", "CBC", "Paper's GA", "Paper's DE", "auto"}
    assert not set(table["status"]) & {"error", "invalid", "infeasible"}
