"""A user's own instances and solutions, in workbooks and CSV files."""

import datetime
import enum
from typing import Any, Literal

import openpyxl
import pytest
from pydantic import BaseModel, create_model

import opt
from opt.core import lookup

FREIGHT = opt.load("freight/wagner-whitin", overrides={"period_names": [f"Week {n}" for n in range(1, 13)]})


class Colour(enum.Enum):
    RED = "red"


class Point(BaseModel):
    x: float
    y: float = 0


class Step(BaseModel):
    machine: str
    hours: list[float] = []


class Job(BaseModel):
    steps: list[Step]
    at: Point | None = None
    due: int | None = 5


class Machine(BaseModel):
    name: str
    speed: float = 1
    tools: dict[str, int] = {}


class Tree(BaseModel):
    below: list["Tree"] = []


JOBS = [{"steps": [{"machine": "A", "hours": [1, 2.5]}, {"machine": "7"}], "at": {"x": 1}}, {"steps": [], "due": None}]
NATURAL = [
    *((list[int], value) for value in ([3, -1, 0], [7], [], list(range(2500)))),
    (list[bool], [True, False]),
    (list[str], ["007", "=1+1", " a ", "", "a;b|c", "1,5", "true", "Total"]),
    (list[str], ["[1]"]),
    (list[int | None], [None, 1, None]),
    *((list[list[float]], value) for value in ([[0.1 + 0.2, 1.234], [1e-300, 3]], [[1.5]], [[1], [], [2, 3]], [])),
    (tuple[int, ...], (1, 2)),
    (tuple[str, float], ("1", 1.0)),
    (list[tuple[str, int, bool]], [("1", 1, True)]),
    *((dict[str, float], value) for value in ({"b": 1.234, "a.1": 2, "7": 0, "Total": 3}, {})),
    (dict[int, list[int]], {5: [1, 2], 3: [4]}),
    (dict[str, dict[str, float]], {"a": {"x": 1}, "b": {"x": 2, "y": 3}}),
    *((list[int] | None, value) for value in (None, [], [1])),
    (list[list[int]] | None, None),
    *((str | None, value) for value in (None, "", "two\nlines")),
    *((float | list[float], value) for value in (2.5, [2.5, 1])),
    (Literal["a", "b"], "b"),
    (Colour, "red"),
    (datetime.date, "2027-01-31"),
    (set[str], {"a", "b", "c"}),
    *((Point | None, value) for value in ({"x": 1.5}, None)),
    (list[Job], JOBS),
    (list[Machine], [{"name": "Total", "tools": {"saw": 1}}, {"name": "2"}]),
    (list[Machine], []),
    (opt.FreightInstance, FREIGHT),
]
AWKWARD = [
    (list[list[list[int]]], [[[1], [2, 3]]]),
    (float | list[float], [2.5]),
    (list[int | str], [1, "1"]),
    (list[Machine], [{"name": "twin"}, {"name": "twin"}]),
    (dict[str, Point], {"a": {"x": 1}}),
    (dict[str, dict[str, int]], {"a": {"x": 1, "y": 2}, "b": {"y": 1, "x": 2}}),
    (list[str | None], ["null", None]),
    (Tree, {"below": [{"below": [{}]}]}),
    (Any, {"a": [1, None]}),
]


@pytest.fixture
def problem(monkeypatch):
    """Registers a problem whose instances and solutions both have these fields."""
    monkeypatch.setattr(lookup, "_registered", {})

    def make(base=opt.Instance, **fields):
        kinds = [create_model("Mine", __base__=each, **fields) for each in (base, opt.Solution)]
        check = lambda instance, solution: opt.Verdict(True, 1.0)  # noqa: E731
        opt.register(opt.Problem(name="Mine", instance_type=kinds[0], solution_type=kinds[1], checker=check))
        return kinds

    return make


def sheets_in(path):
    return {sheet.title: [list(row) for row in sheet.values] for sheet in openpyxl.load_workbook(path)}


@pytest.mark.parametrize("cases", [NATURAL, AWKWARD], ids=["natural", "awkward"])
def test_nothing_is_lost(problem, tmp_path, cases):
    fields = {f"f{n}": (annotation, ...) for n, (annotation, _) in enumerate(cases)}
    values = {f"f{n}": value for n, (_, value) in enumerate(cases)}
    fields |= {"d": (list[list[int]], ...), "D": (list[list[int]], ...), "summary": (dict[str, int], ...)}
    values |= {"d": [[1]], "D": [[2]], "summary": {"a": 1}, "limit": None}
    instance, solution = (kind(**values) for kind in problem(**fields, limit=(int | None, 5)))
    for name in ("case.xlsx", "case"):
        opt.save(instance, tmp_path / name)
        assert opt.load(tmp_path / name) == instance
    for name in ("plan.xlsx", "plan.csv"):
        opt.save(solution, tmp_path / name, instance=instance)
        back = opt.files.documents.load_solution(instance, tmp_path / name)
        assert {field: getattr(back, field) for field in values} == {
            field: getattr(solution, field) for field in values
        }
    in_json = [row for row in sheets_in(tmp_path / "case.xlsx")["settings"] if str(row[1])[0] in "[{"]
    assert {row[1] for row in in_json} == {"[]", "{}", "[1]"} if cases is NATURAL else len(in_json) == len(cases)


