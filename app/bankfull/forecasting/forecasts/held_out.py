"""The active model's out-of-fold forecasts, for when it has trained on all or nearly all days."""

from datetime import date
from typing import Literal

import numpy as np
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.hours import as_time
from bankfull.forecasting.forecasts.unseen import HourlyChances, has_unseen_days, version_to_test
from bankfull.forecasting.training.loading import load_model
from bankfull.foundation.errors import Conflict
from bankfull.intake.observations.records import whole_record
from bankfull.intake.observations.traces import readings_from
from bankfull.stations.tables import Station
from bankfull_models.core.forecast import LEVELS, Forecast
from bankfull_models.core.held_out import PEAK_HOURS, HeldOut
from bankfull_models.evaluation.hindcast import Hindcast

Basis = Literal["unseen", "out_of_fold"]

_NONE_KEPT = (
    "There are no out-of-fold forecasts for that. A `default` that is trained here keeps them, for "
    f"the next day and for {PEAK_HOURS} hours of readings. For anything else, train with the "
    "newest years held back (`until`)."
)


def usual_basis(session: Session, station: Station) -> Basis:
    """The days after the model's training, if there are any."""
    version = version_to_test(session, station)
    is_left_with_folds = not has_unseen_days(station, version) and version.held_out_days
    return "out_of_fold" if is_left_with_folds else "unseen"


def held_out_days(
    session: Session, station: Station, within: int = 1, *, with_dry_days: bool = False
) -> Hindcast:
    """A dry river has no such forecast. `with_dry_days` takes it to stay dry, and miss a flood."""
    version = version_to_test(session, station)
    held_out = _kept(version.held_out_days if within == 1 else None)
    record = whole_record(session, station, load_model(version).series[:1])
    numbers = record.days.astype(int)
    rows = np.searchsorted(held_out.times, numbers).clip(max=len(held_out.times) - 1)
    is_forecast = held_out.times[rows] == numbers
    is_in_span = (held_out.times[0] <= numbers) & (numbers <= held_out.times[-1])
    is_kept = is_in_span if with_dry_days else is_forecast

    rows, is_forecast = rows[is_kept], is_forecast[is_kept, None]
    lowest = np.full(len(LEVELS), np.nanmin(record.target))
    forecast = Forecast(np.where(is_forecast, held_out.forecast().knots[rows], lowest))
    past = Hindcast(record.days[is_kept], forecast, record.target[is_kept], held_out.latest[rows])
    if not np.isfinite(past.observed).any():
        raise Conflict("The days that the model trained on are no longer stored. Train again.")
    return past.verifiable()


def held_out_chances(
    session: Session, station: Station, threshold: float, hours: int
) -> HourlyChances:
    version = version_to_test(session, station)
    held_out = _kept(version.held_out_hours if hours == PEAK_HOURS else None)
    times = held_out.times
    first: date = station.day_of(as_time(times[0]))
    readings = readings_from(session, station, load_model(version).series[:1], first, 1)
    target = readings.without_spikes.target.between(times[0] - 1, times[-1])
    return HourlyChances(times, held_out.forecast().exceedance([threshold])[:, 0], target)


def _kept(content: bytes | None) -> HeldOut:
    if content is None:
        raise Conflict(_NONE_KEPT)
    return HeldOut.from_bytes(content)
