"""The next hours on real readings: learnt, from the daily model alone, and by LightGBM.

Each model is fitted on the first 60% of a record, with the service's settings. The daily model sees
no reading in training. High water is the level that the fitting years passed twice a year, and it
is warned of as by the default rule for the two-year peak.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bankfull.forecasting.rules.registry import DEFAULT_PEAK_RULES
from bankfull.forecasting.training.schemas import TrainingRequest
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.outlook import even_levels
from bankfull_models.core.readings import DAY_SECONDS, HOUR_SECONDS, Readings
from bankfull_models.core.record import YEAR_DAYS, Floats, Ints
from bankfull_models.core.roles import Run
from bankfull_models.core.todays_mean import daily_means
from bankfull_models.evaluation import scores
from bankfull_models.evaluation.crossings import notice_by_forecasts
from bankfull_models.evaluation.hindcast import hindcast
from bankfull_models.evaluation.hours import SampledHours, observed_peaks, sample_hours
from bankfull_models.hydrology.return_levels import independent_peaks
from bankfull_models.zoo.model import Model, train
from benchmarks.common import (
    FIT_SHARE,
    day_at,
    in_parallel,
    parser,
    peaks_by_day,
    read_readings,
    rivers,
    show,
)
from benchmarks.peers import boosted_quantiles

LEADS = 6, 12, 24, 48
PEER_LEVELS = even_levels(10)
DAYS_OF_TODAYS_MEAN = 400
FLOODS_A_YEAR = 2


def one_river(path: Path) -> dict[str, dict[str, float]]:
    readings = read_readings(path)
    fitting = readings.until(day_at(readings.record, FIT_SHARE))
    model = train("default", fitting.record, Run(), TrainingRequest().recipe(), fitting)
    times = readings.times_after(fitting.record.end)
    sampled = {
        way: sample_hours(one, readings, times, LEADS, 24, lambda share: None)
        for way, one in {"learnt": model, "daily": replace(model, hours=None)}.items()
    }
    level = high_water(fitting)
    figures = {way: one.scores() | warnings(readings, one, level) for way, one in sampled.items()}
    figures["learnt"]["over LightGBM's"] = against_lightgbm(
        model, fitting, readings, sampled["learnt"]
    )
    figures["learnt"] |= todays_mean(model, readings)
    return figures


def high_water(readings: Readings) -> float:
    peaks = peaks_by_day(readings).target
    floods = round(FLOODS_A_YEAR * np.isfinite(peaks).sum() / YEAR_DAYS)
    return np.sort(independent_peaks(peaks))[-floods]


def warnings(readings: Readings, sampled: SampledHours, level: float) -> dict[str, float]:
    chances = (sampled.samples[..., -1] > level).mean(axis=1)
    warned = sampled.times[chances >= DEFAULT_PEAK_RULES[0].probability]
    target = readings.without_spikes.target
    notice = notice_by_forecasts(target[target.times >= sampled.times[0]], level, warned, 24)
    return {
        "years": len(np.unique(sampled.times // DAY_SECONDS)) / YEAR_DAYS,
        "floods": len(notice.hours),
        **{f"warned {hours} h": notice.warned_by(hours) for hours in (0, 6, 12)},
        "false": notice.false_alarms,
    }


def against_lightgbm(
    model: Model, fitting: Readings, readings: Readings, ours: SampledHours
) -> float:
    """The ratio of quantile losses. It gets the network's inputs, and stops early on a fifth."""

    def examples(known: Readings, times: Ints) -> tuple[Floats, Floats]:
        inputs = model.hours.past.inputs(known.without_spikes, times)
        return inputs, observed_peaks(known, times) - known.latest(times)

    inputs, rise = examples(fitting, fitting.without_spikes.target.times)
    quantiles_of = boosted_quantiles(inputs, rise, PEER_LEVELS)
    unseen_inputs, _ = examples(readings, ours.times)

    def loss(quantiles: Floats) -> float:
        errors = ours.observed[:, -1:] - quantiles
        return np.nanmean(np.maximum(PEER_LEVELS * errors, (PEER_LEVELS - 1) * errors))

    theirs = quantiles_of(unseen_inputs) + ours.latest[:, None]
    return loss(np.quantile(ours.samples[..., -1], PEER_LEVELS, axis=1).T) / loss(theirs)


def todays_mean(model: Model, readings: Readings) -> dict[str, float]:
    """The day's mean from its readings to 00:00 and to 12:00, beside that from whole days."""
    days = hindcast(model, readings.record).verifiable()
    days = days[:: len(days) // DAYS_OF_TODAYS_MEAN]
    rows = (days.days - readings.record.days[0]).astype(int)
    figures = {}
    for hour in 0, 12:
        times = readings.midnights[rows] + hour * HOUR_SECONDS
        is_read = np.isin(times, readings.target.times)
        forecasts = []
        for time, row in zip(times[is_read], rows[is_read], strict=True):
            then = readings.as_of(time)
            [(_, ahead)] = model.next_hours(then, np.array([time]))
            forecasts += daily_means(ahead, then.target, time, readings.midnights[row : row + 2])
        today = Forecast.join(forecasts)
        scored = days[is_read]
        from_days = scores.crps(scored.forecast, scored.observed).mean()
        figures[f"today at {hour}"] = scores.crps(today, scored.observed).mean() / from_days
        figures[f"80% band at {hour}"] = scores.coverage(scores.pit(today, scored.observed))
        figures[f"over 99% at {hour}"] = scores.crossings(today, scored.observed, 0.99)
    return figures


def main() -> None:
    jobs = parser(__doc__).parse_args().jobs
    paths = rivers("readings")
    results = in_parallel(one_river, [(path,) for path in paths], jobs)
    by_way = {
        way: pd.DataFrame([one[way] for one in results], [path.stem for path in paths])
        for way in ("learnt", "daily")
    }
    daily_errors = by_way["daily"].filter(like="crps")
    summary = {}
    for way, rows in by_way.items():
        show(rows.T, digits=3)
        total = rows.sum()
        summary[way] = {
            **np.exp(np.log(rows.filter(like="crps") / daily_errors).mean()).add_suffix(" ratio"),
            **rows.filter(like="peak_").mean(),
            "floods": total.floods,
            **(total.filter(like="warned") / total.floods),
            "false a year": total["false"] / total.years,
        }
    show(pd.DataFrame(summary), digits=3)


if __name__ == "__main__":
    main()
