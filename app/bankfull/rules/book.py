"""A station's rules, and what they make of a forecast."""

from dataclasses import dataclass

from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.db.queue import Job, enqueue
from bankfull.errors import Conflict, Invalid, quoted
from bankfull.rules.schemas import NewRule
from bankfull.rules.tables import Rule
from bankfull.stations.tables import Station
from bankfull_models.forecast import Forecast


@dataclass(frozen=True)
class Verdict:
    rule: Rule
    threshold: float
    probability: float
    met: bool


def add_rule(session: Session, station: Station, new: NewRule) -> Rule:
    if session.scalar(select(Rule).filter_by(station=station.id, name=new.name)):
        raise Conflict(f"The station has a rule {quoted(new.name)}. Choose another name.")
    named = isinstance(new.threshold, str)
    if named and new.threshold not in station.thresholds:
        raise Invalid(f"The station has no threshold {quoted(new.threshold)}. Give a value.")
    fields = new.model_dump(exclude={"threshold"})
    fields["threshold_name" if named else "threshold_value"] = new.threshold
    session.add(rule := Rule(station=station.id, **fields))
    enqueue(session, Job.ISSUE_FORECAST, station.id)
    return rule


def judge(session: Session, station: Station, forecast: Forecast) -> list[Verdict]:
    verdicts = []
    for rule in session.scalars(select(Rule).filter_by(station=station.id).order_by(Rule.id)):
        threshold = station.thresholds.get(rule.threshold_name or "", rule.threshold_value)
        if threshold is not None:
            chance = forecast.exceedance([threshold]).item()
            needed = rule.probability or 1 - (rule.quantile or 0)
            verdicts.append(Verdict(rule, threshold, chance, chance >= needed))
    return verdicts
