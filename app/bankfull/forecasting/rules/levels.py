"""A station's return levels, and the usual chance of passing a threshold."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np
from sqlalchemy import select, text
from sqlalchemy.orm import Session

from bankfull.forecasting.rules.tables import Rule
from bankfull.intake.observations.records import whole_record
from bankfull.intake.observations.tables import USABLE, Observation
from bankfull.intake.observations.traces import highest_readings, newest_reading
from bankfull.intake.site.peaks import peaks_by_day
from bankfull.stations.events.outbox import publish
from bankfull.stations.events.tables import EventType
from bankfull.stations.tables import PEAK_SUFFIX, Station, StoredSeries, Threshold
from bankfull_models.core.record import DAY, Mask, Record, Series, Variable
from bankfull_models.hydrology.doubts import bridged, tainted_days
from bankfull_models.hydrology.peaks import daily_peaks
from bankfull_models.hydrology.return_levels import (
    PERIODS,
    ReturnLevels,
    cautious_levels,
    usual_chances,
)

# The newest days are left out of a fit, so that no flood raises the levels that it is judged by.
_SETTLING_DAYS = 30
_REFIT_DAYS = 90  # By so much the record grows between two fits.
# As a share of the level's height over the river's median, since a stage's zero is arbitrary.
_LARGE_MOVE = 0.25
_LEAST_DAILY_CHANCE = 1e-7
_LEAST_STEP = 1e-9  # In the target's unit. It keeps a slope finite where two values are equal.


class _Amount(NamedTuple):
    value: float
    unit: str | None

    def __str__(self) -> str:
        return f"{self.value:.5g} {self.unit}"


def refresh_levels(session: Session, station: Station) -> bool:
    """Fit the return levels and usual chances to the target's trusted days, and tell of a move.

    Returns whether those days gave return levels. The caller holds the station's lock.
    """
    target = station.series_named(station.target)
    if target is None or target.last_date is None:
        return False
    series = Series(target.name, Variable(target.variable))
    record = whole_record(session, station, (series,))
    station.fitted_days = _settled_days(station, target)
    unsettled = _unsettled_days(station, record)
    record = bridged(record, unsettled)
    doubted = np.isin(record.days, np.array(doubted_days(session, target), "datetime64[D]"))
    left_out = unsettled | tainted_days(record, doubted)
    trusted = replace(record, values=np.where(left_out, np.nan, record.values))
    if np.isnan(trusted.target).all():
        return False
    fitted = cautious_levels(record, left_out)
    values, chances = usual_chances(trusted, fitted)
    station.usual_chances = {"values": values.tolist(), "chances": chances.tolist()}
    station.pin_target()
    station.touch()
    if fitted is None:
        return False
    before = _levels_in_use(session, station)
    _store_levels(station, fitted, series.variable)
    if of_peaks := _levels_of_peaks(session, station, target, record, left_out, fitted):
        _store_levels(station, of_peaks, series.variable, PEAK_SUFFIX)
    _announce_moves(session, station, before, float(np.nanmedian(trusted.target)))
    session.flush()
    return True


def levels_are_due(station: Station) -> bool:
    """Whether a value was reviewed since the last fit, or the record has grown by a season."""
    target = station.series_named(station.target)
    if target is None or target.last_date is None or station.rehearses:
        return False
    if station.usual_chances is None and station.horizon is None:
        return False  # The first model or rule brings the first fit.
    if station.fitted_days is None:
        return True
    return abs(_settled_days(station, target) - station.fitted_days) >= _REFIT_DAYS


def _last_settled_day(station: Station) -> date:
    present = station.newest_day if station.exercise else None
    return (present or station.today()) - _SETTLING_DAYS * DAY


def _settled_days(station: Station, target: StoredSeries) -> int:
    if target.first_date is None or target.last_date is None:
        return 0
    last = min(target.last_date, _last_settled_day(station))
    return max((last - target.first_date).days + 1, 0)


def doubted_days(session: Session, series: StoredSeries) -> Sequence[date]:
    """The days whose value is in use, though a check doubts it and nobody has reviewed it."""
    unreviewed = select(Observation.date).filter_by(series_id=series.id, review=None)
    doubted = unreviewed.where(Observation.quality.is_not(None), text(USABLE))
    return session.scalars(doubted).all()


def _unsettled_days(station: Station, record: Record) -> Mask:
    """The newest days, unless the record has no others."""
    newest = record.days > np.datetime64(_last_settled_day(station))
    return newest if np.isfinite(record.target[~newest]).any() else np.zeros_like(newest)


def _levels_of_peaks(
    session: Session,
    station: Station,
    target: StoredSeries,
    record: Record,
    left_out: Mask,
    of_means: ReturnLevels,
) -> ReturnLevels | None:
    """For a station that has readings, or had them. None lies below the level of its means."""
    had_them = any(level.is_of_peaks for level in station.levels)
    if not had_them and newest_reading(session, station) is None:
        return None
    highest = highest_readings(session, station, target, record)
    highest = np.fmax(highest, peaks_by_day(session, station, record))
    highest[_unsettled_days(station, record)] = np.nan
    fitted = cautious_levels(daily_peaks(record, highest), left_out) or of_means
    values = np.maximum(fitted.values, of_means.values)
    return replace(fitted, values=values, high=np.maximum(fitted.high, values))


def _store_levels(
    station: Station, fitted: ReturnLevels, variable: Variable, suffix: str = ""
) -> None:
    """Set the thresholds Q2, Q5 and so on, except where the station has its own of that name."""
    for index, period in enumerate(PERIODS.tolist()):
        name = f"Q{period}{suffix}"
        if (level := station.level_named(name)) is None:
            level = Threshold(name=name, method=fitted.method)
            station.levels.append(level)
        if level.method:
            level.value = _to_five_figures(fitted.values[index])
            level.variable = variable
            level.low = _to_five_figures(fitted.low[index])
            level.high = _to_five_figures(fitted.high[index])
            level.method = fitted.method
            level.period_years = period
            level.record_years = round(fitted.years, 1)


def _levels_in_use(session: Session, station: Station) -> dict[Threshold, _Amount]:
    """The return levels that a rule names, each with its present value."""
    named = set(session.scalars(select(Rule.threshold_name).filter_by(station=station.id)))
    return {
        level: _Amount(level.value, level.unit)
        for level in station.levels
        if level.method and level.name in named
    }


def _announce_moves(
    session: Session, station: Station, before: dict[Threshold, _Amount], median: float
) -> None:
    """Publish one event for all the levels that have moved far, or into another unit."""
    moves = []
    phrases = []
    for level, old in before.items():
        new = _Amount(level.value, level.unit)
        is_large = abs(new.value - old.value) > _LARGE_MOVE * abs(old.value - median)
        if is_large or new.unit != old.unit:
            moves.append({"name": level.name, "old": old._asdict(), "new": new._asdict()})
            phrases.append(f"{level.name} from {old} to {new}")
    if moves:
        reason = (
            f"Return levels that rules use have moved: {', '.join(phrases)}. If that is "
            f"unexpected, look for a wrong value among the highest of {station.target}."
        )
        data = {"reason": reason, "levels": moves}
        publish(session, station, EventType.LEVELS_MOVED, f"levels:{station.id}", data)


def _to_five_figures(value: float) -> float:
    return float(f"{value:.5g}")


def usual_chance(station: Station, threshold: float) -> float | None:
    """The chance of passing `threshold` on an ordinary day, or None before any fit.

    Its logarithm is interpolated between the stored values, and goes on straight past the highest.
    """
    if station.usual_chances is None:
        return None
    values = np.array(station.usual_chances["values"])
    log_chances = np.log(station.usual_chances["chances"])
    last_slope = (log_chances[-1] - log_chances[-2]) / max(values[-1] - values[-2], _LEAST_STEP)
    beyond_highest = max(threshold - values[-1], 0)
    log_chance = np.interp(threshold, values, log_chances) + last_slope * beyond_highest
    return float(np.exp(max(log_chance, np.log(_LEAST_DAILY_CHANCE))))
