"""For each solver, the settings that lotbench makes and why, and those that a user may not make and why not."""

import re
from typing import NamedTuple

TIME = "the time limit is the run's, which every method shares. Use --time-limit"
SEED = "it follows from the run's seed. Use --seed"
THREADS = "a study must know how many cores a trial takes. Use the parameter threads"
GAP = "a proof is judged by the relative gap alone. Use the parameter gap"
CUTOFF = "the solver's bound and its verdict of infeasible would then hold only beyond that value"
TOLERANCE = "lotbench chooses tolerances and scaling by the model's numbers, so that its bounds hold"
MODEL = "the solver would then answer for another model than the one that it was given"
OUTPUT = "lotbench reads the solver's output for the trace and the log, and keeps its files. Use --log"
PREPROCESSING = "with it, CBC calls feasible models infeasible when time runs out, and gives false bounds"

LIMIT, SEEDED = "The run's limit, less the time to build the model", "The trial's seed"
THREADED, GAPPED = "The parameter threads", "The parameter gap: at 0, optimal means proved"
FIRMER = "The model's numbers come near the default tolerance"
HASTE = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


class Rules(NamedTuple):
    title: str
    time_limit: str
    seed: str
    ours: dict[str, str]  # why lotbench sets each
    refused: dict[str, str]  # by a pattern for the whole name, in any case

    def refusal(self, option: str) -> str | None:
        return next((why for names, why in self.refused.items() if re.fullmatch(names, option, re.IGNORECASE)), None)


def _rules(title: str, basics: str, firmer: str, refused: dict[str, str], **ours: str) -> Rules:
    """`basics` has its names for the time limit, the seed, the threads and the gap."""
    names = basics.split()
    ours |= dict(zip(names, (LIMIT, SEEDED, THREADED, GAPPED), strict=True)) | dict.fromkeys(firmer.split(), FIRMER)
    return Rules(title, names[0], names[1], ours, dict(zip(names, (TIME, SEED, THREADS, GAP), strict=True)) | refused)


RULES = {
    "highs": _rules(
        "HiGHS",
        "time_limit random_seed threads mip_rel_gap",
        "mip_feasibility_tolerance primal_feasibility_tolerance dual_feasibility_tolerance",
        {
            "mip_abs_gap": GAP,
            "objective_bound": CUTOFF,
            ".*_tolerance|infinite_.*|.*_matrix_value|user_.*_scale": TOLERANCE,
            "solve_relaxation|use_implied_bounds_from_presolve|icrash.*": MODEL,
            "output_flag|log_.*|.*_file|timeless_log": OUTPUT,
        },
        **dict.fromkeys(HASTE, "In the neighbourhood search: it pays only in a long solve, or one without a start"),
    ),
    "cbc": _rules(
        "CBC",
        "seconds randomCbcSeed threads ratioGap",
        "integerTolerance primalTolerance dualTolerance",
        {
            "preprocess|tunePreProcess": PREPROCESSING,
            "timeMode": TIME,
            "allowableGap|increment": GAP,
            "cutoff": CUTOFF,
            ".*Tolerance|.*Scale|dualBound": TOLERANCE,
            "direction|fixOnDj|tightenFactor|slpValue|cplexUse|artificialCost|testOsi|errorsAllowed": MODEL,
            "vubheuristic|localTreeSearch|d?extra.": "CBC may then skip part of the search, and still claim a proof",
            "maxSavedSolutions|s?logLevel": OUTPUT,
            "messages|printingOptions|outputFormat|cppGenerate|keepNames|pOptions|verbose": OUTPUT,
        },
        preprocess="With it, CBC gives false verdicts and bounds. Without it, CBC may be slower",
        maxSavedSolutions="So that a solution found too late does not replace one found in time",
        timeMode="Wall time, as for every method",
        increment="The default would pass over a slightly better solution",
    ),
    "scip": _rules(
        "SCIP",
        "limits/time randomization/randomseedshift lp/threads limits/gap",
        "numerics/feastol numerics/epsilon",
        {
            "timing/.*": TIME,
            "limits/absgap": GAP,
            "numerics/.*": TOLERANCE,
            "reoptimization/.*|constraints/countsols/.*|exact/.*": MODEL,
            "misc/catchctrlc|.*filename": OUTPUT,
        },
    ),
    "gurobi": _rules(
        "Gurobi",
        "TimeLimit Seed Threads MIPGap",
        "IntFeasTol FeasibilityTol OptimalityTol",
        {"MIPGapAbs": GAP, "Cutoff": CUTOFF, ".*Tol": TOLERANCE, "Log.*|OutputFlag|.*File": OUTPUT},
    ),
    "cplex": _rules(
        "CPLEX",
        "timelimit randomseed threads mip_tolerances_mipgap",
        "mip_tolerances_integrality simplex_tolerances_feasibility simplex_tolerances_optimality",
        {
            "clocktype": TIME,
            "mip_tolerances_(absmipgap|.*objdifference)": GAP,
            ".*cutoff": CUTOFF,
            ".*_tolerances_.*": TOLERANCE,
            "output_.*": OUTPUT,
        },
    ),
}
