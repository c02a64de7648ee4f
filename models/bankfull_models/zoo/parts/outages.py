"""Knocking series out of a record, so that a network learns to do without them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bankfull_models.core.record import Mask, Record, Windows
from bankfull_models.core.windows import MAX_TARGET_AGE


class _Outages(NamedTuple):
    """How a series is knocked out."""

    longest_days: int
    share: float  # Of its days, on average.


_TARGET_OUTAGES = _Outages(longest_days=MAX_TARGET_AGE - 1, share=0.12)
_INPUT_OUTAGES = _Outages(longest_days=120, share=0.15)
# Losing one of several upstream gauges shifts the most weight, so it needs most practice.
_UPSTREAM_OUTAGES = _Outages(longest_days=120, share=0.5)

_LATE_SHARE = 0.3  # Of the windows, for each input.
_LATEST_DAYS = 3
_ARRIVAL_CHANCE = 0.7  # Of a late input, on each further day.


def with_outages(record: Record, random: np.random.Generator) -> Record:
    """Inputs fall silent for days or months, and the target comes late now and then."""
    upstream_gauges = sum(series.variable.is_gauge for series in record.series) - 1
    values = record.values.copy()
    for index, series in enumerate(record.series):
        if index == 0:
            outages = _TARGET_OUTAGES
        elif series.variable.is_gauge and upstream_gauges > 1:
            outages = _UPSTREAM_OUTAGES
        else:
            outages = _INPUT_OUTAGES
        values[index, _silent_days(len(record), outages, random)] = np.nan
    return replace(record, values=values)


def with_late_inputs(past: Windows, random: np.random.Generator) -> Windows:
    """Some windows lack an input's last day or days. That is the commonest gap, and the worst."""
    shape = (len(past), past.values.shape[1] - 1, 1)
    late_days = random.geometric(_ARRIVAL_CHANCE, shape) * (random.random(shape) < _LATE_SHARE)
    values = past.values.copy()
    values[:, 1:, -_LATEST_DAYS:][np.arange(_LATEST_DAYS, 0, -1) <= late_days] = np.nan
    return replace(past, values=values)


def _silent_days(days: int, outages: _Outages, random: np.random.Generator) -> Mask:
    """(days,): time is cut into spells of log-uniform length, and some spells are silenced."""
    spell_days = np.ceil(outages.longest_days ** random.random(days)).astype(int)
    spell_of_day = np.searchsorted(spell_days.cumsum(), np.arange(days), side="right")
    is_silent = random.random(days) < outages.share
    return is_silent[spell_of_day]
