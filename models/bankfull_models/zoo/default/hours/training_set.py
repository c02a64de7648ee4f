"""Readings as training examples: as they are, and again with outages."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import convolve1d

from bankfull_models.core.coming_rain import RAIN_DAYS
from bankfull_models.core.next_hours import leads_for, peak_leads_for
from bankfull_models.core.outcomes import LONGEST_GAP, outcomes
from bankfull_models.core.readings import HOUR_SECONDS, Readings
from bankfull_models.core.record import Floats, Ints, Variable, measuring
from bankfull_models.core.roles import Run
from bankfull_models.core.windows import values_ahead
from bankfull_models.hydrology.recent import RecentPast
from bankfull_models.zoo.default.hours.outages import with_outages

_WET_HOURS = 6
# What a forecast of daily rain gets wrong: the day, and the amount by a factor that grows with it.
_RAIN_ON_NEIGHBOURING_DAYS = 0.1
_LOG_RAIN_ERRORS = np.array([0.3, 0.4, 0.5, 0.6])
_WHOLE_RAIN_FORECAST_SHARE = 0.8


@dataclass(frozen=True)
class HourlyExamples:
    """One example a row: first the times as they are, then the same with outages."""

    intact_rows: int
    day: Ints  # (n,): an index into the record
    inputs: Floats  # (n, inputs)
    coming_rain: Floats  # (n, inputs): from a made-up rain forecast
    latest: Floats  # (n,): the target's newest known reading
    rain_mm: Floats  # (n,): of late
    change: Floats  # (n, outputs): from `latest` to the value at each lead, and then to each peak
    emphasis: Floats  # (n,)

    @classmethod
    def of(cls, readings: Readings, times: Ints, past: RecentPast, run: Run) -> Self:
        """The whole future of each of `times` must be known."""
        random = np.random.default_rng(run.seed)
        step = past.step
        future = np.hstack(outcomes(readings.target, times, leads_for(step), peak_leads_for(step)))
        damaged = with_outages(readings, run.seed)
        newest = damaged.target.newest_rows(times)
        has_target = (newest >= 0) & (times - damaged.target.times[newest] <= LONGEST_GAP)
        copies = [(readings, times), (damaged, times[has_target])]

        coming_rain = []
        for copy, when in copies:
            forecast_mm = _made_up_rain_forecast(readings, when, random) if past.has_rain else None
            coming_rain.append(past.coming_rain_inputs(copy, when, forecast_mm))
        day = np.concatenate([readings.day_rows(when) for _, when in copies])
        latest = np.concatenate([copy.latest(when) for copy, when in copies])
        return cls(
            intact_rows=len(times),
            day=day,
            inputs=np.concatenate([past.inputs(copy, when) for copy, when in copies]),
            coming_rain=np.concatenate(coming_rain),
            latest=latest,
            rain_mm=np.concatenate([recent_rain_mm(copy, when) for copy, when in copies]),
            change=np.concatenate([future, future[has_target]]) - latest[:, None],
            emphasis=run.weights(readings.record.days)[day],
        )


def recent_rain_mm(readings: Readings, times: Ints) -> Floats:
    """(n,): the rain by which a calibration tells wet hours from dry ones."""
    return readings.rain_since(times - _WET_HOURS * HOUR_SECONDS, times)


def _made_up_rain_forecast(readings: Readings, times: Ints, random: np.random.Generator) -> Floats:
    """(n, RAIN_DAYS): the rain that fell, with a weather model's errors, and at times cut short."""
    record = readings.record
    gauges_mm = record.values[measuring(record.series, Variable.PRECIPITATION)]
    fell_mm = np.ma.masked_invalid(gauges_mm).mean(axis=0).filled(np.nan)
    share = _RAIN_ON_NEIGHBOURING_DAYS
    blurred_mm = convolve1d(fell_mm, [share, 1 - 2 * share, share])
    ahead_mm = values_ahead(blurred_mm, RAIN_DAYS)[readings.day_rows(times)]
    errors = random.lognormal(-(_LOG_RAIN_ERRORS**2) / 2, _LOG_RAIN_ERRORS, ahead_mm.shape)
    is_whole = random.random(len(times)) < _WHOLE_RAIN_FORECAST_SHARE
    days = np.where(is_whole, RAIN_DAYS, random.integers(1, RAIN_DAYS, len(times)))
    return np.where(np.arange(RAIN_DAYS) < days[:, None], ahead_mm * errors, np.nan)
