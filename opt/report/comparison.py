"""All that a report says of one problem. Problems are kept apart, since their objectives share no unit."""

import importlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from instances.errors import InputError
from opt.core.lookup import BUILT_IN, PROBLEMS
from opt.files.documents import load
from opt.library import registry
from opt.library.solu import Published
from opt.report import metrics, summary
from opt.report.exhibits import Exhibit
from opt.report.papers import Reproduction
from opt.report.ranking import Ranking, rank
from opt.report.scoring import MEASURES, Scores, score
from opt.study.revisions import outdated
from opt.study.store import COLUMNS, Contents


@dataclass(frozen=True)
class Comparison:
    contents: Contents
    problem: str
    scores: Scores
    ranking: Ranking | None
    shift: float  # of the geometric means, in seconds

    @property
    def trials(self) -> pd.DataFrame:
        return self.scores.trials

    @property
    def methods(self) -> list[str]:
        """The best first, and those that are not ranked last."""
        return list(dict.fromkeys([*(self.ranking.methods if self.ranking else ()), *self.trials["method"]]))

    @cached_property
    def outdated(self) -> list[str]:
        return outdated(self.problem, self.trials)

    @cached_property
    def paper(self) -> Reproduction | None:
        is_wanted = self.contents.layout.get("paper_tables") and self.problem in BUILT_IN
        if not (is_wanted and (module := PROBLEMS[self.problem].extras.paper)):
            return None
        return importlib.import_module(module).reproduce(self.contents, self.trials)

    def printed(self) -> list[Exhibit]:
        """For the terminal: the totals, and the paper's tables or else the table by instance."""
        totals = []
        for exhibit in self.exhibits[:2]:
            kept = [c for c, name in enumerate(exhibit.header) if name not in ("Group", "Instances", "Excess integral")]
            header, *rows = ([row[c] for c in kept] for row in (exhibit.header, *exhibit.rows[: len(self.methods)]))
            totals.append(Exhibit(exhibit.name, exhibit.title, list(map(str, header)), rows))
        return [*totals, *(self.paper.exhibits if self.paper else self.exhibits[-1:])]

    @cached_property
    def exhibits(self) -> list[Exhibit]:
        order = {method: place for place, method in enumerate(self.methods)}
        trials = self.trials.sort_values("method", key=lambda column: column.map(order), kind="stable")
        tests = summary.tests(self.ranking) if self.ranking and len(self.ranking.methods) > 1 else ()
        overall = summary.quality(trials), summary.effort(trials, self.shift)
        return [*overall, *tests, summary.by_instance(self.trials, self.methods)]


def comparisons(contents: Contents, shift: float | None = None) -> list[Comparison]:
    groups = contents.layout.get("groups", {})
    trials = contents.trials.assign(group=[groups.get(name, summary.ALL) for name in contents.trials["instance"]])
    factors = contents.layout.get("factors", {})
    trials["factors"] = [factors.get(name, {}) for name in trials["instance"]]
    known = {name: entry for name, content in contents.instances() if (entry := _known(content))}
    published = {name: Published(**entry) for name, entry in contents.layout.get("published", {}).items()}
    found = []
    for problem, own in trials.groupby("problem", sort=False):
        senses = contents.sense(problem) * (1 - 2 * own["instance"].isin(contents.layout.get("reversed", ())))
        scores = score(own, senses, known, published)
        partial = {label for where, label in contents.layout.get("partial", ()) if where == problem}
        own_shift = shift or metrics.default_shift(scores.trials["limit"].max())
        found.append(Comparison(contents, problem, scores, rank(scores.trials, partial), own_shift))
    return found


def _known(content: dict[str, Any]) -> registry.Known | None:
    """An instance that a later release would refuse still belongs in its report."""
    with suppress(InputError):
        return registry.known(load(content)) if registry.entries(content["problem"]) else None
    return None


def trial_table(contents: Contents, compared: list[Comparison]) -> pd.DataFrame:
    """A row a trial, in the study's order."""
    columns = [*COLUMNS, "group", *MEASURES, "bound_kind"]
    parts = [comparison.trials[columns] for comparison in compared]
    return pd.concat(parts).sort_index() if parts else contents.trials.reindex(columns=columns)
