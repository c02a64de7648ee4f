"""What the benchmarks share."""

import argparse
import multiprocessing
import os
import sys
from collections.abc import Callable, Iterable
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bankfull.intake.observations.files import File, readings_from_file, record_from_file
from bankfull.intake.reading.time_series import StationContext
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.readings import Readings
from bankfull_models.core.record import DAY, Floats, Record
from bankfull_models.evaluation import scores
from bankfull_models.hydrology.peaks import daily_peaks

SHARED = Path(os.environ.get("BANKFULL_SHARED", "../shared"))
FIT_SHARE = 0.6


def parser(description: str | None) -> argparse.ArgumentParser:
    """A parser that already has `--jobs`."""
    options = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    options.add_argument("--jobs", type=int, default=2, help="processes, of one thread each")
    return options


def rivers(folder: str = "rivers") -> list[Path]:
    found = sorted((SHARED / folder).glob("*.csv"))
    if not found:
        sys.exit(f"Skipped: there are no rivers in {SHARED / folder}. Set BANKFULL_SHARED.")
    return found


def river(name: str) -> Path:
    return next(path for path in rivers() if name in path.stem)


def split_record(path: Path) -> tuple[Record, date]:
    """A river, and the last of its days that may be fitted on."""
    record, _ = record_from_file(File(path.read_bytes()), StationContext())
    return record, day_at(record, FIT_SHARE)


def day_at(record: Record, share: float) -> date:
    return record.start + (int(share * len(record)) - 1) * DAY


def read_readings(path: Path) -> Readings:
    readings, _ = readings_from_file(File(path.read_bytes()), StationContext())
    return readings


def peaks_by_day(readings: Readings) -> Record:
    target = readings.without_spikes.target
    highest = np.full(len(readings.record), np.nan)
    np.fmax.at(highest, readings.day_rows(target.times), target.values)
    return daily_peaks(readings.record, highest)


def series_index(record: Record, name: str) -> int:
    return [series.name for series in record.series].index(name)


def flood_scores(forecast: Forecast, observed: Floats, flood: float) -> dict[str, float]:
    """The CRPS, the Brier score of passing `flood`, and how often high levels were passed."""
    chances = forecast.exceedance([flood])[:, 0]
    return {
        "crps": scores.crps(forecast, observed).mean(),
        "brier": ((chances - (observed > flood)) ** 2).mean(),
        "over_q90": scores.crossings(forecast, observed, 0.9),
        "over_q99": scores.crossings(forecast, observed, 0.99),
        "over_q999": scores.crossings(forecast, observed, 0.999),
    }


def against(table: pd.DataFrame, way: str) -> pd.DataFrame:
    """`flood_scores` indexed by `way` last, with the CRPS and Brier score over this way's."""
    losses = table[["crps", "brier"]]
    reference = losses.xs(way, level="way").reindex(table.index.droplevel("way"))
    return table.assign(**(losses / reference.to_numpy()))


def in_parallel(work: Callable[..., Any], cases: Iterable[tuple[Any, ...]], jobs: int) -> list[Any]:
    """`work(*case)` for each case, in fresh processes of one thread each."""
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with multiprocessing.get_context("spawn").Pool(jobs, _warm_up) as pool:
        return pool.starmap(work, cases, chunksize=1)


def _warm_up() -> None:
    """torch loads much of itself with its first optimiser, which no fit should be timed for."""
    import torch

    torch.optim.Adam([torch.zeros(1)])


def show(table: pd.DataFrame, digits: int = 4) -> None:
    print(table.round(digits).to_string(), end="\n\n", flush=True)
