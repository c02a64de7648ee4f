"""How often the quality checks doubt real rivers, and how many planted faults they catch.

A value is judged `live`, as the newest, and `settled`, once the values after it are there. The
rivers have no stage, so it is made from their flow, by a rating that is 8 m at the largest flood.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from bankfull.intake.observations.quality import CONTEXT_DAYS, RestOfRecord, leaps_beyond_record
from bankfull.intake.observations.reading_checks import check_readings
from bankfull.intake.reading.time_series import TimeSeries
from bankfull_models.core.record import YEAR_DAYS, Floats, Ints, Mask, Variable
from benchmarks.common import SHARED, rivers, show

HIGHEST_STAGE_M = 8
RATING_EXPONENT = 0.4
FLOODS_A_YEAR = 3
RISE = np.timedelta64(24, "h")
PLANTED_EVERY = 97  # Readings.
FAULTS = {
    Variable.DISCHARGE: {
        "×5": lambda flow: flow * 5,
        "×10": lambda flow: flow * 10,
        "9,999": lambda flow: np.full_like(flow, 9999),
        "0": np.zeros_like,
    },
    Variable.STAGE: {
        "+2 m": lambda stage: stage + 2,
        "+5 m": lambda stage: stage + 5,
        "×10": lambda stage: stage * 10,
        "0": np.zeros_like,
    },
}


def gauges(path: Path) -> Iterator[TimeSeries]:
    """A river's flow, and its stage."""
    flow = pd.read_csv(path, index_col=0, parse_dates=True)["discharge"].dropna()
    times = flow.index.to_numpy().astype("datetime64[s]")
    stage = HIGHEST_STAGE_M * (flow / flow.max()) ** RATING_EXPONENT
    yield TimeSeries(path.stem, Variable.DISCHARGE, times, flow.to_numpy())
    yield TimeSeries(path.stem, Variable.STAGE, times, stage.to_numpy())


def doubted_live(gauge: TimeSeries) -> Mask:
    """Each reading as the newest: its last 30, set a week apart from the next one's."""
    doubted = []
    for newest in np.array_split(np.arange(30, len(gauge.times)), 20):
        rows = newest[:, None] + np.arange(-29, 1)
        ages = np.minimum(gauge.times[newest, None] - gauge.times[rows], np.timedelta64(20, "D"))
        ends = gauge.times[0] + np.arange(len(newest))[:, None] * np.timedelta64(27, "D")
        pasts = replace(gauge, times=(ends - ages).ravel(), values=gauge.values[rows].ravel())
        doubted.append(check_readings(pasts).quality.reshape(rows.shape)[:, -1].astype(bool))
    return np.concatenate([np.zeros(30, bool), *doubted])


def flood_rises(gauge: TimeSeries) -> list[Ints]:
    """The rows of the day that leads to each of the largest peaks."""
    years = (gauge.times[-1] - gauge.times[0]) / np.timedelta64(1, "D") / YEAR_DAYS
    readings_a_week = np.timedelta64(7, "D") / np.median(np.diff(gauge.times))
    peaks, _ = find_peaks(gauge.values, distance=readings_a_week)
    largest = peaks[np.argsort(gauge.values[peaks])[-round(FLOODS_A_YEAR * years) :]]
    starts = np.searchsorted(gauge.times, gauge.times[largest] - RISE)
    return [np.arange(start, peak + 1) for start, peak in zip(starts, largest, strict=True)]


def real_readings(gauge: TimeSeries) -> dict[str, float]:
    live = doubted_live(gauge)
    settled = check_readings(gauge)
    rises = flood_rises(gauge)
    return {
        "readings": len(live),
        "live": live.sum(),
        "settled": settled.quality.astype(bool).sum(),
        "left out": settled.left_out.sum(),
        "floods": len(rises),
        "one live": sum(live[rise].any() for rise in rises),
        "two in a row": sum((live[rise][1:] & live[rise][:-1]).any() for rise in rises),
        "one settled": sum(settled.quality[rise].any() for rise in rises),
    }


def planted_spikes(gauge: TimeSeries) -> dict[str, float]:
    """The share of each kind of fault that is doubted once the next reading has come."""
    rows = np.arange(PLANTED_EVERY, len(gauge.values) - 1, PLANTED_EVERY)
    caught = {}
    for name, fault in FAULTS[gauge.variable].items():
        values = gauge.values.copy()
        values[rows] = fault(values[rows])
        quality = check_readings(replace(gauge, values=values)).quality
        caught[name] = quality[rows].astype(bool).mean()
    return caught


def real_days(gauge: TimeSeries) -> dict[str, float]:
    """The days that are doubted for a leap beyond the record."""
    values: Floats = gauge.values
    highest_before = np.append(-np.inf, np.maximum.accumulate(values))
    live = 0
    for day in np.flatnonzero(values > highest_before[:-1]):
        first = max(day - CONTEXT_DAYS, 0)
        rest = RestOfRecord(first, highest_before[first])
        live += leaps_beyond_record(gauge.variable, values[first : day + 1], rest)[-1]
    settled = leaps_beyond_record(gauge.variable, values, RestOfRecord()).sum()
    return {"days": len(values), "live": live, "settled": settled}


def main() -> None:
    daily = [gauge for path in rivers() for gauge in gauges(path)]
    sub_daily = [gauge for path in sorted(SHARED.glob("readings/*.csv")) for gauge in gauges(path)]
    trials = [(real_readings, sub_daily), (planted_spikes, sub_daily), (real_days, daily)]
    for variable in FAULTS:
        for trial, among in trials:
            rows = {gauge.name: trial(gauge) for gauge in among if gauge.variable is variable}
            table = pd.DataFrame.from_dict(rows, orient="index")
            table.loc["all"] = table.mean() if trial is planted_spikes else table.sum()
            print(f"{variable}: {trial.__name__.replace('_', ' ')}")
            show(table, 3)


if __name__ == "__main__":
    main()
