"""Files written by released versions still open. Never edit or regenerate `stored`: add a folder for a new format."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import opt

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("path", sorted(STORED.glob("*/*.result.json")), ids=lambda path: path.name)
def test_a_stored_instance_and_result(path):
    instance_path = path.with_name(path.name.replace(".result", ""))
    written, instance = json.loads(instance_path.read_text()), opt.load(instance_path)
    assert {field: instance.to_dict()[field] for field in written} == written
    assert opt.check(instance, path).objective == pytest.approx(json.loads(path.read_text())["objective"])


@pytest.mark.parametrize("folder", sorted(STORED.glob("*/study")), ids=lambda path: path.parent.name)
def test_a_stored_study(lotbench, tmp_path, folder):
    shutil.copy(folder / "study.sqlite", tmp_path)
    assert lotbench("study", "report", ".").returncode == 0
    then = pd.read_csv(folder / "results.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "results.csv")[then.columns], then)
