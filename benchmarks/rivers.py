"""Next-day skill on every river, beside the thesis's model and the peers.

Each model is fitted on the first 60% of a record, with the service's settings. A later day is
scored when it was observed and the ten days before it are complete. Errors are geometric means of
the ratio to `h-engression`.
"""

import time
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from bankfull.forecasting.rules.registry import DEFAULT_RULES
from bankfull.forecasting.training.schemas import TrainingRequest
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.record import DAY, Floats, Mask, Record, Windows
from bankfull_models.core.roles import Run
from bankfull_models.evaluation import scores
from bankfull_models.hydrology import novelty
from bankfull_models.hydrology.features import LOOKBACK
from bankfull_models.zoo.model import train
from benchmarks.common import in_parallel, parser, rivers, series_index, show, split_record
from benchmarks.peers import PEERS, WINDOW

BASELINE = "h-engression"
RATIOS = ["crps", "flood_crps", "extreme_rmse", "fit_seconds", "sampling_seconds"]
SHARES = ["over_q99", "over_q999", "over_q99_wet", "negative", "picp_95", "qice"]
CALM_DAYS = 3  # Below the two-year flood, before a day that can count as an onset.
CHANCES = sorted({0.1, 0.2, DEFAULT_RULES[0].probability})


def measure(path: Path, name: str) -> dict[str, object]:
    record, until = split_record(path)
    fitting = record.until(until)
    started = time.process_time()
    if name in PEERS:
        forecaster = PEERS[name](fitting)
        lookback = LOOKBACK
    else:
        model = train(name, fitting, Run(), TrainingRequest(model=name).recipe())
        forecaster = model.forecast
        lookback = model.lookback
        record = record.select(model.series)
    fitted = time.process_time()

    whole, _ = split_record(path)
    rows, recent, observed = scored_rows(whole, until)
    forecast = forecaster(record.windows(lookback, until + DAY)[rows])
    times = {"fit_seconds": fitted - started, "sampling_seconds": time.process_time() - fitted}
    found = figures(forecast, observed[rows], recent[rows], fitting)
    return {"river": path.stem, "model": name, **times, **found}


def scored_rows(record: Record, until: date) -> tuple[Mask, Windows, Floats]:
    """For each day after `until`: whether it is scored, the days before it, and its value."""
    recent = record.windows(WINDOW, until + DAY)
    observed = record.between(until + DAY, record.end).target
    return np.isfinite(recent.values).all(axis=(1, 2)) & np.isfinite(observed), recent, observed


def figures(forecast: Forecast, observed: Floats, past: Windows, fit: Record) -> dict[str, float]:
    high, extreme = np.nanquantile(fit.target, [0.98, 0.995])
    levels = scores.pit(forecast, observed)
    floods = observed > extreme
    low, top, q99 = forecast.quantiles([0.1, 0.9, 0.99]).T
    rain = past.values[:, series_index(fit, "precipitation"), -1]
    novel = novelty.excess(past, fit.series, novelty.extremes(fit)).max(axis=1) > 1

    two_year = pd.Series(fit.target).groupby(fit.days.astype("datetime64[Y]")).max().median()
    calm = past.values[:, 0, -CALM_DAYS:].max(axis=1) <= two_year
    onset = calm & (observed > two_year)
    chance = forecast.exceedance([two_year])[:, 0]
    warnings = {}
    for least in CHANCES:
        warned = calm & (chance >= least)
        warnings[f"warned at {least}"] = (onset & warned).sum()
        warnings[f"false at {least}"] = (warned & ~onset).sum()
    return {
        "crps": scores.crps(forecast, observed).mean(),
        "flood_crps": scores.crps(forecast, observed, above=high).mean(),
        "extreme_rmse": scores.rmse(forecast.mean()[floods], observed[floods]),
        "inside_80_error": abs(((low <= observed) & (observed <= top))[observed > 0].mean() - 0.8),
        "over_q99": scores.crossings(forecast, observed, 0.99),
        "over_q999": scores.crossings(forecast, observed, 0.999),
        "over_q99_wet": (observed > q99)[rain >= np.quantile(rain, 0.95)].mean(),
        "negative": 1 - forecast.exceedance([-1e-9]).mean(),
        "picp_95": scores.coverage(levels, 0.95),
        "qice": scores.qice(levels),
        "novel": novel.sum(),
        "novel_over_q99": (observed > q99)[novel].sum(),
        "onsets": onset.sum(),
        **warnings,
        "years": len(observed) / 365.25,
    }


def summarise(results: pd.DataFrame, baseline: str) -> pd.DataFrame:
    reference = results[results.model == baseline].set_index("river")
    columns = {}
    for name, rows in results.set_index("river").groupby("model", sort=False):
        total = rows.sum(numeric_only=True)
        columns[name] = {
            **np.exp(np.log(rows[RATIOS] / reference[RATIOS]).mean()).add_suffix("_ratio"),
            **rows[["inside_80_error", *SHARES]].mean(),
            "novel_days": total.novel,
            "over_q99_novel": total.novel_over_q99 / total.novel,
            **(total.filter(like="warned at") / total.onsets).add_prefix("onsets "),
            **(total.filter(like="false at") / total.years).add_suffix(", a year"),
            "mean_fit_seconds": rows.fit_seconds.mean(),
        }
    return pd.DataFrame(columns)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("models", nargs="*", default=[BASELINE, "default", *PEERS])
    arguments = options.parse_args()
    cases = [(path, name) for path in rivers() for name in arguments.models]
    results = pd.DataFrame(in_parallel(measure, cases, arguments.jobs))
    show(results.pivot(index="river", columns="model", values="crps"), 3)
    show(summarise(results, baseline=arguments.models[0]))


if __name__ == "__main__":
    main()
