"""A station's return levels."""

import numpy as np
from sqlalchemy.orm import Session

from bankfull.intake.observations.records import whole_record
from bankfull.stations.tables import Station, Threshold
from bankfull_models.core.record import Series, Variable
from bankfull_models.hydrology.return_levels import PERIODS, return_levels, usual_chances


def refresh_levels(session: Session, station: Station) -> None:
    """Fit them to the whole record. A threshold of the station's own keeps its name."""
    if (target := station.series_named(station.target)) is None or target.last_date is None:
        return
    record = whole_record(session, station, (Series(target.name, Variable(target.variable)),))
    fitted = return_levels(record)
    values, chances = usual_chances(record, fitted)
    station.usual_chances = {"values": values.tolist(), "chances": chances.tolist()}
    station.touch()
    if fitted is None:
        return
    for period, *figures in zip(
        PERIODS.tolist(), fitted.values, fitted.low, fitted.high, strict=True
    ):
        if (level := station.level_named(f"Q{period}")) is None:
            station.levels.append(level := Threshold(name=f"Q{period}", method=fitted.method))
        if level.method:
            level.value, level.low, level.high = (float(f"{figure:.5g}") for figure in figures)
            level.method, level.period_years = fitted.method, period
            level.record_years = round(fitted.years, 1)
    session.flush()


def usual_chance(station: Station, threshold: float) -> float | None:
    """Of passing `threshold` on an ordinary day."""
    if station.usual_chances is None:
        return None
    values, logs = (
        np.array(station.usual_chances["values"]),
        np.log(station.usual_chances["chances"]),
    )
    slope = (logs[-1] - logs[-2]) / max(values[-1] - values[-2], 1e-9)
    beyond = slope * max(threshold - values[-1], 0)
    return float(np.exp(max(np.interp(threshold, values, logs) + beyond, np.log(1e-7))))