def test_the_layout(problem, tmp_path):
    kind, _ = problem(
        weights=(list[int], ...), cost=(list[list[float]], ...), price=(dict[str, float], ...), jobs=(list[Job], ...)
    )
    opt.save(kind(weights=[3, 4], cost=[[1, 2], [3, 4]], price={"nuts": 2.5}, jobs=JOBS), path := tmp_path / "a.xlsx")
    sheets = sheets_in(path)
    assert sheets.pop("settings")[-1] == ["weights", 3, 4]
    assert sheets == {
        "cost": [["number", 1, 2], [1, 1, 2], [2, 3, 4]],
        "price": [["name", "price"], ["nuts", 2.5]],
        "jobs": [["at.x", "at.y", "due"], [1, 0, 5], [None, None, "null"]],
        "steps": [
            ["job", "machine", "hours", "hours: 1", "hours: 2"],
            [1, "A", None, 1, 2.5],
            [1, "7", "[]", None, None],
        ],
    }
    book = openpyxl.load_workbook(path)
    book["cost"]["A2"], book["cost"]["A3"] = 2, 1
    book.save(path)
    assert opt.load(path).cost == [[3, 4], [1, 2]]
    book["cost"]["B3"] = "x"
    book.save(path)
    with pytest.raises(opt.InputError, match='sheet "cost", row 3, column B: should be a finite number'):
        opt.load(path)
    del book["price"]
    book.save(path)
    with pytest.raises(opt.InputError, match='has no sheet "price"'):
        opt.load(path)


def test_a_problem_that_extends_ours_keeps_its_sheets_and_its_demand_tables(problem, tmp_path):
    kind, _ = problem(opt.FreightInstance, most=(int, ...))
    opt.save(case := kind.parse(FREIGHT.to_dict() | {"problem": "Mine", "most": 2}), tmp_path / "mine.xlsx")
    opt.save(FREIGHT, tmp_path / "ours.xlsx")
    assert opt.load(tmp_path / "mine.xlsx") == case
    assert sheets_in(tmp_path / "mine.xlsx")["products"] == sheets_in(tmp_path / "ours.xlsx")["products"]
    (tmp_path / "demand.csv").write_text("product,Jan,Feb\nBolts,5,6")
    fields = {"container_capacity": 9, "container_cost": 1, "setup_cost": 1, "holding_cost": 1, "most": 3}
    case = opt.load(tmp_path / "demand.csv", problem="Mine", overrides=fields)
    assert (case.most, case.products[0].demand) == (3, (5, 6))


@pytest.mark.parametrize(
    ("annotation", "value", "target"),
    [(int, 2**60 + 1, "a.xlsx"), (str, "x" * 40_000, "a.xlsx"), (str, "bell\a", "a.xlsx"), (str, "a\rb", "a")],
    ids=["large", "long", "control", "return"],
)
def test_what_would_change_is_refused_before_anything_is_written(problem, tmp_path, annotation, value, target):
    kind, _ = problem(fine=(list[int], [1]), odd=(annotation, ...))
    with pytest.raises(opt.InputError, match=rf"{target}: odd: would not come back unchanged .* Use JSON"):
        opt.save(kind(odd=value), tmp_path / target)
    assert not list(tmp_path.iterdir())


def test_set(problem, caplog):
    kind, _ = problem(
        base=opt.Instance,
        cost=(list[list[float]], [[1, 2]]),
        price=(dict[str, float], {"a.1": 1}),
        depot=(Point | None, None),
        machines=(list[Machine], ...),
        jobs=(list[Job], ...),
        plant=(opt.FreightInstance, FREIGHT),
    )
    case = kind(machines=[{"name": "A"}, {"name": "B"}], jobs=JOBS)
    paths = "cost.1.2", "price.a.1", "depot.x", "machines.B.speed", "jobs.1.steps.1.hours.2", "plant.setup_cost"
    changed = opt.load(case, overrides=dict.fromkeys(paths, 9) | {"speed": 3, "due": None})
    assert (changed.cost, changed.price, changed.depot) == ([[1, 9]], {"a.1": 9}, Point(x=9))
    assert [machine.speed for machine in changed.machines] == [3, 9]
    assert (changed.jobs[0].steps[0].hours, changed.jobs[0].due) == ([1, 9], None)
    assert (changed.plant.products[0].setup_cost, caplog.text) == (9, "")
    assert opt.load(case, overrides={"price.b": 2}).price == {"a.1": 1, "b": 2}
    assert 'adds the new key "b"' in caplog.text
    with pytest.raises(opt.InputError, match=r'unknown field "sped". Did you mean "speed"'):
        opt.load(case, overrides={"machines.A.sped": 2})


KNAPSACK = """
import opt

class Knapsack(opt.Instance):
    values: list[int]

class Packing(opt.Solution):
    chosen: list[bool]

def check(instance, solution):
    return opt.Verdict(True, sum(v for v, x in zip(instance.values, solution.chosen) if x))

def first(instance, run):
    return Packing(chosen=[True, False])

P = opt.Problem(name="sack", instance_type=Knapsack, solution_type=Packing, checker=check, methods={"first": first})
"""


def test_on_the_command_line(lotbench, tmp_path):
    (tmp_path / "sack.py").write_text(KNAPSACK)
    (tmp_path / "a.json").write_text('{"problem": "sack", "values": [1, 20]}')
    assert lotbench("convert", "a.json", "a", "--set", "values.1=300", "--plugin", "sack.py").returncode == 0
    assert lotbench("solve", "a", "--method", "first", "--output", "p.csv", "--plugin", "sack.py").returncode == 0
    plan = (tmp_path / "p.csv").read_text()
    assert plan == "number,chosen\n1,true\n2,false\n"
    (tmp_path / "p.csv").write_text(plan.replace("false", "TRUE"))
    assert "320" in lotbench("check", "a", "p.csv", "--plugin", "sack.py").stdout
