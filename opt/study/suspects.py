"""Stored trials whose bounds and proofs may be false, because of faults in SCIP and CBC that we now guard against.

`verify` and the report flag them, and a run of the study repeats them.
"""

import json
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
_MATCHED = """
SELECT 1 FROM trials AS own JOIN trials AS other ON other.instance = own.instance AND other.method != own.method
WHERE own.key = ? AND own.status = 'optimal' AND abs(other.objective - own.objective) <= 1e-9 * abs(own.objective)
"""
# Rounding cuts, a restart, or a part of the log that may have had either.
_RISKY_IN_CBC = re.compile(rb"MixedIntegerRounding2(\) -| was tried \d+ times and created) [1-9]|Cbc0044I|are left out")


def suspect_keys(store: sqlite3.Connection) -> set[str]:
    """Return the keys of the trials that these faults may have touched."""
    suspects = set()
    for key, problem, stored_record, log, *names in store.execute(_UNGUARDED):
        record = json.loads(stored_record or "{}")
        solvers = {record.get("name"), *names}
        # Only a `model` can be nonlinear, and a MILP of integers alone has no implied ones.
        suits_scip = problem != "model" and record and record.get("columns") == record.get("integers")
        if ("scip" in solvers and not suits_scip) or ("cbc" in solvers and _is_risky_in_cbc(store, key, log)):
            suspects.add(key)
    return suspects


def _is_risky_in_cbc(store: sqlite3.Connection, key: str, log: bytes | None) -> bool:
    """Go by CBC's log. Older stores have none, so there an optimum stands if a second method ended on it too."""
    if log:
        return bool(_RISKY_IN_CBC.search(zlib.decompress(log)))
    return not store.execute(_MATCHED, (key,)).fetchone()
