"""A station's record: of the forecasts that it issued, and of its model on unseen days."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.foundation.fields import EARLIEST, LATEST
from bankfull.stations.tables import Station
from bankfull.warning.verification.hours import hour_scores, watched_readings
from bankfull.warning.verification.rule_records import rule_records
from bankfull.warning.verification.schemas import LeadSkill, Skill, VerificationReply
from bankfull.warning.verification.tables import HourScore, Score
from bankfull.warning.verification.timing import IN_TIME, Timing
from bankfull_models.core.record import Days, Floats
from bankfull_models.evaluation import scores
from bankfull_models.evaluation.hindcast import Hindcast


def scores_between(
    session: Session, station: Station, start: date | None, end: date | None = None
) -> Sequence[Score]:
    """The scores from `start` to `end`, both included, oldest first. None leaves an end open."""
    in_period = Score.date.between(start or date.min, end or date.max)
    query = select(Score).filter_by(station=station.id).where(in_period)
    return session.scalars(query.order_by(Score.date, Score.forecast_id)).all()


def next_day_scores(scored: Sequence[Score]) -> list[Score]:
    """For each day, the score of its last next-day forecast that could not have seen it."""
    return _last_of_each_day(
        [score for score in scored if score.lead_days == 1 and score.timing in IN_TIME]
    )


def live_skill(scored: Sequence[Score]) -> Skill:
    """The skill of forecasts that were really issued, from their daily scores."""
    return _skill_of_scores(_days(scored), scored)


def _skill_of_scores(days: Days, scored: Sequence[Score | HourScore]) -> Skill:
    return _skill(
        days,
        crps=np.array([score.crps for score in scored]),
        persistence_errors=np.array([score.persistence_error for score in scored]),
        levels=np.array([score.level for score in scored]),
    )


def hindcast_skill(past: Hindcast) -> Skill:
    return _skill(
        past.days,
        crps=scores.crps(past.forecast, past.observed),
        persistence_errors=np.abs(past.observed - past.previous),
        levels=scores.pit(past.forecast, past.observed),
    )


def verification(
    session: Session, station: Station, start: date | None, end: date | None
) -> VerificationReply:
    """How the forecasts and alarms that were issued for the days from `start` to `end` fared."""
    scored = scores_between(session, station, start, end)
    # A flood that late data kept from being warned of is missed all the same.
    every_day = _last_of_each_day(scored)
    first = station.start_of(start or EARLIEST)
    last = station.end_of(end or LATEST)
    watched = watched_readings(session, station, first, last)
    records, notices = rule_records(session, station, every_day, watched)
    return VerificationReply(
        **dict(live_skill(next_day_scores(scored))),
        by_lead=_skill_by_lead(scored),
        next_hours=_hours_skill(station, hour_scores(session, station, first, last)),
        alarms=records,
        hours_of_warning=notices,
    )


def _hours_skill(station: Station, scored: Sequence[HourScore]) -> Skill:
    days = np.array([station.day_of(score.time) for score in scored], "datetime64[D]")
    return _skill_of_scores(days, scored)


def _last_of_each_day(scored: Sequence[Score]) -> list[Score]:
    return list({score.date: score for score in scored}.values())


def _skill_by_lead(scored: Sequence[Score]) -> list[LeadSkill]:
    groups = defaultdict(list)
    for score in scored:
        groups[score.lead_days, Timing(score.timing)].append(score)
    return [
        LeadSkill(**dict(live_skill(groups[lead_days, timing])), lead_days=lead_days, issued=timing)
        for lead_days in sorted({score.lead_days for score in scored})
        for timing in Timing
        if (lead_days, timing) in groups
    ]


def _days(scored: Sequence[Score]) -> Days:
    return np.array([score.date for score in scored], "datetime64[D]")


def _skill(days: Days, crps: Floats, persistence_errors: Floats, levels: Floats) -> Skill:
    """Sum up arrays that have one entry a day. `levels` are PIT levels."""
    if not len(days):
        return Skill(days=0)
    over_persistence = None
    if persistence_errors.any():
        over_persistence = 1 - crps.sum() / persistence_errors.sum()
    return Skill(
        days=len(days),
        first_date=days[0].item(),
        last_date=days[-1].item(),
        crps=crps.mean(),
        skill_over_persistence=over_persistence,
        coverage_80=scores.coverage(levels),
        pit_histogram=scores.pit_histogram(levels).tolist(),
        over_q99=(levels > 0.99).mean(),
        over_q999=(levels > 0.999).mean(),
    )
