"""Adding and removing a station's rules."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.forecasting.rules.levels import levels_are_due, refresh_levels, usual_chance
from bankfull.forecasting.rules.schemas import Condition, NewRule
from bankfull.forecasting.rules.tables import Rule
from bankfull.forecasting.rules.verdicts import days_of_risk, hours_used, threshold_of
from bankfull.foundation.errors import Conflict, Invalid, NotFound, quoted
from bankfull.stations.registry import drop_thresholds_but, reissue
from bankfull.stations.tables import Station, Threshold

# `benchmarks.default_rules` chooses the probabilities.
DEFAULT_RULES = (
    NewRule(name="2-year flood", threshold="Q2", probability=0.05, severity="minor"),
    NewRule(name="5-year flood", threshold="Q5", probability=0.05, severity="moderate"),
    NewRule(name="20-year flood", threshold="Q20", probability=0.1, severity="severe"),
)
# Each is the twin of the daily rule in its place, for a station with readings.
DEFAULT_PEAK_RULES = (
    NewRule(name="2-year peak", threshold="Q2-peak", probability=0.2, severity="minor", hours=24),
    NewRule(
        name="5-year peak", threshold="Q5-peak", probability=0.2, severity="moderate", hours=24
    ),
    NewRule(
        name="20-year peak", threshold="Q20-peak", probability=0.1, severity="severe", hours=24
    ),
)


def draft_rule(station: Station, condition: Condition) -> Rule:
    """A rule that has been checked against the station, and is not stored."""
    rule = Rule(station=station.id, **condition.model_dump(exclude={"threshold"}))
    if isinstance(condition.threshold, str):
        _check_threshold_name(station, condition.threshold)
        rule.threshold_name = condition.threshold
    else:
        rule.threshold_value = condition.threshold
        rule.variable = station.target_variable
    if hours_used(station, rule) != rule.hours:
        raise Invalid(
            f"The model sees {station.horizon_hours} hours ahead. Lower `hours`, or train again."
        )
    if station.horizon and not rule.hours and rule.days > station.horizon:
        raise Invalid(
            f"The model's horizon is {station.horizon} days. Lower `days`, or train again."
        )
    if rule.ratio:
        _check_ratio(station, rule, rule.ratio)
    return rule


def _check_threshold_name(station: Station, name: str) -> None:
    if (level := station.level_named(name)) is None:
        known = ", ".join(level.name for level in station.levels) or "none"
        raise Invalid(
            f"The station has no threshold {quoted(name)}. Give a number, or one "
            f"that it has: {known}. Return levels need a year of record."
        )
    if not station.target_measures(level.variable):
        raise Invalid(
            f"The threshold {quoted(name)} is in {level.unit}, and the target {station.target} is "
            "not. Send the station's `thresholds` again, in the target's unit."
        )


def _check_ratio(station: Station, rule: Rule, ratio: float) -> None:
    usual = usual_chance(station, threshold_of(station, rule))
    if usual is None:
        raise Invalid("A ratio needs a record to learn the usual chance from. Upload it first.")
    if usual * days_of_risk(station, rule) * ratio >= 1:
        raise Invalid(
            f"The threshold's usual daily chance is {usual:.2%}, so no forecast can reach "
            f"{ratio:g} times that. Lower the ratio."
        )


def add_rule(session: Session, station: Station, new: NewRule) -> Rule:
    if not station.has_return_levels:
        refresh_levels(session, station)
    elif levels_are_due(station):
        refit(session, station)
    check_name_is_free(session, station, new.name)
    rule = draft_rule(station, new)
    session.add(rule)
    station.pin_target()
    reissue(session, station)
    return rule


def check_name_is_free(session: Session, station: Station, name: str) -> None:
    if find_rule(session, station, name):
        raise Conflict(f"The station has a rule {quoted(name)}. Delete it, or rename this one.")


def refit(session: Session, station: Station) -> None:
    """Fit the return levels again, and add the default rules that have come within reach."""
    refresh_levels(session, station)
    if station.horizon:
        _add_default_rules(session, station)
    reissue(session, station)


def _add_default_rules(session: Session, station: Station) -> None:
    """Each is given once, so that one which was deleted never comes back."""
    for daily, hourly in zip(DEFAULT_RULES, DEFAULT_PEAK_RULES, strict=True):
        _give_once(session, station, daily)
        if find_rule(session, station, daily.name):
            _give_once(session, station, hourly)


def _give_once(session: Session, station: Station, new: NewRule) -> None:
    within_reach = {level.name for level in station.comparable_levels if not level.beyond_record}
    given = station.default_rules_given or []
    if new.name in given or new.threshold not in within_reach:
        return
    station.default_rules_given = [*given, new.name]
    if not find_rule(session, station, new.name):
        session.add(draft_rule(station, new))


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


def get_threshold(station: Station, name: str) -> Threshold:
    if (level := station.level_named(name)) is None:
        raise NotFound(f"Station {station.id} has no threshold {quoted(name)}. PUT it first.")
    return level


def remove_threshold(session: Session, station: Station, name: str) -> None:
    if get_threshold(station, name).method:
        raise Conflict(f"{quoted(name)} is fitted to the record, and would come back. Leave it.")
    drop_thresholds_but(session, station, station.thresholds.keys() - {name})
    reissue(session, station)
