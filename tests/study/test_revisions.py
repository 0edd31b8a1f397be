import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import opt
from opt.report.comparison import comparisons
from opt.study.contents import read_contents


def test_a_released_study_is_told_that_its_baselines_have_changed(lotbench, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "stored/format-2/resumable", tmp_path, dirs_exist_ok=True)
    printed = lotbench("study", "report", ".", "--no-figures").stdout
    for text in (printed, (tmp_path / "report.html").read_text()):
        assert "ga has changed since all of its trials were run" in text
        assert "highs has changed" not in text


def test_old_and_new_trials_are_never_pooled_in_silence(tmp_path, caplog):
    def run(seeds):
        caplog.clear()
        opt.compare(["freight/wagner-whitin"], ["sea"], max_evaluations=50, seeds=seeds, workers=1, output=tmp_path)
        return caplog.text, (tmp_path / "report.html").read_text()

    assert not any("has changed" in text for text in run([1]))
    with closing(sqlite3.connect(tmp_path / "study.sqlite")) as store, store:
        store.execute("UPDATE trials SET provenance = json_remove(provenance, '$.revision')")
    assert all("1 of its 2 trials were run, so its figures pool the two versions" in text for text in run([1, 2]))


def test_no_conclusion_is_judged_on_an_outdated_baseline(tmp_path):
    def findings():
        contents = read_contents(tmp_path)
        (comparison,) = comparisons(replace(contents, layout=contents.layout | {"paper_tables": True}))
        return [finding.outcome for finding in comparison.paper.findings]

    size = {"suite": "freight-small", "count": 9, "params": {"products": 6, "periods": 4}}
    opt.compare([size], ["sea"], max_evaluations=11_000, workers=1, output=tmp_path)
    assert findings() == ["holds"]
    with closing(sqlite3.connect(tmp_path / "study.sqlite")) as store, store:
        store.execute("UPDATE trials SET provenance = json_remove(provenance, '$.revision')")
    assert findings() == ["not shown"]
