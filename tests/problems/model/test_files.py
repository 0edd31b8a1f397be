import gzip
import json

import highspy
import pytest

import opt
from instances.model import types
from opt.model import packed
from opt.solving.exporting import export
from tests.problems.model.cases import BEST, EVERYTHING, LP, OPTIMUM


@pytest.fixture
def written(tmp_path):
    def write(content, name="m.mps"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.mark.parametrize("method", ["highs", "cbc", "scip", "auto"])
def test_every_solver_gets_every_range_bound_sense_and_constant(written, method):
    result = opt.solve(written(EVERYTHING), method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(OPTIMUM))
    assert result.solution.values == pytest.approx(BEST)


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(" " * line.startswith(" ") + " ".join(line.split()) for line in EVERYTHING.splitlines()),
        "\ufeff" + EVERYTHING.replace("\n", "\r\n"),
        EVERYTHING.replace("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),  # which HiGHS alone would minimise
        "*SENSE:Maximize\n" + EVERYTHING.replace("OBJSENSE\n    MAX\n", ""),
        EVERYTHING.replace("rhs", "   ").replace("bnd", "   ").replace("rng", "   "),
        EVERYTHING.replace("UP bnd       whole", "UI bnd       whole"),
        EVERYTHING.replace("rhs ", "less").replace("bnd", "up "),
        EVERYTHING.replace("lo        profit            -1.0", "lo        profit            -1.0   $ a remark"),
    ],
)
def test_forms_of_one_model(written, text):
    assert opt.load(written(text)) == opt.load(written(gzip.compress(EVERYTHING.encode()), "m.MPS.gz"))


def test_the_fixed_form_has_names_with_spaces(written, tmp_path):
    path = written(EVERYTHING.replace("whole", "w h e").replace("ceiling", "cei ing"))
    opt.save(result := opt.solve(path, "highs"), tmp_path / "m.sol")
    assert (result.solution.values["w h e"], opt.check(path, tmp_path / "m.sol").objective) == (3, OPTIMUM)


def test_a_negative_upper_bound_alone_frees_the_lower(written, caplog):
    assert opt.solve(written(EVERYTHING.replace("up                 2.5", "up -2.5")), "highs").objective == OPTIMUM - 5
    assert "unbounded below" in caplog.text


def test_an_lp_file(written):
    assert opt.solve(written(LP, "m.lp"), "highs").objective == 20
    assert opt.load(written(LP, "m.lp")).variables.upper.tolist() == [3, float("inf"), 1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ENDATA\n", "", "truncated"),
        ("'INTORG'", "'SOSORG'", "section SOS"),
        ("rhs       ceiling", "rhs2      ceiling", 'sets "rhs" and "rhs2"'),
        ("ENDATA", "GENCONS\n ABS g\n a\n b\nENDATA", "line 50: .* general constraints"),
        ("ENDATA", "INDICATORS\n IF less up 1\nENDATA", '"up", is not binary'),
        ("ENDATA", "QUADOBJ\n a b 2\n b a 2\nENDATA", '"b" and "a" twice'),
        ("ENDATA", "SOS\n S2 s\n a 1\n b 1\nENDATA", "equal weights"),
        ("ROWS", "OBJNAME\n less\nROWS", "OBJNAME"),
        (" G  floor", " G  more", 'row name "more" is used twice'),
        ("    fx        profit", "    a         profit", 'column name "a" is used twice'),
        ("spare              9.0", "profit             9.0", "two coefficients"),
        ("rhs       ceiling", "rhs       cieling", 'row "cieling" is not in ROWS'),
        ("ceiling            2.0", "ceiling", "line 23: a line of COLUMNS"),
        ("ceiling            2.0", "ceiling 2,5", "2,5"),
        ("13.0", "13,5", "13,5"),
        ("0.25", "0,25", "0,25"),
        ("-0.5", "-0.5x", "-0.5x"),
        ("    MAX", "    BIGGEST", "unknown sense"),
        ("lo        profit            -1.0", "lo profit 1e30", '"lo" has 1e.30'),
    ],
)
def test_a_fault_in_an_mps_file_is_refused(written, old, new, message):
    assert old in EVERYTHING
    with pytest.raises(opt.InputError, match=f"m.mps: .*{message}"):
        opt.load(written(EVERYTHING.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("End\n", "", "truncated"),
        ("End\n", "End\nBounds\n y <= 1", "more after End"),
        ("x - y <= 1", "x <= 2 y\n - z >= 1", "line 6: .*only a number on its right"),
        ("x - y <= 1", "x >= 1 + y <= 3", "only a number on its right"),
        ("x - y", "x y", 'line 6: .*not "y"'),
        ("apart: x", "apart: z = 1 <-> x", "indicator"),
        ("+ 10", "+ [ x ^ 2 ]", "/ 2"),
        ("x - y", "[ x ^ 3 ]", "line 6"),
        ("x - y", "x - y + bin <= 3\nGeneral\n bin", "variable or a section"),
        ("End", "General Constraints\n g: x = ABS ( y )\nEnd", "line 14: .*General Constraints"),
    ],
)
def test_a_fault_in_an_lp_file_is_refused(written, old, new, message):
    with pytest.raises(opt.InputError, match=message):
        opt.load(written(LP.replace(old, new), "m.lp"))


