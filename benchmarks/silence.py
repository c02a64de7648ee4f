"""Forecasts after silent days: from the last outlook, against direct ones.

Models are fitted on the first 60% of a record. Every other later day is forecast as if all series
had fallen silent 1, 2 or 3 days before it. With `gauges`, only the gauges had. With `rain`, the
day's own rain is given as it fell, and that of the silent days is not. A flood is a day above the
fitting years' 98th percentile.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from bankfull_models.core.forecast import Forecast
from bankfull_models.core.outlook import USUAL_HORIZON
from bankfull_models.core.record import DAY, Windows
from bankfull_models.core.roles import Run
from bankfull_models.zoo.catalogue import recipe_named
from bankfull_models.zoo.model import Model, train
from benchmarks.common import (
    against,
    flood_scores,
    in_parallel,
    parser,
    river,
    series_index,
    show,
    split_record,
)

RIVERS = "potomac", "flint", "esteron"
SILENT_DAYS = 1, 2, 3
EVERY_DAYS = 2
FLOOD_LEVEL = 0.98
BATCH_DAYS = 32


def measure(path: Path) -> pd.DataFrame:
    record, until = split_record(path)
    fitting = record.until(until)
    model = train("default", fitting, Run(), recipe_named("default", horizon=USUAL_HORIZON))
    flood = float(np.nanquantile(fitting.target, FLOOD_LEVEL))

    later = record.between(until + DAY, record.end)
    rain = later.values[series_index(record, "precipitation")]
    past = record.windows(model.lookback, later.start)
    kept = np.isfinite(past.values[:, 0, -max(SILENT_DAYS) - 1 :]).all(axis=1)
    kept &= np.isfinite(later.target) & np.isfinite(rain)
    kept &= np.arange(len(later)) % EVERY_DAYS == 0
    past = past[kept]

    is_gauge = np.array([series.variable.is_gauge for series in model.series])
    only_gauges = replace(past, values=past.values.copy())
    rows = []
    for days in SILENT_DAYS:
        past.values[..., -days:] = np.nan
        only_gauges.values[:, is_gauge, -days:] = np.nan
        cases = {
            "all": past,
            "rain": replace(past, rain_ahead=rain[kept, None]),
            "gauges": only_gauges,
        }
        for name, windows in cases.items():
            case = {"river": path.stem, "case": name, "silent_days": days}
            ways = {"direct": _direct(model, windows), "outlook": model.forecast(windows)}
            for way, forecast in ways.items():
                figures = flood_scores(forecast, later.target[kept], flood)
                rows.append(case | {"way": way} | figures)
    return pd.DataFrame(rows)


@torch.inference_mode()
def _direct(model: Model, past: Windows) -> Forecast:
    past = replace(past, values=past.values[..., -model.predictor.lookback :])
    return Forecast.join([model.predictor.predict(batch) for batch in past.batches(BATCH_DAYS)])


def main() -> None:
    options = parser(__doc__)
    options.add_argument("rivers", nargs="*", default=RIVERS)
    arguments = options.parse_args()
    cases = [(river(name),) for name in arguments.rivers]
    table = pd.concat(in_parallel(measure, cases, arguments.jobs))
    table = table.set_index(["case", "silent_days", "river", "way"]).sort_index()
    show(table)
    show(against(table, "direct").groupby(["case", "silent_days", "way"]).mean())


if __name__ == "__main__":
    main()
