"""A model's files. We read MPS, LP and .nl ourselves, and HiGHS writes the first two."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from instances.errors import InputError, located
from instances.model.types import ModelInstance
from opt.problems.model.lp import parse_lp
from opt.problems.model.mps import parse_mps
from opt.problems.model.nl import parse_nl
from opt.problems.model.packed import packed, read_packed
from opt.system.disk import scratch_folder, write_bytes

WRITABLE = 1e-12, 1e15  # the coefficients that HiGHS can be told to keep

log = logging.getLogger("lotbench")


def read_model(path: Path) -> dict[str, Any]:
    text, plain = read_packed(path), _unpacked(path)
    if plain.suffix.lower() == ".nl":
        return parse_nl(text, *(_names_in(plain.with_suffix(suffix)) for suffix in (".col", ".row"))).data(path)
    return (parse_lp if plain.suffix.lower() == ".lp" else parse_mps)(text).data(path)


def _unpacked(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _names_in(path: Path) -> list[str] | None:
    with located(path.name):
        return [line.strip() for line in read_packed(path).strip().splitlines()] if path.is_file() else None


def write_model(instance: ModelInstance, path: Path) -> None:
    """It is read back first, so that no file is written that we would refuse."""
    suffix, sizes = _unpacked(path).suffix.lower(), np.abs(instance.constraints.coefficients)
    with located(path), scratch_folder() as folder:
        if suffix == ".nl":
            raise InputError("lotbench reads .nl files, but does not write them. Use .json.")
        if instance.nonlinear or instance.sos or instance.indicators or instance.semicontinuous:
            raise InputError("a model that is not a plain LP or MILP can be saved only as .json")
        for size in sizes[(sizes != 0) & ((sizes <= WRITABLE[0]) | (sizes >= WRITABLE[1]))]:
            raise InputError(f"has a coefficient of size {size:g}, and HiGHS writes only those from 1e-12 to 1e15")
        _in_highs(instance).writeModel(str(draft := folder / f"model{suffix}"))
        if set(ModelInstance.parse(read_model(draft)).variables.names) != set(instance.variables.names):
            log.warning(f"{path}: this format cannot hold all the variables' names. Keep the JSON too.")
        content = draft.read_bytes()
    write_bytes(path, packed(content, path))


def _in_highs(instance: ModelInstance) -> Any:
    import highspy

    highs, variables, rows = highspy.Highs(), instance.variables, instance.constraints
    highs.silent()
    highs.setOptionValue("small_matrix_value", WRITABLE[0])
    sense = highspy.ObjSense.kMaximize if instance.maximise else highspy.ObjSense.kMinimize
    highs.passModel(
        *(len(variables.names), len(rows.names), len(rows.coefficients)),
        *(int(highspy.MatrixFormat.kRowwise), int(sense), instance.constant),
        *(variables.costs, *variables.integer_bounds(), rows.lower, rows.upper),
        *(rows.starts.astype(np.int32), rows.variables.astype(np.int32), rows.coefficients),
        variables.integer.astype(np.int32),
    )
    for j, name in enumerate(variables.names):
        highs.passColName(j, name)
    for i, name in enumerate(rows.names):
        highs.passRowName(i, name)
    return highs
