"""Every name, argument and flag that a release has offered. Add to this file, and never take from it."""

import inspect
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import opt

WAGNER_WHITIN = "freight/wagner-whitin"
EXAMPLES = {
    "Cyclic": "cyclic/illustrative-1",
    "Freight": WAGNER_WHITIN,
    "Assembly": "assembly/two-components",
    "ArpLots": "arp-lots/small-shop",
    "ArpPlan": "arp-plan/base",
}
SOLVER = "threads=1 gap=0"
DE = "stop=paper scheme=rand/1/bin population=8 members_per_variable=2 f=0.6 k=0.5 crossover_rate=0.9"
DE += " max_generations=50 tolerance=0.001"
PARAMETERS = {
    "cyclic/illustrative-1": {
        "auto": SOLVER,
        "search": "",
        "highs": f"{SOLVER} formulation=compact warm_start=random",
        "cbc": f"{SOLVER} formulation=paper warm_start=none",
        "scip": f"{SOLVER} formulation=compact",
        "ga": "stop=budget copied=5 extreme=15 children=30 restarts=10",
        "sa": "stop=paper temperature=1000 cooling=0.999",
        "random": "stop=paper",
    },
    WAGNER_WHITIN: {
        "auto": SOLVER,
        "search": "",
        "highs": f"{SOLVER} formulation=strong",
        "cbc": f"{SOLVER} formulation=paper",
        "ga": "stop=paper crossover_rate=0.8 mutation_rate=0.2 crossover=pmx selection=pool",
        "sa": "stop=paper temperature=1000 cooling=0.7",
        "sea": "stop=paper",
    },
    "assembly/two-components": {
        "auto": SOLVER,
        "search": "",
        "highs": f"{SOLVER} formulation=compact",
        "cbc": f"{SOLVER} formulation=patterns",
        "scip": "formulation=automatic",
        "ga": "stop=paper preset=G91",
    },
    "arp-lots/small-shop": {
        "auto": "",
        "search": "",
        "de": DE,
        "sd": "stop=paper gradient_precision=1e-10 initial_step=10 step_precision=1e-4 stopping_precision=1e-9",
    },
    "arp-plan/base": {
        "auto": "",
        "search": "",
        "de": f"{DE} mode=iterative",
        "deterministic": f"{SOLVER} utilisation_cap=0.9 solver=cbc",
    },
}
RESULT = "status objective bound gap seconds evaluations method seed solution breakdown message trace"
COLUMNS = "instance method seed status objective bound gap seconds evaluations problem time_limit max_evaluations"
COLUMNS += " message group reference reference_kind excess rpd primal_gap primal_integral excess_integral"
COLUMNS += " seconds_to_best"


def lot_for_lot(instance, run):
    assert isinstance(run, opt.Run) and run.time_left() > 0 and 0 <= run.rng.random() < 1
    assert run.params == {} and run.start is None
    run.report(solution=opt.FreightSolution(orders=[product.demand for product in instance.products]))


@pytest.mark.parametrize("source", PARAMETERS)
def test_each_method_takes_its_parameters(source):
    for method, pairs in PARAMETERS[source].items():
        texts = dict(pair.split("=") for pair in pairs.split())
        params = {key: json.loads(text) if text[0].isdigit() else text for key, text in texts.items()}
        assert opt.solve(source, method, max_evaluations=2000, params=params).status in ("optimal", "feasible")


@pytest.mark.parametrize(("prefix", "source"), EXAMPLES.items())
def test_each_problems_types(prefix, source):
    instance = opt.load(source)
    solution = opt.solve(instance, max_evaluations=100).solution
    assert isinstance(instance, opt.Instance) and isinstance(solution, opt.Solution)
    assert getattr(opt, f"{prefix}Instance")(**instance.to_dict()) == instance
    assert getattr(opt, f"{prefix}Solution")(**solution.to_dict()) == solution


