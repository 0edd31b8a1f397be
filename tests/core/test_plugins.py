"""A user's problem, from a file on the command line and in a study."""

import json
import re
from pathlib import Path

import jsonschema
import pandas as pd
import pytest
from typer.main import get_command

from opt.cli.commands import app
from tests.processes import run_script

KNAPSACK = Path(__file__).with_name("knapsack.py").read_text()
SACK = {"problem": "knapsack", "capacity": 10, "weights": [6, 5, 5], "values": [7, 4, 4]}
STUDY = 'plugins = ["mine.py"]\ninstances = ["sack.json", { suite = "knapsack" }]\nmethods = ["greedy", "highs"]'


@pytest.fixture(autouse=True)
def folder(tmp_path):
    (tmp_path / "mine.py").write_text(KNAPSACK)
    (tmp_path / "sack.json").write_text(json.dumps(SACK))
    (tmp_path / "s.toml").write_text(STUDY)


def test_every_command_takes_a_plugin():
    def commands(group):
        for each in group.commands.values():
            yield from commands(each) if hasattr(each, "commands") else [each]

    assert [c.name for c in commands(get_command(app)) if not any("--plugin" in p.opts for p in c.params)] == []


def test_the_commands(lotbench, tmp_path):
    (tmp_path / "mine.py").write_text(KNAPSACK.replace("    over = ", "    print('noise')\n    over = ") + "print(1)")

    def run(command):
        done = lotbench(*command.split(), "--plugin", "mine.py")
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert json.loads(run("solve sack.json --output plan.json --json"))["objective"] == 8
    assert json.loads(run("check sack.json plan.json --json --set values.2=9"))["objective"] == 13
    jsonschema.validate(SACK, json.loads(run("schema knapsack")))
    assert re.search(r"chosen .*\n.*\n +true +false +false", run("solve sack.json --method greedy"))
    run("export sack.json --output sack.lp")
    assert "max" in (tmp_path / "sack.lp").read_text()
    assert re.search(r"greedy +knapsack +Each in turn, if it fits", run("list methods"))


def test_data_never_runs_code(lotbench):
    done = lotbench("solve", "sack.json")
    assert done.returncode == 2 and 'unknown problem "knapsack"' in done.stderr and "--plugin" in done.stderr


@pytest.mark.parametrize(
    ("right", "wrong", "command", "status"),
    [
        ("    capacity: int", "    capacity int", "list", 2),
        ("KNAPSACK = opt.Problem(", "KNAPSACK = opt.Problem(maximize=True,", "list", 2),
        ("    over = sum(", "    over = summ(", "solve sack.json --method greedy", 1),
        ("model.fits = pyo.Constraint(expr=", "model.fits = pyo.Constraint(exp=", "export sack.json --output a.lp", 2),
        ("model.x[i].value > 0.5", "model.y[i].value > 0.5", "solve sack.json --method cbc", 1),
        ("rng.integers(0, 40", "rng.integers(50, 40", "generate knapsack --output cases", 2),
    ],
)
def test_a_mistake_gets_its_file_and_line(lotbench, tmp_path, right, wrong, command, status):
    (tmp_path / "mine.py").write_text(KNAPSACK.replace(right, wrong))
    done = lotbench(*command.split(), "--plugin", "mine.py")
    line = KNAPSACK.partition(right)[0].count("\n") + 1
    assert done.returncode == status and f"(mine.py, line {line})" in done.stdout + done.stderr


def test_a_study_resumes_reruns_after_an_edit_and_reports_without_the_plugin(lotbench, tmp_path):
    run = "study", "run", "s.toml", "--output", "out", "--no-figures", "--workers", "1"
    assert lotbench(*run, installed=True).returncode == 0
    first = pd.read_csv(tmp_path / "out/results.csv")
    assert first.loc[:1, ["objective", "excess", "reference_kind"]].values.tolist() == [
        [7, 1, "proved"],
        [8, 0, "proved"],
    ]
    assert "of which 0 remain" in lotbench(*run).stderr
    (tmp_path / "mine.py").write_text(KNAPSACK + "EDITED = True")
    assert "4 trials. With" in lotbench(*run, "--dry-run").stderr
    (tmp_path / "mine.py").unlink()
    assert lotbench("study", "report", "out", "--no-figures").returncode == 0
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out/results.csv"), first)


@pytest.mark.parametrize(
    ("beginning", "method"),
    [(KNAPSACK, "auto"), ("import opt\nfrom mine import KNAPSACK\n", "highs")],
    ids=["script", "module"],
)
def test_a_registered_problem_reaches_the_workers(tmp_path, beginning, method):
    code = """
def stalls(instance, run):
    run.report({"chosen": [False, True, False]})
    run.report_bound(9)
    __import__("time").sleep(600)

opt.register(KNAPSACK)
table = opt.compare(["sack.json"], ["greedy", "auto", {"name": stalls, "time_limit": 0.5}], workers=1).table
print(table["objective"].tolist(), table["bound_kind"].fillna("").tolist())
"""
    assert (
        run_script(tmp_path, beginning + code.replace("auto", method)).stdout
        == "[7.0, 8.0, 4.0] ['', 'proved', 'claimed']\n"
    )
