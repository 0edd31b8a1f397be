"""Saying which part of a composite method gave its bound."""

from collections.abc import Iterator
from contextlib import contextmanager

from opt.core.ledger import Ledger


class Credit:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.part: str | None = None

    @contextmanager
    def to(self, part: str) -> Iterator[None]:
        """`part` gets the credit if the bound rises meanwhile."""
        before = self.ledger.bound
        try:
            yield
        finally:
            self.part = self.part if self.ledger.bound == before else part

    def record(self) -> None:
        """Call it last, since each search replaces the run's statistics."""
        if self.part:
            self.ledger.statistics = self.ledger.statistics | {"bound_by": self.part}
