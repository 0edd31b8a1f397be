"""Demand tables as people really have them: what is read unaided, what the options do, and that advice works."""

import calendar
import datetime
import inspect
import json
import logging
import re
import shlex
import zipfile
from collections import Counter

import numpy as np
import openpyxl
import pytest
import typer.main

import opt
from instances.sheets import delimited, workbook
from opt.cli.commands import app
from opt.study.design import read_design

SET = {"container_capacity": 200, "container_cost": 0, "setup_cost": 100, "holding_cost": 1}
YEARS = '"","Jan","Feb","Mar","Apr","May","Jun","Jul","Aug","Sep","Oct","Nov","Dec"\n'
YEARS += f'"2026",{",".join(map(str, range(12)))}\n"2027",{",".join(map(str, range(12, 24)))}'
PIVOT = "Row Labels,Jan,Feb\nFixings,6,8\nBolts,5,6\nNuts,1,2\nTools,4,4\nSaws,3,1\nFiles,1,3"
PARTS = {"Bolts": (5, 6), "Nuts": (1, 2), "Saws": (3, 1), "Files": (1, 3)}
AB = {"A": (5, 6), "B": (7, 8)}
HISTORY = """Order,Order Date,Ship Date,Store,Item,Quantity,Price
1,2027-01-29 09:30,2027-02-02,North,Bolts,5,1.5
2,2027-01-04 17:00,2027-01-06,North,Bolts,2,1.5
3,2027-01-04 17:05,2027-01-06,South,Bolts,1,1.5
4,2027-03-01 08:00,2027-03-02,North,Nuts,4,0.2"""


def rows(header, template, *periods):
    lines = (template.format(name, t, d) for name, own in AB.items() for t, d in zip(periods, own, strict=True))
    return "\n".join([header, *lines])


@pytest.fixture
def load(tmp_path, caplog):
    def read(text, **options):
        caplog.clear()
        (tmp_path / "demand.csv").write_text(text, encoding="utf-8")
        return opt.load(tmp_path / "demand.csv", problem="freight", overrides=SET, read=options)

    return read


def demand(case):
    return {product.name: product.demand for product in case.products}


