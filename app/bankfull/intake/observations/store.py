"""Storing a station's series. The caller's transaction makes it all or nothing."""

from datetime import UTC, date, datetime

import numpy as np
from sqlalchemy import func, or_, select, text
from sqlalchemy.orm import Session

from bankfull.foundation.errors import Conflict
from bankfull.intake.observations.journal import Change, Journal
from bankfull.intake.observations.ledger import Ledger
from bankfull.intake.observations.off_range import FEWEST_NEW_DAYS, is_off_range
from bankfull.intake.observations.quality import (
    CONTEXT_DAYS,
    RECHECKED_DAYS,
    Quality,
    RestOfRecord,
    Review,
    assess,
    could_cause_rise,
    needs_rest_of_record,
)
from bankfull.intake.observations.rain_log import add_to_log
from bankfull.intake.observations.records import load_record, sound_values
from bankfull.intake.observations.schemas import Counts
from bankfull.intake.observations.sub_daily import merge_readings
from bankfull.intake.observations.tables import USABLE, MadeFrom, Observation
from bankfull.intake.reading import limits
from bankfull.intake.reading.time_series import ACCUMULATED, TimeSeries
from bankfull.stations.registry import find_series, reissue
from bankfull.stations.tables import Station, StoredSeries
from bankfull_models.core.record import DAY, Mask, Series, Variable

_DAYS_JUST_BEFORE = 3


def store(
    session: Session,
    station: Station,
    arrivals: list[TimeSeries],
    counts: Counts,
    journal: Journal | None = None,
    *,
    keep_days: bool = False,
) -> list[TimeSeries]:
    """Store and check new values, add to `counts`, and return the daily series that were stored.

    With `keep_days`, readings replace no usable daily value. The caller holds the station's lock.
    """
    journal = journal or Journal()
    daily = []
    for new in arrivals:
        series = _ensure_series(session, station, new, journal)
        if new.logged:
            journal.add(add_to_log(session, series, new.logged))
        if new.is_daily or not len(new.times):
            daily.append(new)
        else:
            merged = merge_readings(session, series, new, station.day_zone, keep_days=keep_days)
            daily.append(merged.days)
            journal.add(merged.change)
            _count_readings(merged.change, counts)
            if merged.are_first and new.name == station.target:
                station.fitted_days = None  # Readings call for return levels of peaks.
    daily = [days for days in daily if len(days.times)]
    days_changed = bool(daily) and _store_days(session, station, daily, counts, journal)
    if journal.has_new_readings or days_changed:
        reissue(session, station, observed=True, read_until=_last_time(arrivals))
    return daily


def check_again(
    session: Session, station: Station, remade: list[TimeSeries], first: date, last: date
) -> None:
    """Store the days that were made anew, and check them and those from `first` to `last`."""
    daily = [days for days in remade if len(days.times)]
    _store_days(session, station, daily, Counts(), None, also=(first, last))


def _store_days(
    session: Session,
    station: Station,
    daily: list[TimeSeries],
    counts: Counts,
    journal: Journal | None,
    also: tuple[date, ...] = (),
) -> bool:
    """Store and check daily values of series that exist, and say whether any day changed."""
    ends = [*also, *(day for new in daily for day in new.times[[0, -1]].tolist())]
    # Late rain can explain a spike, so the station's other series are checked again too.
    first = min(ends) - CONTEXT_DAYS * DAY
    last = max(ends) + CONTEXT_DAYS * DAY
    limits.check(len(station.series) * (last - first).days, limits.CELLS, "days across its series")
    ledgers = {series.name: Ledger.load(session, series, first, last) for series in station.series}

    for new in daily:
        ledgers[new.name].enter(new, counts)
    _check_quality(session, list(ledgers.values()), _outside_causes(session, station, first, last))
    for new in daily:
        ledger = ledgers[new.name]
        if journal and ledger.change:
            journal.add(ledger.change)
            _check_range(session, ledger, ledger.change)
        ledger.count_doubts(new.times, counts)

    changed = [ledger for ledger in ledgers.values() if ledger.dirty.any()]
    for ledger in changed:
        ledger.save(session)
        refresh_span(session, ledger.series)
    return bool(changed)


def refresh_span(session: Session, series: StoredSeries) -> None:
    """Set the series' first and last dates to those of its usable values."""
    session.flush()
    ends = select(func.min(Observation.date), func.max(Observation.date))
    usable = ends.where(Observation.series_id == series.id, text(USABLE))
    series.first_date, series.last_date = session.execute(usable).one()


