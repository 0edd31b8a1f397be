"""Telling apart the trials of a method whose behaviour has changed between releases, though its name has not.

A trial's key holds the parameters that were given, so a new default discards nothing. Its provenance holds the method's
revision instead; releases that stored none ran the first.
"""

import json
from typing import TYPE_CHECKING

from opt.core.lookup import BUILT_IN, PROBLEMS

if TYPE_CHECKING:
    from pandas import DataFrame


def revision_of(problem: str, method: object) -> int:
    is_ours = problem in BUILT_IN and isinstance(method, str)
    return PROBLEMS[problem].extras.revisions.get(str(method), 1) if is_ours else 1


def outdated(problem: str, trials: "DataFrame") -> list[str]:
    """A sentence for each of a problem's methods that has trials by another revision than today's."""
    stored = {text: json.loads(text).get("revision", 1) for text in set(trials["provenance"])}
    notices = []
    for name, own in trials.groupby("method_name", sort=False):
        if count := int((own["provenance"].map(stored) != revision_of(problem, name)).sum()):
            share = f"{count:,} of its {len(own):,} trials" if count < len(own) else "all of its trials"
            effect = "pool the two versions" if count < len(own) else "are not those of today's version"
            notices.append(
                f"{name} has changed since {share} were run, so its figures {effect}. Run the study in a new folder."
            )
    return notices
