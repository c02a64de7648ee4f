"""A station's forecast for one day. Requests and the worker both come through here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import NamedTuple

import numpy as np
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.rain import assumed_rain
from bankfull.forecasting.forecasts.readings import reading_warnings
from bankfull.forecasting.forecasts.warnings import bounded_days, model_warnings, quality_warnings
from bankfull.forecasting.forecasts.what_if import lay_over
from bankfull.forecasting.training.loading import load_model
from bankfull.forecasting.training.tables import ModelVersion
from bankfull.foundation.errors import Conflict, Invalid
from bankfull.intake.observations.records import whole_and_partial_days
from bankfull.intake.reading.time_series import TimeSeries
from bankfull.stations.tables import Station
from bankfull_models.core.bounds import lower_bounds
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.lockstep import cached_without_lock
from bankfull_models.core.outlook import Outlook, Scenarios
from bankfull_models.core.record import DAY, Floats, Record, Windows
from bankfull_models.core.windows import MAX_TARGET_AGE
from bankfull_models.zoo.model import Model


@dataclass(frozen=True)
class Prediction:
    """One day's forecast and what it was made from. Later days are computed on demand."""

    day: date
    version: ModelVersion
    model: Model
    inputs: Record  # Whole days alone.
    lower_bounds: Floats | None  # Like the inputs' values, from days measured in part; else NaN.
    past: Windows  # One row for each member of the rain forecast.
    distribution: Forecast
    warnings: list[str]
    known_outlook: Outlook | None = None

    @property
    def unit(self) -> str:
        return self.inputs.series[0].variable.unit

    @property
    def based_on(self) -> date:
        """The newest whole day of the target that was used."""
        newest: date = self.inputs.days[np.isfinite(self.inputs.target)][-1].item()
        return newest

    @cached_without_lock
    def outlook(self) -> Outlook:
        return self.known_outlook or self.model.outlook(self.past).mixed()

    @cached_without_lock
    def scenarios(self) -> Scenarios:
        return self.model.scenarios(self.past).mixed()


def model_for(station: Station, version: ModelVersion) -> Model:
    model = load_model(version)
    if model.series[0].name != station.target:
        raise Conflict(
            f"The model forecasts {model.series[0].name}, and the station's target is now "
            f"{station.target}. Train again, or set the target back."
        )
    return model


def predict(
    session: Session,
    station: Station,
    version: ModelVersion,
    day: date | None = None,
    what_if: Sequence[TimeSeries] = (),
    rain: Floats | None = None,
    *,
    with_readings_warning: bool = True,
    with_outlook: bool = False,
    stand_in: float | None = None,
) -> Prediction:
    """Forecast `day` from whole days. It is by default the day after the target's newest value.

    `what_if` is laid over the stored observations. `rain` is (members, days) in mm, and takes the
    place of the station's stored rain forecast. For a `day` that is given and past, nothing
    measured on or after it is looked at. `stand_in` is taken for the day before if the target has
    no recent whole day. `with_outlook` saves time if the later days will be wanted.
    """
    model = model_for(station, version)
    is_past = day is not None and day < station.today()
    day = day or day_to_forecast(station, what_if)
    tomorrow = station.today() + DAY
    if day > tomorrow:
        raise Invalid(
            f"{day} is too far in the future: a forecast needs the day before it. Ask for "
            f"{tomorrow} or earlier, with a `horizon` to see further."
        )
    inputs, bounds, ignored = _load_inputs(session, station, model, day, what_if)
    warnings = []
    if stand_in is not None and np.isnan(inputs.target[-MAX_TARGET_AGE:]).all():
        inputs.target[-1] = stand_in
        warnings.append(
            f"{station.target} has no whole day in the week before {day}, so its newest reading "
            "stands in for the day before."
        )
    past = inputs.windows(model.lookback, day, day)
    past = replace(past, at_least=None if bounds is None else bounds[None])
    past, of_rain = assumed_rain(session, station, model, past, rain)
    outlook = model.checked_outlook(past).mixed() if with_outlook else None
    distribution = outlook.days[0] if outlook else model.forecast(past).mixed()

    if with_readings_warning:
        # A day measured in part may lift the forecast past its readings, which are news still.
        expected = distribution
        if bounds is not None:
            expected = model.forecast(replace(past, at_least=None)).mixed()
        warnings += reading_warnings(session, station, inputs, expected, day if is_past else None)
    warnings += [
        *quality_warnings(session, station, version.inputs, day, bounded_days(model, past)),
        *model_warnings(model, past),
        *of_rain,
    ]
    # What the model did without is kept as missing, so that it can end no alarm.
    inputs.values[model.off_datum(past)[0]] = np.nan
    if ignored:
        warnings.append(f"{ignored} what-if values lie outside the days that this forecast uses.")
    return Prediction(day, version, model, inputs, bounds, past, distribution, warnings, outlook)


class _Inputs(NamedTuple):
    whole: Record
    lower_bounds: Floats | None
    ignored: int  # The what-if values that lie outside the record.


def _load_inputs(
    session: Session, station: Station, model: Model, day: date, what_if: Sequence[TimeSeries]
) -> _Inputs:
    first = day - model.lookback * DAY
    whole, partial = whole_and_partial_days(session, station, model.series, first, day - DAY)
    ignored = 0
    for series in what_if:
        ignored += lay_over(whole, series)
        lay_over(partial, replace(series, values=np.full(len(series.times), np.nan)))
    bounds = lower_bounds(whole, partial.values)
    return _Inputs(whole, bounds if np.isfinite(bounds).any() else None, ignored)


def day_to_forecast(
    station: Station, what_if: Sequence[TimeSeries] = (), read_at: datetime | None = None
) -> date:
    """The day after the target's newest whole one, or that of its newest reading if later."""
    whole_days: list[date] = [station.newest_day] if station.newest_day else []
    for series in what_if:
        if series.name == station.target:
            whole_days += series.times[np.isfinite(series.values)].tolist()
    days = [day + DAY for day in whole_days] + ([station.day_of(read_at)] if read_at else [])
    if not days:
        raise Conflict(f"Station {station.id} has no {station.target} left. Upload some.")
    return max(days)