def test_loading_solving_checking_and_saving(tmp_path):
    instance = opt.load(source=WAGNER_WHITIN, problem="freight", overrides={"container_cost": 0})
    first = opt.solve(instance, lot_for_lot)
    result = opt.solve(
        instance=instance, method="highs", time_limit=60, max_evaluations=9, seed=2, start=first, params={"gap": 0}
    )
    assert isinstance(result, opt.Result) and (first.objective, result.objective) == (1234, 864)
    assert all(hasattr(result, name) and name in result.to_dict() for name in RESULT.split())
    assert (result.trace[-1].objective, result.trace[-1].bound) == (864, 864) and result.trace[-1].seconds > 0
    for name in ("plan.json", "plan.xlsx", "plan.csv"):
        opt.save(item=result, path=tmp_path / name, instance=instance)
        verdict = opt.check(instance=instance, solution=tmp_path / name)
        assert (verdict.feasible, verdict.objective, verdict.breakdown["freight_cost"]) == (True, 864, 0)
    violation = opt.check(instance, {"orders": [[0] * 12]}).violations[0]
    assert (violation.rule, violation.amount) == ("shortage", 69) and violation.place and violation.message
    assert opt.formulate(instance=instance, formulation="paper").nobjectives() == 1
    with pytest.raises(opt.InputError) as refusal:
        opt.load("no/such")
    assert isinstance(refusal.value, ValueError)


def test_generating_and_comparing(tmp_path):
    instances = opt.generate(suite="freight", seed=2, count=2, params={"products": 2, "periods": 3})
    study = opt.compare(
        instances=instances,
        methods=[lot_for_lot, {"name": "highs", "label": "HiGHS"}],
        time_limit=30,
        max_evaluations=100,
        seeds=[1],
        workers=1,
        output=tmp_path / "mine",
        grid={"container_cost": [0]},
        memory_limit=4000,
        scheduler=None,
    )
    assert isinstance(study, opt.Study) and study.name == "mine"
    assert list(study.table.columns[: len(COLUMNS.split())]) == COLUMNS.split()
    assert list(study.table["status"]) == ["feasible", "optimal"] * 2
    assert opt.Study("mine", study.table).table is study.table


def test_evolution_and_the_probe():
    found = opt.differential_evolution(
        objective=lambda x: (x[0] - 2) ** 2,
        bounds=[(0, 5)],
        whole=True,
        constraints=lambda x: np.array([3 - x[0]]),
        time_limit=30,
        max_evaluations=500,
        seed=1,
        params={"population": 10},
    )
    assert (list(found.x), found.objective, found.evaluations, found.stopped_by) == ([3], 1, 500, "budget")
    probe = opt.probe_convexity(instance="arp-lots/small-shop", samples=5, seed=1)
    for test in (probe.second_differences, probe.chords):
        assert test.violated <= test.tested <= 5 and hasattr(test, "worst") and hasattr(test, "witness")


def test_every_command_and_flag(lotbench, tmp_path):
    (tmp_path / "s.toml").write_text('instances = ["case.xlsx"]\nmethods = ["highs"]')
    reading = "--problem freight --set container_cost=0"
    commands = f"""
        --version
        convert {WAGNER_WHITIN} case.xlsx {reading}
        solve case.xlsx --method sea --param stop=paper --time-limit 9 --max-evaluations 99 --seed 2 --output a.json
        solve case.xlsx --method highs --start a.json --plot a.png --json {reading}
        check case.xlsx a.json --json {reading}
        export case.xlsx --output a.lp --param formulation=paper {reading}
        generate freight-small --output set --seed 1 --count 1 --param products=3 --mps --formulation paper --solutions
        schema freight --solution
        probe arp-lots/small-shop --samples 5 --seed 1 --json --problem arp-lots --set objective=cost
        study run s.toml --dry-run --scheduler tcp://127.0.0.1:1
        study run s.toml --output out --workers 1 --time-limit 9 --memory-limit 4000 --no-figures {reading}
        study report out --shift 1 --figures --brief
        study select out --count 1 --by hardest --output chosen
        list
        list studies
    """
    for command in commands.strip().splitlines():
        done = lotbench(*command.split())
        assert done.returncode == 0 and done.stdout + done.stderr, (command, done.stderr)


def test_a_stored_study_resumes_without_running_a_trial_again(lotbench, tmp_path):
    def trials():
        with closing(sqlite3.connect(tmp_path / "study.sqlite")) as store:
            provenance = "json_remove(provenance, '$.question', '$.version', '$.label')"  # which resuming adds
            return store.execute(f"SELECT key, objective, seconds, {provenance} FROM trials ORDER BY key").fetchall()

    shutil.copytree(Path(__file__).parent / "stored/format-2/resumable", tmp_path, dirs_exist_ok=True)
    before = trials()
    done = lotbench("study", "run", "study.toml", "--output", ".", "--no-figures")
    assert "76 trials, of which 0 remain" in done.stderr and "76 of 76 trials finished" in done.stdout
    assert trials() == before


