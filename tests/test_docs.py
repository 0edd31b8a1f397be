"""The manual's examples print what it says they do."""

import re
import shlex
from pathlib import Path

import pytest

import opt
from opt.study.design import read_design

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = [
    pytest.param(code, output, id=page.name)
    for page in PAGES
    for code, output in re.findall(r"```python\n(.*?)```\n\n```\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
]


def commands_in(block):
    lines = (shlex.split(line, comments=True) for line in block.replace("\\\n", "").splitlines())
    return [words[1:] for words in lines if words[0] == "lotbench"]


@pytest.mark.parametrize(("code", "output"), EXAMPLES)
def test_an_example(code, output, capsys):
    exec(code, {"__name__": "__main__"})
    assert capsys.readouterr().out == output


def test_the_readmes_way_from_a_spreadsheet_to_a_plan_and_a_comparison(lotbench, tmp_path):
    section = (ROOT / "README.md").read_text(encoding="utf-8").partition("## From your own spreadsheet")[2]
    table, commands, study = re.findall(r"```\w*\n(.*?)```", section, re.DOTALL)[:3]
    (tmp_path / "demand.csv").write_text(table)
    (tmp_path / "mine.toml").write_text(study)
    for words in commands_in(commands):
        assert lotbench(*words).returncode == 0
    assert opt.check(tmp_path / "plant.xlsx", tmp_path / "plan.xlsx").feasible
    assert "3 of 3 trials finished" in lotbench("study", "run", "mine.toml", "--no-figures").stdout


@pytest.mark.parametrize("page", ["files.md", "arp-plan.md", "model.md", "simulation.md"])
def test_a_pages_commands_run(page, lotbench, tmp_path):
    tables = re.findall(r"\n\n```\n(.*?)```", (ROOT / "docs/files.md").read_text(encoding="utf-8"), re.DOTALL)
    for name, table in zip(("demand.csv", "orders.csv"), tables, strict=False):
        (tmp_path / name).write_text(table)
    for block in re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL):
        for words in commands_in(block):
            assert lotbench(*words, *["--time-limit", "0.2"] * (words[0] == "solve")).returncode == 0


def test_the_example_study_is_valid(tmp_path):
    opt.save(opt.load("cyclic/illustrative-2"), tmp_path / "data/second.json")
    (tmp_path / "mine.py").write_text("def solve(instance, run): pass")
    (tmp_path / "s.toml").write_text(
        re.search(r"```toml\n(.*?)```", (ROOT / "docs/studies.md").read_text(), re.DOTALL)[1]
    )
    assert len(read_design(str(tmp_path / "s.toml"), {}).trials) == 4 * 4 * 3


def test_every_link_leads_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / (file or page.name)
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
                assert anchor in [heading.lower().replace(" ", "-").replace("`", "") for heading in headings], (
                    page.name,
                    anchor,
                )


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ("freight/wagner-whitin", ["paper", "strong"]),
        ("cyclic/illustrative-1", ["paper", "compact"]),
        ("assembly/two-components", ["patterns", "compact"]),
    ],
)
def test_a_models_public_components_exist_with_their_indices(source, names):
    page = (ROOT / "docs/formulations.md").read_text(encoding="utf-8")
    section = page.partition(f"## `{source.partition('/')[0]}`")[2].partition("\n## ")[0]
    models = [opt.formulate(source, name) for name in names]
    listed = re.findall(r"`(\w+)(?:\[(.*?)])?`", " ".join(re.findall(r"(?m)^\| (`.*?) \|", section)))
    assert len(listed) > 9
    for name, indices in listed:
        assert len(re.findall(r"\w+", indices)) in [m.component(name).dim() for m in models if hasattr(m, name)], name
