"""Each paper's own tables and conclusions, worked from a study's trials, with the published figures beside them.

A module recognises a method by its name and parameters and an instance by its factors, so a study may be thinned,
relabelled or unfinished. What it cannot work out is left blank.
"""

import functools
import json
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from opt.core.lookup import PROBLEMS
from opt.report.exhibits import Chart, Exhibit

HERE, PUBLISHED = "here", "published"
NEW_DRAWS = (
    "The authors' instances are not available. Ours are new draws from the same design, so the published figures "
    "compare with ours only in kind."
)


class Finding(NamedTuple):
    claim: str  # the paper's, in our words
    holds: bool
    evidence: str

    def __str__(self) -> str:
        return f"{self.claim} {'Holds' if self.holds else 'DOES NOT HOLD'}: {self.evidence}"


class Reproduction(NamedTuple):
    caveat: str
    exhibits: list[Exhibit]
    findings: list[Finding]
    charts: Iterable[Chart] = ()


@functools.cache
def published(problem: str) -> dict[str, Any]:
    folder = PROBLEMS[problem].extras.folder
    assert folder
    return json.loads((folder / "published.json").read_text(encoding="utf-8"))


def unpacked(texts: pd.Series, key: str, default: Any = None) -> pd.Series:
    """One entry of each trial's `params` or `statistics`."""
    return texts.map(lambda text: json.loads(text).get(key, default) if isinstance(text, str) else default)


def factor(trials: pd.DataFrame, name: str, default: Any = None) -> pd.Series:
    return trials["factors"].map(lambda factors: factors.get(name, default))


def whole_mean(values: pd.Series) -> float:
    """Unknown if any value is, since a mean over the successes alone would flatter."""
    return values.mean(skipna=False) if len(values) else float("nan")
