"""The registry, the files for other solvers, and the papers' studies."""

import re
import subprocess
from dataclasses import replace
from functools import partial
from pathlib import Path

import highspy
import pandas as pd
import pulp
import pytest

import opt
from opt.core.lookup import PROBLEMS, examples
from opt.library import registry
from opt.library.suites import suites
from opt.plots import new_figure
from opt.report.comparison import comparisons
from opt.solvers.backends import BACKENDS
from opt.solving.exporting import write_library
from opt.study.contents import read_contents
from opt.study.design import read_design
from opt.study.request import bundled_studies
from opt.study.running import worst_case_seconds
from tests.planning import PLANNING


@pytest.fixture(scope="module")
def listed():
    design = read_design(str(Path(__file__).parents[2] / "benchmarks/registry.toml"), {})
    return {registry.key_of(case.instance): case.instance for case in design.cases}


@pytest.mark.parametrize("problem", PLANNING)
def test_every_stored_solution_scores_its_entry_and_is_within_its_bound(problem, listed):
    entries, solutions, sense = registry.entries(problem), registry.solutions(problem), PROBLEMS[problem].sense
    assert entries.keys() == solutions.keys() == {key for key, case in listed.items() if case.problem == problem}
    for key, (objective, bound) in entries.items():
        assert opt.check(listed[key], solutions[key]).objective == pytest.approx(objective, rel=1e-9)
        assert bound is None or sense * bound <= sense * objective
    table = pd.read_csv(PROBLEMS[problem].extras.folder / registry.VALUES)
    assert (table["bound_by"].notna() == table["bound"].notna()).all()
    marks = table["status"]
    assert (marks == "proved").tolist() == [entry.is_proved for entry in entries.values()]


def test_the_registry_covers_all_that_is_bundled_and_goes_by_content():
    assert all(
        map(
            registry.known,
            [
                *(case for case in examples().values() if case.problem in PLANNING and case.name != "template"),
                *(case for suite in suites() for case in opt.generate(suite) if case.problem in PLANNING),
            ],
        )
    )
    assert registry.known(opt.load("freight/wagner-whitin", overrides={"name": "mine"})) == (864, 864)
    assert registry.known(opt.load("freight/wagner-whitin", overrides={"container_cost": 1})) is None


def test_a_study_is_measured_against_the_registry():
    def lot_for_lot(instance, run):
        return {"orders": [product.demand for product in instance.products]}

    row = opt.compare(["freight/wagner-whitin"], [lot_for_lot]).table.iloc[0]
    assert (row["reference"], row["reference_kind"], row["excess"]) == (864, "proved", 1234 - 864)


@pytest.mark.parametrize(
    ("suite", "formulation"),
    [
        ("cyclic-easy", "compact"),
        ("cyclic-easy", "paper"),
        ("freight-small", "strong"),
        ("freight-small", "paper"),
        ("assembly-paper", None),
    ],
)
def test_highs_cbc_and_pulp_read_the_export_back_to_the_solu_files_optimum(suite, formulation, tmp_path):
    cases = opt.generate(suite, count=2, params={"periods": 10, "demanders": 2} if "cyclic" in suite else {})
    write_library(suite, cases, tmp_path, mps=True, formulation=formulation, solutions=True)
    lines = [line.split() for line in (tmp_path / f"{suite}.solu").read_text().splitlines()]
    assert [line[:2] for line in lines] == [["=opt=", case.name] for case in cases]
    for _, name, value in lines:
        path, highs = str(tmp_path / f"{name}.mps"), highspy.Highs()
        highs.silent()
        highs.readModel(path)
        highs.setOptionValue("mip_rel_gap", 0)
        highs.run()
        log = subprocess.run(
            [BACKENDS["cbc"].binary(), path, "-preprocess", "off", "-solve"], capture_output=True, text=True
        ).stdout
        _, model = pulp.LpProblem.fromMPS(path)
        model.solve(pulp.HiGHS(msg=False, gapRel=0))
        stored = opt.check(tmp_path / f"{name}.json", tmp_path / f"solutions/{name}.json").objective
        found = (
            highs.getObjectiveValue(),
            float(re.search(r"Objective value:\s+(\S+)", log)[1]),
            model.objective.value(),
        )
        assert [*found, stored] == pytest.approx([float(value)] * 4, rel=1e-6, abs=1e-6)


