"""Forecasting the next hours from past readings, as the service would have."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from bankfull_models.core.errors import ModelError
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.next_hours import NextHours
from bankfull_models.core.outcomes import outcomes
from bankfull_models.core.outlook import Outlook
from bankfull_models.core.readings import HOUR_SECONDS, Readings
from bankfull_models.core.record import DAY, Floats, Ints
from bankfull_models.evaluation import scores
from bankfull_models.evaluation.hindcast import Hindcast
from bankfull_models.zoo.model import Model

PEAK_HOURS = 24  # Scores are of the highest reading in so many.
SAMPLES = 200

Progress = Callable[[float], None]


def unseen_times(
    model: Model, readings: Readings, first: date | None = None, every_hours: int = 0
) -> Ints:
    """The times of the target's readings after the model's training, and from `first` on.

    With `every_hours`, only the first in each such period.
    """
    times = readings.times_after(max(model.trained_until, first - DAY if first else date.min))
    if not every_hours:
        return times
    _, firsts = np.unique(times // (every_hours * HOUR_SECONDS), return_index=True)
    return times[firsts]


def from_each_time(
    model: Model,
    readings: Readings,
    times: Ints,
    take: Callable[[NextHours], Floats],
    progress: Progress = lambda share: None,
) -> Floats:
    """What `take` keeps of each time's forecast, a row a time. Whole forecasts would not fit."""
    if not len(times):
        raise ModelError(
            f"{model.series[0].name} has no reading after {model.trained_until} to forecast from. "
            "Train until an earlier date."
        )
    all_rows = []
    parts = []
    for rows, ahead in model.next_hours(readings, times):
        all_rows.append(rows)
        parts.append(take(ahead))
        progress(min(rows[-1] / len(times), 1))
    return np.concatenate(parts)[np.concatenate(all_rows).argsort()]


def hindcast_peaks(model: Model, readings: Readings, times: Ints) -> Hindcast:
    """The highest reading of the next day. The hindcast's `days` are the times."""
    knots = from_each_time(model, readings, times, lambda ahead: ahead.peak(PEAK_HOURS).knots)
    return Hindcast(
        days=times.astype("datetime64[s]"),
        forecast=Forecast(knots),
        observed=observed_peaks(readings, times),
        previous=readings.latest(times),
    )


def observed_peaks(readings: Readings, times: Ints) -> Floats:
    day = np.array([PEAK_HOURS])
    return outcomes(readings.without_spikes.target, times, day, day).peaks[:, 0]


@dataclass(frozen=True)
class SampledHours:
    """Samples of each forecast, beside what followed. The last of the outputs is the peak."""

    times: Ints  # (n,)
    hours: Sequence[int]
    samples: Floats  # (n, SAMPLES, outputs): each sample is one hydrograph's
    observed: Floats  # (n, outputs)
    latest: Floats  # (n,)

    def scores(self) -> dict[str, float]:
        """Each over the forecasts whose outcome is known. One that none can give is NaN."""
        figures: dict[str, float] = {"forecasts": len(self.times)}
        names = [*(f"{hours}h" for hours in self.hours), "peak"]
        for output, name in enumerate(names):
            known = np.isfinite(self.observed[:, output])
            if not known.any():
                figures[f"crps_{name}"] = np.nan
                continue
            observed = self.observed[known, output]
            forecast = Forecast.from_samples(self.samples[known, :, output])
            crps = scores.crps(forecast, observed).mean()
            figures[f"crps_{name}"] = float(crps)
            if name == "peak":
                persistence_error = np.abs(observed - self.latest[known]).mean()
                figures["peak_skill_over_persistence"] = float(1 - crps / persistence_error)
                figures["peak_coverage_80"] = scores.coverage(scores.pit(forecast, observed))
                figures["peak_over_q99"] = scores.crossings(forecast, observed, 0.99)
        return figures


def sample_hours(
    model: Model,
    readings: Readings,
    times: Ints,
    hours: Sequence[int],
    peak_hours: int,
    progress: Progress,
) -> SampledHours:
    """Each output's samples are its quantiles at even levels."""
    leads = np.array(hours)

    def samples_of(ahead: NextHours) -> Floats:
        highest = ahead.paths(ahead.steps(peak_hours)).max(axis=2, keepdims=True)
        shapes = np.concatenate([ahead.paths(leads), highest], axis=2)[:, :SAMPLES]
        margins = [*map(ahead.values.at, hours), ahead.peak(peak_hours)]
        return Outlook.couple(margins, shapes).paths.astype(np.float32)

    samples = from_each_time(model, readings, times, samples_of, progress)
    observed = outcomes(readings.without_spikes.target, times, leads, np.array([peak_hours]))
    return SampledHours(times, hours, samples, np.hstack(observed), readings.latest(times))
