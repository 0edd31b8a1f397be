"""Stored trials whose bounds and proofs may be false, because of faults in SCIP and CBC that we now guard against.

`verify` and the report flag them, and a run of the study repeats them.
"""

import json
import math
import re
import sqlite3
import zlib

SAFEGUARDS = {"safeguards": 1}  # in the provenance of every trial that ran with the guards
WHY_SUSPECT = "an earlier release let SCIP or CBC prove false bounds"

_UNGUARDED = """
SELECT trials.key, problem, json_extract(details.value, '$.solver'), logs.value,
       method, json_extract(params, '$.solver'), json_extract(breakdown, '$.statistics.bound_by')
FROM trials JOIN instances ON instances.key = trials.instance
     LEFT JOIN details ON details.trial = trials.key LEFT JOIN logs ON logs.trial = trials.key
WHERE json_type(provenance, '$.safeguards') IS NULL AND (bound IS NOT NULL OR status = 'infeasible')
      AND coalesce(json_extract(details.value, '$.origin'), 'run') = 'run'
"""
# Rounding cuts, a restart, or a part of the log that may have had either.
_RISKY_IN_CBC = re.compile(rb"MixedIntegerRounding2(\) -| was tried \d+ times and created) [1-9]|Cbc0044I|are left out")


def suspect_keys(store: sqlite3.Connection) -> set[str]:
    """Return the keys of the trials that these faults may have touched."""
    by_scip, by_cbc = set(), set()
    for key, problem, stored_record, log, *names in store.execute(_UNGUARDED):
        record = json.loads(stored_record or "{}")
        solvers = {record.get("name"), *names}
        # Only a `model` can be nonlinear, and a MILP of integers alone has no implied ones.
        suits_scip = problem != "model" and record and record.get("columns") == record.get("integers")
        if "scip" in solvers and not suits_scip:
            by_scip.add(key)
        elif "cbc" in solvers and (not log or _RISKY_IN_CBC.search(zlib.decompress(log))):
            by_cbc.add(key)
    suspects = by_scip | by_cbc
    # CBC's fault is rare, and older stores keep no log to rule it out. A second solver's proof of the same value does.
    return suspects - (by_cbc & _proved_again(store, suspects))


def _proved_again(store: sqlite3.Connection, suspects: set[str]) -> set[str]:
    """Return the keys of the optimal trials whose value a trial above suspicion has proved too."""
    proofs = store.execute("SELECT key, instance, objective FROM trials WHERE status = 'optimal'").fetchall()
    optima = {instance: objective for key, instance, objective in proofs if key not in suspects}
    return {key for key, instance, objective in proofs if math.isclose(objective, optima.get(instance, math.nan))}
