"""Every station's present state, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from sqlalchemy import select, text, true
from sqlalchemy.orm import Session, selectinload

from bankfull.entry.dashboard.schemas import Feature, FeatureCollection, Point, StationStatus
from bankfull.forecasting.forecasts.tables import IssuedForecast
from bankfull.forecasting.rules.tables import Rule
from bankfull.forecasting.rules.verdicts import threshold_of
from bankfull.intake.observations.tables import USABLE, Observation
from bankfull.stations.events.severity import rank
from bankfull.stations.tables import Station, StoredSeries
from bankfull.warning.alarms.tables import Alarm
from bankfull.warning.alarms.watch import trouble_of
from bankfull.warning.drills.tables import Drill
from bankfull_models.core.forecast import Forecast

STATIONS = select(Station).options(selectinload(Station.levels))


def statuses(session: Session, stations: Sequence[Station]) -> list[StationStatus]:
    """The most dangerous first: by severity, then those that cannot warn, then by chance."""
    ids = [station.id for station in stations]
    open_alarms = select(Alarm.station, Alarm.severity).where(Alarm.resolved_at.is_(None))
    severities = _grouped(session, open_alarms.where(Alarm.station.in_(ids)))
    rules = _grouped(session, select(Rule.station, Rule).where(Rule.station.in_(ids)))
    drills = dict(
        session.execute(select(Drill.station, Drill.days).where(Drill.station.in_(ids))).all()
    )
    values, forecasts = _newest_values(session, stations), _newest_forecasts(session, ids)

    found = []
    for station in stations:
        target, newest, recent = (
            station.series_named(station.target),
            station.newest_day,
            values[station.id],
        )
        watched = [threshold_of(station, rule) for rule in rules[station.id]]
        threshold = min(watched or (level.value for level in station.levels), default=None)
        day, knots = forecasts.get(station.id, (None, None))
        is_current = day and newest and day > newest and threshold is not None
        found.append(
            StationStatus(
                **{
                    name: getattr(station, name)
                    for name in ("id", "name", "latitude", "longitude", "exercise")
                },
                drill_days_left=len(drills.get(station.id, ())),
                severity=max(severities[station.id], key=rank, default=None),
                open_alarms=len(severities[station.id]),
                trouble=trouble_of(station),
                silenced_until=station.silenced_until if station.is_silenced else None,
                unit=target.unit if target else None,
                newest_date=newest,
                newest_value=recent[0] if recent else None,
                change=recent[0] - recent[1] if len(recent) > 1 else None,
                age_days=(station.today() - newest).days if newest else None,
                forecast_date=day if is_current else None,
                threshold=threshold,
                probability=Forecast(knots).exceedance([threshold or 0]).item()
                if is_current
                else None,
            )
        )
    return sorted(found, key=_danger, reverse=True)


def as_geojson(found: list[StationStatus]) -> FeatureCollection:
    def place(one: StationStatus) -> Point | None:
        if one.longitude is None or one.latitude is None:
            return None
        return Point(coordinates=(one.longitude, one.latitude))

    return FeatureCollection(
        features=[Feature(id=s.id, geometry=place(s), properties=s) for s in found]
    )


def _danger(status: StationStatus) -> tuple[int, bool, float]:
    return (
        rank(status.severity) if status.severity else -1,
        bool(status.trouble),
        status.probability or 0,
    )


def _grouped(session: Session, pairs: Any) -> dict[str, list[Any]]:
    groups = defaultdict(list)
    for station, value in session.execute(pairs):
        groups[station].append(value)
    return groups


def _newest_values(session: Session, stations: Sequence[Station]) -> dict[str, list[float]]:
    targets = [found.id for one in stations if (found := one.series_named(one.target))]
    own = select(Observation.date, Observation.value).where(
        Observation.series_id == StoredSeries.id, text(USABLE)
    )
    last = own.order_by(Observation.date.desc()).limit(2).lateral()
    query = (
        select(StoredSeries.station, last.c.value)
        .join(last, true())
        .where(StoredSeries.id.in_(targets))
    )
    return _grouped(session, query.order_by(last.c.date.desc()))


def _newest_forecasts(session: Session, ids: list[str]) -> dict[str, Any]:
    own = select(IssuedForecast.date, IssuedForecast.knots).where(
        IssuedForecast.station == Station.id
    )
    last = own.order_by(IssuedForecast.date.desc(), IssuedForecast.id.desc()).limit(1).lateral()
    rows = session.execute(select(Station.id, last).join(last, true()).where(Station.id.in_(ids)))
    return {station: (day, knots) for station, day, knots in rows}
