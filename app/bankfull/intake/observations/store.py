"""Storing a station's series. The caller's transaction makes it all or nothing."""

from datetime import date

import numpy as np
from sqlalchemy import func, select, text
from sqlalchemy.orm import Session

from bankfull.foundation.errors import Conflict, NotFound
from bankfull.intake.observations import quality
from bankfull.intake.observations.ledger import Ledger
from bankfull.intake.observations.records import load_record
from bankfull.intake.observations.schemas import Counts, ReviewRequest
from bankfull.intake.observations.sub_daily import merge_readings
from bankfull.intake.observations.tables import SET_ASIDE, USABLE, Observation, Quality, Review
from bankfull.intake.reading import limits
from bankfull.intake.reading.series import TimeSeries
from bankfull.stations.registry import find_series, reissue
from bankfull.stations.tables import Station, StoredSeries
from bankfull_models.core.record import DAY, Mask, Series, Variable


def store(
    session: Session, station: Station, arrivals: list[TimeSeries], counts: Counts
) -> list[TimeSeries]:
    """Returns the daily series that were stored. The caller holds the station's lock."""
    daily = []
    for new in arrivals:
        stored = _series(session, station, new)
        daily.append(
            new if new.is_daily else merge_readings(session, stored, new, station.timezone)
        )
    if not (daily := [new for new in daily if len(new.times)]):
        return daily

    # Late rain can explain a spike, so the station's other series are checked again too.
    margin = quality.CONTEXT_DAYS * DAY
    first = min(new.times[0] for new in daily).item() - margin
    last = max(new.times[-1] for new in daily).item() + margin
    limits.check(len(station.series) * (last - first).days, limits.CELLS, "days across its series")
    ledgers = {series.name: Ledger.load(session, series, first, last) for series in station.series}
    for new in daily:
        ledgers[new.name].enter(new, counts)
    _check(list(ledgers.values()), _outside_causes(session, station, first, last))
    for new in daily:
        found = ledgers[new.name].quality[(new.times - np.datetime64(first)).astype(int)]
        aside = int(sum((found == reason).sum() for reason in SET_ASIDE))
        counts.set_aside += aside
        counts.suspect += int(found.astype(bool).sum()) - aside

    if changed := [ledger for ledger in ledgers.values() if ledger.dirty.any()]:
        for ledger in changed:
            ledger.save(session)
            note_span(session, ledger.series)
        reissue(session, station, observed=True)
    return daily


def review(
    session: Session, station: Station, series_name: str, day: date, request: ReviewRequest
) -> Observation:
    series = station.series_named(series_name)
    found = session.get(Observation, (series.id, day)) if series else None
    if series is None or found is None or found.value is None:
        raise NotFound(f"Station {station.id} has no {series_name} on {day}. Check both.")
    if request.review is Review.ACCEPTED and found.quality == Quality.IMPOSSIBLE:
        raise Conflict(
            f"{found.value:g} {series.unit} is impossible. Upload the right value instead."
        )
    found.review = request.review
    note_span(session, series)
    reissue(session, station, observed=True)
    return found


def note_span(session: Session, series: StoredSeries) -> None:
    session.flush()
    ends = select(func.min(Observation.date), func.max(Observation.date))
    usable = ends.where(Observation.series_id == series.id, text(USABLE))
    series.first_date, series.last_date = session.execute(usable).one()


def _series(session: Session, station: Station, new: TimeSeries) -> StoredSeries:
    if (series := station.series_named(new.name)) is None:
        limits.check(len(station.series) + 1, limits.SERIES, "series for one station")
        station.series.append(series := StoredSeries(name=new.name, variable=new.variable))
        session.flush()
    if series.variable != new.variable:
        raise Conflict(
            f"{new.name} is stored as {series.variable}. Give the {new.variable} another name."
        )
    return series


def _check(ledgers: list[Ledger], outside: list[Mask]) -> None:
    variables = [Variable(ledger.series.variable) for ledger in ledgers]
    causes = [
        quality.could_cause_rise(v, one.values) for v, one in zip(variables, ledgers, strict=True)
    ]
    total, half = np.sum([*causes, *outside], axis=0), quality.CONTEXT_DAYS // 2
    for ledger, variable, own in zip(ledgers, variables, causes, strict=True):
        whole = np.where(ledger.quality == Quality.INCOMPLETE, np.nan, ledger.values)
        ledger.take_findings(quality.assess(variable, whole, total > own), slice(half, -half))


def _outside_causes(session: Session, station: Station, first: date, last: date) -> list[Mask]:
    found = (
        (path, find_series(session, station, path)) for path in station.inputs or () if "/" in path
    )
    series = tuple(
        Series(path, Variable(one.variable))
        for path, one in found
        if one and one.station != station.id
    )
    if not series:
        return []
    rows = load_record(session, station, series, first, last).values
    return [
        quality.could_cause_rise(one.variable, row) for one, row in zip(series, rows, strict=True)
    ]
