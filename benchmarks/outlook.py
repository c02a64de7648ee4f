"""A week's outlook on every river: skill, coverage, scenarios, and the worth of a rain forecast.

Models are fitted on the first 60% of a record. Every fourth later day is forecast if the ten days
before it and its week are complete. Figures are means over the rivers.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bankfull_models.core.outlook import SCENARIOS, Scenarios
from bankfull_models.core.record import DAY, Floats, Record, Windows
from bankfull_models.core.roles import Run
from bankfull_models.core.windows import values_ahead
from bankfull_models.evaluation import scores
from bankfull_models.zoo.catalogue import recipe_named
from bankfull_models.zoo.model import Model, train
from benchmarks.common import in_parallel, parser, rivers, series_index, show, split_record

HORIZON = 7
COMPLETE_DAYS_BEFORE = 10
EVERY_DAYS = 4
BINS = [0, 0.02, 0.05, 0.1, 0.2, 0.4, 1]


def measure(path: Path) -> tuple[pd.DataFrame, dict[str, object], pd.DataFrame]:
    """One river's scores by lead, its overall figures, and its scenarios' wins."""
    record, until = split_record(path)
    start = len(record.until(until))
    observed = values_ahead(record.target, HORIZON)[start:]
    rain = values_ahead(record.values[series_index(record, "precipitation")], 1)[start:]
    recent = record.windows(COMPLETE_DAYS_BEFORE, until + DAY)
    known = np.isfinite(recent.values).all(axis=(1, 2)) & np.isfinite(rain[:, 0])
    rows = known & np.isfinite(observed).all(axis=1) & (np.arange(len(known)) % EVERY_DAYS == 0)

    crps = {}
    for name in "persistence", "climatology", "default":
        model = train(name, record.until(until), Run(), recipe_named(name, horizon=HORIZON))
        past = record.select(model.series).windows(model.lookback, until + DAY)
        outlook = model.outlook(past[rows])
        pairs = list(zip(outlook.days, observed[rows].T, strict=True))
        crps[name] = np.array([scores.crps(*pair).mean() for pair in pairs])
    # From here on, `model`, `past`, `outlook` and `pairs` are the default's, which came last.
    leads = pd.DataFrame()
    for baseline in "persistence", "climatology":
        leads[f"over_{baseline}"] = 1 - crps["default"] / crps[baseline]
    leads["coverage_80"] = [scores.coverage(scores.pit(*pair)) for pair in pairs]
    leads["over_q99"] = [scores.crossings(*pair, 0.99) for pair in pairs]

    found = model.scenarios(past[rows])
    drawn = Scenarios(outlook.samples(SCENARIOS), np.full(found.probabilities.shape, 1 / SCENARIOS))
    daily = known & np.isfinite(observed[:, 0])

    def next_day_crps(rain_ahead: Floats | None) -> float:
        forecast = model.forecast(replace(past, rain_ahead=rain_ahead)[daily])
        return scores.crps(forecast, observed[daily, 0]).mean()

    with_rain = next_day_crps(rain)
    without = next_day_crps(None)
    over_q99_blank, blank_days = _with_rain_blank(model, record, past[daily], observed[daily, 0])
    own_distortion = scores.distortion(found, observed[rows])
    figures = {
        "river": path.stem,
        "distortion_ratio": own_distortion / scores.distortion(drawn, observed[rows]),
        "variation_ratio": scores.total_variation(found) / scores.total_variation(drawn),
        "known_rain_crps_ratio": with_rain / without,
        "next_day_crps": without,
        "blank_over_q99": over_q99_blank,
        "blank_days": blank_days,
    }
    return leads.rename(index=lambda row: row + 1), figures, _wins(found, observed[rows])


def _with_rain_blank(
    model: Model, record: Record, past: Windows, observed: Floats
) -> tuple[int, int]:
    """After the highest tenth of rises, with that day's rain blank: days over 99%, and all."""
    rises = np.diff(past.values[:, 0, -2:])[:, 0]
    rows = rises >= np.quantile(rises[rises > 0], 0.9)
    blank = past[rows]
    blank.values[:, series_index(record, "precipitation"), -1] = np.nan
    return (observed[rows] > model.forecast(blank).quantiles([0.99])[:, 0]).sum(), rows.sum()


def _wins(found: Scenarios, observed: Floats) -> pd.DataFrame:
    """A row for each scenario: the probability that it was given, and whether it was nearest."""
    nearest = scores.distances(found, observed).argmin(axis=1)
    heads = np.tile(np.arange(SCENARIOS), len(nearest))
    return pd.DataFrame(
        {
            "said": found.probabilities.ravel(),
            "won": heads == nearest.repeat(SCENARIOS),
        }
    )


def main() -> None:
    arguments = parser(__doc__).parse_args()
    results = in_parallel(measure, [(path,) for path in rivers()], arguments.jobs)
    leads, figures, wins = zip(*results, strict=True)
    by_lead = pd.concat(leads).groupby(level=0)
    least = by_lead.min().add_prefix("least_")
    most_coverage = by_lead.coverage_80.max().rename("most_coverage")
    show(by_lead.mean().join(least).join(most_coverage), 3)
    table = pd.DataFrame(figures).set_index("river")
    blank_share = (table.pop("blank_over_q99") / table.pop("blank_days")).mean()
    print(f"After a top-tenth rise with its rain blank, {blank_share:.2%} passed the 99% level.\n")
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    show(table, 3)
    pooled = pd.concat(wins)
    show(pooled.groupby(pd.cut(pooled.said, BINS))[["said", "won"]].mean(), 3)


if __name__ == "__main__":
    main()