def advice(message):
    """The options of each way out that a message gives."""
    lines = (shlex.split(line[line.index(": --read ") + 2 :]) for line in message.splitlines() if ": --read " in line)
    return [dict(pair.split("=", 1) for pair in words[1::2]) for words in lines]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Month,Year,Bolts\nJan,2027,50\nFeb,2027,60", {"Bolts": (50, 60)}),
        ("Bolts,Week,Year\n60,1,2027\n50,53,2026", {"Bolts": (50, 60)}),
        ("Date,Year,Month,Bolts\n2027-01-01,2027,1,50\n2027-02-01,2027,2,60", {"Bolts": (50, 60)}),
        ("2027-01-01,120\n2027-02-01,40\n2027-03-01,30", {"P1": (120, 40, 30)}),
        ("1,120\n2,40\n3,30", {"P1": (120, 40, 30)}),
        ("datum,A,Year,Month\n1/12/2027,5,2027,1\n1/13/2027,6,2027,1", {"A": (5, 6)}),
        ("rownames,time,value\n1,1949,5\n2,1949.08333,6\n3,1949.16667,7", {"value": (5, 6, 7)}),
        (YEARS, {"P1": tuple(range(24))}),
        ("item,year,Q1,Q2,Q3,Q4\nA,2027,4,5,6,7\nA,2026,0,1,2,3", {"A": tuple(range(8))}),
        (",product,Jan,Feb\n0,A,5,6\n1,B,7,8", AB),
        ("Unnamed: 0,sku,Jan,Feb\n17,A,5,6\n4,B,7,8", AB),
        ('"product" "Jan" "Feb"\n"1" "A" 5 6\n"2" "B" 7 8'.replace(" ", "\t"), AB),
        ('"","ds","A","B"\n"1",2027-01-01,5,7\n"2",2027-02-01,6,8', AB),
        ('"","A","B"\n"1",5,7\n"2",6,8', AB),
        (rows("unique_id,ds,y", "{},{},{}", "2027-01-01", "2027-02-01"), AB),
        (rows("Product_Code,Date,Order_Demand", "{},{},{}", "2027-01-01", "2027-02-01"), AB),
        (rows("Qty,OrderDate,SKU", "{2},{1},{0}", "31/01/2027", "28/02/2027"), AB),
        (rows("Year,Month,Make,Quantity", "{1},{0},{2}", "2026,12", "2027,1"), AB),
        ("Year,Month,Make,Quantity\n2027,1,Alpha,50\n2027,2,Alpha,60", {"Alpha": (50, 60)}),
        ("id,d_1,d_2,d_3\nA,1,0,2\nB,0,3,1", {"A": (1, 0, 2), "B": (0, 3, 1)}),
        ("Jan,Feb,item_id\n5,6,A\n7,8,B", AB),
        ("A,Order Date,B\n5,2027-01-01,7\n6,2027-02-01,8", AB),
        ("date,A\n2027-01-07,1\n2027-01-08,2\n2027-01-11,3\n2027-01-12,4", {"A": (1, 2, 3, 4)}),  # weekdays
        ("period,X,Y\n1,5,7\n2,6,8", {"X": (5, 6), "Y": (7, 8)}),
        ("Date,Sales\n2027-01-01,5\n2027-02-01,6", {"Sales": (5, 6)}),
        ("product,Jan,Feb\n2026,5,6\n2027,7,8", {"2026": (5, 6), "2027": (7, 8)}),
        ("product,Jan,Feb\nPrice,5,5\nB,5,5\nC,5,5\nD,5,5", dict.fromkeys(["Price", *"BCD"], (5, 5))),
    ],
)
def test_what_is_plain_is_read_without_options_or_warnings(load, caplog, text, expected):
    assert demand(load(text)) == expected
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Date,Quantity,Unit Price\n2027-01-01,50,2\n2027-02-01,60,2", {"Quantity": (50, 60)}),
        ("product,Description,Jan,Feb\nA,zinc,5,6\nB,,7,8", AB),
        ("month,A,B\nunit,pcs,kg\nJan,5,7\nFeb,6,8", AB),
        ("Code,Jan,Feb,Colour\n1,5,6,red\n2,7,8,blue", {"1": (5, 6), "2": (7, 8)}),
    ],
)
def test_what_is_left_out_is_a_warning_whose_advice_ends_it(load, caplog, text, expected):
    assert demand(load(text)) == expected
    (warning,) = [record.message for record in caplog.records if record.levelno >= logging.WARNING]
    assert re.match(r".*demand.csv: row \d+, column [A-Z]: ", warning)
    assert demand(load(text, **advice(warning)[0])) == expected
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize(
    ("text", "one_way", "the_other"),
    [
        ("month,Bolts,Price\nJan,5,2\nFeb,6,2", {"Bolts": (5, 6)}, {"Bolts": (5, 6), "Price": (2, 2)}),
        ("month,Sales,Rain\nJan,5,2\nFeb,6,2", {"Sales": (5, 6)}, {"Sales": (5, 6), "Rain": (2, 2)}),
        ("date,A\n2027-01-04 08:26,1\n2027-01-04 09:00,4\n2027-01-04 09:01,2", {"A": (7,)}, {"A": (1, 4, 2)}),
        (PIVOT, PARTS, PARTS | {"Fixings": (6, 8), "Tools": (4, 4)}),
        (
            "product,1,2\nBolts,5,6\nNuts,1,2\nF,6,8\nSaws,3,1\nFiles,1,3\nT,4,4\nAll,10,12",
            PARTS,
            PARTS | {"F": (6, 8), "T": (4, 4), "All": (10, 12)},
        ),
        ("date,A\n2027-01-01,5\n2027-01-02,6\n2027-03-20,7", {"A": (5, 6, *[0] * 76, 7)}, {"A": (5, 6, 7)}),
        (
            "item,date,qty\nNuts,2027-01-04,1\nNUTS.,2027-01-05,2\nNuts,2027-01-05,4\nNUTS.,2027-01-04,8",
            {"Nuts": (9, 6)},
            {"Nuts": (1, 4), "NUTS.": (8, 2)},
        ),
        ("product,Jan,Feb\nA,5,6\nB,7,8\nHardware,12,14", AB, AB | {"Hardware": (12, 14)}),
        ("product,Jan 4,Jan 11\nWeek,1,2\nA,5,6\nB,7,8", AB, AB | {"Week": (1, 2)}),
    ],
)
def test_what_is_doubtful_is_refused_with_an_option_for_either_reading(load, caplog, text, one_way, the_other):
    with pytest.raises(opt.InputError, match=r"demand.csv: row \d+, column [A-Z]: ") as refusal:
        load(text)
    for options, expected in zip(advice(str(refusal.value)), (one_way, the_other), strict=True):
        assert demand(load(text, **options)) == expected
        assert "WARNING" not in caplog.text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Date,Product_Code,Order_Demand\n2027-01-05,101,10\n2027-01-06,102,20", [{"101": (10, 0), "102": (0, 20)}]),
        ("date,store,item,sales\n2027-01-01,1,7,5\n2027-01-02,1,7,6", [{"7": (5, 6)}, {"1 / 7": (5, 6)}]),
        (
            "date,store,item,sales\n2027-01-01,1,7,5\n2027-01-01,2,7,6",
            [{"7": (11,)}, {"1 / 7": (5,), "2 / 7": (6,)}],
        ),
        ("Row Labels,Jan,Feb,Grand Total\nA,5,,5\nB,1,2,3\nGrand Total,6,2,8", [{"A": (5, 0), "B": (1, 2)}]),
        ("product,Jan,Feb\nA,5,6\nB,7,8\n,12,14", [AB]),
        ("product,Jan,Feb,Mar,Q1\nA,1,2,3,6", [{"A": (1, 2, 3)}]),
        ("product,Jan,Feb,Mar,Q1,Total\nA,1,2,3,6,6", [{"A": (1, 2, 3)}]),
        ('"","A","B"\n"1",5,2\n"2",6,NA', [{"A": (5, 6), "B": (2, 0)}]),
        ('"A","B"\n9,7\n4,9\n9,8', [{"A": (9, 4, 9), "B": (7, 9, 8)}]),
        ("product,period,demand\nA,2027-01-01,5\nA,2027-01-01,2\nA,2027-02-01,6", [{"A": (7, 6)}]),
        ("product,period,demand\nA,1,5\nA,2,6\nA,4,7", [{"A": (5, 6, 0, 7)}]),
        ("product,Nov,Dec,Feb\nA,5,6,7", [{"A": (5, 6, 0, 7)}]),
        ("product,Jan,Feb\nA,2,1\nB,7,8\nA,3,5", [AB]),
        ("item,shop,Jan,Feb\nA,N,5,6\nA,S,7,8", [{"A / N": (5, 6), "A / S": (7, 8)}, {"A": (12, 14)}]),
        (",Spring,Autumn\nA,5,6\nB,7,8", [AB, {"Spring": (5, 7), "Autumn": (6, 8)}]),
        ("product,Jan,Feb,\nA,5,6,new\nB,7,8,", [AB]),
        (
            "sku,W0,W1,W2,W3,W4,MIN,MAX,Normalized 0,Normalized 1,Normalized 2,Normalized 3\nA,1,2,3,4,5,1,5,0,0,0,1",
            [{"A": (1, 2, 3, 4, 5)}],
        ),
        ('product,Jan,Feb,"Price, net"\nA,5,6,1\nB,7,8,2', [AB]),
        (rows("Artikel,Datum,Menge", "{},{},{}", "01.01.2027", "01.02.2027"), [AB]),
        (rows("Datum,Artikel,Menge", "{1},{0},{2}", "2027-01", "2027-02"), [AB, {"Menge": (12, 14)}]),
        (rows("product,period,volume", "{},{},{}", 1, 2), [AB]),
        ("A,2027-01-01,5\nA,2027-02-01,6\nB,2027-01-01,7\nB,2027-02-01,8", [AB]),
        ("1,5,7\n2,6,8", [{"P1": (7, 8)}, {"B": (5, 6), "C": (7, 8)}]),
        ("product,period,demand,unit_cost\nA,1,2,1.5\nA,1,3,1.4\nA,2,6,1", [{"A": (5, 6)}]),
        ("product,Jan,Feb\nA,5,6\n\nSource: ERP", [{"A": (5, 6)}, {"A": (5, 6), "Source: ERP": (0, 0)}]),
        (rows("item,date,qty", "{},{},{}", "2027-01", "2027-02") + "\nA,NA,9\nExported today", [AB]),
        ("period,demand\n1,1\n2,2\n,9\n3,3\n4,4\n5,5", [{"P1": (1, 2, 3, 4, 5)}]),
        ("Bolts\n5\n6", [{"Bolts": (5, 6)}]),
        ("5\n9\n6", [{"A": (5, 9, 6)}]),
        (
            "Store,Dept,Date,Weekly_Sales,Holiday\n1,1,2027-02-05,5,no\n1,2,2027-02-05,7,no\n2,1,2027-02-05,0,no",
            [{"1 / 1": (5,), "1 / 2": (7,), "2 / 1": (0,)}],
        ),
        (HISTORY, [None, None]),
    ],
)
def test_every_piece_of_advice_leads_to_a_plan_at_once(load, text, expected):
    with pytest.raises(opt.InputError, match=r"demand.csv: row \d") as refusal:
        load(text)
    cases = [load(text, **options) for options in advice(str(refusal.value))]
    assert len(cases) == len(expected)
    for case, wanted in zip(cases, expected, strict=True):
        assert demand(case) == (wanted or demand(case))
        assert opt.check(case, {"orders": list(demand(case).values())}).feasible
        assert wanted or sum(map(sum, demand(case).values())) == 12  # however it is split


