"""A plan's workbook has each decision once. Those of the first layout had two copies."""

import shutil
from pathlib import Path

import openpyxl
import pytest

import opt
from instances.sheets import workbook
from opt.core.lookup import PROBLEMS
from opt.library import registry

STORED = Path(__file__).parents[1] / "stored"


def rows_of(book, sheet):
    return [list(row) for row in book[sheet].values]


@pytest.mark.parametrize(
    ("problem", "followers"),
    [
        ("freight", {"Containers", "Fill", "Stock"}),
        ("cyclic", {"Supplied", "Drawn", "Stock"}),
        ("assembly", {"Units", "On time"}),
        ("arp-lots", {"Lead time (h)", "Utilisation"}),
        ("arp-plan", {"Profit", "Utilisation"}),
    ],
)
def test_a_short_summary_then_the_decisions_then_what_follows(problem, followers, tmp_path):
    case = PROBLEMS[problem].extras.examples[0]
    solution = PROBLEMS[problem].solution_type.parse(registry.solutions(problem)[registry.key_of(case)])
    opt.save(solution, path := tmp_path / "plan.xlsx", instance=case)
    book = openpyxl.load_workbook(path)
    assert (book.sheetnames[0], book["summary"].max_column) == ("summary", 2)
    assert dict(rows_of(book, "summary"))["decisions are on"] == ", ".join(book.sheetnames[1:-1])
    words = [value for row in rows_of(book, "outcome") for value in row]
    assert followers <= set(words)
    assert not {"Orders", "D1", "S1", "Quote", "Assembly starts", "Lot", "Shifts+overtime", "Route's share"} & set(
        words
    )
    assert opt.check(case, path).objective == opt.check(case, solution).objective


def test_an_edit_to_one_of_two_copies_is_noticed(tmp_path, caplog):
    case, path = STORED / "format-2/arp-plan.json", tmp_path / "plan.xlsx"

    def edited(sheet, name, value):
        book = openpyxl.load_workbook(shutil.copyfile(STORED / "format-2/arp-plan.plan.xlsx", path))
        next(row for row in book[sheet] if row[0].value == name)[1].value = value
        book.save(path)
        return path

    before = opt.check(case, edited("summary", "Profit", 0)).objective  # which is no decision
    assert not caplog.text
    with pytest.raises(opt.InputError, match=r'"summary", row \d+, column B: the two copies .* differ: here it has 0'):
        opt.check(case, edited("summary", "P1 lot", 0))
    assert opt.check(case, edited("overtime", "M1", 1.5)).objective != before
    assert "the two copies of the plan differ" in caplog.text


def test_an_order_that_was_zeroed_in_the_summary_does_not_pass(tmp_path):
    product = {"name": "Bolts", "demand": [5, 6], "setup_cost": 100, "holding_cost": 1}
    case = opt.load({"problem": "freight", "container_capacity": 200, "container_cost": 0, "products": [product]})

    def checked(copy):
        summary = [["objective", 106], [], ["Orders", 1, 2], ["Bolts", copy, 0], [], ["Stock", 1, 2], ["Bolts", 6, 0]]
        sheets = {"summary": summary, "orders": [["name", 1, 2], ["Bolts", 11, 0]]}
        (tmp_path / "plan.xlsx").write_bytes(workbook.write(sheets))
        return opt.check(case, tmp_path / "plan.xlsx")

    assert checked(11).objective == 106
    with pytest.raises(opt.InputError, match="row 4, column B: the two copies of the plan differ"):
        checked(0)
