"""Every station's present state, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from sqlalchemy import Select, select, text, true
from sqlalchemy.orm import Session, selectinload

from bankfull.entry.dashboard.schemas import Feature, FeatureCollection, Point, StationStatus
from bankfull.forecasting.forecasts.tables import IssuedForecast
from bankfull.forecasting.rules.tables import Rule
from bankfull.forecasting.rules.verdicts import threshold_of
from bankfull.intake.observations.tables import USABLE, Observation
from bankfull.stations.events.severity import severity_rank
from bankfull.stations.tables import Station, StoredSeries
from bankfull.warning.alarms.tables import Alarm
from bankfull.warning.alarms.watch import trouble_of
from bankfull.warning.drills.tables import Drill
from bankfull_models.core.forecast import Forecast

STATIONS = select(Station).options(selectinload(Station.levels))


@dataclass(frozen=True)
class _DatedForecast:
    day: date
    forecast: Forecast


def statuses(session: Session, stations: Sequence[Station]) -> list[StationStatus]:
    """The most dangerous first: by severity, then those that cannot warn, then by chance."""
    ids = [station.id for station in stations]
    severities = _open_severities(session, ids)
    rules = _by_station(session, select(Rule.station, Rule).where(Rule.station.in_(ids)))
    drill_days = _drill_days_left(session, ids)
    values = _newest_values(session, stations)
    forecasts = _newest_forecasts(session, ids)
    found = [
        _status(
            station,
            severities=severities[station.id],
            rules=rules[station.id],
            drill_days_left=drill_days.get(station.id, 0),
            newest_values=values[station.id],
            issued=forecasts.get(station.id),
        )
        for station in stations
    ]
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


def _status(
    station: Station,
    *,
    severities: list[str],
    rules: list[Rule],
    drill_days_left: int,
    newest_values: list[float],
    issued: _DatedForecast | None,
) -> StationStatus:
    target = station.series_named(station.target)
    newest_day = station.newest_day
    threshold = _lowest_threshold(station, rules)

    forecast_date = None
    probability = None
    if issued and newest_day and issued.day > newest_day and threshold is not None:
        forecast_date = issued.day
        probability = issued.forecast.exceedance([threshold]).item()

    return StationStatus(
        id=station.id,
        name=station.name,
        latitude=station.latitude,
        longitude=station.longitude,
        exercise=station.exercise,
        drill_days_left=drill_days_left,
        severity=max(severities, key=severity_rank, default=None),
        open_alarms=len(severities),
        trouble=trouble_of(station),
        silenced_until=station.silenced_until if station.is_silenced else None,
        unit=target.unit if target else None,
        newest_date=newest_day,
        newest_value=newest_values[0] if newest_values else None,
        change=newest_values[0] - newest_values[1] if len(newest_values) > 1 else None,
        age_days=(station.today() - newest_day).days if newest_day else None,
        forecast_date=forecast_date,
        threshold=threshold,
        probability=probability,
    )


def _lowest_threshold(station: Station, rules: list[Rule]) -> float | None:
    """The lowest that a rule watches. With no rules, the lowest that the station has."""
    if rules:
        return min(threshold_of(station, rule) for rule in rules)
    return min((level.value for level in station.levels), default=None)


def _danger(status: StationStatus) -> tuple[int, bool, float]:
    return (
        severity_rank(status.severity) if status.severity else -1,
        bool(status.trouble),
        status.probability or 0,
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
    return {station: len(days) for station, days in session.execute(query)}


def _newest_values(session: Session, stations: Sequence[Station]) -> defaultdict[str, list[float]]:
    """The last two usable values of each station's target, newest first."""
    targets = [station.series_named(station.target) for station in stations]
    target_ids = [target.id for target in targets if target]
    last_two = (
        select(Observation.date, Observation.value)
        .where(Observation.series_id == StoredSeries.id, text(USABLE))
        .order_by(Observation.date.desc())
        .limit(2)
        .lateral()
    )
    query = (
        select(StoredSeries.station, last_two.c.value)
        .join(last_two, true())
        .where(StoredSeries.id.in_(target_ids))
        .order_by(last_two.c.date.desc())
    )
    return _by_station(session, query)


def _newest_forecasts(session: Session, ids: list[str]) -> dict[str, _DatedForecast]:
    newest = (
        select(IssuedForecast.date, IssuedForecast.knots)
        .where(IssuedForecast.station == Station.id)
        .order_by(IssuedForecast.date.desc(), IssuedForecast.id.desc())
        .limit(1)
        .lateral()
    )
    query = select(Station.id, newest).join(newest, true()).where(Station.id.in_(ids))
    return {
        station: _DatedForecast(day, Forecast(knots))
        for station, day, knots in session.execute(query)
    }
