"""A station's forecast of the next hours, from its readings up to some time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

import numpy as np
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.rain import GivenRain, rain_from
from bankfull.forecasting.forecasts.warnings import novelty_warnings, rounded, stranger_warnings
from bankfull.forecasting.forecasts.what_if import laid_over_readings
from bankfull.foundation.db.base import now
from bankfull.foundation.figures import clock_time
from bankfull.intake.observations.records import load_record
from bankfull.intake.observations.traces import newest_reading, readings_beside
from bankfull.intake.reading.time_series import TimeSeries
from bankfull.stations.tables import Station
from bankfull_models.core.next_hours import NextHours
from bankfull_models.core.outcomes import LONGEST_GAP
from bankfull_models.core.readings import (
    CLOCK_ERROR,
    DAY_SECONDS,
    HOUR_SECONDS,
    LOADED_DAYS,
    Readings,
)
from bankfull_models.core.record import DAY, Floats, Variable
from bankfull_models.core.trailing import trailing_windows
from bankfull_models.core.windows import MAX_TARGET_AGE
from bankfull_models.zoo.model import DAYS_TO_LEARN_HOURS, Model

_LATE_AFTER_HOURS = 3  # An input is not called late sooner, nor within one of its intervals.
_UNREAD_END_OF_DAY = timedelta(hours=6)  # Readings that end sooner make no whole day.
_JUMP_TOLD_FOR = 2 * DAY_SECONDS
_FROM_THE_DAILY_MODEL = (
    "The next hours come from the daily model, run on trailing 24-hour means, which sees a quick "
    "rise late."
)
_UNTIL_LEARNT = f"`default` learns them once it trains on {DAYS_TO_LEARN_HOURS} days of readings."
_WHILE_SILENT = "That lasts until the gauge is read again."


@dataclass(frozen=True)
class HoursPrediction:
    """The next hours, and what they were made from."""

    time: datetime  # Of the newest reading used, in UTC. The hours count from it.
    readings: Readings  # As they were believed at that time.
    forecast: NextHours  # One row.
    is_learnt: bool
    warnings: list[str]

    @property
    def seconds(self) -> int:
        return int(self.time.timestamp())

    @property
    def target_read_at(self) -> datetime:
        return as_time(self.readings.target.times[-1])

    def after(self, hours: float) -> datetime:
        return self.time + timedelta(minutes=round(60 * hours))


def as_time(seconds: float) -> datetime:
    return datetime.fromtimestamp(int(seconds), UTC)


def predict_hours(
    session: Session,
    station: Station,
    model: Model,
    until: datetime | None = None,
    what_if: Sequence[TimeSeries] = (),
    rain: GivenRain | None = None,
) -> HoursPrediction | None:
    """From the readings up to `until`, or up to now. None if the target has none."""
    if (newest := newest_of_target(session, station, until, what_if)) is None:
        return None
    # A silent gauge must not hide the rain that has fallen since, nor a rise upstream.
    last = min(_last_usable(until, what_if), newest + (MAX_TARGET_AGE - 1) * DAY)
    first_day = station.day_of(newest) - model.lookback * DAY
    record = load_record(session, station, model.series, first_day, station.day_of(last))
    stored = readings_beside(session, station, record, newest - LOADED_DAYS * DAY, last)
    readings = laid_over_readings(stored, what_if).as_of(int(last.timestamp()))
    if not len(readings.target):
        return None
    seconds = _newest_cause(readings)
    time = as_time(seconds)

    coming = rain_from(session, station, model, time, until, rain)
    times = np.full(1 if coming is None else len(coming), seconds)
    parts = [part for _, part in model.next_hours(readings, times, coming)]
    is_learnt = bool(model.has_learnt(readings, times[:1]).item())
    warnings = [*_doubts(station, stored, seconds), *_late_inputs(station, readings, seconds)]
    warnings += _of_the_model(station, model, readings, seconds, coming, is_learnt)
    if until is None and not what_if and (newest_reading(session, station) or newest) > newest:
        warnings.append(
            f"{station.target} has readings that are stamped ahead of the clock, which count once "
            "their time comes. Check the logger's clock and time zone."
        )
    return HoursPrediction(time, readings, NextHours.join(parts).mixed(), is_learnt, warnings)


def is_current(
    hours: HoursPrediction, station: Station, day: date, until: datetime | None = None
) -> bool:
    """Whether it bears on the day, and no daily value of the target says more than its readings."""
    newest_day = station.newest_day
    if newest_day and until:
        newest_day = min(newest_day, day - DAY)
    may_be_unread = max(_UNREAD_END_OF_DAY, timedelta(hours=hours.forecast.step))
    if newest_day and hours.target_read_at + may_be_unread < station.end_of(newest_day):
        return False
    reaches_until = hours.after(hours.forecast.reach)
    return hours.time < station.end_of(day) and reaches_until > station.start_of(day)


def _last_usable(until: datetime | None, what_if: Sequence[TimeSeries]) -> datetime:
    """A what-if may lie ahead of the clock."""
    supposed = [as_time(series.times[-1].astype(int)) for series in what_if]
    last = max([now() + CLOCK_ERROR, *supposed])
    return min(last, until or last)


def newest_of_target(
    session: Session,
    station: Station,
    until: datetime | None = None,
    what_if: Sequence[TimeSeries] = (),
) -> datetime | None:
    """The time of its newest reading. One that is stamped ahead of the clock has to wait."""
    last = _last_usable(until, what_if)
    times = [newest_reading(session, station, last)]
    for series in what_if:
        if series.name == station.target:
            seconds = series.times[np.isfinite(series.values)].astype(int)
            times += map(as_time, seconds[seconds <= last.timestamp()])
    return max(filter(None, times), default=None)


def _newest_cause(readings: Readings) -> int:
    """The time of the newest reading of a gauge or of rain."""
    return max(
        int(trace.times[-1])
        for series, trace in zip(readings.series, readings.traces, strict=True)
        if len(trace) and series.variable is not Variable.TEMPERATURE
    )


def _of_the_model(
    station: Station,
    model: Model,
    readings: Readings,
    seconds: int,
    rain: Floats | None,
    is_learnt: bool,
) -> list[str]:
    at_once = np.array([seconds])
    if model.hours is None or not is_learnt:
        past = trailing_windows(readings, at_once, model.lookback)
        why = _WHILE_SILENT if model.hours else _UNTIL_LEARNT
        return [f"{_FROM_THE_DAILY_MODEL} {why}", *stranger_warnings(model, past)]

    wettest = None if rain is None else rain.max(axis=0, keepdims=True)
    warnings = novelty_warnings(model.series, model.hours.excess(readings, at_once, wettest))
    for series, time, size in model.hours.datum_jumps(readings):
        if time > seconds - _JUMP_TOLD_FOR:
            warnings.append(
                f"{series.name} jumped by {rounded(size)} {series.variable.unit} at "
                f"{_in_words(station, time)}, and stayed. The next hours take that for a new "
                "datum, and not for a flood. Check the gauge."
            )
    return warnings


def _doubts(station: Station, stored: Readings, seconds: int) -> Iterator[str]:
    for series, trace in zip(stored.series, stored.traces, strict=True):
        for time in trace.times[trace.is_spike & (trace.refuted_at > seconds)]:
            yield (
                f"{series.name} at {_in_words(station, time)} was used, but is suspect: it leaps "
                "far from the readings before it."
            )


def _late_inputs(station: Station, readings: Readings, seconds: int) -> Iterator[str]:
    for series, trace in zip(readings.series, readings.filled, strict=True):
        known = trace.as_of(seconds)
        if not len(known):
            yield f"{series.name} has no value. The next hours do without."
            continue
        patience = _LATE_AFTER_HOURS * HOUR_SECONDS
        # A day's temperature is as good as its readings, but a day's rain comes too late.
        if series.variable is Variable.TEMPERATURE or known.spans[-1] <= LONGEST_GAP:
            patience = max(patience, known.spans[-1])
        if seconds - known.times[-1] > patience:
            since = _in_words(station, known.times[-1])
            yield f"{series.name} is unknown since {since}. The next hours do without."


def _in_words(station: Station, seconds: int) -> str:
    return clock_time(station.local(as_time(seconds)))