def test_the_names_for_own_models_gap_studies_and_simulation():
    """Each one's own tests use it. This holds its arguments."""
    offered = {
        opt.Problem: "name instance_type solution_type checker maximise summary formulations methods generator plot",
        opt.Problem.__init__: "features",
        opt.Verdict: "feasible objective breakdown violations",
        opt.Violation: "rule place amount message",
        opt.register: "problem",
        opt.Run.report_bound: "value",
        opt.load: "read",
        opt.compare: "known",
        opt.describe: "instance formulation time_limit",
        opt.open_study: "folder",
        opt.plot: "instance solution",
        opt.simulate: "instance solution time_limit precision seed",
        opt.Study.result: "instance method seed",
        opt.Result: "bound_kind solver",
        opt.ModelInstance: "maximise constant variables constraints nonlinear",
        opt.ModelSolution: "values",
        opt.tune: "study trials output workers scheduler",
    }
    for function, arguments in offered.items():
        assert set(arguments.split()) <= inspect.signature(function).parameters.keys(), function


@pytest.mark.parametrize("solver", ["highs", "cbc", "scip"])
def test_the_parameters_of_a_solver_and_of_the_methods_on_any_model(solver):
    own = {"options": {}, "permute": True, "warm_start": "search", "warm_start_share": 0.01, "formulation": "given"}
    for method, params in {solver: own, "auto": {"formulation": "given"}, "search": {"formulation": "given"}}.items():
        result = opt.solve("model/workshop", method, params={"threads": 1, "gap": 0} | params)
        fields = "name version options rows columns integers nonzeros build_seconds root_bound nodes iterations solves"
        assert {*fields.split(), "other_options"} == result.to_dict()["solver"].keys() and result.solver.log
    assert opt.solve("model/workshop", "de", max_evaluations=2000, params={"population": 20}).solution
    assert opt.solve("cyclic/illustrative-2", "branch", params={"threads": 2, "gap": 0}).status == "optimal"
    model = opt.formulate("model/workshop")
    model.write_solution(model, result)
    assert model.read_solution(model) == result.solution and {"x", "rows", "objective"} <= set(dir(model))


def test_the_commands_for_own_models_and_stored_studies(lotbench, tmp_path):
    (tmp_path / "demand.csv").write_text("sku,when,sold,note\nA,2027-01-04,5,x\nA,2027-01-12,7,y")
    (tmp_path / "s.toml").write_text('instances = ["w.mps"]\nmethods = ["highs"]')
    (tmp_path / "theirs.csv").write_text("instance,method,seed,solution\nw,theirs,1,w.sol")
    table = "product=sku period=when demand=sold ignore=note blank=0 repeats=sum totals=drop bucket=week"
    costs = "container_capacity=9 container_cost=1 setup_cost=1 holding_cost=1"
    flags = [f"--{flag}={pair}" for flag, pairs in (("read", table), ("set", costs)) for pair in pairs.split()]
    commands = f"""
        convert demand.csv d.json --problem freight {" ".join(flags)}
        convert model/workshop w.mps
        describe w.mps --param formulation=given --time-limit 9 --json
        solve w.mps --method cbc --param options.cuts=off --log w.log --output w.sol
        study run s.toml --output out --brief --no-figures
        study import out theirs.csv --no-figures
        study report out --at 1 --no-figures
        study merge out --output merged --no-figures
        study verify merged
    """
    for command in commands.strip().splitlines():
        done = lotbench(*command.split())
        assert done.returncode == 0, (command, done.stderr)
    helps = {"simulate": "--time-limit --precision --seed --plot --json", "tune": "--trials --output --json --workers"}
    for command, flags in helps.items():
        assert {*flags.split(), "--plugin"} <= set(lotbench(command, "--help").stdout.split())


def test_no_public_name_is_lost():
    types = [f"{prefix}{kind}" for prefix in (*EXAMPLES, "Model", "") for kind in ("Instance", "Solution")]
    others = "InputError Problem Result Run Study Verdict Violation check compare describe differential_evolution"
    others += " formulate generate load open_study plot probe_convexity register save simulate solve tune"
    assert all(name in opt.__all__ and getattr(opt, name) for name in [*types, *others.split()])