def test_a_sales_history_and_the_line_that_says_what_was_read(load, caplog):
    caplog.set_level(logging.INFO, "lotbench")
    case = load(HISTORY, product=["store", "item"], period="Order Date", demand="quantity", bucket="month")
    assert demand(case) == {"North / Bolts": (7, 0, 0), "South / Bolts": (1, 0, 0), "North / Nuts": (0, 0, 4)}
    assert caplog.messages[0].partition("demand.csv: ")[2] == (
        "read as a long table of 4 rows: 3 products (North / Bolts, South / Bolts, North / Nuts), 3 periods from "
        '2027-01 to 2027-03, total demand 12. Left out: "Order", "Ship Date", "Price".'
    )


@pytest.mark.parametrize("style", ["%Y-%m-%d", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d.%m.%Y", "%Y%m%d", "%d %b %Y"])
def test_buckets_against_adding_up_by_hand(load, style):
    rng, start = np.random.default_rng(1), datetime.datetime(2026, 12, 20)
    times = [start + datetime.timedelta(minutes=int(n)) for n in rng.integers(0, 110 * 1440, 150)]
    orders = [(f"P{rng.integers(3)}", time, int(rng.integers(1, 10**6)) / 4) for time in times]
    text = "\n".join(["item,date,qty", *(f"{name},{time:{style}},{units}" for name, time, units in orders)])
    for bucket, label in {
        "day": lambda time: f"{time:%Y-%m-%d}",
        "week": lambda time: f"{time:%G-W%V}",
        "month": lambda time: f"{time:%Y-%m}",
        "quarter": lambda time: f"{time.year}-Q{(time.month + 2) // 3}",
    }.items():
        sums, case = Counter(), load(text, bucket=bucket)
        for name, time, units in orders:
            sums[name, label(time)] += units
        days = (min(times) + datetime.timedelta(n) for n in range((max(times).date() - min(times).date()).days + 1))
        assert case.period_names == tuple(dict.fromkeys(map(label, days)))
        assert demand(case) == {p.name: tuple(sums[p.name, t] for t in case.period_names) for p in case.products}


def test_the_reader_of_large_files_gives_what_the_one_of_small_files_does(load, monkeypatch):
    text = 'sep=;\nOrders\n\nitem;note;date;qty\n"A;1";"two\nlines";2027-01-01;1,5\n\n;;;\n'
    text += ' NA; "x";2027-01-02; 2\n007;;2027-01-02'
    options = {"demand": "qty", "blank": 0}
    small = load(text, **options)
    assert demand(small) == {"A;1": (1.5, 0), "NA": (0, 2), "007": (0, 0)}
    monkeypatch.setattr(delimited, "LARGE", 0)
    monkeypatch.setattr(delimited, "CHUNK", 10)
    assert load(text, **options) == small
    with pytest.raises(opt.InputError, match='row 10, column D: should be a finite number, not "x"'):
        load(text + "\nB;;2027-01-01;x", **options)
    with pytest.raises(opt.InputError, match=r"row 302, column D: .* needs quotes"):
        load("item,date,qty\n" + "A,2027-01-01,5\n" * 300 + "A,2027-01-01,1,200", repeats="sum")


def test_the_reader_of_large_workbooks_gives_what_the_one_of_small_ones_does(tmp_path, monkeypatch):
    def load(**cells):
        book = openpyxl.Workbook()
        first, second = datetime.date(2027, 1, 1), datetime.datetime(2027, 1, 2, 9, 30)
        for row in ([], [], ["item", "date", "qty"], [7, first, 1.5], [], [" B ", second, "2"], [7, second, None]):
            book.active.append([None, *row])
        for cell, value in cells.items():
            book.active[cell] = value
        book.save(path := tmp_path / "orders.xlsx")
        return demand(opt.load(path, overrides=SET, read={"bucket": "day", "blank": 0}))

    for large in (workbook.LARGE, 0):
        monkeypatch.setattr(workbook, "LARGE", large)
        assert load() == {"7": (1.5, 0), "B": (0, 2)}
        for value, cause in (
            ("=1+1", "is a formula without"),
            ("#DIV/0!", "should be a finite"),
            (True, "should be a"),
        ):
            with pytest.raises(opt.InputError, match=f"row 7, column D: {cause}"):
                load(D7=value)


def test_limits_apply_after_adding_up(load):
    days = (datetime.date(2020, 1, 1) + datetime.timedelta(n) for n in range(2100))
    text = "\n".join(["product,period,demand", *(f"A,{day},1" for day in days)])
    with pytest.raises(opt.InputError, match="2,100 periods is too large") as refusal:
        load(text)
    (options,) = advice(str(refusal.value))
    assert (options, demand(load(text, **options))["A"]) == ({"bucket": "week"}, (5, *[7] * 299, 2))


def test_returns_are_taken_off_with_a_warning(load, caplog):
    text = "item,date,qty\nA,2027-01-04,0.3\nA,2027-01-12,(0.1)\nA,2027-01-13,-0.2\nA,2027-02-01,6"
    assert demand(load(text, bucket="month")) == {"A": (0, 6)}
    assert "row 3, column C: negative amounts, 2 in all" in caplog.text
    with pytest.raises(opt.InputError, match=r"row 3, column C: .*not -0.3\n.*--read bucket=month"):
        load(text, bucket="week")


def test_a_space_that_does_not_break_is_a_space(load):
    assert demand(load("item,period,qty\nHex nuts,1,5\nHex\u00a0nuts,2,6")) == {"Hex nuts": (5, 6)}


def test_a_pivot_table_under_its_column_labels(load):
    text = "Sum of Qty,Column Labels,,\n,Jan,Feb,Grand Total\nRow Labels,,,\nA,5,,5\nB,7,8,15\nGrand Total,12,8,20"
    assert demand(load(text, totals="drop", blank=0)) == {"A": (5, 0), "B": (7, 8)}


def test_a_table_of_whole_numbers_is_planned_in_whole_units_unless_that_is_set(load, tmp_path):
    assert not load("product,Jan,Feb\nA,5,6.5").whole_units
    assert load("product,Jan,Feb\nA,5,6").whole_units
    assert not opt.load(tmp_path / "demand.csv", problem="freight", overrides=SET | {"whole_units": False}).whole_units


def test_options_on_a_wide_table(load):
    text = "Code,Store,2027-01-30,2027-01-31,2027-02-01,Min,Max\nA,1,1,2,3,1,3\nA,2,4,NA,6,4,6\nSource: ERP"
    case = load(text, product="Store,Code", ignore="m??,Source*", blank="0", bucket="month")
    assert (demand(case), case.period_names) == ({"1 / A": (3, 3), "2 / A": (4, 6)}, ("2027-01", "2027-02"))
    assert demand(load("Jahr;Monat;A\n2027;Feb;6\n2027;Jan;5", period="Jahr,Monat")) == {"A": (5, 6)}


def test_choosing_a_sheet(tmp_path):
    book = openpyxl.Workbook()
    for name, units in (("Data", 5), ("Next year", 7)):
        sheet = book.create_sheet(name)
        for row in (["item", "date", "sales"], *(["A", datetime.datetime(2027, 1, d, 9), units] for d in (1, 9))):
            sheet.append(row)
    book.active.append(["Read me"])
    book.save(path := tmp_path / "two.xlsx")
    with pytest.raises(opt.InputError, match="several sheets") as refusal:
        opt.load(path, problem="freight", overrides=SET)
    cases = (opt.load(path, overrides=SET, read=way | {"bucket": "month"}) for way in advice(str(refusal.value)))
    assert list(map(demand, cases)) == [{"A": (10,)}, {"A": (14,)}]
    del book["Data"]
    book.save(path)
    assert demand(opt.load(path, overrides=SET, read={"bucket": "month"})) == {"A": (14,)}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (HISTORY, {"demand": "Quantiy"}, '--read demand: unknown column "Quantiy". Did you mean "Quantity"'),
        (HISTORY, {"buckets": "week"}, 'read: unknown option "buckets". Did you mean "bucket"'),
        (HISTORY, {"bucket": "year"}, "read: bucket: should be 'day'"),
        (HISTORY, {"blank": 1}, "read: blank: should be '0'"),
        (HISTORY, {"product": "Item", "demand": "Item"}, 'names "Item" twice'),
        (HISTORY, {"demand": "Quantity", "ignore": "Price,Prize"}, 'ignore: no heading matches "Prize"'),
        (PIVOT, {"ignore": "Fixing"}, 'ignore: no heading matches "Fixing"'),
        (PIVOT, {"sheet": "Data"}, 'unknown sheet "Data"'),
        (PIVOT, {"bucket": "quarter"}, 'row 1, column B: "Jan" is not a date with its year'),
        ("date,A\n01/02/2027,5\n03/02/2027,6", {"bucket": "month"}, "the day or the month first"),
        ("product,period,demand\nA,1,5\n,2,6\nB,1,7\n,2,9", {"totals": "drop"}, "row 3, column A: the product has no"),
        ("a,b,Jan,Feb\nX,P,5,6\n,Q,7,8", {"product": "a,b", "totals": "drop"}, "row 3, column A: is blank"),
        ("product,W51,W52,W2\nA,1,2,3", {"blank": 0}, "does not follow on"),
    ],
)
def test_an_option_never_hides_a_mistake(load, text, options, message):
    with pytest.raises(opt.InputError, match=message):
        load(text, **options)


