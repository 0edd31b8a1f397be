"""The selector, on a clock of the test's own."""

from collections import Counter

import pytest

from opt.portfolio.bandit import Selector


def seconds_given(claims, gains=None, lengths=None, tries=3000):
    """Return each option's share of the time. `claims` may be a function of the time."""
    now, spent = 0.0, Counter()
    selector = Selector(lambda: now, shortest=0.01)
    for _ in range(tries):
        option = selector.choose(claims(now) if callable(claims) else claims)
        seconds = (lengths or {}).get(option, 1.0)
        now += seconds
        spent[option] += seconds
        selector.record((gains or {}).get(option, 0.0))
    return {option: seconds / now for option, seconds in spent.items()}


def test_time_goes_by_the_claims_whatever_the_length_of_a_try():
    shares = seconds_given({"a": 3, "b": 1, "c": 0}, lengths={"a": 0.2, "b": 5})
    assert shares == pytest.approx({"a": 0.75, "b": 0.25}, abs=0.03)


def test_an_option_that_gains_has_more_time_and_the_other_never_starves():
    shares = seconds_given({"a": 1, "b": 1}, gains={"a": 1e-9})
    assert 0.75 < shares["a"] < 0.9


def test_an_option_that_waited_has_saved_up_no_time():
    shares = seconds_given(lambda now: {"a": 1, "b": 1 if now >= 2000 else 0})
    assert shares["b"] == pytest.approx(1 / 6, abs=0.01)


def test_an_option_that_returns_at_once_does_not_take_every_turn():
    assert seconds_given({"a": 1, "b": 1}, lengths={"a": 0}, tries=500)["b"] == 1
