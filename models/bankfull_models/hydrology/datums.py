"""Telling a gauge's new datum from a flood. A datum jumps in one reading, and then stays."""

from dataclasses import replace

import numpy as np

from bankfull_models.core.readings import HOUR_SECONDS, Trace
from bankfull_models.core.record import Floats, Mask

_STILLNESS = 0.1  # The steps on both sides of a jump are under this share of it.
_BEYOND_FLOODS = 1.5  # A jump is so many times the largest step that the river has taken.


def jump_limit(trace: Trace, step_hours: int) -> float:
    """The step beyond which a jump is no river's. Jumps in `trace` itself do not raise it."""
    sizes = np.abs(steps(trace)) / _steps_crossed(trace, step_hours)
    return float(_BEYOND_FLOODS * sizes[~_is_alone(trace)].max(initial=0))


def largest_steps(trace: Trace, limit: float, step_hours: int) -> Floats:
    """(readings,): the limit for each step, which is wider across an outage."""
    return limit * _steps_crossed(trace, step_hours)


def jumps(trace: Trace, largest: Floats) -> Floats:
    """(readings,): by how much the datum moved with each. The newest cannot be told yet."""
    is_large = np.abs(steps(trace)) > largest
    has_next = np.arange(len(trace)) < len(trace) - 1
    return np.where(is_large & has_next & _is_alone(trace), steps(trace), 0)


def on_first_datum(trace: Trace, moves: Floats) -> Trace:
    return replace(trace, values=trace.values - moves.cumsum())


def steps(trace: Trace) -> Floats:
    """(readings,): each one's change from the one before."""
    return np.diff(trace.values, prepend=trace.values[:1])


def _steps_crossed(trace: Trace, step_hours: int) -> Floats:
    intervals = np.diff(trace.times, prepend=trace.times[:1])
    return np.maximum(intervals / (step_hours * HOUR_SECONDS), 1)


def _is_alone(trace: Trace) -> Mask:
    sizes = np.pad(np.abs(steps(trace)), 1)
    return np.asarray(np.maximum(sizes[:-2], sizes[2:]) < _STILLNESS * sizes[1:-1])