def _last_time(arrivals: list[TimeSeries]) -> datetime | None:
    times = [new.times[-1].item() for new in arrivals if len(new.times) and not new.is_daily]
    return max(times).replace(tzinfo=UTC) if times else None


def _ensure_series(
    session: Session, station: Station, new: TimeSeries, journal: Journal
) -> StoredSeries:
    if (series := station.series_named(new.name)) is None:
        limits.check(len(station.series) + 1, limits.SERIES, "series for one station")
        series = StoredSeries(name=new.name, variable=new.variable)
        station.series.append(series)
        session.flush()
        journal.new_series.append(series.id)
    if series.variable != new.variable:
        raise Conflict(
            f"{new.name} is stored as {series.variable}. Give the {new.variable} another name."
        )
    return series


def _count_readings(change: Change, counts: Counts) -> None:
    had_value = np.isin(
        change.times, [time for time, row in change.before.items() if row[0] is not None]
    )
    has_value = np.isfinite(change.values)
    counts.readings_stored += int((~had_value & has_value).sum())
    counts.readings_changed += int(had_value.sum())
    counts.readings_withdrawn += int((had_value & ~has_value).sum())


def _check_range(session: Session, ledger: Ledger, change: Change) -> None:
    """Compare the days that are new or changed with the gauge's other days."""
    is_known = np.isfinite(change.values)
    series = ledger.series
    if not (ledger.variable.is_gauge and series.first_date and is_known.sum() >= FEWEST_NEW_DAYS):
        return
    days = change.times[is_known].astype("datetime64[D]")
    record_days, record = sound_values(session, series)
    is_other = ~np.isin(record_days, days)
    just_before = record[(record_days < days[0]) & (record_days >= days[0] - _DAYS_JUST_BEFORE)]
    day_before = just_before[-1] if len(just_before) else np.nan
    if is_off_range(ledger.variable, change.values[is_known], record[is_other], day_before):
        ledger.doubt_as_off_range(days)


def _check_quality(session: Session, ledgers: list[Ledger], outside_causes: list[Mask]) -> None:
    own_causes = [could_cause_rise(ledger.variable, ledger.values) for ledger in ledgers]
    causes_per_day = np.sum([*own_causes, *outside_causes], axis=0)
    context_only = CONTEXT_DAYS - RECHECKED_DAYS
    rechecked = slice(context_only, -context_only)
    for ledger, own_cause in zip(ledgers, own_causes, strict=True):
        explained = causes_per_day > own_cause  # A series cannot vouch for itself.
        whole_days = np.where(ledger.quality == Quality.INCOMPLETE, np.nan, ledger.values)
        needs_record = needs_rest_of_record(ledger.variable, whole_days)
        rest = _rest_of_record(session, ledger) if needs_record else RestOfRecord()
        findings = assess(ledger.variable, whole_days, explained, rest)
        rests_on_a_spike = ledger.made_from == MadeFrom.DOUBTED_READINGS
        findings[rests_on_a_spike & (findings != Quality.IMPOSSIBLE)] = Quality.SPIKE
        if ledger.variable is Variable.PRECIPITATION:
            is_total = np.array([bool(flag) and ACCUMULATED in flag for flag in ledger.flags])
            findings[is_total & ~findings.astype(bool)] = Quality.ACCUMULATED
        ledger.take_findings(findings, rechecked)


def _rest_of_record(session: Session, ledger: Ledger) -> RestOfRecord:
    summary = select(func.count(), func.max(Observation.value), func.min(Observation.value))
    sound_elsewhere = summary.where(
        Observation.series_id == ledger.series.id,
        ~Observation.date.between(ledger.first, ledger.last),
        or_(Observation.quality.is_(None), Observation.review == Review.ACCEPTED),
        text(USABLE),
    )
    days, highest, lowest = session.execute(sound_elsewhere).one()
    if highest is None or lowest is None:
        return RestOfRecord()
    return RestOfRecord(days, highest, lowest)


def _outside_causes(session: Session, station: Station, first: date, last: date) -> list[Mask]:
    """For each input that comes from another station, the days on which it explains a rise."""
    inputs = []
    for path in station.inputs or ():
        stored = find_series(session, station, path) if "/" in path else None
        if stored and stored.station != station.id:
            inputs.append(Series(path, Variable(stored.variable)))
    if not inputs:
        return []
    record = load_record(session, station, tuple(inputs), first, last)
    return [
        could_cause_rise(series.variable, values)
        for series, values in zip(record.series, record.values, strict=True)
    ]
