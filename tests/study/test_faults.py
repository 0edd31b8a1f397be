"""What can go wrong in a study, with real processes."""

import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import psutil
import pytest

import opt
from tests.processes import (
    IS_WINDOWS,
    IS_WINE,
    LOTBENCH,
    fills_the_disk,
    has_ended,
    limit_files_to,
    start_interruptible,
    wait_until,
    weighs_processes,
)

pytestmark = pytest.mark.processes

FAULTY = Path(__file__).with_name("faulty.py")
CASE, LOT_FOR_LOT = "freight/wagner-whitin", 1234


def noted(folder):
    return [int(path.name) for path in folder.iterdir() if path.name.isdigit()]


def write_study(folder, methods, seeds=(1,)):
    shutil.copy(FAULTY, folder / "heuristics.py")
    entries = ", ".join(
        f'{{ name = "heuristics.py:{name}", params = {{ notes = "{folder.as_posix()}" }} }}' for name in methods
    )
    (folder / "s.toml").write_text(
        f'time_limit = 600\nseeds = {list(seeds)}\ninstances = ["{CASE}"]\nmethods = [{entries}]'
    )


def compare(names, notes, **limits):
    methods = [{"name": f"{FAULTY}:{name}", "label": name, "params": {"notes": str(notes)}} for name in names]
    return opt.compare([CASE], methods, workers=2, **limits).table.set_index("method")


def test_an_overrun_is_killed_with_its_children_and_keeps_what_it_found_in_time(tmp_path):
    table = compare(["reports_and_hangs", "hangs", "late", "leaves_a_child", "pinned"], tmp_path, time_limit=1)
    assert table["status"].tolist() == ["feasible", "no_solution", "no_solution", "feasible", "feasible"]
    assert table.loc["reports_and_hangs", "objective"] == LOT_FOR_LOT
    assert table["message"].str.contains("overran").tolist() == [True, True, True, False, False]
    assert len(noted(tmp_path)) == 6
    wait_until(lambda: all(map(has_ended, noted(tmp_path))))


def test_a_fault_costs_only_its_own_trial(tmp_path, caplog):
    before, megabytes = set(psutil.Process().children()), 3000 if IS_WINE else 700  # see `weighs_processes`
    expected = {
        "slow": ("feasible", "^$"),
        "segfaults": ("error", "access violation" if IS_WINDOWS else "signal 11"),
        "exits": ("error", "exit status 3"),
        "raises": ("error", "KeyError.*faulty.py, line"),
        "hoards": ("error", f"memory limit is {megabytes:,} MB"),
        "cheats": ("invalid", "shortage"),
        "good": ("feasible", "^$"),
    }
    table = compare(expected, tmp_path, time_limit=600, memory_limit=megabytes)
    for name, (status, message) in expected.items():
        said = table.loc[name, "message"]
        assert table.loc[name, "status"] == status and re.search(message, said), (name, said)
    assert re.search("(?s)my last words.*in segfaults", caplog.text) and 'return {}["nothing"]' in caplog.text
    assert set(psutil.Process().children()) <= before
    wait_until(lambda: noted(tmp_path) and all(map(has_ended, noted(tmp_path))))


@weighs_processes
def test_memory_that_an_earlier_trial_kept_fails_no_later_one():
    table = opt.compare([CASE], [f"{FAULTY}:caches", f"{FAULTY}:borrows"], workers=1, memory_limit=750).table
    assert table["status"].tolist() == ["feasible", "feasible"]


def test_after_kill_9_no_worker_is_left_and_the_study_goes_on(lotbench, tmp_path):
    write_study(tmp_path, ["good", "hangs"])
    with start_interruptible(tmp_path, "study", "run", "s.toml", "--workers", "1") as process:
        try:
            wait_until(lambda: len(noted(tmp_path)) == 2)
            second = lotbench("study", "run", "s.toml", "--no-figures")
            assert (second.returncode, "another study is running" in second.stderr) == (2, True)
            assert "1 of 2 trials finished" in lotbench("study", "report", "results/s", "--no-figures").stdout
            family = [child.pid for child in psutil.Process(process.pid).children(recursive=True)]
        finally:
            process.kill()
    assert set(noted(tmp_path)) < set(family)
    wait_until(lambda: all(map(has_ended, family)))
    (tmp_path / "go-on").touch()
    again = lotbench("study", "run", "s.toml", "--no-figures")
    assert ("of which 1 remain" in again.stderr, "2 of 2 trials finished" in again.stdout) == (True, True)


@fills_the_disk
def test_a_full_disk_loses_no_finished_trial(lotbench, tmp_path):
    write_study(tmp_path, ["good"], seeds=range(120))
    full = subprocess.run(
        [LOTBENCH, "study", "run", "s.toml"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=limit_files_to(120_000),
    )
    stored = full.stderr.count("feasible")
    assert (full.returncode, "cannot be written" in full.stderr, 0 < stored < 120) == (1, True, True)
    assert lotbench("study", "run", "s.toml", "--no-figures").stderr.count("feasible") == 120 - stored
    assert pd.read_csv(tmp_path / "results/s/results.csv")["objective"].tolist() == [LOT_FOR_LOT] * 120


def test_a_function_that_cannot_be_sent_is_refused_before_anything_is_stored(tmp_path):
    with (tmp_path / "open").open("wb") as file, pytest.raises(opt.InputError, match="cannot be sent to a worker"):
        opt.compare([CASE], [lambda instance, run: file], output=tmp_path / "out")
    assert not (tmp_path / "out").exists()
