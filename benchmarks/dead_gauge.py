"""CRPS with an upstream gauge dead, over that of a model that never had it.

Every day after the first 60% of a record is forecast as if the gauge had fallen silent 1 to 30
days before it, in turn.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bankfull_models.core.roles import Run
from bankfull_models.evaluation import scores
from bankfull_models.evaluation.hindcast import hindcast
from bankfull_models.zoo.model import train
from benchmarks.common import in_parallel, parser, rivers, show, split_record

LONGEST_SILENCE_DAYS = 30


def measure(path: Path, dead_gauges: list[str]) -> dict[str, object]:
    record, until = split_record(path)
    upstream = np.array([series.name in dead_gauges for series in record.series])
    without = record.select(
        tuple(series for series in record.series if series.name not in dead_gauges)
    )
    never = hindcast(train("default", without.until(until), Run()), without).verifiable()

    model = train("default", record.until(until), Run())
    past = record.windows(model.lookback)
    past = past[np.isin(past.days, never.days)]
    age_days = np.arange(model.lookback, 0, -1)
    silence_days = 1 + np.arange(len(past)) % LONGEST_SILENCE_DAYS
    silent = age_days <= silence_days[:, None]
    past = replace(past, values=np.where(upstream[:, None] & silent[:, None], np.nan, past.values))
    dead = scores.crps(model.forecast(past), never.observed).mean()
    return {
        "river": path.stem,
        "dead": ", ".join(dead_gauges),
        "ratio": dead / never.scores()["crps"],
    }


def main() -> None:
    arguments = parser(__doc__).parse_args()
    cases = []
    for path in rivers():
        names = [name for name in pd.read_csv(path, nrows=0) if name.startswith("upstream")]
        cases += [(path, [name]) for name in names]
    show(pd.DataFrame(in_parallel(measure, cases, arguments.jobs)))


if __name__ == "__main__":
    main()
