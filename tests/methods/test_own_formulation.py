"""A user's formulation of one of our problems, and each kind of mistake in one."""

import pyomo.environ as pyo
import pytest

import opt

WAGNER_WHITIN = opt.load("freight/wagner-whitin")  # 864 at best
UNLISTED = opt.load("freight/wagner-whitin", overrides={"setup_cost": 100})  # of which the registry knows nothing
BEST = {"orders": [[98, 0, 97, 0, 121, 0, 0, 112, 0, 67, 135, 0]]}
MINE = """
import opt

def mine(instance):
    model = opt.formulate(instance, "paper")
    return model, model.read_solution
"""


def altered(change=lambda model: None, starts=True):
    def formulation(instance):
        change(model := opt.formulate(instance, "paper"))
        return (model, model.read_solution, model.write_solution)[: 2 + starts]

    return formulation


def solved(formulation, instance=WAGNER_WHITIN, method="highs", **arguments):
    return opt.solve(instance, method, params={"formulation": formulation}, **arguments)


def forbid_stock(model):
    model.no_stock = pyo.Constraint(model.periods, rule=lambda model, t: model.stock[1, t] <= 0)


def charge(amount):
    return lambda model: model.cost.set_value(model.cost.expr + amount * sum(model.setup.values()))


@pytest.mark.parametrize("method", ["highs", "cbc", "scip"])
@pytest.mark.parametrize("starts", [True, False])
def test_a_right_one_has_a_trace_and_a_bound_on_every_solver(method, starts):
    start = {"orders": [WAGNER_WHITIN.products[0].demand]}
    result = solved(altered(starts=starts), method=method, start=start)
    assert (result.status, result.objective, result.bound_kind) == ("optimal", 864, "claimed")
    assert result.bound == pytest.approx(864, rel=1e-5) and result.trace[0].objective == 1234


@pytest.mark.parametrize("method", ["highs", "cbc"])
@pytest.mark.parametrize("amount", [-1, 1])
def test_an_objective_that_differs_from_the_checkers(method, amount):
    result = solved(altered(charge(amount)), method=method)
    assert (result.status, result.objective, result.bound, result.bound_kind) == ("feasible", 864, None, "refuted")
    assert "disagree" in result.message and f"{864 + 6 * amount}" in result.message


@pytest.mark.parametrize("instance", [WAGNER_WHITIN, UNLISTED], ids=["the registry", "search"])
def test_one_that_cuts_off_a_solution_known_from(instance):
    result = solved(altered(forbid_stock), instance)
    assert (result.status, result.bound, result.gap, result.bound_kind) == ("feasible", None, None, "refuted")
    assert "cuts off a known solution" in result.message


@pytest.mark.parametrize(("starts", "place"), [(True, "the constraint no_stock["), (False, "864")])
def test_one_that_cuts_off_the_start(starts, place):
    result = solved(altered(forbid_stock, starts), start=BEST)
    assert (result.status, result.objective, result.bound) == ("feasible", 864, None)
    assert "cuts off" in result.message and place in result.message


@pytest.mark.parametrize(
    "change", [lambda model: model.order.setub(1), lambda model: model.order.fix(0) or model.stock.fix(0)]
)
def test_one_that_cuts_off_every_solution_does_not_make_the_instance_infeasible(change):
    result = solved(altered(change))
    assert (result.status, result.bound_kind) == ("error", "refuted") and "cuts off every solution" in result.message


def test_one_that_lacks_a_rule():
    def lacking(instance):
        model = opt.formulate(instance, "paper")
        model.stock_balance[1, 1].deactivate()
        return model, lambda model: {"orders": [[order.value for order in model.order.values()]]}

    result = solved(lacking)
    assert result.status == "invalid" and "shortage at product" in result.message


@pytest.mark.parametrize(
    ("formulation", "message"),
    [
        (lambda instance: opt.formulate(instance), "should return (model, read)"),
        (lambda instance: (pyo.AbstractModel(), print), "ConcreteModel"),
        (altered(lambda model: model.cost.deactivate()), "one active objective, not 0"),
        (altered(lambda model: model.cost.set_sense(pyo.maximize)), "should minimise"),
        (altered(lambda model: model.cost.set_value(model.order[1, 1] ** 2)), "is not linear"),
        (altered(lambda model: model.nothing), "test_own_formulation.py, line"),
    ],
)
def test_one_that_is_no_milp(formulation, message):
    result = solved(formulation)
    assert result.status == "error" and message in result.message


def test_from_a_file_in_solve_export_and_a_study_that_an_edit_runs_again(lotbench, tmp_path):
    (tmp_path / "work").mkdir()
    (tmp_path / "work/mine.py").write_text(MINE)
    (tmp_path / "work/s.toml").write_text(
        'instances = ["freight/wagner-whitin"]\n'
        'methods = [{ name = "highs", grid = { formulation = ["paper", "mine.py:mine"] } }]'
    )
    own = "freight/wagner-whitin", "--param", "formulation=work/mine.py:mine"
    assert "(claimed)" in lotbench("solve", *own, "--method", "cbc").stdout
    assert lotbench("export", *own, "--output", "mine.mps").returncode == 0
    assert "order(1_12)" in (tmp_path / "mine.mps").read_text()
    run = "study", "run", "work/s.toml", "--no-figures", "--workers", "1"
    assert lotbench(*run).stderr.count("optimal 864") == 2
    (tmp_path / "work/mine.py").write_text(MINE.replace("    return", "    model.stock.setub(0)\n    return"))
    done = lotbench(*run)
    assert "of which 1 remain" in done.stderr and "claims an optimum of 1234, but" in done.stdout
    assert lotbench("solve", *own[:2], "formulation=work/mine.py:mien", "--method", "highs").returncode == 2


@pytest.mark.parametrize("method", ["highs", "cbc"])
def test_orders_read_straight_off_our_model_fit_its_containers(method):
    def plain(instance):
        model = opt.formulate(instance)
        return model, lambda model: {
            "orders": [[model.order[i, t].value for t in model.periods] for i in model.products]
        }

    for case in opt.generate("freight", count=3, params={"products": 3, "periods": 5}):
        theirs, ours = solved(plain, case, method), opt.solve(case, "highs")
        assert (theirs.status, theirs.objective) == ("optimal", pytest.approx(ours.objective))
