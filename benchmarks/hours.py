"""The next hours on real readings: learnt, from the daily model alone, and by LightGBM.

Each model is fitted on the first 60% of a record, with the service's settings. The first two are
scored by `tools/score_hours.py` of the shared folder. The daily model sees no reading in training,
and a forecast loads only the last ten days of them.
"""

import subprocess
import sys
import tempfile
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from bankfull.entry.cli.hindcast_hours import save_hours
from bankfull.forecasting.training.schemas import TrainingRequest
from bankfull.intake.observations.files import File, readings_from_file
from bankfull.intake.reading.time_series import StationContext
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.outlook import even_levels
from bankfull_models.core.readings import HOUR_SECONDS, Readings
from bankfull_models.core.record import Floats, Ints
from bankfull_models.core.roles import Run
from bankfull_models.core.todays_mean import daily_means
from bankfull_models.evaluation import scores
from bankfull_models.evaluation.hindcast import hindcast
from bankfull_models.evaluation.hours import SampledHours, observed_peaks, sample_hours
from bankfull_models.zoo.model import Model, train
from benchmarks.common import SHARED, in_parallel, parser, show
from benchmarks.peers import boosted_quantiles

SCORER = SHARED / "tools/score_hours.py"
LEADS = 6, 12, 24, 48
PEER_LEVELS = even_levels(10)
DAYS_OF_TODAYS_MEAN = 400


def scorer(*arguments: object) -> str:
    command = [sys.executable, SCORER, SHARED / "readings", *arguments]
    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, check=True
    ).stdout


def one_river(path: Path, out: Path) -> dict[str, object]:
    readings, _ = readings_from_file(File(path.read_bytes()), StationContext())
    until = date.fromisoformat(scorer("--until", path.stem).strip())
    fitting = readings.until(until)
    model = train("default", fitting.record, Run(), TrainingRequest().recipe(), fitting)
    times = readings.times_after(until)
    by_way = {}
    for way, one in {"learnt": model, "daily": replace(model, hours=None)}.items():
        by_way[way] = sample_hours(one, readings, times, LEADS, 24, lambda share: None)
        save_hours(out / way / f"{path.stem}.npz", by_way[way])
    return {
        "river": path.stem,
        "peak, over LightGBM's": against_lightgbm(model, fitting, readings, by_way["learnt"]),
        **todays_mean(model, readings),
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
    if not SCORER.exists():
        sys.exit(f"Skipped: there is no {SCORER}. Set BANKFULL_SHARED.")
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        for way in "learnt", "daily":
            (out / way).mkdir()
        paths = sorted((SHARED / "readings").glob("*.csv"))
        rows = in_parallel(one_river, [(path, out) for path in paths], jobs)
        print("Learnt from readings", scorer(out / "learnt"), sep="\n")
        print("From the daily model", scorer(out / "daily"), sep="\n")
    show(pd.DataFrame(rows).set_index("river"), digits=3)


if __name__ == "__main__":
    main()
