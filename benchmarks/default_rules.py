"""Floods warned of and false warnings, for each default rule at several probabilities.

The probabilities are chosen on validation years: fit on the first 40% of a record, and try on the
next 20%. A rule gets the lowest at which it gives at most two false warnings in its return period;
one that never does gets that of its daily twin. The shipped rules are then scored on the last 40%,
after a fit on the rest. Each level is fitted on the fitting years, and left out where the service
would give no rule for it.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from bankfull.forecasting.rules.registry import DEFAULT_PEAK_RULES, DEFAULT_RULES
from bankfull.forecasting.training.schemas import TrainingRequest
from bankfull.stations.tables import Threshold
from bankfull_models.core.readings import DAY_SECONDS
from bankfull_models.core.record import YEAR_DAYS, Record
from bankfull_models.core.roles import Run
from bankfull_models.evaluation.crossings import notice_by_forecasts
from bankfull_models.evaluation.floods import tally
from bankfull_models.evaluation.hindcast import hindcast
from bankfull_models.evaluation.hours import PEAK_HOURS, from_each_time
from bankfull_models.hydrology.return_levels import PERIODS, return_levels
from bankfull_models.zoo.model import train
from benchmarks.common import (
    FIT_SHARE,
    day_at,
    in_parallel,
    parser,
    peaks_by_day,
    read_readings,
    rivers,
    show,
    split_record,
)

CHANCES = 0.05, 0.1, 0.2, 0.3, 0.5
RETURN_YEARS = 2, 5, 20
FALSE_WARNINGS_IN_A_RETURN_PERIOD = 2
# Where fitting ends and where scoring ends, as shares of a record.
SPLITS = {"validation": (0.4, FIT_SHARE), "scored": (FIT_SHARE, 1)}

Row = dict[str, object]


def levels_within_reach(record: Record) -> dict[int, float]:
    fitted = return_levels(record)
    by_period = dict(zip(PERIODS.tolist(), fitted.values.tolist(), strict=True))
    return {
        period: by_period[period]
        for period in RETURN_YEARS
        if not Threshold(period_years=period, record_years=fitted.years).beyond_record
    }


def of_days(path: Path, split: str) -> Iterator[Row]:
    record, _ = split_record(path)
    fitting, known = (record.until(day_at(record, share)) for share in SPLITS[split])
    model = train("default", fitting, Run(), TrainingRequest().recipe())
    past = hindcast(model, known).verifiable()
    for period, level in levels_within_reach(fitting).items():
        chances = past.forecast.exceedance([level])[:, 0]
        for needed in CHANCES:
            counts = tally(past.days, past.observed > level, chances >= needed)
            yield {
                "level": f"Q{period}",
                "period": period,
                "chance": needed,
                "years": len(past) / YEAR_DAYS,
                "floods": counts.caught + counts.missed,
                "warned": counts.caught,
                "false": counts.false_alarms,
            }


def of_readings(path: Path, split: str) -> Iterator[Row]:
    readings = read_readings(path)
    fitting, known = (readings.until(day_at(readings.record, share)) for share in SPLITS[split])
    model = train("default", fitting.record, Run(), TrainingRequest().recipe(), fitting)
    levels = levels_within_reach(peaks_by_day(fitting))
    times = known.times_after(fitting.record.end)
    chances = from_each_time(
        model, known, times, lambda ahead: ahead.peak(PEAK_HOURS).exceedance([*levels.values()])
    )
    target = known.without_spikes.target
    since = target[target.times >= times[0]]
    for (period, level), of_level in zip(levels.items(), chances.T, strict=True):
        for needed in CHANCES:
            notice = notice_by_forecasts(since, level, times[of_level >= needed], PEAK_HOURS)
            yield {
                "level": f"Q{period}-peak",
                "period": period,
                "chance": needed,
                "years": len(np.unique(times // DAY_SECONDS)) / YEAR_DAYS,
                "floods": len(notice.hours),
                "warned": notice.caught,
                "warned 6 h": notice.warned_by(6),
                "warned 12 h": notice.warned_by(12),
                "false": notice.false_alarms,
            }


def measure(path: Path, split: str) -> list[Row]:
    rows = of_readings if path.parent.name == "readings" else of_days
    return [row | {"split": split} for row in rows(path, split)]


def main() -> None:
    jobs = parser(__doc__).parse_args().jobs
    paths = [*rivers("readings"), *rivers()]
    results = in_parallel(measure, [(path, split) for path in paths for split in SPLITS], jobs)
    rows = pd.DataFrame([row for of_river in results for row in of_river])
    table = rows.groupby(["split", "period", "level", "chance"]).sum(min_count=1)
    table["false a year"] = table["false"] / table.years
    show(table, 2)

    tried = table.loc["validation"].reset_index()
    is_quiet = tried["false a year"] * tried.period <= FALSE_WARNINGS_IN_A_RETURN_PERIOD
    shipped = {rule.threshold: rule.probability for rule in (*DEFAULT_RULES, *DEFAULT_PEAK_RULES)}
    chosen = tried[is_quiet].groupby("level").chance.min()
    show(pd.DataFrame({"chosen": chosen, "shipped": shipped}))
    show(table.loc["scored"].droplevel("period").loc[list(shipped.items())], 2)


if __name__ == "__main__":
    main()
