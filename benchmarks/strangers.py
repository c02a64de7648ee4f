"""Next-day skill where a river's own record is of little help.

- `two years`: `default`, trained on the last two of the fitting years.
- `pretrained`: the shipped network, knowing the fitting years.
- `young`: the same, with the scored years cut into stations that are 60 to 180 days old.

CRPS is over that of `h-engression` trained on all fitting years, on the same days.
"""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from bankfull_models.core.errors import ModelError
from bankfull_models.core.forecast import LEVELS, Forecast
from bankfull_models.core.record import DAY, Record
from bankfull_models.core.roles import Run
from bankfull_models.evaluation.hindcast import hindcast
from bankfull_models.pretraining.validation import YOUNG_DAYS
from bankfull_models.zoo.model import train
from benchmarks.common import in_parallel, parser, rivers, show, split_record
from benchmarks.rivers import BASELINE, figures, scored_rows

TWO_YEARS = 730 * DAY


def measure(path: Path, way: str) -> dict[str, object]:
    record, until = split_record(path)
    fitting = record.until(until)
    if way == "young":
        knots = _as_young_stations(record, until)
    else:
        known = record.between(until - TWO_YEARS + DAY, until) if way == "two years" else fitting
        knots = _knots(way.replace("two years", "default"), known, record, until + DAY, record.end)
    rows, recent, observed = scored_rows(record, until)
    rows &= np.isfinite(knots[:, 0])
    found = figures(Forecast(knots[rows]), observed[rows], recent[rows], fitting)
    return {"river": path.stem, "way": way, "days": rows.sum(), **found}


def _knots(name: str, known: Record, record: Record, first: date, last: date) -> np.ndarray:
    """A row for each day from `first` to `last`; NaN where there is no forecast."""
    result = hindcast(train(name, known, Run()), record.until(last), first)
    table = pd.DataFrame(result.forecast.knots, result.days)
    return table.reindex(pd.date_range(first, last)).to_numpy()


def _as_young_stations(record: Record, until: date) -> np.ndarray:
    youngest, oldest = YOUNG_DAYS
    parts = []
    for first in pd.date_range(until + DAY, record.end, freq=f"{oldest - youngest}D").date:
        last = min(first + (oldest - youngest - 1) * DAY, record.end)
        station = record.between(first - youngest * DAY, last)
        try:
            parts.append(_knots("pretrained", station.until(first - DAY), station, first, last))
        except ModelError:  # The gauge was out for most of those days.
            parts.append(np.full(((last - first).days + 1, len(LEVELS)), np.nan))
    return np.concatenate(parts)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("ways", nargs="*", default=[BASELINE, "two years", "pretrained", "young"])
    arguments = options.parse_args()
    cases = [(path, way) for path in rivers() for way in arguments.ways]
    results = pd.DataFrame(in_parallel(measure, cases, arguments.jobs)).set_index(["way", "river"])
    crps = results.crps.unstack("way")
    show(crps, 3)
    table = results.groupby("way")[["days", "inside_80_error", "over_q99", "over_q999"]].mean()
    ratios = np.exp(np.log(crps.div(crps[arguments.ways[0]], axis=0)).mean())
    show(table.assign(crps_ratio=ratios))


if __name__ == "__main__":
    main()
