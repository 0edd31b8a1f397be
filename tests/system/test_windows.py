"""What differs on Windows: open files, names, code pages, and the case of letters."""

import sys

import pytest

import opt
from opt.system.programs import lines_of
from opt.system.sources import read_file
from tests.processes import IS_WINDOWS

pytestmark = pytest.mark.processes

CASE = "freight/wagner-whitin"
only_there = pytest.mark.skipif(not IS_WINDOWS, reason="only Windows has this rule")


@only_there
def test_an_output_that_is_open_elsewhere_is_refused_before_the_solve(lotbench, tmp_path):
    with (tmp_path / "plan.xlsx").open("w"):
        done = lotbench("solve", CASE, "--method", "highs", "--output", "plan.xlsx")
    assert (done.returncode, done.stdout, "open in another program" in done.stderr) == (2, "", True)


@only_there
def test_a_report_that_is_open_elsewhere_is_written_beside_it(lotbench, tmp_path):
    (tmp_path / "s.toml").write_text(f'instances = ["{CASE}"]\nmethods = ["highs"]')
    (tmp_path / "out").mkdir()
    words = "study", "run", "s.toml", "--output", "out", "--no-figures"
    assert lotbench(*words).returncode == 0
    with (tmp_path / "out/results.csv").open():
        done = lotbench(*words, "--time-limit", 7)
    (kept,) = tmp_path.glob("out/new-*results.csv")
    assert "report is out of date" in done.stderr and kept.name in done.stderr and ",7.0," in kept.read_text()


@only_there
@pytest.mark.parametrize("name", ["run 12:30.json", "a?.json", "CON.json"])
def test_a_name_that_windows_forbids(name, tmp_path):
    with pytest.raises(opt.InputError, match="Windows allows no file"):
        opt.save(opt.load(CASE), tmp_path / name)


def test_a_store_opens_under_any_name(tmp_path):
    folder = f"\\\\?\\{tmp_path}\\a %41 #é" if IS_WINDOWS else tmp_path / "a %41 #é?"
    opt.compare([CASE], [lambda instance, run: None], output=folder, workers=1)
    assert opt.open_study(folder).table["status"].tolist() == ["no_solution"]


def test_a_program_may_write_utf_8_or_the_systems_code_page(tmp_path):
    code = "import sys; print('caf\\xe9', flush=True); sys.stdout.buffer.write(b'caf\\xc3\\xa9')"
    assert [line.strip() for line in lines_of([sys.executable, "-c", code], tmp_path, lambda: False)] == ["café"] * 2


def test_a_methods_files_are_in_one_order_everywhere(tmp_path):
    for name, text in {"m.py": "import alpha, Zeta", "alpha.py": "", "Zeta.py": ""}.items():
        (tmp_path / name).write_text(text)
    assert [name for name, _ in read_file(tmp_path / "m.py").files] == ["m.py", "alpha.py", "Zeta.py"]
