"""Freight demand as one table, as people save it."""

import datetime

import openpyxl
import pytest

import opt

SET = {"container_capacity": 200, "container_cost": 600, "setup_cost": 100, "holding_cost": 1}
WIDE = "product,volume,Nov,Dec,Jan\nBolts,0.5,1200,0,30.5\nNuts,2,7,8,9\n"
EXPECTED = [("Bolts", 0.5, (1200, 0, 30.5)), ("Nuts", 2, (7, 8, 9))]


def long(*periods):
    rows = [
        f"{name},{t},{d},{volume}" for name, volume, demand in EXPECTED for t, d in zip(periods, demand, strict=True)
    ]
    return "\n".join(["Product,Period,Demand,Volume", *reversed(rows)])


@pytest.fixture
def load(tmp_path):
    def read(text, encoding="utf-8", name="demand.csv", **overrides):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return opt.load(tmp_path / name, problem="freight", overrides=SET | overrides)

    return read


def products(case):
    return sorted((product.name, product.volume, product.demand) for product in case.products)


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        WIDE.replace("\n", "\r"),
        "\ufeff" + WIDE.replace("\n", "\r\n"),
        "Demand plan\nExported:,2026-10-01\n\n" + WIDE.replace("\nN", "\n,,,,\n\nN"),
        "\n".join(f",{line},," for line in WIDE.splitlines()),
        WIDE.replace("product,volume", " SKU , Volume ").replace(",1200", ',"1,200"'),
        WIDE.replace(",", "\t").replace("1200", "1\u202f200"),
        "Plan, final;;\nArtikel;Volume;Nov;Dez;Jän\nBolts;0,5;1.200;0;30,5\nNuts;2;7;8;9",
        "sep=;\n;volume;2026-11;2026-12;2027-01\nBolts;50%;1'200;0;30,50\nNuts;2;7;8;9",
        "volume,product,W51,W52,W1\n0.5,Bolts,1200,0,30.5\n2,Nuts,7,8,9",
        "product,Jan-27,Dec-26,Nov-26,volume\nBolts,30.5,0,1.2e3,.5\nNuts,9,8,7,2",
        "product,Bolts,Nuts\nvolume,0.5,2\n1,1200,7\n2,0,8\n3,30.5,9",
        "Month,Bolts,Nuts\n01/11/2026,1200,7\n01/12/2026,0,8\n13/01/2027,30.5,9\nvolume,0.5,2",
        "Bolts,period,Nuts\n1200,Jan,7\n0,Feb,8\n30.5,Mar,9\n0.5,volume,2",
        "product,Description,volume,1,2,3\nBolts,zinc,0.5,1200,0,30.5\nNuts,,2,7,8,9",
        long(46402, 46433, 46461),
        "Plant: North,Year: 2026,Unit: pcs\n" + WIDE,
        "Name,Plant 7\n"
        + WIDE.replace("product,", "product,Note,").replace("Bolts,", "Bolts,M8,").replace("Nuts,", "Nuts,,"),
        *(
            WIDE.replace("Nov,Dec,Jan", periods)
            for periods in (
                "Jan 26,Feb 2,Feb 9",
                "Jan-19,Jan-26,Feb-02",
                "Jan 31,Feb 15,Feb 28",
                "Nov-99,Dec-99,Jan-00",
            )
        ),
        long("2026-W9", "2026-W10", "2026-W11"),
        long("2026-W52", "2026-W53", "2027-W01"),
        long("Q4 2026", "Q1 2027", "Q2 2027"),
        long("12.2026", "01.2027", "02.2027"),
        long(202612, 202701, 202702),
        long(9, 10, 11),
        long("2026-11-30", "2026-12-31", "2027-01-31"),
        long("Week 8", "Week 9", "Week 10"),
    ],
)
def test_every_form_gives_the_same_products(load, text):
    assert products(load(text)) == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-16", "Müller"),
        ("utf-16-le", "螺栓"),
        ("utf-8", "Café crème"),
        ("cp1252", "Müller"),
        ("cp1252", "Größe Ø5 für Türgriffe"),
        ("cp1252", "Pièce détachée à câble gainé"),
        ("cp1250", "Śruby złote i nakrętki"),
        ("cp1251", "Болты стальные"),
    ],
)
def test_encodings(load, encoding, name, caplog):
    assert load(WIDE.replace("Bolts", name), encoding).products[0].name == name
    assert ("is not UTF-8, and is read as" in caplog.text) == encoding.startswith("cp")


