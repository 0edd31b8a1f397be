"""Model files that solvers read differently, and rarer ones that they all read alike."""

import re
import struct

import highspy
import pulp
import pytest

import opt

LP = "Maximize\n o: x + 5 y\nSubject To\n c: x + y <= 9.5\n{}End\n"
MPS = "NAME t\nROWS\n N cost\n G c\nCOLUMNS\n x cost 1 c 1\n y cost 2 c 1\nRHS\n RHS c 1\n{}ENDATA\n"
COMMENT = "\\   [bounddisjunction] <semi>: bounddisjunction(<y> <= 0, <y> >= 20);\n"


def written(path, text):
    path.write_text(text)
    return path


@pytest.mark.parametrize(
    ("name", "text", "cause", "optima"),
    [
        ("m.lp", LP.format(COMMENT), 'line 5: .*"semi" as a comment', [47.5]),
        ("m.lp", LP.format("\\   [xor] <c1>: xor(<x>[B],<y>[B]) = 0;\n"), 'line 5: .*"c1" as a comment', [47.5]),
        ("m.lp", LP.format("General\n x\nBinarys\n y\n"), 'line 7: "Binarys" is listed', [45]),
        ("m.lp", LP.format("Bounds\n y <= 2\n y free\n"), "line 7: .* is then Free", [17.5, 47.5]),
        ("m.mps", MPS.format("BOUNDS\n UP B X 0.25\n"), 'line 11: "X" has a bound, but is not in COLUMNS', [1]),
        ("m.mps", MPS.format("BOUNDS\n UP B x 0.25\n UP B x 0.5\n"), "line 12: .* already", [1.75, 1.5]),
    ],
)
def test_what_may_change_the_model_is_refused_with_the_options_that_settle_it(name, text, cause, optima, tmp_path):
    path = written(tmp_path / name, text)
    with pytest.raises(opt.InputError, match=cause) as refusal:
        opt.load(path)
    ways = [{option: value} for option, value in re.findall(r"--read (\w+)=(\w+)", str(refusal.value))]
    assert [opt.solve(opt.load(path, read=way), "highs").objective for way in ways] == optima


def test_a_section_after_the_end_is_refused(tmp_path):
    with pytest.raises(opt.InputError, match=r"line 11: .*ENDATA"):
        opt.load(written(tmp_path / "m.mps", MPS.format("ENDATA\nBOUNDS\n UP B x 0.25\n")))


def test_a_product_needs_no_star(tmp_path):
    text = "Minimize\n z: t\nSubject To\n r: t + [ -2 x^2 -3 y^2 -2 y x ] >= 0\n s: x + y = 1\nBounds\n t free\nEnd\n"
    assert opt.solve(written(tmp_path / "m.lp", text)).objective == pytest.approx(5 / 3, abs=1e-5)  # at x = 2/3


def test_qps_is_mps(tmp_path):
    text = "NAME bowl\nROWS\n N cost\n G least\nCOLUMNS\n x least 1\nRHS\n RHS least 3\nQUADOBJ\n x x 2\nENDATA\n"
    assert opt.solve(written(tmp_path / "m.qps", text)).objective == pytest.approx(9, abs=1e-5)


def test_a_binary_nl_file(tmp_path):
    """Maximise 2.5 x, where x is at most 4."""
    header = b"b3 0 1 0\n 1 1 1 0 0\n 0 0\n 0 0\n 0 0 0\n 0 0 1 1\n 0 0 0 0 0\n 1 1\n 0 0\n 0 0 0 0 0\n"
    segments = [
        struct.pack("<cicd", b"C", 0, b"n", 0),
        struct.pack("<ciicd", b"O", 0, 1, b"n", 0),
        struct.pack("<ccd", b"r", b"1", 4),
        struct.pack("<ccd", b"b", b"2", 0),
        struct.pack("<ci", b"k", 0),
        struct.pack("<ciiid", b"J", 0, 1, 0, 1),
        struct.pack("<ciiid", b"G", 0, 1, 0, 2.5),
    ]
    (path := tmp_path / "m.nl").write_bytes(whole := header + b"".join(segments))
    assert opt.solve(path, "highs").objective == 10
    path.write_bytes(whole[:-3])
    with pytest.raises(opt.InputError, match="truncated"):
        opt.load(path)


def test_a_line_of_open_brackets_is_refused(tmp_path):
    """Long enough that a pattern which backtracks would not end."""
    with pytest.raises(opt.InputError, match="line 2"):
        opt.load(written(tmp_path / "m.lp", LP.format("").replace("5 y", "a[" * 500_000)))


WORDS = "1x .5 e1 E e+ st s.t. ST subject such inf Infinity nan end max Maximise min bound bounds free gen bin semi"
WORDS += " integer integers general sos s1 NAME ROWS RHS RANGES BOUNDS ENDATA OBJSENSE MARKER QSECTION info nano"


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("place", ["variable", "constraint"])
def test_highs_reads_an_export_alike_whatever_its_names(suffix, place, tmp_path):
    for word in WORDS.split():
        variable, constraint = (word, "r") if place == "variable" else ("v", word)
        variables = {"names": [variable, "u"], "lower": [0, 0], "upper": [4, 1], "integer": [True, True]}
        constraints = {"names": [constraint], "lower": [None], "upper": [7], "starts": [0, 2], "variables": [0, 1]}
        model = {"variables": variables | {"costs": [3, 2]}, "constraints": constraints | {"coefficients": [2, 3]}}
        opt.save(opt.load({"problem": "model", "maximise": True, **model}), path := tmp_path / f"m{suffix}")
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(path))
        highs.run()
        assert (highs.getObjectiveValue(), len(opt.load(path).variables.names)) == (9, 2), word


def test_a_binary_that_is_fixed_and_then_declared_stays_fixed(tmp_path):
    """As Gurobi writes it."""
    assert opt.solve(written(tmp_path / "m.mps", MPS.format("BOUNDS\n FX B y 1\n BV B y\n"))).objective == 2


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_a_programs_file_with_unused_integers_needs_no_option(suffix, tmp_path):
    problem = pulp.LpProblem("p", pulp.LpMinimize)
    x = pulp.LpVariable("x", 1.5, 9, "Integer")
    problem += x
    problem += x <= 8
    problem.addVariables([pulp.LpVariable("idle", 0, None, "Integer"), pulp.LpVariable("off", cat="Binary")])
    (problem.writeLP if suffix == ".lp" else problem.writeMPS)(str(path := tmp_path / f"m{suffix}"))
    opt.save(model := opt.load(path), ours := tmp_path / f"ours{suffix}")
    assert opt.solve(model).objective == opt.solve(ours).objective == 2
