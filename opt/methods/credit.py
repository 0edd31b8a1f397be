"""Saying which part of a composite method gave its bound."""

from collections.abc import Iterator
from contextlib import contextmanager

from opt.core.ledger import Ledger


@contextmanager
def crediting(ledger: Ledger, part: str) -> Iterator[None]:
    """If the bound improves meanwhile, `part` becomes `bound_by` in the run's statistics."""
    before = ledger.bound
    try:
        yield
    finally:
        if ledger.bound != before:
            ledger.statistics["bound_by"] = part
