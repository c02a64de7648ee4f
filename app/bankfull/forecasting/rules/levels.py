"""A station's return levels, and the usual chance of passing a threshold."""

import numpy as np
from sqlalchemy.orm import Session

from bankfull.intake.observations.records import whole_record
from bankfull.stations.tables import Station, Threshold
from bankfull_models.core.record import Series, Variable
from bankfull_models.hydrology.return_levels import (
    PERIODS,
    ReturnLevels,
    return_levels,
    usual_chances,
)

_LEAST_DAILY_CHANCE = 1e-7
_LEAST_STEP = 1e-9  # In the target's unit. It keeps a slope finite where two values are equal.


def refresh_levels(session: Session, station: Station) -> None:
    """Fit the station's return levels and usual chances to its whole record."""
    target = station.series_named(station.target)
    if target is None or target.last_date is None:
        return
    series = Series(target.name, Variable(target.variable))
    record = whole_record(session, station, (series,))
    fitted = return_levels(record)
    values, chances = usual_chances(record, fitted)
    station.usual_chances = {"values": values.tolist(), "chances": chances.tolist()}
    station.touch()
    if fitted is not None:
        _store_levels(station, fitted)
        session.flush()


def _store_levels(station: Station, fitted: ReturnLevels) -> None:
    """Set the thresholds Q2, Q5 and so on, except where the station has its own of that name."""
    for index, period in enumerate(PERIODS.tolist()):
        name = f"Q{period}"
        if (level := station.level_named(name)) is None:
            level = Threshold(name=name, method=fitted.method)
            station.levels.append(level)
        if level.method:
            level.value = _to_five_figures(fitted.values[index])
            level.low = _to_five_figures(fitted.low[index])
            level.high = _to_five_figures(fitted.high[index])
            level.method = fitted.method
            level.period_years = period
            level.record_years = round(fitted.years, 1)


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
