"""How often a 30-day trial promotes an honest challenger, and one without a tail.

The challenger is first the true distribution of a simulated river, against an incumbent whose
centre is a little off. Then it is `default` on real rivers, against one with three years less data.
"""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from bankfull.forecasting.training.trials import LEAST_TRIAL_DAYS, score_trial
from bankfull_models.core.record import DAY
from bankfull_models.core.roles import Run
from bankfull_models.evaluation.hindcast import Hindcast, hindcast
from bankfull_models.zoo.model import train
from benchmarks.common import in_parallel, parser, rivers, show, split_record
from tests.support.trials import CHALLENGERS, simulated_trial

SIMULATED_TRIALS = 1000
TRAINING_DAYS = 8 * 365
EXTRA_DAYS = 3 * 365
TESTED_DAYS = 6 * 365


def outcomes(honest: Hindcast, incumbent: Hindcast) -> list[dict[str, object]]:
    """For each kind of challenger, whether it wins on its scores alone, and in the whole trial."""
    rows = []
    for kind, change in CHALLENGERS.items():
        trial = score_trial(date.min, replace(honest, forecast=change(honest.forecast)), incumbent)
        by_scores = replace(trial, tail_fault=None).objection is None
        rows.append({"kind": kind, "by scores": by_scores, "promoted": trial.objection is None})
    return rows


def real_trials(path: Path) -> list[dict[str, object]]:
    record, until = split_record(path)
    first = until - TRAINING_DAYS * DAY
    tested = record.until(until + TESTED_DAYS * DAY)
    results = []
    for seed, last in enumerate([until, until - EXTRA_DAYS * DAY]):
        model = train("default", record.between(first, last), Run(seed))
        results.append(hindcast(model, tested, until + DAY).verifiable())
    challenger, incumbent = results
    rows = []
    for start in np.arange(0, len(challenger) - LEAST_TRIAL_DAYS, LEAST_TRIAL_DAYS):
        month = slice(start, start + LEAST_TRIAL_DAYS)
        rows += outcomes(challenger[month], incumbent[month])
    return rows


def report(title: str, rows: list[dict[str, object]]) -> None:
    print(f"{title}, {len(rows) // len(CHALLENGERS)} trials:")
    show(pd.DataFrame(rows).groupby("kind", sort=False).mean(), digits=3)


def main() -> None:
    arguments = parser(__doc__).parse_args()
    simulated = [outcomes(*simulated_trial(seed)) for seed in range(SIMULATED_TRIALS)]
    report("Simulated", [row for rows in simulated for row in rows])
    real = in_parallel(real_trials, [(path,) for path in rivers()], arguments.jobs)
    report("Real rivers", [row for rows in real for row in rows])


if __name__ == "__main__":
    main()
