"""A station's rating curves, and the thresholds that follow them."""

from datetime import date
from typing import NamedTuple

import numpy as np
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.errors import Conflict, Invalid, NotFound, quoted
from bankfull.foundation.figures import amount
from bankfull.intake.reading.units import find_unit
from bankfull.stations.events.outbox import publish
from bankfull.stations.events.tables import EventType
from bankfull.stations.registry import reissue
from bankfull.stations.tables import Rating, Station, Threshold
from bankfull_models.core.record import Variable
from bankfull_models.hydrology.rating import Curve, other_variable

UPLOADED = "upload"  # As a rating's source.

_LARGE_FLOW_MOVE = 0.25  # As a share.
_LARGE_STAGE_MOVE_METRES = 0.25
_DECIMALS = 9


class Measured(NamedTuple):
    """A flow or a stage, in its stored unit."""

    value: float
    variable: Variable


def measured(value: float, unit_name: str) -> Measured:
    for variable in Variable.STAGE, Variable.DISCHARGE:
        unit = find_unit(unit_name, variable)
        if unit and not unit.per_km2 and np.isfinite(value):
            return Measured(round(value * unit.factor, _DECIMALS), variable)
    raise Invalid(f"{value:g} {quoted(unit_name)} is no flow or stage. Use m3/s, cfs, m, cm or ft.")


def for_target(station: Station, given: Measured, day: date) -> float:
    """In the target's variable, by the rating of that day if need be."""
    if station.target_measures(given.variable):
        return given.value
    if (curve := station.curve_on(day)) is None:
        raise Conflict(
            f"The target {station.target} is no {given.variable}, and no rating holds on {day} to "
            f"convert it. Send one to PUT /stations/{station.id}/rating."
        )
    return curve.rate([given.value], given.variable)[0].value


def set_threshold(session: Session, station: Station, name: str, given: Measured) -> Threshold:
    """One that is given in the other variable follows the rating. The caller holds the lock."""
    value = for_target(station, given, station.today())
    flow = given.value if given.variable is Variable.DISCHARGE else value
    if Variable.DISCHARGE in (given.variable, station.target_variable) and flow <= 0:
        raise Invalid(f"{quoted(name)} would be passed with no flow at all. Check it and its unit.")
    if (level := station.level_named(name)) is None:
        level = Threshold(name=name)
        station.levels.append(level)
    level.set_own_value(value, station.target_variable or given.variable)
    level.rated_from = None if station.target_measures(given.variable) else given.value
    station.pin_target()
    reissue(session, station)
    return level


def store_rating(
    session: Session, station: Station, curve: Curve, valid_from: date, source: str
) -> Rating:
    """It takes the place of any from the same day. The caller holds the station's lock."""
    if valid_from > max(station.today(), station.local(now()).date()):
        raise Invalid(f"valid_from: {valid_from} is in the future. Send the rating on that day.")
    valid_from = min(valid_from, station.today())  # The station's day may start after midnight.
    rating = _rating_from(station, valid_from)
    if rating is None:
        rating = Rating(valid_from=valid_from)
        station.ratings = sorted([*station.ratings, rating], key=lambda one: one.valid_from)
    rating.source = source
    rating.stages = curve.stages
    rating.flows = curve.flows
    _follow_rating(session, station)
    return rating


def remove_rating(session: Session, station: Station, valid_from: date) -> None:
    if (rating := _rating_from(station, valid_from)) is None:
        raise NotFound(f"{station.id} has no rating from {valid_from}. List them for their dates.")
    station.ratings.remove(rating)
    _follow_rating(session, station)


def _rating_from(station: Station, day: date) -> Rating | None:
    return next((rating for rating in station.ratings if rating.valid_from == day), None)


def _follow_rating(session: Session, station: Station) -> None:
    """Convert the thresholds again, and tell of large moves. With no rating left, they stay."""
    curve = station.curve_on(station.today())
    moves = []
    phrases = []
    for level in station.levels:
        if curve and level.rated_from is not None:
            [new] = curve.rate([level.rated_from], other_variable(Variable(str(level.variable))))
            if _is_large_move(level, new.value):
                old = {"value": level.value, "unit": new.unit}
                moves.append({"name": level.name, "old": old, "new": old | {"value": new.value}})
                before, after = amount(level.value, new.unit), amount(new.value, new.unit)
                phrases.append(f"{level.name} from {before} to {after}")
            level.value = new.value
    if moves:
        reason = f"A change of rating has moved thresholds: {', '.join(phrases)}. Check it."
        data = {"reason": reason, "levels": moves}
        publish(session, station, EventType.LEVELS_MOVED, f"levels:{station.id}", data)
    reissue(session, station)


def _is_large_move(level: Threshold, new: float) -> bool:
    is_stage = level.variable == Variable.STAGE
    large = _LARGE_STAGE_MOVE_METRES if is_stage else _LARGE_FLOW_MOVE * level.value
    return abs(new - level.value) > large
