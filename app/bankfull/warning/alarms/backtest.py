"""How a rule would have fared on days that the model did not train on."""

from collections.abc import Callable
from datetime import date

import numpy as np
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.held_out import held_out_chances, held_out_days
from bankfull.forecasting.forecasts.hours import as_time
from bankfull.forecasting.forecasts.unseen import (
    HourlyChances,
    chances_by,
    unseen_chances,
    unseen_days,
)
from bankfull.forecasting.rules.tables import Rule
from bankfull.forecasting.rules.verdicts import days_used, hours_used, needed_chance, threshold_of
from bankfull.intake.observations.records import whole_record
from bankfull.stations.tables import Station
from bankfull.warning.alarms.schemas import BacktestReply, BacktestRow
from bankfull_models.core.readings import DAY_SECONDS
from bankfull_models.core.record import YEAR_DAYS
from bankfull_models.evaluation.crossings import notice_by_forecasts
from bankfull_models.evaluation.floods import tally
from bankfull_models.evaluation.hindcast import Hindcast, hindcast
from bankfull_models.zoo.model import Model

PROBABILITIES = (0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9)


def backtest(
    session: Session, station: Station, rule: Rule, stand_in: Model | None = None
) -> BacktestReply:
    """With the active model, or with a `stand_in` that was trained on fewer days."""
    if hours := hours_used(station, rule):
        threshold = threshold_of(station, rule)
        if stand_in:
            chances = chances_by(session, station, stand_in, threshold, hours)
        else:
            chances = unseen_chances(session, station, threshold, hours)
        return _of_hours(station, rule, chances)
    days = days_used(station, rule)
    if stand_in:
        record = whole_record(session, station, stand_in.series)
        return _of_days(station, rule, hindcast(stand_in, record, within=days).verifiable())
    return _of_days(station, rule, unseen_days(session, station, days))


def backtest_out_of_fold(session: Session, station: Station, rule: Rule) -> BacktestReply:
    if hours := hours_used(station, rule):
        chances = held_out_chances(session, station, threshold_of(station, rule), hours)
        reply = _of_hours(station, rule, chances)
    else:
        past = held_out_days(session, station, days_used(station, rule), with_dry_days=True)
        reply = _of_days(station, rule, past)
    return reply.model_copy(update={"basis": "out_of_fold"})


def _of_days(station: Station, rule: Rule, past: Hindcast) -> BacktestReply:
    """Floods caught and missed, and false alarms: for the rule, and at each of `PROBABILITIES`."""
    threshold = threshold_of(station, rule)
    years = len(past) / YEAR_DAYS
    flooded = past.observed > threshold
    chances = past.forecast.exceedance([threshold])[:, 0]

    def row_at(needed: float) -> BacktestRow:
        covered = past.days[chances >= needed, None] + np.arange(days_used(station, rule))
        warned = np.isin(past.days, covered)
        counts = tally(past.days, flooded, warned)
        return BacktestRow(
            probability=needed,
            caught=counts.caught,
            missed=counts.missed,
            false_alarms_per_year=counts.false_alarms / years,
        )

    return _reply(station, rule, row_at, past.days[0].item(), past.days[-1].item(), years)


def _of_hours(station: Station, rule: Rule, past: HourlyChances) -> BacktestReply:
    """The same for a rule with hours, and how long before each flood it would have warned."""
    threshold = threshold_of(station, rule)
    days = np.unique(past.times // DAY_SECONDS)
    years = len(days) / YEAR_DAYS

    def row_at(needed: float) -> BacktestRow:
        warned = past.times[past.chances >= needed]
        notice = notice_by_forecasts(past.target, threshold, warned, hours_used(station, rule) or 0)
        return BacktestRow(
            probability=needed,
            caught=notice.caught,
            missed=notice.missed,
            false_alarms_per_year=notice.false_alarms / years,
            hours_of_warning=notice.median_hours,
            warned_6h=notice.warned_by(6),
            warned_12h=notice.warned_by(12),
            time_warned=len(warned) / len(past.times),
        )

    first, last = (station.day_of(as_time(seconds)) for seconds in past.times[[0, -1]])
    return _reply(station, rule, row_at, first, last, years)


def _reply(
    station: Station,
    rule: Rule,
    row_at: Callable[[float], BacktestRow],
    first: date,
    last: date,
    years: float,
) -> BacktestReply:
    own = row_at(needed_chance(station, rule))
    return BacktestReply(
        first_date=first,
        last_date=last,
        years=years,
        threshold=threshold_of(station, rule),
        floods=own.caught + own.missed,
        rule=own,
        table=[row_at(needed) for needed in PROBABILITIES],
    )
