"""Scoring the forecasts of the next hours, and counting the hours of warning that alarms gave."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.hours import as_time
from bankfull.forecasting.forecasts.tables import IssuedForecast, IssuedHours
from bankfull.forecasting.forecasts.thinning import SAMPLES_KEPT_FOR, thin
from bankfull.forecasting.rules.tables import Rule
from bankfull.forecasting.rules.verdicts import threshold_of
from bankfull.forecasting.training.tables import ModelVersion
from bankfull.intake.observations.traces import END_OF_TIME, load_trace
from bankfull.stations.tables import Station, StoredSeries
from bankfull.warning.alarms.tables import Alarm, Assessment
from bankfull.warning.verification.tables import HourScore
from bankfull_models.core.outcomes import outcomes
from bankfull_models.core.readings import DAY_SECONDS, Trace
from bankfull_models.core.record import DAY
from bankfull_models.evaluation import scores
from bankfull_models.evaluation.crossings import Notice, notice_by_alarms
from bankfull_models.evaluation.hours import PEAK_HOURS

_CONTEXT = timedelta(days=3)  # Before a period, to tell whether a flood began in it.


def thin_and_score(session: Session, station: Station, target: StoredSeries) -> None:
    """The samples are scored again for as long as they are kept, so corrections count."""
    assessed = select(Assessment.forecast_id).filter_by(station=station.id)
    alarming = select(Alarm.forecast_id).filter_by(station=station.id, resolved_at=None)
    in_use = [one for one in session.scalars(assessed.union(alarming)) if one is not None]
    if not thin(session, station, in_use):
        return
    samples = _samples(session, station, target)
    if not samples:
        return
    first = samples[0].after(0)
    trace = _believed(session, target, first, END_OF_TIME)
    times = np.array([int(sample.after(0).timestamp()) for sample in samples])
    day = np.array([PEAK_HOURS])
    observed = outcomes(trace, times, day, day).peaks[:, 0]
    session.execute(delete(HourScore).filter_by(station=station.id).where(HourScore.time >= first))
    for sample, seconds, value in zip(samples, times.tolist(), observed, strict=True):
        if np.isfinite(value):
            session.add(_score(station, sample, seconds, value))


def _samples(session: Session, station: Station, target: StoredSeries) -> list[IssuedHours]:
    """Those of the target, by models that had not seen their hours; one for each time, in order."""
    time = IssuedForecast.hours_from
    newest = select(func.max(time)).where(IssuedForecast.station == station.id).correlate(None)
    query = (
        select(IssuedHours)
        .join(IssuedHours.forecast)
        .join(IssuedForecast.model)
        .where(IssuedForecast.station == station.id, IssuedForecast.is_sample)
        .where(time >= newest.scalar_subquery() - SAMPLES_KEPT_FOR)
        .where(ModelVersion.trained_until < IssuedForecast.date)
        .where(ModelVersion.inputs[1] == target.name)  # PostgreSQL counts from 1.
        .order_by(time)
    )
    return list({hours.after(0): hours for hours in session.scalars(query)}.values())


def _score(station: Station, sample: IssuedHours, seconds: int, value: float) -> HourScore:
    peak = sample.peaks.at(PEAK_HOURS)
    observed = np.array([value])
    return HourScore(
        station=station.id,
        time=as_time(seconds),
        crps=scores.crps(peak, observed).item(),
        persistence_error=abs(value - sample.latest),
        level=scores.pit(peak, observed, abs(seconds)).item(),
    )


def hour_scores(
    session: Session, station: Station, first: datetime, last: datetime
) -> Sequence[HourScore]:
    query = select(HourScore).filter_by(station=station.id)
    return session.scalars(
        query.where(HourScore.time.between(first, last)).order_by(HourScore.time)
    ).all()


def watched_readings(
    session: Session, station: Station, first: datetime, last: datetime
) -> tuple[Trace, datetime] | None:
    """The target's readings in the part of a period that had forecasts from them, and its start."""
    scored = select(func.min(HourScore.time)).filter_by(station=station.id)
    issued = select(func.min(IssuedForecast.hours_from)).filter_by(station=station.id)
    began = min(filter(None, [session.scalar(scored), session.scalar(issued)]), default=None)
    target = station.series_named(station.target)
    if began is None or target is None:
        return None
    first = max(first, began)
    return _believed(session, target, first - _CONTEXT - DAY, last), first


def notice_given(
    station: Station, rule: Rule, alarms: Sequence[Alarm], trace: Trace, first: datetime
) -> Notice:
    """For the floods from `first` on. A level of daily means is passed by the 24-hour mean."""
    level = station.level_named(rule.threshold_name or "")
    if level and level.is_of_means and not rule.hours:
        trace = trace.trailing_means(DAY_SECONDS)
    spans = sorted((_span(station, alarm) for alarm in alarms), key=lambda span: span[0])
    raised = np.array([start.timestamp() for start, _ in spans])
    ended = np.array([end.timestamp() if end else np.inf for _, end in spans])
    return notice_by_alarms(trace, threshold_of(station, rule), raised, ended, first.timestamp())


def _span(station: Station, alarm: Alarm) -> tuple[datetime, datetime | None]:
    """When it was raised, and ended. An exercise goes by its readings, and not by the clock."""
    if not station.exercise:
        return alarm.raised_at, alarm.resolved_at
    raised = alarm.standing.first_told_at or station.start_of(alarm.first_date)
    ended = alarm.standing.told_at or station.start_of(alarm.date)
    return raised, ended if alarm.resolved_at else None


def _believed(session: Session, target: StoredSeries, first: datetime, last: datetime) -> Trace:
    return load_trace(session, target, first, last).without_spikes()