def test_json_and_toml_in_a_code_page(lotbench, tmp_path):
    opt.save(opt.load("freight/wagner-whitin", overrides={"name": "Käse"}), path := tmp_path / "case.json")
    path.write_bytes(path.read_text(encoding="utf-8").encode("cp1252"))
    assert opt.load(path).name == "Käse"
    (tmp_path / "s.toml").write_bytes(
        'name = "Süd"\r\ninstances = ["case.json"]\r\nmethods = ["highs"]'.encode("cp1252")
    )
    assert "Study Süd: 1 trial" in lotbench("study", "run", "s.toml", "--dry-run").stderr


def test_orientation_without_any_field(load):
    for text in (
        "product,1,2\nA,5,6",
        ",T1,T2\nA,5,6",
        "period,A\n1,5\n2,6",
        "product,A\nMay,5\nJune,6",
        "period,demand\n1,5\n2,6",
    ):
        assert [product.demand for product in load(text).products] == [(5, 6)]
    assert [p.name for p in load("product,1,2\n4711-01,5,6\n4712-02,7,8\n'Total,1,1").products][::2] == [
        "4711-01",
        "Total",
    ]
    assert load("product,1,2\n1,5,6\n2,7,8").products[0].demand == (5, 6)


def test_set_reaches_every_product_and_a_path_then_changes_one(load):
    case = load(WIDE, **{"products.Nuts.volume": 9, "volume": 3})
    assert [(p.volume, p.setup_cost) for p in case.products] == [(3, 100), (9, 100)]
    assert case.period_names == ("Nov", "Dec", "Jan")


def test_a_long_table_may_have_costs_by_period(load):
    case = load("product,period,demand,unit_cost,volume\nA,1,5,2,4\nA,2,5,3,\nB,1,5,1,1\nB,2,5,1,1")
    assert [(p.unit_cost, p.volume) for p in case.products] == [((2, 3), 4), (1, 1)]


