"""CRPS with the upstream gauges dead, over that of a model that never had them.

Every day after the first 60% of a record is forecast as if the gauges had fallen silent 1 to 30
days before it, in turn.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bankfull_models import scores
from bankfull_models.base import Run
from bankfull_models.hindcast import hindcast
from bankfull_models.model import train
from benchmarks.common import in_parallel, parser, rivers, show, split_record


def measure(path: Path) -> dict[str, object]:
    record, until = split_record(path)
    upstream = np.array(["upstream" in one.name for one in record.series])
    without = record.select(tuple(one for one in record.series if "upstream" not in one.name))
    never = hindcast(train("default", without.until(until), Run()), without).verifiable()

    model = train("default", record.until(until), Run())
    past = record.windows(model.lookback)
    past = past[np.isin(past.days, never.days)]
    silent = np.arange(model.lookback)[::-1] <= (np.arange(len(past)) % 30)[:, None]
    past = replace(past, values=np.where(upstream[:, None] & silent[:, None], np.nan, past.values))
    dead = scores.crps(model.forecast(past), never.observed).mean()
    return {"river": path.stem, "ratio": dead / never.scores()["crps"]}


def main() -> None:
    cases = [(path,) for path in rivers() if "upstream" in path.read_text()[:200]]
    show(pd.DataFrame(in_parallel(measure, cases, parser(__doc__).parse_args().jobs)))


if __name__ == "__main__":
    main()
