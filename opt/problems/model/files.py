"""MPS and LP files, through HiGHS. Whatever its reader complains of is refused, since it would go on without it."""

import logging
import re
import tempfile
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from instances.errors import InputError, located, shown
from instances.model.types import ModelInstance, require_size
from opt.problems.model import mps
from opt.problems.model.packed import packed, read_packed
from opt.system.disk import write_bytes

SMALLEST_COEFFICIENT = 1e-12  # the least that HiGHS can be told to keep
# Repeated terms of an LP file are added up, and crossed or fractional bounds are kept.
HARMLESS = re.compile(r"appears more than once|inconsistent bounds|LI/UI/SI column|ignored 0 duplicate values and")
BOUNDS_SECTION = re.compile(r"(?is)(?<!\S)bounds?\s.*")  # no later section has the word free
BINARY_SECTION = re.compile(
    r"(?ims)^\s*bin(?:ary|aries)?\s(.*?)^\s*(?:gen(?:erals?)?|integers?|bounds?|semi\S*|sos|end)\s"
)

log = logging.getLogger("lotbench")


def read_mps(path: Path) -> dict[str, Any]:
    found = mps.screened(text := read_packed(path))
    if found.maximise is None and re.match(r"(?i)\s*\*SENSE:Maximi", text):
        found.maximise = True
        log.warning(f"{path} is maximised, as PuLP's comment on its first line says.")
    del text
    data = _read(found.content, ".mps")
    data["maximise"] = bool(found.maximise)
    variables, constraints = data["variables"], data["constraints"]
    rows = [name for name, kind in found.rows.items() if kind != "N"]
    if variables["names"] != list(found.columns) or constraints["names"] != rows:
        raise InputError("HiGHS's reader does not find the rows and columns that the file has")
    negative = np.flatnonzero((variables["upper"] < 0) & (variables["lower"] == 0))
    if freed := [j for j in negative if variables["names"][j] not in found.bounded_below]:
        variables["lower"][freed] = -np.inf
        name = shown(variables["names"][freed[0]])
        log.warning(f"{path}: {name} has a negative upper bound and no lower one, so it is unbounded below.")
    for part in (variables, constraints):
        part["names"] = [name.replace(mps.SPACE, " ") for name in part["names"]]
    return data


def read_lp(path: Path) -> dict[str, Any]:
    text = re.sub(r"\\.*", "", read_packed(path)) + "\n"  # without its comments
    if not (end := re.search(r"(?im)^[ \t]*end[ \t]*$", text)) and not re.search(r"(?i)\send\s*\Z", text[-1000:]):
        raise InputError("has no End line, so it is truncated or is not an LP file")
    if end and text[end.end() :].strip():
        raise InputError(f"line {text.count(chr(10), 0, end.end()) + 1}: there is more after End")
    freed: list[str] = []
    data = _read(BOUNDS_SECTION.sub(lambda found: _keeping_bounds(found[0], freed), text).encode(), ".lp")
    uppers = dict(zip(data["variables"]["names"], data["variables"]["upper"], strict=True)) if freed else {}
    for name in [name for name in freed if uppers[name] < np.inf][:1]:
        log.warning(
            f"{path}: {shown(name)} has an upper bound and is then Free. The bound is kept, as in Gurobi and SCIP; "
            "CPLEX would drop it."
        )
    variables, binaries = data["variables"], set(" ".join(BINARY_SECTION.findall(text)).split())
    binary = variables["integer"] & np.array([name in binaries for name in variables["names"]], bool)
    variables["lower"][binary] = variables["lower"][binary].clip(min=0)  # HiGHS lets wider bounds stand
    variables["upper"][binary] = variables["upper"][binary].clip(max=1)
    return data


def _keeping_bounds(section: str, freed: list[str]) -> str:
    """HiGHS lets `Free` erase an earlier upper bound. Such a name joins `freed`, and loses only its lower bound."""
    seen: set[str] = set()

    def rewritten(found: re.Match[str]) -> str:
        name, is_free = found[1], bool(found[2])
        if is_free and name in seen:
            freed.append(name)
            return f"{name} >= -inf" + "\n" * found[0].count("\n")
        seen.add(name)
        return found[0]

    return re.sub(r"(?i)([^\s<>=]+)(\s+free(?!\S))?", rewritten, section) if re.search("(?i)free", section) else section


