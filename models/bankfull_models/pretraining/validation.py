"""Calibrating the network on some rivers that it has not seen, and scoring it on others.

Young and grown stations each get a calibration of their own. The validation rivers also guided the
choice of learning rate and of calibration, so their scores are slightly kind.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch

from bankfull_models.core.forecast import Forecast
from bankfull_models.core.outlook import MAX_HORIZON
from bankfull_models.core.record import DAY, Floats, Record, Windows
from bankfull_models.core.windows import latest_target, values_ahead
from bankfull_models.evaluation import scores
from bankfull_models.hydrology.features import LOOKBACK
from bankfull_models.pretraining.pool import River
from bankfull_models.zoo.parts.calibration import Calibration, steady_forecast
from bankfull_models.zoo.pretrained.predictor import PretrainedPredictor
from bankfull_models.zoo.pretrained.shipped import Age, Pretrained

YOUNG_DAYS = 60, 180  # A young station is forecast from the first of these ages to the second.

_YOUNG_STATIONS = 12  # Made from each river.
_MOST_DAYS = 1000  # That are forecast of each river, as a grown station.
_CHUNK_DAYS = 64
_SCORED_LEADS = 1, 3, 7


class _Trial(NamedTuple):
    age: Age
    predictor: PretrainedPredictor
    past: Windows
    observed: Floats  # (n, MAX_HORIZON)


def calibrated(weights: dict[str, torch.Tensor], rivers: Sequence[River]) -> Pretrained:
    as_trained = Pretrained(weights, {age: [Calibration.prior()] * MAX_HORIZON for age in Age})
    trials = (trial for river in rivers for trial in _trials(river.record, as_trained))
    unseen: dict[Age, list[_Unseen]] = {age: [] for age in Age}
    for trial in trials:
        unseen[trial.age].append(_raw_forecasts(trial))
    return Pretrained(weights, {age: _by_lead(parts) for age, parts in unseen.items()})


class _Unseen(NamedTuple):
    knots: Floats  # (n, MAX_HORIZON, knots): of the change, in each forecast's own unit
    change: Floats  # (n, MAX_HORIZON): as observed
    rain_mm: Floats  # (n,)


@torch.inference_mode()
def _raw_forecasts(trial: _Trial) -> _Unseen:
    raw = trial.predictor.raw_changes(trial.past)
    by_lead = [steady_forecast(draws).knots for draws in raw.draws.transpose(2, 0, 1)]
    latest = latest_target(trial.past)
    change = (trial.observed - latest[:, None]) / raw.unit[:, None]
    is_flowing = latest > 0  # A dry river that stays dry says nothing about the width of a band.
    knots = np.stack(by_lead, axis=1, dtype=np.float32)
    return _Unseen(knots[is_flowing], change[is_flowing], raw.rain_mm[is_flowing])


def _by_lead(parts: list[_Unseen]) -> list[Calibration]:
    knots, change, rain_mm = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    no_age = np.zeros(len(rain_mm), int)
    return [
        Calibration.fit(Forecast(knots[:, lead].astype(float)), rain_mm, observed, no_age, trust=1)
        for lead, observed in enumerate(change.T)
    ]


@torch.inference_mode()
def validate(pretrained: Pretrained, rivers: Sequence[River]) -> pd.DataFrame:
    """By the station's age and the lead: the median river's skill, and pooled shares of days."""
    parts = []
    for river in rivers:
        for age, predictor, past, observed in _trials(river.record, pretrained):
            days = predictor.outlook(past).days
            for lead in _SCORED_LEADS:
                figures = _by_day(days[lead - 1], observed[:, lead - 1], latest_target(past))
                parts.append(figures.assign(river=river.source + river.id, age=age, lead=lead))
    table = pd.concat(parts)
    by_river = table.groupby(["age", "lead", "river"])[["crps", "persistence"]].sum()
    skill = (1 - by_river.crps / by_river.persistence).groupby(["age", "lead"]).median()
    shares = table.groupby(["age", "lead"])[["inside_80", "over_q99", "over_q999"]].mean()
    return shares.assign(skill_over_persistence=skill)


def _by_day(forecast: Forecast, observed: Floats, latest: Floats) -> pd.DataFrame:
    low, high, q99, q999 = forecast.quantiles([0.1, 0.9, 0.99, 0.999]).T
    is_inside = (low <= observed) & (observed <= high)
    return pd.DataFrame(
        {
            "crps": scores.crps(forecast, observed),
            "persistence": np.abs(observed - latest),
            "inside_80": np.where(observed > 0, is_inside, np.nan),
            "over_q99": observed > q99,
            "over_q999": observed > q999,
        }
    )


def _trials(record: Record, pretrained: Pretrained) -> Iterator[_Trial]:
    """The river as a station that knows its first half, and as several young ones."""
    observed_days = record.days[np.isfinite(record.target)]
    record = record.between(observed_days[0].item(), observed_days[-1].item())
    every_days = max(len(record) // 2 // _MOST_DAYS, 1)
    yield from _after(Age.GROWN, record, len(record) // 2, every_days, pretrained)
    first_age, last_age = YOUNG_DAYS
    for offset in np.linspace(0, len(record) - LOOKBACK, _YOUNG_STATIONS).astype(int).tolist():
        start = record.start + offset * DAY
        young = record.between(start, start + (last_age + MAX_HORIZON) * DAY)
        if np.isfinite(young.target[:first_age]).all():
            yield from _after(Age.YOUNG, young, first_age, 1, pretrained)


def _after(
    age: Age, record: Record, known_days: int, every_days: int, pretrained: Pretrained
) -> Iterator[_Trial]:
    known = record.until(record.start + (known_days - 1) * DAY)
    predictor = PretrainedPredictor.for_record(known, MAX_HORIZON, pretrained)
    past = record.windows(LOOKBACK)
    observed = values_ahead(record.target, MAX_HORIZON)
    is_usable = np.isfinite(past.values[:, 0, -1]) & np.isfinite(observed).all(axis=1)
    rows = known_days + np.flatnonzero(is_usable[known_days:])[::every_days]
    for start in range(0, len(rows), _CHUNK_DAYS):
        chunk = rows[start : start + _CHUNK_DAYS]
        yield _Trial(age, predictor, past[chunk], observed[chunk])
