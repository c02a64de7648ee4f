"""Reading a station's evidence. The caller holds its lock, so all of it is of one moment."""

import datetime as dt
from collections.abc import Mapping, Sequence

import numpy as np
from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.issuing import Issue
from bankfull.forecasting.forecasts.tables import IssuedForecast
from bankfull.forecasting.rules.tables import Rule
from bankfull.forecasting.rules.verdicts import mismatched_unit, unwatched_thresholds
from bankfull.forecasting.training.tables import ModelVersion, TrainingJob
from bankfull.foundation.db.base import now
from bankfull.intake.observations.quality import Review
from bankfull.intake.observations.tables import Observation
from bankfull.stations.registry import find_series
from bankfull.stations.tables import Station, StoredSeries
from bankfull.warning.alarms.decision.evidence import Evidence, Gap, Unwatched
from bankfull.warning.alarms.measurements import Cutoff, load_history, retracted_values
from bankfull.warning.alarms.tables import Alarm
from bankfull.warning.alarms.watches import watches_of
from bankfull_models.core.record import DAY, Mask

_FURTHEST_BACK = 30 * DAY  # That an open alarm looks.
_UNWATCHED_HOURS = 24  # How far ahead a threshold without a rule is looked at.
_RAIN_FORECAST = "(rain forecast)"
_OUTLOOK = "(outlook)"


def gather_evidence(
    session: Session,
    station: Station,
    rules: Sequence[Rule],
    last_alarms: Mapping[int, Alarm],
    issue: Issue,
    news_from: dt.date,
    until: Cutoff | None,
) -> Evidence:
    """`last_alarms` has the newest alarm of each rule."""
    target = station.series_named(station.target)
    still_open = [alarm for alarm in last_alarms.values() if alarm.resolved_at is None]
    remembered = [alarm.standing.earliest_day for alarm in still_open]
    since = min(news_from, max(min(remembered, default=news_from), issue.day - _FURTHEST_BACK))

    forecast = issue.forecast
    inputs = _newest_inputs(session, station, issue.version)
    longest_days = max((rule.days for rule in rules), default=1)
    return Evidence(
        now=now(),
        day=issue.day,
        news_from=news_from,
        target=station.target,
        unit=target.unit if target else "",
        history=load_history(session, station, target, since, until),
        watches=watches_of(station, rules, last_alarms, forecast),
        gaps=_gaps(session, station, forecast, longest_days) if forecast else None,
        bounded=_bounded(forecast) if forecast else frozenset(),
        stale_after=dt.timedelta(hours=station.stale_after_hours),
        unwatched=[
            Unwatched(level.name, level.value, _chance(forecast, level.value))
            for level in unwatched_thresholds(station, rules)
        ],
        inputs=inputs,
        disregarded=_disregarded(forecast, inputs) if forecast else (),
        read_until=forecast.hours_from if forecast else None,
        lost_until=station.lost_until,
        is_training=issue.version is None and _is_training(session, station),
        is_exercise=station.exercise,
        forecast_error=issue.error,
        unit_error=mismatched_unit(station, rules),
    )


def _chance(forecast: IssuedForecast | None, threshold: float) -> float | None:
    """Of passing it on the day, or with any reading in the next hours."""
    if forecast is None:
        return None
    highest = filter(None, [forecast.distribution, forecast.peak_of_readings(_UNWATCHED_HOURS)])
    return max(float(one.exceedance([threshold]).item()) for one in highest)


def _gaps(
    session: Session, station: Station, forecast: IssuedForecast, days_ahead: int
) -> frozenset[Gap]:
    """What the forecast had to do without. A rejected value is no gap: somebody has looked."""
    gaps = set()
    for path, ages in _ages_by_input(forecast, ~forecast.known_inputs).items():
        if ages and (series := find_series(session, station, path)):
            since = forecast.date - max(ages) * DAY
            retracted = retracted_values(session, station, series, since)
            rejected = [
                *_rejected_days(session, series, since),
                *(one.date for one in retracted if not one.time),
            ]
            ages -= {(forecast.date - day).days for day in rejected}
        gaps |= {Gap(path, age) for age in ages}
    covered = {lead for lead, mm in enumerate(forecast.rain or ()) if mm is not None}
    gaps |= {Gap(_RAIN_FORECAST, -lead) for lead in range(days_ahead) if lead not in covered}
    gaps |= {Gap(_OUTLOOK, -lead) for lead in range(forecast.model.horizon, days_ahead)}
    return frozenset(gaps)


def _bounded(forecast: IssuedForecast) -> frozenset[Gap]:
    is_bound = np.isfinite(forecast.used_inputs) & ~forecast.known_inputs
    by_input = _ages_by_input(forecast, is_bound)
    return frozenset(Gap(path, age) for path, ages in by_input.items() for age in ages)


def _ages_by_input(forecast: IssuedForecast, chosen: Mask) -> dict[str, set[int]]:
    """`chosen` is (series, lookback), and its last column has the age of one day."""
    return {
        path: set((np.flatnonzero(row[::-1]) + 1).tolist())
        for path, row in zip(forecast.model.inputs, chosen, strict=True)
    }


def _rejected_days(session: Session, series: StoredSeries, since: dt.date) -> Sequence[dt.date]:
    query = select(Observation.date).filter_by(series_id=series.id, review=Review.REJECTED)
    return session.scalars(query.where(Observation.date >= since)).all()


def _newest_inputs(
    session: Session, station: Station, version: ModelVersion | None
) -> dict[str, dt.date | None]:
    newest = {}
    for path in version.inputs if version else ():
        series = find_series(session, station, path)
        newest[path] = series.last_date if series else None
    return newest


def _disregarded(forecast: IssuedForecast, newest: Mapping[str, dt.date | None]) -> list[str]:
    """The inputs that are current, and yet wholly missing from what the forecast used."""
    return [
        path
        for path, is_known in zip(forecast.model.inputs, forecast.known_inputs, strict=True)
        if not is_known.any() and (newest[path] or dt.date.min) >= forecast.based_on - DAY
    ]


def _is_training(session: Session, station: Station) -> bool:
    unfinished = exists().where(
        TrainingJob.station == station.id, TrainingJob.finished_at.is_(None)
    )
    return bool(session.scalar(select(unfinished)))
