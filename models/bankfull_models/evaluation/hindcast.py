"""Forecasting past days as the service would have, and scoring the result."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import NamedTuple, Self, TypeVar

import numpy as np

from bankfull_models.core.errors import ModelError
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.outlook import Outlook, Scenarios
from bankfull_models.core.rain_forecasts import RainForecast, RainHistory, with_rain_forecast
from bankfull_models.core.record import DAY, Days, Floats, Mask, Record, Windows
from bankfull_models.core.roles import Recipe, Run
from bankfull_models.core.windows import has_recent_target, latest_target, values_ahead
from bankfull_models.evaluation import scores
from bankfull_models.zoo.model import Model, train

EXTREME_LEVEL = 0.995
_CHUNK_DAYS = 256  # An outlook's paths are large, so only so many are made at a time.
_TRAINING_TO_HINDCAST_TIME = (4, 1)

_Answer = TypeVar("_Answer", Forecast, Outlook, Scenarios)


@dataclass(frozen=True)
class Hindcast:
    """Forecasts of past days, beside what was observed on them."""

    days: Days  # (n,)
    forecast: Forecast
    observed: Floats  # (n,); NaN where missing
    previous: Floats  # (n,): the newest value that each forecast knew

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, rows: slice | Mask) -> Self:
        return type(self)(
            self.days[rows], self.forecast[rows], self.observed[rows], self.previous[rows]
        )

    def verifiable(self) -> Self:
        """Only the days that were observed."""
        return self[np.isfinite(self.observed)]

    def scores(self, extreme: float = np.inf) -> dict[str, float]:
        """The scores over the days that were observed. One that those cannot give is NaN.

        `extreme_rmse` is over the days on which the river was above `extreme`.
        """
        kept = self.verifiable()
        forecast = kept.forecast
        observed = kept.observed
        mean = forecast.mean()
        levels = scores.pit(forecast, observed)
        floods = observed > extreme
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            crps = scores.crps(forecast, observed).mean()
            persistence_crps = np.abs(observed - kept.previous).mean()
            return {
                "days": len(kept),
                "crps": float(crps),
                "skill_over_persistence": float(1 - crps / persistence_crps),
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


def hindcast(
    model: Model,
    record: Record,
    first: date | None = None,
    within: int = 1,
    rain: Sequence[RainForecast] = (),
) -> Hindcast:
    """Every day of the record after the model's training, or from `first` if that is later.

    With `within`, each forecast is of the highest value in so many days from its date. Each day
    uses the `rain` forecast that was issued on it, if there is one.
    """
    first = max(first or date.min, model.trained_until + DAY)
    _check_days_left(record, first - DAY)
    record = record.select(model.series)
    past = record.windows(model.lookback, first)
    rows = has_recent_target(past)
    if not rows.any():
        raise ModelError(f"No day from {first} on has a recent value to forecast from.")
    past = past[rows]
    observed = record.between(first, record.end).target[rows]

    def forecast(windows: Windows) -> Forecast:
        if within == 1:
            return model.forecast(windows)
        return model.outlook(windows).first(within).peak()

    parts = [chunk.ask(forecast) for chunk in _chunks(model, past, rain)]
    return Hindcast(past.days, Forecast.join(parts), observed, latest_target(past))


class _Chunk(NamedTuple):
    """Some days without a rain forecast, or one day with a window for each member of its own."""

    rows: slice
    past: Windows

    def ask(self, question: Callable[[Windows], _Answer]) -> _Answer:
        answer = question(self.past)
        return answer if self.past.rain_ahead is None else answer.mixed()


def _chunks(model: Model, past: Windows, rain: Sequence[RainForecast]) -> Iterator[_Chunk]:
    if rain and not model.predictor.takes_rain:
        raise ModelError(
            f"{model.name} takes no rain forecast here. That needs a rain series in the record, "
            "and `default`, `pretrained` or `timemcl`."
        )
    history = RainHistory.of(list(rain))
    by_day = {forecast.issued: forecast for forecast in rain}
    with_rain = np.flatnonzero(np.isin(past.days, history.issued))
    edges = {*range(0, len(past), _CHUNK_DAYS), *with_rain, *(with_rain + 1), len(past)}
    for start, stop in pairwise(sorted(map(int, edges))):
        windows = past[start:stop]
        if forecast := by_day.get(windows.days[0]):
            windows = with_rain_forecast(windows, model.series, forecast, history)
        yield _Chunk(slice(start, stop), windows)


def train_and_hindcast(
    name: str,
    recipe: Recipe,
    record: Record,
    until: date,
    run: Run,
    rain: Sequence[RainForecast] = (),
) -> tuple[Model, Hindcast]:
    """Train on the days up to `until`, and forecast those after it."""
    _check_days_left(record, until)
    training, _ = run.split(_TRAINING_TO_HINDCAST_TIME)
    model = train(name, record.until(until), training, recipe)
    return model, hindcast(model, record, until + DAY, rain=rain)


def _check_days_left(record: Record, until: date) -> None:
    if until >= record.end:
        raise ModelError(
            f"The record ends on {record.end}, which leaves no day after {until} to forecast. "
            "Train until an earlier date."
        )


def extreme_value(model: Model, record: Record) -> float:
    """The value above which Croci (2025) calls a day extreme. See `zoo.thesis`."""
    trained_on = record.until(model.trained_until)
    return float(np.nanquantile(trained_on.target, EXTREME_LEVEL))


def score_hindcast(model: Model, record: Record, result: Hindcast) -> dict[str, float]:
    """A hindcast's scores, and how the model fared on inputs beyond those of its training."""
    first = result.days[0].item()
    past = record.select(model.series).windows(model.lookback, first)
    excess = model.excess(past[np.isin(past.days, result.days)])
    novel = result[excess.max(axis=1) > 1].verifiable()

    figures = result.scores(extreme_value(model, record))
    figures["novel_days"] = len(novel)
    figures["over_q99_novel"] = (
        scores.crossings(novel.forecast, novel.observed, 0.99) if len(novel) else np.nan
    )
    return figures