def test_options_are_refused_where_they_would_do_nothing():
    with pytest.raises(opt.InputError, match="is a whole instance, and --read blank is for a table of demand"):
        opt.load("freight/wagner-whitin", read={"blank": 0})


def test_advice_can_be_pasted_into_the_command_line(lotbench, tmp_path):
    (tmp_path / "orders.csv").write_text(HISTORY)
    command = ["solve", "orders.csv", "--problem=freight", "--json", *(f"--set={k}={v}" for k, v in SET.items())]
    refusal = lotbench(*command)
    assert (refusal.returncode, refusal.stdout) == (2, "")
    done = lotbench(*command, "--method=highs", *shlex.split(refusal.stderr.splitlines()[1].rpartition(": ")[2]))
    assert sum(map(sum, json.loads(done.stdout)["solution"]["orders"])) == pytest.approx(12)
    assert done.stderr.count("orders.csv: read as a long table of 4 rows") == 1


def test_every_command_that_reads_an_instance_takes_read_and_hands_it_on():
    def commands(group, *words):
        for name, command in group.commands.items():
            yield from commands(command, *words, name) if hasattr(command, "commands") else [((*words, name), command)]

    readers = []
    for words, command in commands(typer.main.get_command(app)):
        flags = {flag for each in command.params for flag in each.opts}
        if flags & {"--problem", "--set"} or {each.metavar for each in command.params} & {"INSTANCE", "SOURCE"}:
            readers.append(words)
            assert "--read" in flags, words
            own = inspect.getclosurevars(inspect.unwrap(command.callback)).nonlocals["command"]
            assert "**loading" in inspect.getsource(own), words
    assert {("solve",), ("check",), ("convert",), ("study", "run")} < set(readers)


