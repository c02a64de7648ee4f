"""Every station's present state, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from sqlalchemy import Select, select
from sqlalchemy.orm import Session, selectinload

from bankfull.entry.dashboard.newest import newest_readings, newest_values
from bankfull.entry.dashboard.schemas import (
    ConcernReply,
    Feature,
    FeatureCollection,
    NewestReading,
    Point,
    StationStatus,
)
from bankfull.forecasting.forecasts.tables import IssuedForecast, IssuedHours
from bankfull.forecasting.rules.tables import Rule
from bankfull.forecasting.rules.verdicts import can_weigh, threshold_of
from bankfull.foundation.db.base import now
from bankfull.foundation.db.queue import has_worker
from bankfull.stations.events.severity import severity_rank
from bankfull.stations.tables import Station
from bankfull.warning.alarms.backlog import due_stations
from bankfull.warning.alarms.decision.concerns import Trouble
from bankfull.warning.alarms.tables import Alarm, Assessment
from bankfull.warning.drills.tables import Drill, days_among
from bankfull_models.core.forecast import Forecast

STATIONS = select(Station).options(selectinload(Station.levels))
_STATUS_HOURS = 24
_CLOCK_GRACE = timedelta(seconds=10)  # For the sweep to come round.


@dataclass(frozen=True)
class _DatedForecast:
    day: date
    forecast: Forecast


@dataclass(frozen=True)
class _Facts:
    """What the queries found of one station."""

    severities: list[str]
    concerns: list[ConcernReply]
    rules: list[Rule]
    drill_days_left: int
    newest_values: list[float]
    reading: NewestReading | None
    issued: _DatedForecast | None
    hours: IssuedHours | None


def statuses(session: Session, stations: Sequence[Station]) -> list[StationStatus]:
    """The most dangerous first: by severity, then high water, other concerns, and chance."""
    ids = [station.id for station in stations]
    # In this order, no upload or assessment between two queries can make a flood look calm.
    values = newest_values(session, stations)
    readings = newest_readings(session, stations)
    concerns = _concerns(session, ids)
    severities = _open_severities(session, ids)
    rules = _by_station(session, select(Rule.station, Rule).where(Rule.station.in_(ids)))
    drill_days = _drill_days_left(session, ids)
    forecasts = _assessed_forecasts(session, ids)
    hours = _assessed_hours(session, ids)
    is_worker_alive = has_worker(session)
    found = []
    for station in stations:
        facts = _Facts(
            severities=severities[station.id],
            concerns=concerns[station.id],
            rules=rules[station.id],
            drill_days_left=drill_days.get(station.id, 0),
            newest_values=values[station.id],
            reading=readings.get(station.id),
            issued=forecasts.get(station.id),
            hours=hours.get(station.id),
        )
        found.append(_status(station, facts, is_worker_alive))
    return sorted(found, key=_danger, reverse=True)


def as_geojson(found: list[StationStatus]) -> FeatureCollection:
    features = [
        Feature(id=status.id, geometry=_point(status), properties=status) for status in found
    ]
    return FeatureCollection(features=features)


def _point(status: StationStatus) -> Point | None:
    if status.longitude is None or status.latitude is None:
        return None
    return Point(coordinates=(status.longitude, status.latitude))


def _status(station: Station, facts: _Facts, is_worker_alive: bool) -> StationStatus:
    target = station.series_named(station.target)
    newest_day = station.newest_day
    values = facts.newest_values
    threshold = _lowest_threshold(station, facts.rules)
    forecast_date, probability = _chance_of_flood(station, facts, threshold)
    is_calm = is_worker_alive and not (facts.severities or facts.concerns or station.is_silenced)
    return StationStatus(
        id=station.id,
        name=station.name,
        latitude=station.latitude,
        longitude=station.longitude,
        exercise=station.exercise,
        drill_days_left=facts.drill_days_left,
        severity=max(facts.severities, key=severity_rank, default=None),
        open_alarms=len(facts.severities),
        calm=is_calm,
        trouble=facts.concerns[0].trouble if facts.concerns else None,
        concerns=facts.concerns,
        silenced_until=station.silenced_until if station.is_silenced else None,
        unit=target.unit if target else None,
        newest_date=newest_day,
        newest_value=values[0] if values else None,
        change=values[0] - values[1] if len(values) > 1 else None,
        age_days=(station.today() - newest_day).days if newest_day else None,
        newest_reading=facts.reading,
        forecast_date=forecast_date,
        threshold=threshold,
        probability=probability,
        hours_probability=_chance_within_hours(station, facts, threshold),
    )


def _chance_of_flood(
    station: Station, facts: _Facts, threshold: float | None
) -> tuple[date | None, float | None]:
    """The day forecast and its chance of passing the threshold, unless values have overtaken it."""
    issued = facts.issued
    if issued is None or threshold is None or station.newest_day is None:
        return None, None
    is_passed_already = facts.reading is not None and facts.reading.value > threshold
    if issued.day <= station.newest_day or is_passed_already:
        return None, None
    return issued.day, issued.forecast.exceedance([threshold]).item()


def _chance_within_hours(station: Station, facts: _Facts, threshold: float | None) -> float | None:
    hours = facts.hours
    if hours is None or threshold is None or facts.reading is None:
        return None
    is_overtaken = facts.reading.time > hours.after(0) or facts.reading.value > threshold
    if is_overtaken or not (station.exercise or now() <= hours.fresh_until):
        return None
    return hours.peak(_STATUS_HOURS).exceedance([threshold]).item()


def _lowest_threshold(station: Station, rules: list[Rule]) -> float | None:
    """The lowest that a rule watches. With no rules, the lowest that the station has."""
    watched = [threshold_of(station, rule) for rule in rules if can_weigh(station, rule)]
    return min(watched or [level.value for level in station.comparable_levels], default=None)


def _danger(status: StationStatus) -> tuple[int, bool, bool, float]:
    return (
        severity_rank(status.severity) if status.severity else -1,
        status.trouble == Trouble.OVER_THRESHOLD,
        bool(status.trouble),
        max(status.probability or 0, status.hours_probability or 0),
    )


def _by_station(session: Session, query: Select[str, Any]) -> defaultdict[str, list[Any]]:
    """The values that a query of (station, value) rows gives for each station."""
    groups = defaultdict(list)
    for station, value in session.execute(query):
        groups[station].append(value)
    return groups


def _open_severities(session: Session, ids: list[str]) -> defaultdict[str, list[str]]:
    query = select(Alarm.station, Alarm.severity).where(
        Alarm.resolved_at.is_(None), Alarm.station.in_(ids)
    )
    return _by_station(session, query)


def _drill_days_left(session: Session, ids: list[str]) -> dict[str, int]:
    query = select(Drill.station, Drill.days).where(Drill.station.in_(ids))
    return {station: days_among(days) for station, days in session.execute(query)}


def _concerns(session: Session, ids: list[str]) -> defaultdict[str, list[ConcernReply]]:
    """What each station's last assessment found, and whether that assessment is out of date."""
    due = session.scalars(due_stations(_CLOCK_GRACE).where(Station.id.in_(ids))).all()
    query = select(Assessment.station, Assessment.condition, Assessment.error)
    concerns = defaultdict(list)
    errors = {}
    for station, condition, error in session.execute(query.where(Assessment.station.in_(ids))):
        errors[station] = error
        distinct = {concern.reason: concern.matter.trouble for concern in condition.concerns}
        for reason, trouble in distinct.items():
            if trouble is not Trouble.BEHIND:
                concerns[station].append(ConcernReply(trouble=trouble, reason=reason))
    for station in due:
        reason = (
            errors.get(station) or "Its alarms do not yet reflect its newest data, or the time."
        )
        concerns[station].append(ConcernReply(trouble=Trouble.BEHIND, reason=reason))
    return concerns


def _assessed_forecasts(session: Session, ids: list[str]) -> dict[str, _DatedForecast]:
    query = (
        select(Assessment.station, IssuedForecast.date, IssuedForecast.knots)
        .join(IssuedForecast, IssuedForecast.id == Assessment.forecast_id)
        .where(Assessment.station.in_(ids))
    )
    return {
        station: _DatedForecast(day, Forecast(knots))
        for station, day, knots in session.execute(query)
    }


def _assessed_hours(session: Session, ids: list[str]) -> dict[str, IssuedHours]:
    query = (
        select(Assessment.station, IssuedHours)
        .join(IssuedHours, IssuedHours.forecast_id == Assessment.forecast_id)
        .where(Assessment.station.in_(ids))
    )
    return dict(session.execute(query).all())
