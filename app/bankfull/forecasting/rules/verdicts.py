"""What rules make of a forecast. Each kind of rule comes down to a chance that must be reached."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple, Protocol

from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.forecasting.rules.levels import usual_chance
from bankfull.forecasting.rules.tables import Rule
from bankfull.foundation.db.base import now
from bankfull.foundation.db.lookups import RowsBy
from bankfull.foundation.errors import quoted
from bankfull.stations.events.severity import severity_rank
from bankfull.stations.tables import Station, Threshold
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.record import Variable

# A threshold lowered since a ratio rule was made must not put the rule out of reach.
_HIGHEST_NEEDED_CHANCE = 0.99
_RULES = RowsBy(select(Rule).order_by(Rule.id), Rule.station)


class Peaks(Protocol):
    """A forecast, as far as rules ask of it."""

    @property
    def hours_fresh_until(self) -> datetime | None:
        """When its next hours are outdated, unless another reading comes."""

    def peak(self, days: int) -> Forecast:
        """The highest daily value in so many days."""

    def peak_of_readings(self, hours: int) -> Forecast | None:
        """The highest reading in so many hours. None if it has no forecast of them."""


class Chance(NamedTuple):
    value: float
    hours: int | None  # That it is for. None if it is for the rule's days.


@dataclass(frozen=True)
class Verdict:
    """The forecast chance of passing a rule's threshold, beside the chance that the rule needs."""

    rule: Rule
    threshold: float
    needed: float
    probability: float

    @property
    def met(self) -> bool:
        return self.probability >= self.needed


def rules_of(session: Session, station: Station) -> list[Rule]:
    return _RULES.all(session, station.id)


def threshold_of(station: Station, rule: Rule) -> float:
    if rule.threshold_value is not None:
        return rule.threshold_value
    return next(level.value for level in station.levels if level.name == rule.threshold_name)


def variable_of(station: Station, rule: Rule) -> str | None:
    """What the rule's threshold measures. None stands for whatever the target does."""
    level = station.level_named(rule.threshold_name) if rule.threshold_name else None
    return level.variable if level else rule.variable


def can_weigh(station: Station, rule: Rule) -> bool:
    """Whether the rule's threshold is in the target's unit."""
    return station.target_measures(variable_of(station, rule))


def mismatched_unit(station: Station, rules: Sequence[Rule]) -> str | None:
    """Says which thresholds and rules are not in the target's unit, and the cure. None if all are.

    That comes about only when they were set before the target's series arrived.
    """
    variables = {f"threshold {quoted(level.name)}": level.variable for level in station.levels}
    variables |= {f"rule {quoted(rule.name)}": rule.variable for rule in rules}
    strays = [
        f"the {name} is in {Variable(variable).unit}"
        for name, variable in variables.items()
        if variable and not station.target_measures(variable)
    ]
    if not strays or station.target_variable is None:
        return None
    return (
        f"The target {station.target} is in {station.target_variable.unit}, but "
        f"{' and '.join(strays)}. Send `thresholds` again and replace the rules that give a "
        "number, or change the target."
    )


def unwatched_thresholds(station: Station, rules: Sequence[Rule]) -> list[Threshold]:
    """The station's own thresholds that no rule watches, by name or by value; the lowest first.

    Those in another unit than the target's are left to `mismatched_unit`.
    """
    watched = [threshold_of(station, rule) for rule in rules if can_weigh(station, rule)]
    unwatched = [
        level
        for level in station.comparable_levels
        if not level.method and not any(math.isclose(level.value, value) for value in watched)
    ]
    return sorted(unwatched, key=lambda level: level.value)


def days_used(station: Station, rule: Rule) -> int:
    """How far the rule looks ahead: its own days, or the active model's horizon if that is less."""
    return min(rule.days, station.horizon or rule.days)


def hours_used(station: Station, rule: Rule) -> int | None:
    """The same for a rule with hours."""
    return rule.hours and min(rule.hours, station.horizon_hours or rule.hours)


def days_of_risk(station: Station, rule: Rule) -> float:
    """How many usual days' chance the rule's period holds."""
    hours = hours_used(station, rule)
    return hours / 24 if hours else days_used(station, rule)


def twins(station: Station, rules: Sequence[Rule]) -> list[tuple[Rule, Rule]]:
    """Pairs of a daily and an hourly rule that watch for the same flood, and share its alarm.

    They have the same severity, and the same threshold or return period.
    """

    def flood_of(rule: Rule) -> tuple[int, int | None, float | None]:
        level = station.level_named(rule.threshold_name or "")
        period = level.period_years if level else None
        return severity_rank(rule.severity), period, None if period else threshold_of(station, rule)

    newest_first = list(reversed(rules))
    daily = {flood_of(rule): rule for rule in newest_first if not rule.hours}
    hourly = {flood_of(rule): rule for rule in newest_first if rule.hours}
    return [(rule, hourly[flood]) for flood, rule in daily.items() if flood in hourly]


def needed_chance(station: Station, rule: Rule) -> float:
    """The chance of passing its threshold at which the rule is met."""
    if rule.quantile:
        return 1 - rule.quantile
    if rule.probability:
        return rule.probability
    usual = usual_chance(station, threshold_of(station, rule)) or 0
    return min((rule.ratio or 1) * usual * days_of_risk(station, rule), _HIGHEST_NEEDED_CHANCE)


def chance_of_passing(station: Station, rule: Rule, threshold: float, forecast: Peaks) -> Chance:
    """Days stand in for missing or outdated hours: no mean passes unless a reading does."""
    hours = hours_used(station, rule)
    of_readings = forecast.peak_of_readings(hours) if hours else None
    chances = []
    if of_readings:
        chances.append(Chance(of_readings.exceedance([threshold]).item(), hours))
    fresh_until = forecast.hours_fresh_until
    is_outdated = fresh_until is not None and fresh_until < now() and not station.exercise
    if is_outdated or not chances:
        of_days = forecast.peak(days_used(station, rule))
        chances.append(Chance(of_days.exceedance([threshold]).item(), hours=None))
    return max(chances, key=lambda chance: chance.value)


def weigh_rules(session: Session, station: Station, forecast: Peaks) -> list[Verdict]:
    """A verdict for each of the station's rules that can be weighed."""
    verdicts = []
    for rule in rules_of(session, station):
        if can_weigh(station, rule):
            threshold = threshold_of(station, rule)
            chance = chance_of_passing(station, rule, threshold, forecast).value
            verdicts.append(Verdict(rule, threshold, needed_chance(station, rule), chance))
    return verdicts
