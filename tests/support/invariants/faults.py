"""Faults to plant in the product's own code, each with the invariant that it breaks."""

from collections.abc import Callable
from contextlib import contextmanager
from typing import NamedTuple
from unittest.mock import patch

from bankfull.warning.alarms import decision
from bankfull.warning.alarms.decision import lifecycle
from bankfull.warning.alarms.decision.basis import Basis
from bankfull.warning.alarms.decision.floods import Flood
from bankfull.warning.alarms.decision.history import History
from bankfull.warning.webhooks import order

_ADDS_TO = Basis.adds_to


class Fault(NamedTuple):
    invariant: int
    planted: Callable  # Gives a context manager, within which the product has the fault.


def _readings_are_ignored():
    def only_days(history, *, as_means):
        return [day for day in history.days if day.date >= history.since]

    return patch.object(History, "compared", only_days)


def _differs_or_lost(basis, last):
    return basis.digests != last.digests or _ADDS_TO(basis, last)


@contextmanager
def _a_withdrawal_is_taken_for_a_correction():
    with (
        patch.object(Flood, "has_lost_values", lambda flood, history: False),
        patch.object(Basis, "adds_to", _differs_or_lost),
    ):
        yield


def _retries_are_not_ordered():
    return patch.multiple(
        order,
        _is_superseded=lambda thread, message: False,
        _follow_with_newest=lambda thread, arrived, now: thread,
    )


def _no_alarm_ever_ends():
    return patch.object(lifecycle, "reason_to_resolve", lambda *arguments, **options: None)


def _a_gauge_always_counts_as_silent():
    return patch.object(decision, "_silent_at", lambda evidence, memory, rhythm: evidence.now)


FAULTS = {
    "readings are ignored": Fault(1, _readings_are_ignored),
    "a withdrawal is taken for a correction": Fault(4, _a_withdrawal_is_taken_for_a_correction),
    "retries are not ordered": Fault(5, _retries_are_not_ordered),
    # Never to say that all is well is safe, and must not pass either.
    "no alarm ever ends": Fault(4, _no_alarm_ever_ends),
    "a gauge always counts as silent": Fault(2, _a_gauge_always_counts_as_silent),
}
