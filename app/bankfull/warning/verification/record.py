"""A station's record: of the forecasts that it issued, and of its model on unseen days."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.forecasting.rules.tables import Rule
from bankfull.forecasting.rules.verdicts import rules_of, threshold_of
from bankfull.stations.tables import Station
from bankfull.warning.alarms.tables import Alarm
from bankfull.warning.verification.schemas import RuleRecord, Skill, VerificationReply
from bankfull.warning.verification.tables import Score
from bankfull_models.core.record import Days, Floats
from bankfull_models.evaluation import scores
from bankfull_models.evaluation.floods import tally
from bankfull_models.evaluation.hindcast import Hindcast


def scores_between(
    session: Session, station: Station, start: date | None, end: date | None = None
) -> Sequence[Score]:
    query = select(Score).filter_by(station=station.id).order_by(Score.date)
    return session.scalars(
        query.where(Score.date.between(start or date.min, end or date.max))
    ).all()


def live_skill(found: Sequence[Score]) -> Skill:
    columns = np.array([(one.crps, one.persistence_error, one.level) for one in found]).reshape(
        -1, 3
    )
    return _skill(_days(found), *columns.T)


def hindcast_skill(past: Hindcast) -> Skill:
    crps, levels = (score(past.forecast, past.observed) for score in (scores.crps, scores.pit))
    return _skill(past.days, crps, np.abs(past.observed - past.previous), levels)


def verification(
    session: Session, station: Station, start: date | None, end: date | None
) -> VerificationReply:
    found = scores_between(session, station, start, end)
    alarms = [_rule_record(session, station, rule, found) for rule in rules_of(session, station)]
    return VerificationReply(**dict(live_skill(found)), alarms=alarms)


def _days(found: Sequence[Score]) -> Days:
    return np.array([one.date for one in found], "datetime64[D]")


def _skill(days: Days, crps: Floats, persistence_errors: Floats, levels: Floats) -> Skill:
    if not len(days):
        return Skill(days=0)
    return Skill(
        days=len(days),
        first_date=days[0].item(),
        last_date=days[-1].item(),
        crps=crps.mean(),
        skill_over_persistence=1 - crps.sum() / persistence_errors.sum()
        if persistence_errors.any()
        else None,
        coverage_80=scores.coverage(levels),
        pit_histogram=scores.pit_histogram(levels).tolist(),
        over_q99=(levels > 0.99).mean(),
        over_q999=(levels > 0.999).mean(),
    )


def _rule_record(
    session: Session, station: Station, rule: Rule, found: Sequence[Score]
) -> RuleRecord:
    days, warned = _days(found), np.zeros(len(found), bool)
    for alarm in session.scalars(select(Alarm).filter_by(station=station.id, rule_id=rule.id)):
        warned |= (days >= np.datetime64(alarm.first_date)) & (
            days < np.datetime64(alarm.held_date) + alarm.days
        )
    flooded = np.array([one.observed for one in found]) > threshold_of(station, rule)
    counts = tally(days, flooded, warned)
    return RuleRecord(
        rule=rule.name, hit=counts.caught, missed=counts.missed, false_alarms=counts.false_alarms
    )