def hindcast_outlook(
    model: Model,
    record: Record,
    result: Hindcast,
    paths: int,
    seed: int,
    rain: Sequence[RainForecast] = (),
) -> tuple[Floats, dict[str, float]]:
    """A hindcast's paths (n, paths, horizon), and its scores beyond the next day.

    The scores are over the forecasts whose whole horizon was observed.
    """
    rows = np.isin(record.days, result.days)
    observed = values_ahead(record.target, model.predictor.horizon)[rows]
    past = record.select(model.series).windows(model.lookback)[rows]

    drawn = []
    crps = []
    levels = []
    scenarios = []
    for chunk in _chunks(model, past, rain):
        outlook = chunk.ask(model.outlook)
        drawn.append(outlook.samples(paths, seed + chunk.rows.start).astype(np.float32))
        observed_by_lead = np.nan_to_num(observed[chunk.rows].T)
        crps.append(list(map(scores.crps, outlook.days, observed_by_lead)))
        levels.append(list(map(scores.pit, outlook.days, observed_by_lead)))
        scenarios.append(chunk.ask(model.scenarios))

    figures = _outlook_scores(
        np.hstack(crps), np.hstack(levels), Scenarios.join(scenarios), observed
    )
    return np.concatenate(drawn), figures


def _outlook_scores(
    crps: Floats, levels: Floats, scenarios: Scenarios, observed: Floats
) -> dict[str, float]:
    """`crps` and the PIT `levels` are (horizon, n), and `observed` is (n, horizon)."""
    complete = np.isfinite(observed).all(axis=1)
    if not complete.any():
        return {}
    figures = {}
    for lead, (lead_crps, lead_levels) in enumerate(zip(crps, levels, strict=True), start=1):
        figures[f"crps_day_{lead}"] = float(lead_crps[complete].mean())
        figures[f"coverage_80_day_{lead}"] = scores.coverage(lead_levels[complete])
        figures[f"over_q99_day_{lead}"] = float((lead_levels[complete] > 0.99).mean())
    verifiable = Scenarios(scenarios.values[complete], scenarios.probabilities[complete])
    figures["distortion"] = scores.distortion(verifiable, observed[complete])
    figures["total_variation"] = scores.total_variation(verifiable)
    return figures
