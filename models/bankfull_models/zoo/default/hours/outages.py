"""Readings as a live feed brings them: late, daily only, or not at all."""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from bankfull_models.core.readings import HOUR_SECONDS, Readings, Trace
from bankfull_models.core.record import Ints

_LONGEST_SPELL_DAYS = 30
_LEAST_DELAY = 0.1 * HOUR_SECONDS
_LONGEST_DELAY = 12 * HOUR_SECONDS


class _Fault(IntEnum):
    NONE = 0
    LATE = 1
    DAILY_ONLY = 2
    SILENT = 3


# The share of the days with each `_Fault`. A forecast needs the target, so it fails less.
_TARGET_SHARES = 0.65, 0.25, 0.05, 0.05
_INPUT_SHARES = 0.35, 0.35, 0.12, 0.18


def with_outages(readings: Readings, seed: int) -> Readings:
    """Each series goes through spells of its own, of log-uniform length."""
    random = np.random.default_rng(seed)
    days = len(readings.record)
    values = readings.record.values.copy()
    traces = []
    for index, trace in enumerate(readings.traces):
        lengths = np.ceil(_LONGEST_SPELL_DAYS ** random.random(days))
        spell_of_day = np.searchsorted(lengths.cumsum(), np.arange(days), side="right")
        shares = _INPUT_SHARES if index else _TARGET_SHARES
        faults = random.choice(len(_Fault), days, p=shares)[spell_of_day]
        delays = (_LEAST_DELAY * (_LONGEST_DELAY / _LEAST_DELAY) ** random.random(days)).astype(int)
        values[index, faults == _Fault.SILENT] = np.nan
        day = readings.day_rows(trace.times)
        traces.append(_damaged(trace, faults[day], delays[spell_of_day][day]))
    return Readings(replace(readings.record, values=values), tuple(traces), readings.midnights)


def _damaged(trace: Trace, faults: Ints, delays: Ints) -> Trace:
    known_at = trace.times + np.where(faults == _Fault.LATE, delays, 0)
    return replace(trace, known_at=np.maximum.accumulate(known_at))[faults <= _Fault.LATE]
