"""Forecasting past days as the service would have, and scoring the result."""

import warnings
from dataclasses import dataclass, fields
from datetime import date
from typing import Self

import numpy as np

from bankfull_models.core.errors import ModelError
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.outlook import Scenarios
from bankfull_models.core.record import DAY, Days, Floats, Mask, Record
from bankfull_models.core.roles import Recipe, Run
from bankfull_models.core.windows import ahead, has_recent_target, latest_target
from bankfull_models.evaluation import scores
from bankfull_models.hydrology import novelty
from bankfull_models.zoo.model import Model, train

EXTREME_LEVEL = 0.995
_CHUNK_DAYS = 256


@dataclass(frozen=True)
class Hindcast:
    days: Days
    forecast: Forecast
    observed: Floats  # NaN where missing
    previous: Floats  # The newest value that each forecast knew.

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, rows: slice | Mask) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def verifiable(self) -> Self:
        return self[np.isfinite(self.observed)]

    def scores(self, extreme: float = np.inf) -> dict[str, float]:
        """Over the days that were observed. A score that those cannot give is NaN."""
        kept = self.verifiable()
        forecast, observed = kept.forecast, kept.observed
        mean, levels, floods = forecast.mean(), scores.pit(forecast, observed), observed > extreme
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            crps = scores.crps(forecast, observed).mean()
            return {
                "days": len(kept),
                "crps": float(crps),
                "skill_over_persistence": float(1 - crps / np.abs(observed - kept.previous).mean()),
                "rmse": scores.rmse(mean, observed),
                "extreme_rmse": scores.rmse(mean[floods], observed[floods]),
                "nse": scores.nse(mean, observed),
                "kge": scores.kge(mean, observed),
                "coverage_80": scores.coverage(levels),
                "sharpness_80": scores.sharpness(forecast),
                "qice": scores.qice(levels),
                "over_q99": scores.crossings(forecast, observed, 0.99),
                "over_q999": scores.crossings(forecast, observed, 0.999),
            }


def hindcast(model: Model, record: Record, first: date | None = None, within: int = 1) -> Hindcast:
    """Every day of the record after the model's training, or from `first` if that is later.

    With `within`, each forecast is of the highest value in so many days from its date.
    """
    first = max(first or date.min, model.trained_until + DAY)
    _check_days_left(record, first - DAY)
    record = record.select(model.series)
    past = record.windows(model.lookback, first)
    rows = has_recent_target(past)
    if not rows.any():
        raise ModelError(f"No day from {first} on has a recent value to forecast from.")
    observed, past = record.between(first, record.end).target[rows], past[rows]
    if within > 1:
        forecast = Forecast.join(
            [model.outlook(b).first(within).peak() for b in past.batches(_CHUNK_DAYS)]
        )
    else:
        forecast = model.forecast(past)
    return Hindcast(past.days, forecast, observed, latest_target(past))


def train_and_hindcast(
    name: str, recipe: Recipe, record: Record, until: date, run: Run
) -> tuple[Model, Hindcast]:
    _check_days_left(record, until)
    training, _ = run.split([4, 1])
    model = train(name, record.until(until), training, recipe)
    return model, hindcast(model, record, until + DAY)


def _check_days_left(record: Record, until: date) -> None:
    if until >= record.end:
        raise ModelError(
            f"The record ends on {record.end}, which leaves no day after {until} to forecast. "
            "Train until an earlier date."
        )


def extreme_value(model: Model, record: Record) -> float:
    """The value above which the thesis calls a day extreme."""
    return float(np.nanquantile(record.until(model.trained_until).target, EXTREME_LEVEL))


def report(model: Model, record: Record, result: Hindcast) -> dict[str, float]:
    """A hindcast's scores, and how the model fared on inputs beyond those of its training."""
    past = record.select(model.series).windows(novelty.LOOKBACK, result.days[0].item())
    excess = model.excess(past[np.isin(past.days, result.days)])
    novel = result[excess.max(axis=1) > 1].verifiable()
    crossed = scores.crossings(novel.forecast, novel.observed, 0.99) if len(novel) else np.nan
    return result.scores(extreme_value(model, record)) | {
        "novel_days": len(novel),
        "over_q99_novel": crossed,
    }


def further(
    model: Model, record: Record, result: Hindcast, paths: int, seed: int
) -> tuple[Floats, dict[str, float]]:
    """A hindcast's paths (n, paths, horizon), and its scores beyond the next day."""
    horizon, rows = model.predictor.horizon, np.isin(record.days, result.days)
    observed, past = (
        ahead(record.target, horizon)[rows],
        record.select(model.series).windows(model.lookback)[rows],
    )
    drawn, crps, levels, scenarios = [], [], [], []
    for start in range(0, len(past), _CHUNK_DAYS):
        chunk, seen = (
            past[start : start + _CHUNK_DAYS],
            np.nan_to_num(observed[start : start + _CHUNK_DAYS].T),
        )
        outlook = model.outlook(chunk)
        drawn.append(outlook.samples(paths, seed + start).astype(np.float32))
        crps.append(list(map(scores.crps, outlook.days, seen)))
        levels.append(list(map(scores.pit, outlook.days, seen)))
        scenarios.append(model.scenarios(chunk))
    whole, joined, figures = np.isfinite(observed).all(axis=1), Scenarios.join(scenarios), {}
    if whole.any():
        for lead, (errors, reached) in enumerate(
            zip(np.hstack(crps), np.hstack(levels), strict=True), 1
        ):
            figures[f"crps_day_{lead}"] = float(errors[whole].mean())
            figures[f"coverage_80_day_{lead}"] = scores.coverage(reached[whole])
        found = Scenarios(joined.values[whole], joined.probabilities[whole])
        figures |= {
            "distortion": scores.distortion(found, observed[whole]),
            "total_variation": scores.total_variation(found),
        }
    return np.concatenate(drawn), figures
