"""What rules make of a forecast. Each kind of rule comes down to a chance that must be reached."""

from collections.abc import Callable
from dataclasses import dataclass

from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.forecasting.rules.levels import usual_chance
from bankfull.forecasting.rules.tables import Rule
from bankfull.stations.tables import Station
from bankfull_models.core.forecast import Forecast

# A threshold lowered since a ratio rule was made must not put the rule out of reach.
_HIGHEST_NEEDED_CHANCE = 0.99


@dataclass(frozen=True)
class Verdict:
    """The forecast chance of passing a rule's threshold, beside the chance that the rule needs."""

    rule: Rule
    threshold: float
    needed: float
    probability: float | None  # None without a forecast

    def reaches(self, share: float) -> bool:
        """Whether the chance is at least this share of what the rule needs."""
        return self.probability is not None and self.probability >= share * self.needed

    @property
    def met(self) -> bool:
        return self.reaches(1)


def rules_of(session: Session, station: Station) -> list[Rule]:
    return list(session.scalars(select(Rule).filter_by(station=station.id).order_by(Rule.id)))


def threshold_of(station: Station, rule: Rule) -> float:
    if rule.threshold_value is not None:
        return rule.threshold_value
    return next(level.value for level in station.levels if level.name == rule.threshold_name)


def needed_chance(station: Station, rule: Rule) -> float:
    """The chance of passing its threshold at which the rule is met."""
    if rule.quantile:
        return 1 - rule.quantile
    if rule.probability:
        return rule.probability
    usual = usual_chance(station, threshold_of(station, rule)) or 0
    return min((rule.ratio or 1) * usual * rule.days, _HIGHEST_NEEDED_CHANCE)


def weigh_rules(
    session: Session, station: Station, peak: Callable[[int], Forecast] | None
) -> list[Verdict]:
    """A verdict for each of the station's rules.

    `peak` gives the distribution of the highest value in so many days.
    """
    verdicts = []
    for rule in rules_of(session, station):
        threshold = threshold_of(station, rule)
        chance = peak(rule.days).exceedance([threshold]).item() if peak else None
        verdicts.append(Verdict(rule, threshold, needed_chance(station, rule), chance))
    return verdicts
