"""The tables of `lotbench list`."""

from collections.abc import Callable

from instances.records import Params
from opt.core.lookup import PROBLEMS, examples
from opt.core.tables import Table
from opt.library import registry
from opt.library.suites import generators, suites
from opt.methods.offered import OTHER_SOLVERS, methods_of
from opt.study.request import bundled_studies


def _defaults(params: type[Params]) -> str:
    return " ".join(f"{name}={str(value).lower()}" for name, value in params() if value is not None)


def _problems() -> Table:
    rows = [[name, p.summary, ", ".join(p.formulations)] for name, p in PROBLEMS.items()]
    return Table(["Problem", "What it decides", "Formulations"], rows)


def _methods() -> Table:
    rows = [
        [name, p.name, m.summary, _defaults(m.params)] for p in PROBLEMS.values() for name, m in methods_of(p).items()
    ]
    rows += [[name, "any with highs", "The MILP, if that solver is installed", "as highs"] for name in OTHER_SOLVERS]
    return Table(["Method", "Problem", "What it is", "Parameters"], rows)


def _instances() -> Table:
    rows = [[name, *_best_known(registry.known(instance))] for name, instance in examples().items()]
    return Table(["Instance", "Value", "Which is"], rows)


def _best_known(entry: registry.Known | None) -> list[str]:
    return [f"{entry.objective:.2f}", "proved" if entry.is_proved else "the best known"] if entry else ["", ""]


def _suites() -> Table:
    rows = [[name, str(len(suite.sizes) * suite.replicates), suite.summary] for name, suite in suites().items()]
    rows += [[name, "any", f"{each.summary}: {_defaults(each.params)}"] for name, each in generators().items()]
    return Table(["Suite", "Instances", "What it is"], rows)


def _studies() -> Table:
    """A bundled study's first line is a comment that describes it."""
    texts = {name: path.read_text(encoding="utf-8") for name, path in bundled_studies().items()}
    rows = [[name, text.splitlines()[0].lstrip("# ")] for name, text in texts.items()]
    return Table(["Study", "What it is"], rows)


LISTS: dict[str, Callable[[], Table]] = {
    "problems": _problems,
    "methods": _methods,
    "instances": _instances,
    "suites": _suites,
    "studies": _studies,
}
