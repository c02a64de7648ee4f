"""Adding and removing a station's rules."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.forecasting.rules.levels import refresh_levels, usual_chance
from bankfull.forecasting.rules.schemas import Condition, NewRule
from bankfull.forecasting.rules.tables import Rule
from bankfull.forecasting.rules.verdicts import rules_of, threshold_of
from bankfull.foundation.errors import Conflict, Invalid, NotFound, quoted
from bankfull.stations.registry import reissue
from bankfull.stations.schemas import StationChange
from bankfull.stations.tables import Station

DEFAULT_RULES = (
    NewRule(name="2-year flood", threshold="Q2", probability=0.2, severity="minor"),
    NewRule(name="5-year flood", threshold="Q5", probability=0.2, severity="moderate"),
    NewRule(name="20-year flood", threshold="Q20", probability=0.1, severity="severe"),
)


def draft_rule(station: Station, condition: Condition) -> Rule:
    """A rule that has been checked against the station, and is not stored."""
    rule = Rule(station=station.id, **condition.model_dump(exclude={"threshold"}))
    if isinstance(condition.threshold, str):
        _check_threshold_name(station, condition.threshold)
        rule.threshold_name = condition.threshold
    else:
        rule.threshold_value = condition.threshold
    if station.horizon and rule.days > station.horizon:
        raise Invalid(
            f"The model's horizon is {station.horizon} days. Lower `days`, or train again."
        )
    if rule.ratio:
        _check_ratio(station, rule, rule.ratio)
    return rule


def _check_threshold_name(station: Station, name: str) -> None:
    if station.level_named(name) is None:
        known = ", ".join(level.name for level in station.levels) or "none"
        raise Invalid(
            f"The station has no threshold {quoted(name)}. Give a number, or one "
            f"that it has: {known}. Return levels need a year of record."
        )


def _check_ratio(station: Station, rule: Rule, ratio: float) -> None:
    usual = usual_chance(station, threshold_of(station, rule))
    if usual is None:
        raise Invalid("A ratio needs a record to learn the usual chance from. Upload it first.")
    if usual * rule.days * ratio >= 1:
        raise Invalid(
            f"The threshold's usual daily chance is {usual:.2%}, so no forecast can reach "
            f"{ratio:g} times that. Lower the ratio."
        )


def add_rule(session: Session, station: Station, new: NewRule) -> Rule:
    if find_rule(session, station, new.name):
        raise Conflict(f"The station has a rule {quoted(new.name)}. Delete it, or rename this one.")
    if not station.has_return_levels:
        refresh_levels(session, station)
    rule = draft_rule(station, new)
    session.add(rule)
    station.pin_target()
    reissue(session, station)
    return rule


def add_default_rules(session: Session, station: Station) -> None:
    """Add each default rule that the station has the threshold for, and does not have yet."""
    for new in DEFAULT_RULES:
        if station.level_named(str(new.threshold)) and not find_rule(session, station, new.name):
            session.add(draft_rule(station, new))


def change_target(session: Session, station: Station, change: StationChange) -> None:
    """Switch to a target in another unit, unless that would leave a threshold in the old one."""
    old = station.series_named(station.target)
    new = station.series_named(change.target or "")
    if not (old and new) or old.unit == new.unit:
        return
    rules_give_numbers = any(
        rule.threshold_value is not None for rule in rules_of(session, station)
    )
    if rules_give_numbers or _keeps_own_thresholds(station, change):
        raise Conflict(
            f"The station has thresholds in {old.unit}, and {new.name} is in {new.unit}. Delete "
            "the rules that give a number, and send new `thresholds` with the target."
        )
    station.chosen_target = new.name
    refresh_levels(session, station)


def _keeps_own_thresholds(station: Station, change: StationChange) -> bool:
    return bool(station.thresholds) and "thresholds" not in change.model_fields_set


def find_rule(session: Session, station: Station, name: str) -> Rule | None:
    return session.scalar(select(Rule).filter_by(station=station.id, name=name))


def get_rule(session: Session, station: Station, rule_id: int) -> Rule:
    rule = session.get(Rule, rule_id)
    if rule is None or rule.station != station.id:
        raise NotFound(f"Station {station.id} has no rule {rule_id}. List its rules for their ids.")
    return rule


def remove_rule(session: Session, station: Station, rule_id: int) -> None:
    session.delete(get_rule(session, station, rule_id))
    reissue(session, station)
