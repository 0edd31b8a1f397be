"""An instance's MILP, as a Pyomo model or as a file."""

from pathlib import Path

from formulations.base import Model
from instances.base import Instance
from instances.errors import InputError, choose
from opt.core.lookup import problem_of
from opt.files.documents import InstanceSource, load
from opt.system.disk import replacing, require_writable


def formulate(instance: InstanceSource, formulation: str | None = None) -> Model:
    """The instance as a Pyomo model, in the named formulation or else the problem's default."""
    instance = load(instance)
    if not (formulations := problem_of(instance).formulations):
        raise InputError(f"{instance.problem} is nonlinear, and has no MILP")
    built = choose("formulation", formulation or next(iter(formulations)), formulations).built(instance)
    if built.restriction:
        raise InputError(f"{instance.name}: is too large for an exact model, since {built.restriction}")
    return built.model


def export(instance: Instance, formulation: str | None, path: Path) -> None:
    require_writable(path, (".mps", ".lp"))
    model, kind = formulate(instance, formulation), path.suffix.lower()[1:]
    options = {"symbolic_solver_labels": True}
    with replacing(path) as draft:
        if kind == "lp":
            model.write(str(draft), format=kind, io_options=options)
        else:  # Integer markers and plain bounds, which all readers know: PuLP's fails on LI and UI.
            model.write(str(draft), format=kind, io_options=options, int_marker=True)
            draft.write_text(
                draft.read_text().replace("\n LI BOUND ", "\n LO BOUND ").replace("\n UI BOUND ", "\n UP BOUND ")
            )