def test_a_study_reads_a_table_with_its_options_and_costs(tmp_path):
    (tmp_path / "orders.csv").write_text(HISTORY)
    (tmp_path / "study.toml").write_text("""
        methods = ["highs"]
        [[instances]]
        source = "freight/wagner-whitin"
        [[instances]]
        source = "orders.csv"
        problem = "freight"
        read = { period = "Order Date", demand = "Quantity", blank = 0 }
        set = { container_capacity = 200, container_cost = 0, holding_cost = 1 }
        grid = { setup_cost = [1, 9] }
    """)
    _, *cases = read_design(str(tmp_path / "study.toml"), {}, read={"bucket": "quarter"}).cases
    assert [case.instance.products[0].setup_cost for case in cases] == [1, 9]
    assert demand(cases[1].instance) == {"Bolts": (8,), "Nuts": (4,)}


def dated(*labels):
    return "item,date,quantity\n" + "\n".join(f"A,{label},{n}" for n, label in enumerate(labels, 1))


MONTHS = [calendar.month_abbr[1 + n % 12] for n in range(3, 15)]


@pytest.mark.parametrize(
    ("labels", "order"),
    [
        (("01/03/2027", "02/01/2027", "03/02/2027"), "mdy"),
        (("01/04/2027", "01/11/2027", "02/01/2027", "02/08/2027"), "mdy"),
        (("04/01/2027", "01/02/2027", "01/03/2027", "05/04/2027", "03/05/2027"), "dmy"),
    ],
)
def test_dates_are_never_reordered_on_a_guess(load, caplog, labels, order):
    for given in (labels, labels[::-1]):
        with pytest.raises(opt.InputError, match="the day or the month first") as refusal:
            load(dated(*given))
        assert [way["dates"] for way in advice(str(refusal.value))] == ["dmy", "mdy"]
    assert demand(load(dated(*labels), dates=order, gaps="close")) == {"A": tuple(range(1, len(labels) + 1))}


