"""How often the break test reports a break that is none, and finds a new rating that is one.

Each river's years are shuffled, which leaves no lasting change. Then its discharge is multiplied by
1.5 from some day on. A shift counts as found if it is upward and within two years of that day.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bankfull_models.core.record import DAY, Record
from bankfull_models.hydrology.breaks.shifts import find_shifts
from benchmarks.common import in_parallel, parser, rivers, show, split_record

YEAR = 365
SHUFFLES = 20
FACTOR = 1.5


def measure(path: Path) -> pd.Series:
    record, _ = split_record(path)
    years = len(record) // YEAR
    by_year = record.values[:, : years * YEAR].reshape(-1, years, YEAR)
    rows = []
    for seed in range(SHUFFLES):
        order = np.random.default_rng(seed).permutation(years)
        shuffled = replace(record, values=by_year[:, order].reshape(len(by_year), -1))
        rows.append(
            {
                "false": bool(find_shifts(shuffled)),
                "found halfway": _is_found(shuffled, len(shuffled) // 2),
                "found after 3 years": _is_found(shuffled, 3 * YEAR),
                "found after 1": _is_found(shuffled, YEAR),
            }
        )
    shares = pd.DataFrame(rows).mean().rename(path.stem)
    shares["as it is"] = float(bool(find_shifts(record)))
    return shares


def _is_found(record: Record, days: int) -> bool:
    values = record.values.copy()
    values[0, -days:] *= FACTOR
    first = record.end - (days - 1) * DAY
    shifts = find_shifts(replace(record, values=values))
    return any(shift.size > 0 and abs((shift.day - first).days) <= 2 * YEAR for shift in shifts)


def main() -> None:
    arguments = parser(__doc__).parse_args()
    table = pd.DataFrame(in_parallel(measure, [(path,) for path in rivers()], arguments.jobs))
    table.loc["mean"] = table.mean()
    show(table, 3)


if __name__ == "__main__":
    main()
