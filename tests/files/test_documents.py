import json

import pytest

import opt

FIRST = opt.load("cyclic/illustrative-1")
TEXT = json.dumps(FIRST.to_dict(), indent=1)


def test_instances_solutions_and_results_survive_a_file(tmp_path):
    case = opt.load(FIRST, overrides={"demanders.D1.name": "Usine n° 1", "period_names": list("abcdefghij")})
    result = opt.solve(case, "search")
    for name, item in (("instance", case), ("solution", result.solution), ("result", result)):
        opt.save(item, tmp_path / "new" / f"{name}.json")
    assert opt.load(tmp_path / "new/instance.json") == case
    assert [opt.check(case, tmp_path / f"new/{name}.json").objective for name in ("solution", "result")] == [0, 0]
    written = json.loads((tmp_path / "new/solution.json").read_text(encoding="utf-8"))
    assert (written["problem"], written["format"], written["names"]["demand"][0]) == ("cyclic", 1, "Usine n° 1")
    assert len(list((tmp_path / "new").iterdir())) == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_unicode_encodings_and_windows_line_ends(tmp_path, encoding):
    (tmp_path / "a.json").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert opt.load(tmp_path / "a.json") == FIRST


def test_problem_name_and_missing_fields_may_come_from_outside_the_file(tmp_path):
    path = tmp_path / "plant.json"
    path.write_text(json.dumps({side: FIRST.to_dict()[side] for side in ("demanders", "suppliers")}))
    assert opt.load(path, problem="cyclic", overrides={"periods": 10}) == FIRST.model_copy(update={"name": "plant"})
    with pytest.raises(opt.InputError, match="does not say which problem"):
        opt.load(path)


def test_overrides_reach_items_by_name_or_number():
    changes = {"suppliers.2.name": "No. 2", "suppliers.No. 2.capacity": 8, "demanders.D3.quantity": 1}
    case = opt.load(FIRST, overrides=changes)
    assert (case.suppliers[1].capacity, case.demanders[2].quantity, FIRST.suppliers[1].capacity) == (8, 1, 3)
    for path in ("demanders.D9.quantity", "demanders.0.quantity", "periods.x", "demander.D1.quantity", "peak"):
        with pytest.raises(opt.InputError):
            opt.load(FIRST, overrides={path: 1})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"quantity": 4', '"quantiy": 4', 'demanders.D2: unknown field "quantiy". Did you mean "quantity"?'),
        ('"quantity": 4', '"quantity": 0', "demanders.D2.quantity: should be greater than or equal to 1, not 0"),
        ('"quantity": 4', '"quantity": 2.5', "demanders.D2.quantity: should be a whole number, not 2.5"),
        ('"quantity": 4', '"quantity": "1.000"', 'demanders.D2.quantity: should be a number, not "1.000"'),
        ('"quantity": 4', '"quantity": true', "demanders.D2.quantity: should be a number, not true"),
        ('"quantity": 4', '"quantity": 4, "quantity": 5', '"quantity" is used 2 times'),
        ('"periods": 10,', "", "periods: this field is missing"),
        ('"periods": 10', '"periods": 1e12', "periods: should be less than or equal to 100000"),
        ('"periods": 10', '"periods": ' + "9" * 5000, "too many digits"),
        ('"periods": 10,', '"periods": 10', "line 6, column 2: not valid JSON"),
        ('"total_weight": 1.0', '"total_weight": NaN', "total_weight: should be a finite number"),
        ('"total_weight": 1.0', '"total_weight": 0', "nothing to minimise"),
        ('"format": 1', '"format": 2, "novelty": 1', "reads format 1, not 2"),
        ('"cyclic"', '"cyclik"', 'Did you mean "cyclic"?'),
        ('"D2"', '"D1"', 'demanders: "D1" is used 2 times'),
        ('"D2"', '"\\u001b[2J"', "demanders.2.name: should be one line of visible text"),
        (TEXT, "[1, 2]", "should be an object"),
        (TEXT, "", "not valid JSON"),
        (TEXT, "[" * 100_000, "nested too deeply"),
    ],
    ids=lambda text: text[:24],
)
def test_bad_input_names_the_file_the_place_and_the_cause(tmp_path, old, new, message):
    (path := tmp_path / "bad.json").write_text(TEXT.replace(old, new), encoding="cp1252")
    with pytest.raises(opt.InputError) as error:
        opt.load(path)
    assert str(error.value).startswith(f"{path}: ")
    assert message in str(error.value)