def test_the_order_of_day_and_month_can_be_given(load):
    text = dated("01/02/2027", "02/01/2027", "03/01/2027")
    assert demand(load(text, dates="mdy", bucket="month")) == {"A": (1, 2, 3)}
    assert demand(load(text, dates="dmy", bucket="month")) == {"A": (5, 1)}
    assert demand(load(text, dates="dmy", gaps="close")) == {"A": (2, 3, 1)}
    assert demand(load(dated("2027-02-01", "2027-01-01"), dates="dmy")) == {"A": (2, 1)}
    with pytest.raises(opt.InputError, match='row 3, column B: "13/01/2027" is no date in the order mdy'):
        load(dated("12/01/2027", "13/01/2027"), dates="mdy")


@pytest.mark.parametrize(
    "labels",
    [
        [f"{month} {year}" for year in (2027, 2028) for month in MONTHS],
        [f"2027-Q{n}" for n in (2, 3, 4, 1)],
        [f"P{n}" for n in (*range(4, 14), 1, 2, 3)],
    ],
)
def test_a_fiscal_year_is_refused_until_its_order_is_given(load, labels):
    with pytest.raises(opt.InputError, match="as in a fiscal year") as refusal:
        load(dated(*labels))
    in_file, by_label = (demand(load(dated(*labels), **way))["A"] for way in advice(str(refusal.value)))
    assert in_file == tuple(range(1, len(labels) + 1)) == tuple(sorted(by_label)) != by_label


