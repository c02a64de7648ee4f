"""Storing a station's series. The caller's transaction makes it all or nothing."""

from datetime import UTC, date, datetime

import numpy as np
from sqlalchemy import func, or_, select, text
from sqlalchemy.orm import Session

from bankfull.foundation.errors import Conflict
from bankfull.intake.observations.ledger import Ledger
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
from bankfull.intake.observations.records import load_record
from bankfull.intake.observations.schemas import Counts
from bankfull.intake.observations.sub_daily import merge_readings
from bankfull.intake.observations.tables import USABLE, MadeFrom, Observation
from bankfull.intake.reading import limits
from bankfull.intake.reading.series import TimeSeries
from bankfull.stations.registry import find_series, reissue
from bankfull.stations.tables import Station, StoredSeries
from bankfull_models.core.record import DAY, Mask, Series, Variable


def store(
    session: Session,
    station: Station,
    arrivals: list[TimeSeries],
    counts: Counts,
    *,
    keep_days: bool = False,
) -> list[TimeSeries]:
    """Store and check new values, add to `counts`, and return the daily series that were stored.

    With `keep_days`, readings replace no usable daily value. The caller holds the station's lock.
    """
    daily = []
    readings_changed = False
    for new in arrivals:
        series = _ensure_series(session, station, new)
        if new.is_daily:
            daily.append(new)
        else:
            merged = merge_readings(session, series, new, station.day_zone, keep_days=keep_days)
            daily.append(merged.days)
            readings_changed |= merged.any_changed
            if merged.are_first and new.name == station.target:
                station.fitted_days = None  # Readings call for return levels of peaks.
    days_changed = store_days(session, station, daily, counts)
    if readings_changed or days_changed:
        reissue(session, station, observed=True, read_until=_last_time(arrivals))
    return [days for days in daily if len(days.times)]


def store_days(session: Session, station: Station, daily: list[TimeSeries], counts: Counts) -> bool:
    """Store and check daily values of series that exist, and say whether any day changed."""
    daily = [new for new in daily if len(new.times)]
    if not daily:
        return False

    # Late rain can explain a spike, so the station's other series are checked again too.
    first = min(new.times[0] for new in daily).item() - CONTEXT_DAYS * DAY
    last = max(new.times[-1] for new in daily).item() + CONTEXT_DAYS * DAY
    limits.check(len(station.series) * (last - first).days, limits.CELLS, "days across its series")
    ledgers = {series.name: Ledger.load(session, series, first, last) for series in station.series}

    for new in daily:
        ledgers[new.name].enter(new, counts)
    _check_quality(session, list(ledgers.values()), _outside_causes(session, station, first, last))
    for new in daily:
        ledgers[new.name].count_doubts(new.times, counts)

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
    times = [new.times[-1].item() for new in arrivals if not new.is_daily]
    return max(times).replace(tzinfo=UTC) if times else None


def _ensure_series(session: Session, station: Station, new: TimeSeries) -> StoredSeries:
    if (series := station.series_named(new.name)) is None:
        limits.check(len(station.series) + 1, limits.SERIES, "series for one station")
        series = StoredSeries(name=new.name, variable=new.variable)
        station.series.append(series)
        session.flush()
    if series.variable != new.variable:
        raise Conflict(
            f"{new.name} is stored as {series.variable}. Give the {new.variable} another name."
        )
    return series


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
