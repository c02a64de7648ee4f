"""Forecasts after a day whose readings stop early: with its lower bounds, against doing without.

Models are fitted on the whole days of the first 60% of a sub-daily record. Later days, up to
2,000 of them evenly spread, are forecast as if all readings had stopped 6, 12 or 18 hours into
the day before. A flood is a day above the fitting years' 98th percentile.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bankfull_models.core.bounds import lower_bounds
from bankfull_models.core.outlook import USUAL_HORIZON
from bankfull_models.core.record import DAY, Record, Series, Variable, Windows, measuring
from bankfull_models.core.roles import Run
from bankfull_models.zoo.catalogue import recipe_named
from bankfull_models.zoo.model import train
from benchmarks.common import FIT_SHARE, SHARED, against, flood_scores, in_parallel, parser, show

RIVERS = "at_dornbirnerach", "it_sieve", "us_sauk"
HOURS = 6, 12, 18
MOST_DAYS = 2000
FLOOD_LEVEL = 0.98


def measure(path: Path) -> pd.DataFrame:
    readings = pd.read_csv(path, index_col="time", parse_dates=True)
    readings["precipitation"] = readings.precipitation.shift(-1)  # It is stamped at its end.
    record = _first_hours(readings, 24)
    until = record.start + int(FIT_SHARE * len(record)) * DAY
    fitting = record.until(until)
    model = train("default", fitting, Run(), recipe_named("default", horizon=USUAL_HORIZON))
    flood = float(np.nanquantile(fitting.target, FLOOD_LEVEL))

    observed = record.between(until + DAY, record.end).target
    past = record.windows(model.lookback, until + DAY)
    kept = np.isfinite(observed) & np.isfinite(past.values[:, 0, -2:]).all(axis=1)
    kept &= np.arange(len(kept)) % math.ceil(len(kept) / MOST_DAYS) == 0
    past = past[kept]
    past.values[..., -1] = np.nan
    without = model.forecast(past)

    is_rain = measuring(record.series, Variable.PRECIPITATION)[:, None]
    rows = []
    for hours in HOURS:
        bounds = _bounds(past, _first_hours(readings, hours))
        ways = {
            "without": without,
            "rain": model.forecast(replace(past, at_least=np.where(is_rain, bounds, np.nan))),
            "rain and gauges": model.forecast(replace(past, at_least=bounds)),
        }
        for way, forecast in ways.items():
            case = {"river": path.stem, "hours": hours, "way": way}
            rows.append(case | flood_scores(forecast, observed[kept], flood))
    return pd.DataFrame(rows)


def _first_hours(readings: pd.DataFrame, hours: int) -> Record:
    """Each day's mean of so many first hours, or its sum of rain. A blank leaves none."""
    by_day = readings[readings.index.hour < hours].resample("D")
    daily = by_day.mean().assign(precipitation=by_day.precipitation.sum())
    daily = daily.where(by_day.count() == by_day.size().max())
    daily = daily.reindex(readings.resample("D").size().index)
    series = tuple(Series(name, Variable(name.split("_")[-1])) for name in daily)
    return Record(daily.index[0].date(), series, daily.to_numpy().T.copy())


def _bounds(past: Windows, partial: Record) -> np.ndarray:
    """The lower bounds that the service would find for each window."""
    lookback = past.values.shape[2]
    bounds = []
    for day, values in zip(past.days.tolist(), past.values, strict=True):
        whole = Record(day - lookback * DAY, partial.series, values)
        bounds.append(lower_bounds(whole, partial.between(whole.start, whole.end).values))
    return np.array(bounds)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("rivers", nargs="*", default=RIVERS)
    arguments = options.parse_args()
    cases = [(SHARED / "readings" / f"{name}.csv",) for name in arguments.rivers]
    table = pd.concat(in_parallel(measure, cases, arguments.jobs))
    table = against(table.set_index(["hours", "river", "way"]).sort_index(), "without")
    show(table)
    show(table.groupby(["hours", "way"]).mean())


if __name__ == "__main__":
    main()