def test_a_fiscal_year_in_two_columns(load):
    text = "Year,Month,item,quantity\n" + "\n".join(f"2027,{month},A,{n}" for n, month in enumerate(MONTHS))
    assert demand(load(text, order="file")) == {"A": tuple(range(12))}
    assert demand(load(text, order="labels")) == {"A": (9, 10, 11, *range(9))}


def test_a_product_that_begins_late_is_no_fiscal_year(load):
    text = "item,date,quantity\n" + "\n".join(
        f"{name},2027-Q{n},{n}" for name, own in (("A", (3, 4)), ("B", (1, 2, 3, 4))) for n in own
    )
    assert demand(load(text, blank=0)) == {"A": (0, 0, 3, 4), "B": (1, 2, 3, 4)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Fiscal year,Apr,May,Jun\n2026/27,1,2,3\n2027/28,4,5,6", "look like fiscal years"),
        (",Apr,May,Jun\nFY26,1,2,3\nFY27,4,5,6", "look like fiscal years"),
        (",Jan,,Feb,\nproduct,Forecast,Actual,Forecast,Actual\nBolts,1,2,3,4", "row 1: there are two header rows"),
        ("product,2026,,2027,\n,Nov,Dec,Jan,Feb\nBolts,1,2,3,4\nNuts,5,6,7,8", "row 1: there are two header rows"),
        ("product,2026,2026,2027,2027\n,11,12,1,2\nBolts,1,2,3,4\nNuts,5,6,7,8", "row 1: there are two header rows"),
    ],
)
def test_what_no_option_can_settle_is_refused_without_advice(load, text, cause):
    with pytest.raises(opt.InputError, match=cause) as refusal:
        load(text)
    assert "--read" not in str(refusal.value)