def test_a_sheet_with_dates(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Forecast"], [], [None, *(datetime.date(2027, m, 1) for m in (1, 2))], [4711, 5, "6,5"]):
        book.active.append(row)
    book.save(tmp_path / "demand.xlsx")
    case = opt.load(tmp_path / "demand.xlsx", problem="freight", overrides=SET)
    assert (case.period_names, products(case)) == (("2027-01-01", "2027-02-01"), [("4711", 1, (5, 6.5))])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('product,1,2\nA,"1,234",5', 'row 2, column B: "1,234" could be 1234 or 1.234'),
        ("product;1;2\nA;5;1.234", 'row 2, column C: "1.234" could be 1234 or 1.234'),
        ("product;1;2\nA;5,5;1.5", 'row 2, column C: "1.5" has another decimal mark than "5,5"'),
        ("product,1,2\nA,1,234,5", "row 2, column D: .* without a heading. A number with a comma in it needs quotes"),
        (WIDE.replace(",8,", ",,"), "row 3, column D: is blank"),
        (WIDE.replace(",8,9", ",8"), "row 3, column E: is blank"),
        (WIDE.replace(",8,", ",-8,"), "row 3, column D: products.Nuts.demand: period 2 should be a number from 0"),
        (WIDE.replace(",8,", ",inf,"), "row 3, column D: should be a finite number"),
        (WIDE.replace(",8,", ",1e999,"), "row 3, column D: should be a finite number"),
        (WIDE + "Grand Total,,1207,8,39.5", 'row 4, column A: "Grand Total" looks like a total'),
        (WIDE + ",,1207,8,39.5", "row 4, column A: the product has no name"),
        (WIDE.replace("Jan", "Sum"), 'row 1, column E: "Sum" looks like a total'),
        (WIDE + "Nuts,1,1,1,1", 'row 4, column A: the product "Nuts" is already at row 3'),
        (WIDE.replace("Jan", "Dec"), 'row 1, column E: the period "Dec" is already'),
        (WIDE.replace("volume", "volumen"), 'column B: "volumen" is neither a period nor a product field. Did you'),
        (WIDE.replace("volume", "price"), 'column B: "price" is not like the other periods'),
        (WIDE.replace("Nov,Dec,Jan", "Apr,Feb,Mar,Jan").replace("5\nN", "5,1\nN")[:-1] + ",1", "out of order"),
        ("product,1,2,4\nA,1,1,1", 'column D: "4" does not follow on'),
        ("A,10,25,7\nB,5,6,7", "row 1, column A: it is not clear whether the rows are products or periods"),
        ("product,A,B\n1,5,6\n2,7,8", "it is not clear"),
        (long(1, 2, 3) + "\nNuts,2,4,2", 'row 8, column B: Nuts already has a demand in period "2", in row 3'),
        (long(1, 2, 3).replace("Nuts,2,8,2\n", ""), 'Nuts has no row for period "2"'),
        (long(1, 2, 3).replace("8,2", "8,3"), "row 3, column D: Nuts can have only one volume"),
        (long("01/02/2027", "02/01/2027", "03/03/2027"), "do not settle"),
        ("product,Jan,Feb,Apr\nA,1,2,3", 'column D: "Apr" does not follow on'),
        ("product,2026-01,2026-02,2026-04\nA,1,2,3", 'column D: "2026-04" does not follow on'),
        ("product,2026-01-05,2026-01-12,2026-01-26\nA,1,2,3", "column D: .* does not follow on"),
        ("product,Jan,Feb,Mar,Q1\nA,1,2,3,6", 'column E: "Q1" is not like the other periods'),
        ("product,Jan,Feb,Price,Stock\nA,1,2,3,6", 'column D: "Price" is not like the other periods'),
        ("product,Spring,Summer,Autumn\nA,1,,2", "row 2, column C: is blank"),
        (WIDE + "Nuts Total,,7,8,9", "looks like a total"),
        ("product,Jan,Feb\rA,1,2\r\rB,3,x\r", "row 4, column C"),
        ("product,period,demand,volum\nA,1,5,2", 'unknown column "volum".*Did you mean "volume"'),
        (",2025,2026\nproduct,12,1\nA,1,2", "looks like a heading"),
        ("product,period,volume\nA,1,5", 'row 1: the column "demand" is missing'),
        ("volume,Jan,Feb\n2,5,6", "row 1, column A: the first column should name the products"),
        ("product,1,2", "has no table"),
        ("", "is empty"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_place(load, text, message):
    with pytest.raises(opt.InputError, match=f"demand.csv.*{message}"):
        load(text)


def test_a_field_settles_the_decimal_mark_however_many_products_there_are(load):
    case = load("product;volume;Jan;Feb\nA;0,5;1.200;1\nB;1;2;3\nC;1;4;5")
    assert case.products[0].demand == (1200, 1)


def test_from_a_table_to_a_plan_on_the_command_line(lotbench, tmp_path):
    (tmp_path / "demand.csv").write_text(WIDE)
    flags = ["--problem", "freight", *(f"--set={key}={value}" for key, value in SET.items())]
    assert "give --set holding_cost=VALUE" in lotbench("solve", "demand.csv", *flags[:-1]).stderr
    assert lotbench("solve", "demand.csv", *flags, "--method", "highs", "--output", "plan.csv").returncode == 0
    assert (tmp_path / "plan.csv").read_text() == "name,Nov,Dec,Jan\nBolts,1230.5,0,0\nNuts,24,0,0\n"
    assert lotbench("convert", "demand.csv", "folder", *flags).returncode == 0
    assert "would overwrite" in lotbench("solve", "folder", "--output", "folder/products.csv").stderr
    assert str(2 * 100 + (61 + 26) + 4 * 600) in lotbench("check", "folder", "plan.csv").stdout
