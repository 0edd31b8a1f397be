"""A real scheduler and two workers, all bound to 127.0.0.1."""

import shutil
import socket

import pandas as pd
import psutil
import pytest

import opt
from tests.processes import IS_WINDOWS, has_ended, kills_dask, start_interruptible, wait_for_line, wait_until

pytestmark = pytest.mark.processes

METHOD = """
import os, time
import helper

def solve(instance, run):
    time.sleep(0.15)
    return helper.plan(instance)

def crash(instance, run):
    os.abort()
"""


def write_study(folder, seeds):
    folder.mkdir()
    opt.save(opt.load("freight/wagner-whitin"), folder / "case.json")
    (folder / "mine.py").write_text(METHOD)
    (folder / "helper.py").write_text("def plan(case):\n    return {'orders': [p.demand for p in case.products]}")
    methods = '["mine.py:solve", { name = "mine.py:crash", seeds = [1] }, { name = "highs", seeds = [1] }]'
    (folder / "s.toml").write_text(f'seeds = {list(range(seeds))}\ninstances = ["case.json"]\nmethods = {methods}')


@kills_dask
def test_a_study_outlasts_a_killed_worker_and_needs_no_shared_files(cluster, tmp_path):
    address, _, workers = cluster
    write_study(tmp_path / "work", seeds=16)
    with start_interruptible(
        tmp_path, "study", "run", "work/s.toml", "--scheduler", address, "--no-figures"
    ) as process:
        try:
            wait_for_line(process, "With 2 at a time")
            shutil.rmtree(tmp_path / "work")
            wait_for_line(process, r"\[5/18")
            wait_until(lambda: psutil.Process(workers[0].pid).children())
            orphans = [child.pid for child in psutil.Process(workers[0].pid).children(recursive=True)]
            workers[0].kill()
            process.communicate(timeout=120)
        finally:
            process.kill()
    table = pd.read_csv(tmp_path / "results/s/results.csv")
    assert (process.returncode, table["status"].tolist()) == (0, ["feasible"] * 16 + ["error", "optimal"])
    assert table["objective"].dropna().tolist() == [1234] * 16 + [864]
    assert all(map(has_ended, orphans))
    assert not psutil.Process(workers[1].pid).children()


@kills_dask
def test_a_lost_scheduler_ends_the_study_and_keeps_its_trials(cluster, lotbench, tmp_path):
    address, scheduler, _ = cluster
    table = opt.compare(["freight/wagner-whitin"], [lambda instance, run: None], scheduler=address).table
    assert table["status"].tolist() == ["no_solution"]
    write_study(tmp_path / "work", seeds=500)
    with start_interruptible(
        tmp_path, "study", "run", "work/s.toml", "--scheduler", address, "--no-figures"
    ) as process:
        try:
            wait_for_line(process, r"\[3/")
            scheduler.kill()
            _, said = process.communicate(timeout=120)
        finally:
            process.kill()
    assert (process.returncode, "The scheduler was lost" in said) == (1, True)
    assert "remain" in lotbench("study", "run", "work/s.toml", "--dry-run").stderr


def test_an_address_that_does_not_answer(monkeypatch):
    monkeypatch.setattr("opt.study.cluster.CONNECTING_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(opt.InputError, match="scheduler: cannot connect"):
            opt.compare(["freight/wagner-whitin"], ["highs"], scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    with pytest.raises(opt.InputError, match="should be an address"):
        opt.compare(["freight/wagner-whitin"], ["highs"], scheduler="")


@kills_dask
def test_a_study_says_when_it_waits_for_a_worker(cluster, tmp_path):
    address, _, workers = cluster
    write_study(tmp_path / "work", seeds=500)
    with start_interruptible(tmp_path, "study", "run", "work/s.toml", "--scheduler", address) as process:
        try:
            wait_for_line(process, "With 2 at a time")
            for worker in workers:
                worker.kill()
            wait_for_line(process, "has no workers. The study waits for one")
            process.terminate()
            _, said = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 1
    assert IS_WINDOWS or "Finished trials are kept" in said  # there, `terminate` kills
