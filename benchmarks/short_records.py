"""How far return levels can be trusted, on the rivers with over 50 years of record.

First, levels are fitted to short stretches, and set against the other years' floods. Then they are
fitted without the values that the quality checks doubt, all of which are real here.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from bankfull.intake.observations.quality import assess, could_cause_rise
from bankfull_models.core.record import DAY, YEAR_DAYS, Record
from bankfull_models.hydrology.doubts import bridged, tainted_days
from bankfull_models.hydrology.return_levels import (
    PERIODS,
    annual_maxima,
    cautious_levels,
    return_levels,
)
from benchmarks.common import rivers, show, split_record

LEAST_YEARS = 50
STRETCH_YEARS = (14 / 12, 2.5, 5, 10, 25)
STEP_DAYS = 500
FAR_OFF = 3  # Times as often as the level's name says.


def stretches(record: Record) -> list[dict[str, float]]:
    """For each stretch and period, the share of the other years that passed the level."""
    rows = []
    for years in STRETCH_YEARS:
        days = round(years * YEAR_DAYS)
        for offset in range(0, len(record) - days, STEP_DAYS):
            first = record.start + offset * DAY
            fitted = return_levels(record.between(first, first + (days - 1) * DAY))
            if fitted is None:
                continue
            others = record.values.copy()
            others[:, offset : offset + days] = np.nan
            maxima = annual_maxima(replace(record, values=others))
            for index, period in enumerate(PERIODS):
                truth = np.quantile(maxima, 1 - 1 / period)
                share = (maxima > fitted.values[index]).mean()
                row = {
                    "years": round(years, 1),
                    "period": period,
                    "share of years passed": share,
                    "far too low": share * period >= FAR_OFF,
                    "far too high": share * period <= 1 / FAR_OFF,
                    "interval holds": fitted.low[index] <= truth <= fitted.high[index],
                }
                rows.append(row)
    return rows


def without_doubts(record: Record, *, with_inputs: bool) -> dict[str, float]:
    """Q2 and Q20 without the doubted days, over those with them."""
    explained = np.zeros(len(record), bool)
    if with_inputs:
        for series, values in zip(record.series[1:], record.values[1:], strict=True):
            explained |= could_cause_rise(series.variable, values)
    doubted = assess(record.series[0].variable, record.target, explained).astype(bool)
    left_out = tainted_days(record, doubted)
    whole = return_levels(record).values
    ratios = dict(zip(PERIODS, cautious_levels(record, left_out).values / whole, strict=True))
    return {
        "doubted": doubted.sum(),
        "left out": left_out.sum(),
        "Q2": ratios[2],
        "Q20": ratios[20],
        "highest, uncapped": (return_levels(bridged(record, left_out)).values / whole).max(),
    }


def main() -> None:
    records = {path.stem: split_record(path)[0] for path in rivers()}
    long = {name: one for name, one in records.items() if len(one) > LEAST_YEARS * YEAR_DAYS}
    table = pd.DataFrame([row for record in long.values() for row in stretches(record)])
    show(table[table.period <= 20].groupby(["years", "period"]).mean(), digits=2)
    for with_inputs in True, False:
        print("With rain and upstream gauges:" if with_inputs else "The discharge alone:")
        rows = {name: without_doubts(one, with_inputs=with_inputs) for name, one in long.items()}
        show(pd.DataFrame(rows).T, digits=2)


if __name__ == "__main__":
    main()