@pytest.mark.parametrize(
    ("name", "old", "new", "change", "warning"),
    [
        ("m.mps", "ENDATA", "QCMATRIX ceiling\n bv bv 0.25\n bv bv 0.25\nENDATA", -0.25, ""),
        ("m.lp", "3 x", "3 * x", 0, ""),
        ("m.mps", " L  ceiling\n", "LAZYCONS\n L  ceiling\n", 0, ""),
        ("m.mps", "    fx        profit", "    fx floor 1e-17\n    fx        profit", 0, ""),
        ("m.mps", "ENDATA", "ENDATA\nNAME q\nQMATRIX\n bv bv -1\nENDATA", -0.5, ""),
        ("m.lp", "apart:", "both:", 0, "later ones are numbered"),
        ("m.lp", "x - y <= 1", "-9 <= x - y + 2 <= 2.5", 0, ""),
        ("m.lp", "Bounds", "Lazy Constraints\n late: x <= 1\nBounds", -1, ""),
        ("m.lp", "Bounds", "User Cuts\n cut: x + y <= 4\nBounds", 0, "user cuts are left out"),
        ("m.lp", "End", "Semi-continuous\nSOS\nEnd", 0, ""),
        ("m.lp", " y", " make[a,-1]", 0, ""),
        ("m.lp", " y", " end", 0, ""),
        ("m.lp", "\n ", " ", 0, ""),
    ],
)
def test_what_writers_differ_in(written, caplog, name, old, new, change, warning):
    text, optimum = (EVERYTHING, OPTIMUM) if name == "m.mps" else (LP, 20)
    assert opt.solve(written(text.replace(old, new), name)).objective == pytest.approx(optimum + change)
    assert warning in caplog.text and bool(warning) == (name in caplog.text)


def test_every_truncation_is_refused(written):
    whole = gzip.compress(EVERYTHING.encode())
    cuts = [(text[:end], name) for text, name in ((EVERYTHING, "m.mps"), (LP, "m.lp"), (whole, "m.mps.gz"))
            for end in range(0, len(text) - 2, 11)]  # fmt: skip
    for content, name in cuts:
        with pytest.raises(opt.InputError, match="truncated"):
            opt.load(written(content, name))


def test_limits(written, monkeypatch):
    monkeypatch.setattr(packed, "LARGEST_FILE", 2**20)
    with pytest.raises(opt.InputError, match="expands past the limit of 1 MiB"):
        opt.load(written(gzip.compress(b" " * 2**21), "m.mps.gz"))
    monkeypatch.setattr(types, "MOST_NONZEROS", 5)
    with pytest.raises(opt.InputError, match="more nonzeros than the limit of 5"):
        opt.load(written(EVERYTHING))


