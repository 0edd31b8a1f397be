"""A suite as files for other people's benchmarks."""

from collections.abc import Sequence
from pathlib import Path

from instances.base import Instance
from opt.files.documents import load_solution, save
from opt.library import registry
from opt.solving.models import export
from opt.system.disk import write_text


def write_library(
    suite: str, instances: Sequence[Instance], folder: Path, mps: bool, formulation: str | None, solutions: bool
) -> None:
    for instance in instances:
        if mps:  # first, so that a problem without a MILP is refused before anything is written
            export(instance, formulation, folder / f"{instance.name}.mps")
        save(instance, folder / f"{instance.name}.json")
        if solutions and (best := registry.solutions(instance.problem).get(registry.key_of(instance))):
            save(load_solution(instance, best), folder / "solutions" / f"{instance.name}.json")
    if mps:
        write_text(folder / f"{suite}.solu", registry.solu_text(instances))
