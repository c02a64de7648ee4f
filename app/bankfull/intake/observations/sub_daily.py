"""Keeping sub-daily readings, and the days that are made from them, whatever the uploads."""

from dataclasses import replace
from datetime import UTC, date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import ARRAY, Date, all_, delete, func, literal, select
from sqlalchemy.orm import Session

from bankfull.intake.observations.journal import Change
from bankfull.intake.observations.ledger import Ledger
from bankfull.intake.observations.reading_ledger import ReadingLedger
from bankfull.intake.observations.tables import Observation, SubDailyReading
from bankfull.intake.reading.time_series import TIPS, TimeSeries
from bankfull.intake.reading.times import is_last_second
from bankfull.intake.reading.zones import day_starts, local_days
from bankfull.stations.tables import Station, StoredSeries
from bankfull_models.core.record import DAY, Days, Mask, Variable

# A reading bears on the days within this long of its own: on their intervals, and on their checks.
# Twice as much is loaded, so that each of those days has its whole context.
_REACH = 4 * DAY


class Merged(NamedTuple):
    """What came of storing some readings."""

    days: TimeSeries  # To be laid over the stored daily values.
    change: Change  # The readings that are new or changed.
    are_first: bool  # Whether the series had no readings before.


class _Stretch(NamedTuple):
    """The days that a change of readings bears on."""

    first: date
    last: date
    timezone: str
    continues: bool  # The series has readings beyond those that are loaded.

    @property
    def loaded_period(self) -> Days:
        outer_days = np.array([self.first - _REACH, self.last + _REACH + DAY], "datetime64[D]")
        return day_starts(outer_days, self.timezone)

    def holds(self, days: Days) -> Mask:
        return (np.datetime64(self.first) <= days) & (days <= np.datetime64(self.last))

    def days_of(self, times: Days) -> Days:
        return local_days(times, self.timezone)


def sent_as_readings(session: Session, station: Station) -> frozenset[str]:
    """The names of the series whose newest days came as readings."""
    names = set()
    for series in station.series:
        if (newest := _newest_time(session, series)) is None:
            continue
        latest_local_day = newest.astimezone(UTC).date() + DAY  # In any time zone.
        if series.last_date is None or series.last_date <= latest_local_day:
            names.add(series.name)
    return frozenset(names)


def merge_readings(
    session: Session, series: StoredSeries, new: TimeSeries, timezone: str, *, keep_days: bool
) -> Merged:
    """Store and check the readings, and give their days and the others that they change."""
    sent_days = np.unique(local_days(new.times, timezone))
    stretch = _stretch_around(session, series, sent_days[0].item(), sent_days[-1].item(), timezone)
    are_first = _newest_time(session, series) is None
    before = ReadingLedger.load(session, series, stretch.loaded_period)
    readings = before.with_entered(_with_twins_emptied(new, before))
    change = readings.change_from(before, new.times)
    changed_days = stretch.days_of(readings.times[readings.dirty])
    days = _check_and_save(session, readings, stretch)

    stored = Ledger.load(session, series, stretch.first, stretch.last)
    was_sent = np.isin(days.times, sent_days)
    came_as_daily = stored.came_as_daily(days.times)
    to_store = ~came_as_daily & (was_sent | stored.would_change(days))
    if came_as_daily.any():
        # A daily value gives way only to news: a whole day that its readings did not give before.
        is_news = np.isin(days.times, changed_days) | ~_was_whole(before, days.times, stretch)
        fills_a_void = was_sent & np.isfinite(days.values) & ~stored.is_usable(days.times)
        to_store |= fills_a_void if keep_days else fills_a_void | (_is_whole(days) & is_news)
    return Merged(days[to_store], change, are_first)


def remake_stretch(
    session: Session, series: StoredSeries, first: date, last: date, timezone: str
) -> TimeSeries:
    """After a review or a removal of readings, check them again and give the days that change.

    A day that was made from readings and has none left is deleted.
    """
    stretch = _stretch_around(session, series, first, last, timezone)
    readings = ReadingLedger.load(session, series, stretch.loaded_period)
    made = (
        delete(Observation).filter_by(series_id=series.id).where(Observation.made_from.is_not(None))
    )
    with_readings = np.unique(stretch.days_of(readings.times)).tolist()
    is_bare = Observation.date.between(first, last) & (
        Observation.date != all_(literal(with_readings, ARRAY(Date)))
    )
    session.execute(made.where(is_bare))
    if not len(readings.times):
        return TimeSeries(series.name, Variable(series.variable), np.empty(0, "M8[D]"), np.empty(0))
    days = _check_and_save(session, readings, stretch)
    stored = Ledger.load(session, series, stretch.first, stretch.last)
    return days[~stored.came_as_daily(days.times) & stored.would_change(days)]


def _with_twins_emptied(new: TimeSeries, stored: ReadingLedger) -> TimeSeries:
    """Midnight's rain is kept a second early if it ends its interval, and must not count twice."""
    if new.variable is not Variable.PRECIPITATION or (new.flags is not None and TIPS in new.flags):
        return new
    is_early = is_last_second(new.times.astype(int))
    twin_times = new.times + np.where(is_early, 1, -1).astype("timedelta64[s]")
    _, own, theirs = np.intersect1d(twin_times, stored.times, return_indices=True)
    is_twin = (new.values[own] > 0) & (new.values[own] == stored.values[theirs])
    twins = np.setdiff1d(stored.times[theirs[is_twin]], new.times)
    rows = np.searchsorted(new.times, twins)
    return replace(
        new,
        times=np.insert(new.times, rows, twins),
        values=np.insert(new.values, rows, 0),
        flags=None if new.flags is None else np.insert(new.flags, rows, ""),
    )


def _newest_time(session: Session, series: StoredSeries) -> datetime | None:
    return session.scalar(select(func.max(SubDailyReading.time)).filter_by(series_id=series.id))


def _stretch_around(
    session: Session, series: StoredSeries, first: date, last: date, timezone: str
) -> _Stretch:
    if (newest := _newest_time(session, series)) is None:
        return _Stretch(first - _REACH, last + _REACH, timezone, continues=False)
    newest_day = newest.astimezone(ZoneInfo(timezone)).date()
    return _Stretch(
        # However long a silence was, the next reading is what ends the day on which it began.
        first=min(first - _REACH, newest_day),
        last=last + _REACH,
        timezone=timezone,
        continues=newest_day > last + 2 * _REACH,
    )


def _check_and_save(session: Session, readings: ReadingLedger, stretch: _Stretch) -> TimeSeries:
    """Store the readings with their quality, and give the stretch's days."""
    quality, days = readings.check(stretch.timezone, continues=stretch.continues)
    day_of_reading = stretch.days_of(readings.times)
    readings.take_findings(quality, stretch.holds(day_of_reading))
    readings.save(session)
    # A rejected day keeps its value while no reading of it counts, so that it can be accepted.
    is_rejected = np.isin(days.times, day_of_reading[readings.rejected_with_day])
    return days[stretch.holds(days.times) & ~(is_rejected & np.isnan(days.values))]


def _is_whole(days: TimeSeries) -> Mask:
    return np.asarray(np.isfinite(days.values) & ~np.asarray(days.incomplete))


def _was_whole(before: ReadingLedger, days: Days, stretch: _Stretch) -> Mask:
    """Which of these days the readings made whole before the upload."""
    if not len(before.times):
        return np.zeros(len(days), bool)
    _, earlier = before.check(stretch.timezone, continues=stretch.continues)
    return np.isin(days, earlier.times[_is_whole(earlier)])
