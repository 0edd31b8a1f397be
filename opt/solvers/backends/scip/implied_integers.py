"""A guard against the cuts of SCIP 10 on implied integers.

Its presolve marks a continuous variable as an implied integer if that can only be whole, as a stock of whole units is.
Its mixed-integer rounding cuts (c-MIR and Gomory's) then remove solutions, if such a variable also has a variable
bound, as in stock <= 1.6 containers + 0.2. They are sound on a declared integer, so we declare each as it is found.
"""

from typing import Any

from opt.solvers.backend import Setting

LAST = -100_000_000  # a priority, so that it follows every other presolver
# SCIP solves copies of the model that lack our presolver: one of each independent part, and one in each thread.
WITHOUT_PARTS: dict[str, Setting] = {"constraints/components/maxprerounds": 0}
WITHOUT_VARIABLE_BOUNDS: dict[str, Setting] = {"constraints/linear/upgrade/varbound": False}


def declare_implied_integers(package: Any, scip: Any) -> None:
    class Declarer(package.Presol):
        def presolexec(self, rounds: int, timing: int) -> dict[str, Any]:
            for variable in scip.getVars(transformed=True) if scip.getNImplVars() else ():
                if variable.vtype() == "CONTINUOUS" and variable.isImpliedIntegral():
                    scip.chgVarType(variable, "INTEGER")
                    scip.chgVarBranchPriority(variable, -1)  # it is whole once the others are
            return {"result": package.SCIP_RESULT.DIDNOTFIND}

    timings = package.SCIP_PRESOLTIMING
    always = timings.FAST | timings.MEDIUM | timings.EXHAUSTIVE
    scip.includePresol(Declarer(), "lotbench", "declares implied integers", LAST, maxrounds=-1, timing=always)
