"""Stopping the concurrent search of SCIP, which calls nothing of ours while it runs."""

from collections.abc import Callable
from typing import Any


def hearing_sigint(package: Any, search: Callable[[], None]) -> None:
    """Run a concurrent search so that SIGINT stops it, with its solutions kept.

    Its threads obey SCIP's own handler, which only an ordinary solve installs. So it runs within that of an
    empty model.
    """
    failures: list[Exception] = []

    class Host(package.Presol):
        def presolinitpre(self) -> None:
            try:
                search()
            except Exception as error:  # which SCIP would swallow
                failures.append(error)

        def presolexec(self, rounds: int, timing: int) -> dict[str, Any]:
            return {"result": package.SCIP_RESULT.DIDNOTRUN}

    empty = package.Model()
    empty.hideOutput()
    empty.includePresol(Host(), "host", "runs another search", priority=0, maxrounds=0)
    empty.optimize()
    for error in failures:
        raise error