def test_the_decimal_mark_can_be_given(load, tmp_path):
    text = 'product,Jan,Feb\nA,"1,200",950'
    with pytest.raises(opt.InputError) as refusal:
        load(text)
    assert [demand(load(text, **way)) for way in advice(str(refusal.value))] == [{"A": (1200, 950)}, {"A": (1.2, 950)}]
    with pytest.raises(opt.InputError, match=r'row 3, column B: "2.5" is not a number with the decimal mark ","'):
        load(f"{text}\nB,2.5,1", decimal=",")
    opt.save(opt.load("freight/wagner-whitin", overrides={"container_cost": 777}), folder := tmp_path / "whole")
    (folder / "settings.csv").write_text((folder / "settings.csv").read_text().replace("777", '"1,250"'))
    assert [opt.load(folder, read={"decimal": mark}).container_cost for mark in ".,"] == [1250, 1.25]


def test_a_formula_without_a_value_is_refused_however_its_xml_is_spaced(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for row in [["item", "period", "demand"], *(["A", t, 5] for t in range(1, 250)), ["A", 250, "=2+3"]]:
        book.active.append(row)
    book.save(plain := tmp_path / "plain.xlsx")
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path := tmp_path / "spaced.xlsx", "w") as target:
        for name in source.namelist():
            content = re.sub(rb"<v ?/>|<v></v>", b"", source.read(name))
            target.writestr(name, content.replace(b"><", b">\n  <") if "worksheets/" in name else content)
    monkeypatch.setattr(workbook, "LARGE", 0)
    with pytest.raises(opt.InputError, match="without a saved value"):
        opt.load(path, problem="freight", overrides=SET, read={"blank": 0})


def test_only_a_years_end_is_taken_for_one(load, caplog):
    assert demand(load(dated(*(f"Week {n}" for n in (2, 3, 4, 5, 6, 1))))) == {"A": (6, 1, 2, 3, 4, 5)}
    assert "fiscal" not in caplog.text
    with pytest.raises(opt.InputError, match=r"as in a fiscal year\. If it is one, write the calendar years"):
        load(dated(*(f"{month} 2027" for month in MONTHS if month != "Aug")), blank=0)
    for corner in ("SKU", "Yearbook title"):
        assert len(load(f"{corner},Jan,Feb,Mar\n2010-100,1,2,3\n2010-200,4,5,6").products) == 2
