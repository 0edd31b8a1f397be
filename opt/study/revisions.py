"""Telling apart the trials of a method whose behaviour has changed between releases, though its name has not.

A trial's key holds the parameters that were given, so a new default discards nothing. Its provenance holds the method's
revision instead; releases that stored none ran the first.
"""

from typing import TYPE_CHECKING

from opt.core.lookup import BUILT_IN, PROBLEMS
from opt.solvers.backends import BACKENDS
from opt.study.contents import provenance_of

if TYPE_CHECKING:
    from pandas import DataFrame, Series


def revision_of(problem: str, method: object) -> int:
    """A solver has one of its own too, which counts on every problem."""
    if not isinstance(method, str):
        return 1
    own = PROBLEMS[problem].extras.revisions.get(method, 1) if problem in BUILT_IN else 1
    return own + (BACKENDS[method].revision - 1 if method in BACKENDS else 0)


def stored_revisions(trials: "DataFrame") -> "Series":
    return provenance_of(trials).map(lambda each: each.get("revision", 1))


def outdated(problem: str, trials: "DataFrame") -> list[str]:
    """A sentence for each of a problem's methods that has trials by another revision than today's."""
    notices = []
    for name, own in trials.groupby("method_name", sort=False):
        if count := int((stored_revisions(own) != revision_of(problem, name)).sum()):
            share = f"{count:,} of its {len(own):,} trials" if count < len(own) else "all of its trials"
            effect = "pool the two versions" if count < len(own) else "are not those of today's version"
            notices.append(
                f"{name} has changed since {share} were run, so its figures {effect}. Run the study in a new folder."
            )
    return notices
