"""Changing a station's target without changing what its thresholds mean."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy.orm import Session

from bankfull.forecasting.rules.levels import refresh_levels
from bankfull.forecasting.rules.tables import Rule
from bankfull.forecasting.rules.verdicts import can_weigh, rules_of
from bankfull.foundation.errors import Conflict, quoted
from bankfull.stations.tables import Station, Threshold
from bankfull_models.core.record import Variable


@contextmanager
def changing_target(session: Session, station: Station) -> Iterator[None]:
    """Around anything that may change the target. The caller holds the station's lock.

    Return levels and usual chances are fitted to the new target. What cannot follow it raises a
    `Conflict`, which must end the transaction.
    """
    rules = rules_of(session, station)
    old_target = station.target
    for number in _given_numbers(station, rules):
        number.variable = number.variable or station.target_variable
    measured = _own_thresholds_as_measured(station)
    yield
    if station.target != old_target:
        _check_units(station, rules, old_target)
        _check_converted(station, measured)
        _replace_fit(session, station, rules)
    if station.usual_chances or any(can_weigh(station, rule) for rule in rules):
        station.pin_target()


def _given_numbers(station: Station, rules: list[Rule]) -> list[Threshold | Rule]:
    """The thresholds and rules whose values a person gave, and which no fit can convert."""
    own = [level for level in station.levels if not level.method]
    return [*own, *(rule for rule in rules if rule.threshold_value is not None)]


def _own_thresholds_as_measured(station: Station) -> dict[str, tuple[float, Variable]]:
    """Each own threshold's value and variable, where the target's series bears that out."""
    if (target := station.series_named(station.target)) is None:
        return {}
    return {
        level.name: (level.value, Variable(target.variable))
        for level in station.comparable_levels
        if not level.method
    }


def _check_units(station: Station, rules: list[Rule], old_target: str) -> None:
    for number in _given_numbers(station, rules):
        if number.variable is None and station.target_variable is None:
            continue  # Neither series has arrived, so only a name has changed.
        if number.variable and station.target_measures(number.variable):
            continue
        old_unit = Variable(number.variable).unit if number.variable else f"{old_target}'s unit"
        new_unit = station.target_variable.unit if station.target_variable else "another"
        raise Conflict(
            f"The station has thresholds in {old_unit}, and {station.target} is in {new_unit}. "
            "Delete the rules that give a number, and PUT the station with the new `target` and "
            "new `thresholds`."
        )


def _check_converted(station: Station, before: dict[str, tuple[float, Variable]]) -> None:
    """A client that sends back all that it read has not meant 50 m³/s to become 50 m."""
    for name, (value, variable) in before.items():
        if station.thresholds.get(name) == value and not station.target_measures(variable):
            raise Conflict(
                f"The threshold {quoted(name)} is still {value:g}, which is in {variable.unit}. "
                f"Give it in the unit of {station.target}, or leave it out of `thresholds`."
            )


def _replace_fit(session: Session, station: Station, rules: list[Rule]) -> None:
    """Put the new target's return levels and usual chances, or none, in place of the old one's."""
    if station.usual_chances is None:
        return
    station.usual_chances = None
    station.fitted_days = None
    has_levels = refresh_levels(session, station)
    stale = [] if has_levels else [level for level in station.levels if level.method]
    stale_names = {level.name for level in stale}
    stranded = [
        quoted(rule.name)
        for rule in rules
        if rule.threshold_name in stale_names or (rule.ratio and station.usual_chances is None)
    ]
    if stranded:
        raise Conflict(
            f"{station.target} has too short a record for the return levels or usual chances "
            f"that these rules need: {', '.join(stranded)}. Upload a year of it, or delete them."
        )
    station.levels = [level for level in station.levels if level not in stale]