def _listened_to() -> tuple[highspy.Highs, list[str]]:
    highs, complaints = highspy.Highs(), []

    def hear(event: Any) -> None:
        kind, _, text = event.message.partition(":")
        if kind in ("WARNING", "ERROR") and not HARMLESS.search(text):
            complaints.append(text.strip().replace(mps.SPACE, " "))

    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_COEFFICIENT)
    highs.cbLogging.subscribe(hear)
    return highs, complaints


def _read(content: bytes | bytearray, suffix: str) -> dict[str, Any]:
    highs, complaints = _listened_to()
    with tempfile.TemporaryDirectory(prefix="lotbench-") as folder:
        (copy := Path(folder, f"model{suffix}")).write_bytes(content)
        try:
            is_read = highs.readModel(str(copy)) != highspy.HighsStatus.kError
        except UnicodeDecodeError:  # of a complaint that was cut short within a character
            is_read = False
    if complaints or not is_read:
        raise InputError(_refusal(complaints[0] if complaints else "it cannot be parsed"))
    require_size(highs.getNumCol(), highs.getNumRow(), highs.getNumNz())
    if not highs.getNumCol():
        raise InputError("has no variables")
    if highs.getHessianNumNz():
        raise InputError("has quadratic terms in its objective, which lotbench cannot solve from a file")
    highs.ensureRowwise()
    lp = highs.getLp()
    names, matrix = lp.col_names_, lp.a_matrix_
    kinds = np.array([int(kind) for kind in lp.integrality_] or [0] * len(names))
    for j in np.flatnonzero(kinds > int(highspy.HighsVarType.kInteger)):
        raise InputError(f"{shown(names[j])} is semi-continuous or semi-integer, which lotbench cannot solve")
    return {
        "maximise": lp.sense_ == highspy.ObjSense.kMaximize,
        "constant": lp.offset_ + 0.0,
        "variables": {
            "names": names,
            "lower": np.array(lp.col_lower_),
            "upper": np.array(lp.col_upper_),
            "integer": kinds > 0,
            "costs": np.array(lp.col_cost_),
        },
        "constraints": {
            "names": lp.row_names_,
            "lower": np.array(lp.row_lower_),
            "upper": np.array(lp.row_upper_),
            "starts": np.array(matrix.start_),
            "variables": np.array(matrix.index_, int),
            "coefficients": np.array(matrix.value_),
        },
    }


def _refusal(complaint: str) -> str:
    cause, line = complaint.partition("\n")[0], re.search(r"--> .*:(\d+):\d+", complaint)
    if "tolerance of" in cause:
        sizes = re.search(r"\[([^],]+)", cause)
        return f"has a coefficient of size {sizes[1] if sizes else '?'}, and HiGHS reads only those from 1e-12 to 1e15"
    verb = "would leave something out" if "ignored" in cause else "refuses it"
    return f"{f'line {line[1]}: ' if line else ''}HiGHS's reader {verb}: {cause}"


def write_model(instance: ModelInstance, path: Path) -> None:
    """It is read back first, so that no file is written that we would refuse."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    with located(path), tempfile.TemporaryDirectory(prefix="lotbench-") as folder:
        if instance.nonlinear:
            raise InputError("a nonlinear model can be saved only as .json")
        _in_highs(instance).writeModel(str(draft := Path(folder, f"model{suffix}")))
        kept = ModelInstance.parse((read_mps if suffix == ".mps" else read_lp)(draft))
        if set(kept.variables.names) != set(instance.variables.names):
            log.warning(f"{path}: this format cannot hold all the variables' names. Keep the JSON too.")
        content = draft.read_bytes()
    write_bytes(path, packed(content, path))


def _in_highs(instance: ModelInstance) -> highspy.Highs:
    (highs, complaints), variables, rows = _listened_to(), instance.variables, instance.constraints
    sense = highspy.ObjSense.kMaximize if instance.maximise else highspy.ObjSense.kMinimize
    highs.passModel(
        *(len(variables.names), len(rows.names), len(rows.coefficients)),
        *(int(highspy.MatrixFormat.kRowwise), int(sense), instance.constant),
        *(variables.costs, *variables.integer_bounds(), rows.lower, rows.upper),
        *(rows.starts.astype(np.int32), rows.variables.astype(np.int32), rows.coefficients),
        variables.integer.astype(np.int32),
    )
    if faults := [complaint for complaint in complaints if "tolerance of" in complaint and "[0, 0]" not in complaint]:
        raise InputError(_refusal(faults[0]))
    for j, name in enumerate(variables.names):
        highs.passColName(j, name)
    for i, name in enumerate(rows.names):
        highs.passRowName(i, name)
    return highs