def test_the_solu_file_says_what_is_not_proved_or_not_known(lotbench, tmp_path):
    size = {"periods": 100, "demanders": 10}
    (hard,), (new,) = (opt.generate("cyclic-hard", seed=seed, count=1, params=size) for seed in (1, 2))
    assert registry.solu_text([hard]).startswith(f"=best= {hard.name} ")
    assert registry.solu_text([new]) == f"=unkn= {new.name}\n"
    refused = lotbench("generate", "arp-plan-paper", "--output", "plans", "--mps")
    assert (refused.returncode, list(tmp_path.glob("plans/*"))) == (2, [])


@pytest.mark.parametrize("problem", PLANNING)
def test_a_quick_study_is_its_paper_study_thinned(problem):
    quick, full = (read_design(f"{problem}-{kind}", {}) for kind in ("quick", "paper"))
    ends_itself = {t.label for t in quick.trials if t.settings.max_evaluations or t.params.get("stop") == "paper"}
    on_the_clock = [trial for trial in quick.trials if trial.label not in ends_itself]
    assert worst_case_seconds(on_the_clock, 2) < 4 * 60
    assert sum(trial.settings.max_evaluations or 0 for trial in quick.trials) < 2e8
    assert {trial.label for trial in quick.trials} >= {trial.label for trial in full.trials}
    assert {case.instance for case in quick.cases} <= {case.instance for case in full.cases}
    assert not quick.skipped + full.skipped


THINNED = {  # the first instances and methods of each quick study, and something that its tables must say
    "cyclic": (
        '[{ suite = "cyclic-easy", count = 1 }]',
        "table-12",
        "d02s02t010,1,here,",
    ),
    "freight": (
        '[{ suite = "freight-small", count = 2 }, { suite = "freight-large", count = 6 }]',
        "table-5",
        '"T=15, M=3",1,',
    ),
    "assembly": ('[{ suite = "assembly-paper", count = 1 }]', "table-5", "G91,published,0.61,424,"),
    "arp-lots": (
        '[{ suite = "arp-lots-paper", count = 1, group = "small" }]',
        "table-8",
        'ARP 4,published,"3,176 (5)"',
    ),
    "arp-plan": (
        '[{ suite = "arp-plan-paper", count = 2, group = "fixed lots" }, '
        '{ source = "arp-plan/base", set = { lot_sizing = "static" }, group = "static lots" }]',
        "table-3",
        ",40347.0,8654.36",
    ),
}


@pytest.mark.parametrize("problem", PLANNING)
def test_a_thinned_study_prints_its_papers_tables(problem, lotbench, tmp_path, monkeypatch):
    instances, table, words = THINNED[problem]
    text = re.sub(
        r"instances = \[.*?\]\n(?=\n|methods|#)",
        f"instances = {instances}\n",
        bundled_studies()[f"{problem}-quick"].read_text(),
        flags=re.DOTALL,
    )
    text = re.sub(r"(?m)^seeds = .*", "seeds = [1]", text).replace('["large"]', '["small"]')
    text = text.replace(', "dynamic lots"]', "]")
    (tmp_path / "s.toml").write_text(text)
    monkeypatch.setattr("opt.problems.arp_lots.paper.probe_convexity", partial(opt.probe_convexity, samples=50))
    done = lotbench("study", "run", "s.toml", "--time-limit", 0.05, "--output", "out", "--no-figures")
    assert (done.returncode, "Not shown:" in done.stdout) == (0, True)
    assert not set(pd.read_csv(tmp_path / "out/results.csv")["status"]) & {"error", "invalid"}
    assert words in (tmp_path / f"out/tables/{problem}-{table}.csv").read_text()

    contents = read_contents(tmp_path / "out")
    for chart in comparisons(contents)[0].paper.charts:
        with new_figure() as figure:
            chart.draw(figure)
            assert figure.axes[0].has_data()
    for count in (1, 3, len(contents.trials) // 2):  # as if it had been interrupted
        (comparison,) = comparisons(replace(contents, trials=contents.trials[:count]))
        assert all(len(row) == len(each.header) for each in comparison.paper.exhibits for row in each.rows)
