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
    """A checked rule that is not stored."""
    named = isinstance(condition.threshold, str)
    if isinstance(condition.threshold, str) and not station.level_named(condition.threshold):
        known = ", ".join(level.name for level in station.levels) or "none"
        raise Invalid(
            f"The station has no threshold {quoted(condition.threshold)}. Give a number, or one "
            f"that it has: {known}. Return levels need a year of record."
        )
    fields = condition.model_dump(exclude={"threshold"})
    fields["threshold_name" if named else "threshold_value"] = condition.threshold
    rule = Rule(station=station.id, **fields)
    if rule.days > (station.horizon or rule.days):
        raise Invalid(
            f"The model's horizon is {station.horizon} days. Lower `days`, or train again."
        )
    if rule.ratio:
        usual = usual_chance(station, threshold_of(station, rule))
        if usual is None:
            raise Invalid("A ratio needs a record to learn the usual chance from. Upload it first.")
        if usual * rule.days * rule.ratio >= 1:
            raise Invalid(
                f"The threshold's usual daily chance is {usual:.2%}, so no forecast can reach "
                f"{rule.ratio:g} times that. Lower the ratio."
            )
    return rule


def add_rule(session: Session, station: Station, new: NewRule) -> Rule:
    if find_rule(session, station, new.name):
        raise Conflict(f"The station has a rule {quoted(new.name)}. Delete it, or rename this one.")
    if not station.has_return_levels:
        refresh_levels(session, station)
    session.add(rule := draft_rule(station, new))
    station.pin_target()
    reissue(session, station)
    return rule


def add_default_rules(session: Session, station: Station) -> None:
    for new in DEFAULT_RULES:
        if station.level_named(str(new.threshold)) and not find_rule(session, station, new.name):
            session.add(draft_rule(station, new))


def change_target(session: Session, station: Station, change: StationChange) -> None:
    """No threshold may be left in the old target's unit."""
    old, new = station.series_named(station.target), station.series_named(change.target or "")
    if not (old and new) or old.unit == new.unit:
        return
    has_numbers = any(rule.threshold_value is not None for rule in rules_of(session, station))
    if has_numbers or (station.thresholds and "thresholds" not in change.model_fields_set):
        raise Conflict(
            f"The station has thresholds in {old.unit}, and {new.name} is in {new.unit}. Delete "
            "the rules that give a number, and send new `thresholds` with the target."
        )
    station.chosen_target = new.name
    refresh_levels(session, station)


def find_rule(session: Session, station: Station, name: str) -> Rule | None:
    return session.scalar(select(Rule).filter_by(station=station.id, name=name))


def get_rule(session: Session, station: Station, rule_id: int) -> Rule:
    if (rule := session.get(Rule, rule_id)) is None or rule.station != station.id:
        raise NotFound(f"Station {station.id} has no rule {rule_id}. List its rules for their ids.")
    return rule


def remove_rule(session: Session, station: Station, rule_id: int) -> None:
    session.delete(get_rule(session, station, rule_id))
    reissue(session, station)