@pytest.mark.parametrize("name", ["copy.json", "copy.mps", "copy.lp", "copy.mps.gz", "copy.lp.gz"])
def test_a_model_is_saved_whole(written, tmp_path, name):
    opt.save(opt.load(written(EVERYTHING)), tmp_path / name)
    assert opt.solve(tmp_path / name, "highs").solution.values == pytest.approx(BEST)
    assert opt.check(tmp_path / name, {"values": BEST}).objective == OPTIMUM


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("name", ["cyclic/illustrative-1", "freight/wagner-whitin", "assembly", "model/workshop"])
def test_what_we_export_reads_back_to_the_same_optimum(tmp_path, name, suffix):
    problem = opt.core.lookup.PROBLEMS[name.partition("/")[0]]
    instance = opt.load(name) if "/" in name else problem.extras.examples[0]
    optimum = opt.solve(instance, "highs", time_limit=100).objective
    for formulation in problem.formulations:
        export(instance, formulation, tmp_path / f"m{suffix}")
        result = opt.solve(tmp_path / f"m{suffix}", "highs", time_limit=100)
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_an_export_through_pyomo_keeps_sense_constant_ranges_and_bounds(written, tmp_path, suffix):
    export(opt.load(written(EVERYTHING)), "given", tmp_path / f"copy{suffix}")
    assert opt.solve(tmp_path / f"copy{suffix}", "highs").objective == pytest.approx(OPTIMUM)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"variables.costs": [1, 2]}, "2 items for 3 variables"),
        ({"variables.costs": [1, "2", 3]}, "item 2 should be a number"),
        ({"variables.lower": [0, float("nan"), 0]}, '"chairs" has nan'),
        ({"variables.integer": [1, 0, 0]}, "true or false"),
        ({"constraints.starts": [0, 6, 5]}, "should rise"),
        ({"constraints.variables": [0, 1, 0, 1, 3]}, "place below 3"),
        ({"constraints.variables": [0, 1, 0, 1, 1]}, '"hours" has "chairs" twice'),
        ({"nonlinear": {"steps": [["eval", 0]]}}, 'unknown function "eval"'),
        ({"nonlinear": {"steps": [["sin", 0]]}}, "not an earlier step"),
        ({"nonlinear": {"steps": [["variable", 3]]}}, "not a variable"),
        ({"nonlinear": {"steps": [["variable", 0]], "objective": 1}}, "a step that it lacks"),
    ],
)
def test_bad_data_is_refused(change, message):
    with pytest.raises(opt.InputError, match=message):
        opt.load("model/workshop", overrides=change)


def test_a_sol_file_from_the_command_line(written, lotbench, tmp_path):
    assert lotbench("solve", written(LP, "m.lp"), "--method", "highs", "--output", "m.sol").returncode == 0
    assert (tmp_path / "m.sol").read_text() == "=obj= 20.0\nx 2\ny 2\n"
    written("=obj= 20\nx 4\n", "bad.sol")
    verdict = json.loads(lotbench("check", "m.lp", "bad.sol", "--json").stdout)
    assert [(v["rule"], v["place"], v["amount"]) for v in verdict["violations"]] == [
        ("constraint", "apart", 3),
        ("bound", "x", 1),
    ]


def test_other_solvers_sol_files(written, caplog):
    model = written(LP, "m.lp")
    scip = "solution status: optimal solution found\nobjective value:   20\nx   2 \t(obj:3)\ny   2 \t(obj:2)\n"
    for content, name in (scip, "m.sol"), (gzip.compress(b"# Objective value = 21\nx 2\ny 2e0\n"), "m.sol.gz"):
        assert opt.check(model, written(content, name)).objective == 20
    assert caplog.text.count("states an objective of") == 1
    cbc = "Optimal - objective value 20.00000000\n      0 x    2    -3\n**    1 y    2    -2\n"
    values = '<variable name="x" value="2"/><variable name="y" value="2"/>'
    cplex = f"<CPLEXSolution><variables>{values}</variables></CPLEXSolution>"
    assert {opt.check(model, written(content, "m.sol")).objective for content in (cbc, cplex)} == {20}


@pytest.mark.parametrize("style", [0, 4], ids=["raw", "sparse"])
def test_highss_own_solution_files(written, tmp_path, style):
    (highs := highspy.Highs()).silent()
    highs.readModel(str(model := written(LP, "m.lp")))
    highs.run()
    highs.writeSolution(str(tmp_path / "m.sol"), style)
    assert opt.check(model, tmp_path / "m.sol").objective == 20


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x 1\nx 2", 'line 2: "x" has a value already'),
        ("w 1", 'unknown variable "w"'),
        ("x 1,5", "a number such as"),
        ("x nan", "a number such as"),
        ("x", "a number such as"),
        ("=infeas=", "no solution"),
        ("", "no solution"),
    ],
)
def test_a_bad_sol_file(written, text, message):
    with pytest.raises(opt.InputError, match=message):
        opt.check(written(LP, "m.lp"), written(text, "m.sol"))


@pytest.mark.parametrize("name", ["m.xlsx", "m.csv", "m.json"])
def test_a_solution_in_the_other_formats(tmp_path, name):
    opt.save(result := opt.solve("model/workshop", "highs"), tmp_path / name, instance="model/workshop")
    assert opt.check("model/workshop", tmp_path / name).objective == result.objective
