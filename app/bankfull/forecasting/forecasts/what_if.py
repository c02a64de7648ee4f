"""Laying a request's own values over the stored ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bankfull.foundation.errors import Invalid
from bankfull.intake.observations.quality import is_impossible
from bankfull.intake.reading.time_series import TimeSeries
from bankfull_models.core.readings import Readings, Trace
from bankfull_models.core.record import Record


def lay_over(record: Record, series: TimeSeries) -> int:
    """Write a daily `series` into `record`, and count the values that fall outside it."""
    row = _row_of(record, series)
    inside = series[(series.times >= record.days[0]) & (series.times <= record.days[-1])]
    columns = (inside.times - record.days[0]).astype(int)
    record.values[row, columns] = inside.values
    return len(series.times) - len(inside.times)


def laid_over_readings(readings: Readings, what_if: Sequence[TimeSeries]) -> Readings:
    """Each series of `what_if` has times, and replaces all stored readings within their span."""
    traces = list(readings.traces)
    for series in what_if:
        row = _row_of(readings.record, series)
        stored = traces[row]
        seconds = series.times.astype(np.int64)
        kept = stored[(stored.times < seconds[0]) | (stored.times > seconds[-1])]
        times = np.append(kept.times, seconds)
        values = np.append(kept.values, series.values)
        is_spike = np.append(kept.is_spike, np.zeros(len(seconds), bool))
        order = times.argsort()
        traces[row] = Trace.of(times[order], values[order], is_spike[order])
    return replace(readings, traces=tuple(traces))


def _row_of(record: Record, series: TimeSeries) -> int:
    names = [used.name for used in record.series]
    if series.name not in names:
        raise Invalid(f"The model does not use {series.name}. Its inputs are {', '.join(names)}.")
    impossible = series.values[is_impossible(series.variable, series.values)]
    if impossible.size:
        raise Invalid(
            f"A {series.name} of {impossible[0]:g} is impossible. Correct the what-if row."
        )
    return names.index(series.name)
