"""The manual's examples print what it says they do."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
EXAMPLES = [
    pytest.param(code, output, id=page.name)
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    for code, output in re.findall(r"```python\n(.*?)```\n\n```\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
]


@pytest.mark.parametrize(("code", "output"), EXAMPLES)
def test_an_example(code, output, capsys):
    exec(code, {"__name__": "__main__"})
    assert capsys.readouterr().out == output
