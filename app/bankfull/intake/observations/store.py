"""Storing a station's series. The caller's transaction makes it all or nothing."""

from datetime import date

import numpy as np
from sqlalchemy import func, select, text
from sqlalchemy.orm import Session

from bankfull.foundation.errors import Conflict, NotFound
from bankfull.intake.observations.ledger import Ledger
from bankfull.intake.observations.quality import (
    CONTEXT_DAYS,
    RECHECKED_DAYS,
    Quality,
    Review,
    assess,
    could_cause_rise,
)
from bankfull.intake.observations.records import load_record
from bankfull.intake.observations.schemas import Counts, ReviewRequest
from bankfull.intake.observations.sub_daily import merge_readings
from bankfull.intake.observations.tables import USABLE, Observation
from bankfull.intake.reading import limits
from bankfull.intake.reading.series import TimeSeries
from bankfull.stations.registry import find_series, reissue
from bankfull.stations.tables import Station, StoredSeries
from bankfull_models.core.record import DAY, Mask, Series, Variable


def store(
    session: Session, station: Station, arrivals: list[TimeSeries], counts: Counts
) -> list[TimeSeries]:
    """Store and check new values, add to `counts`, and return the daily series that were stored.

    The caller holds the station's lock.
    """
    daily = _as_daily(session, station, arrivals)
    if not daily:
        return []

    # Late rain can explain a spike, so the station's other series are checked again too.
    first = min(new.times[0] for new in daily).item() - CONTEXT_DAYS * DAY
    last = max(new.times[-1] for new in daily).item() + CONTEXT_DAYS * DAY
    limits.check(len(station.series) * (last - first).days, limits.CELLS, "days across its series")
    ledgers = {series.name: Ledger.load(session, series, first, last) for series in station.series}

    for new in daily:
        ledgers[new.name].enter(new, counts)
    _check_quality(list(ledgers.values()), _outside_causes(session, station, first, last))
    for new in daily:
        ledgers[new.name].count_doubts(new.times, counts)

    changed = [ledger for ledger in ledgers.values() if ledger.dirty.any()]
    for ledger in changed:
        ledger.save(session)
        refresh_span(session, ledger.series)
    if changed:
        reissue(session, station, observed=True)
    return daily


def review(
    session: Session, station: Station, series_name: str, day: date, request: ReviewRequest
) -> Observation:
    """Record a person's verdict on a value, which overrides the checks."""
    series = station.series_named(series_name)
    observation = session.get(Observation, (series.id, day)) if series else None
    if series is None or observation is None or observation.value is None:
        raise NotFound(f"Station {station.id} has no {series_name} on {day}. Check both.")
    if request.review is Review.ACCEPTED and observation.quality == Quality.IMPOSSIBLE:
        raise Conflict(
            f"{observation.value:g} {series.unit} is impossible. Upload the right value instead."
        )
    observation.review = request.review
    if series.name == station.target:
        station.fitted_days = None  # The return levels are due again.
    refresh_span(session, series)
    reissue(session, station, observed=True)
    return observation


def refresh_span(session: Session, series: StoredSeries) -> None:
    """Set the series' first and last dates to those of its usable values."""
    session.flush()
    ends = select(func.min(Observation.date), func.max(Observation.date))
    usable = ends.where(Observation.series_id == series.id, text(USABLE))
    series.first_date, series.last_date = session.execute(usable).one()


def _as_daily(session: Session, station: Station, arrivals: list[TimeSeries]) -> list[TimeSeries]:
    """The arrivals that bear on any day, with sub-daily readings stored and made into days."""
    daily = []
    for new in arrivals:
        stored = _ensure_series(session, station, new)
        days = new if new.is_daily else merge_readings(session, stored, new, station.timezone)
        if len(days.times):
            daily.append(days)
    return daily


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


def _check_quality(ledgers: list[Ledger], outside_causes: list[Mask]) -> None:
    own_causes = [could_cause_rise(ledger.variable, ledger.values) for ledger in ledgers]
    causes_per_day = np.sum([*own_causes, *outside_causes], axis=0)
    context_only = CONTEXT_DAYS - RECHECKED_DAYS
    rechecked = slice(context_only, -context_only)
    for ledger, own_cause in zip(ledgers, own_causes, strict=True):
        explained = causes_per_day > own_cause  # A series cannot vouch for itself.
        whole_days = np.where(ledger.quality == Quality.INCOMPLETE, np.nan, ledger.values)
        ledger.take_findings(assess(ledger.variable, whole_days, explained), rechecked)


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
