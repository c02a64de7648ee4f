"""The peers, given every input that `default` gets, and the last ten days as they are.

Like `default`, each predicts the day's change in a unit that grows as the river stirs. Neither has
seen another river.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from scipy.special import logit

from bankfull_models.core.forecast import LOGITS, Forecast
from bankfull_models.core.record import Floats, Mask, Record, Windows
from bankfull_models.core.windows import examples, latest_target
from bankfull_models.hydrology.features import LOOKBACK
from bankfull_models.zoo.default.examples import Describer

WINDOW = 10
Forecaster = Callable[[Windows], Forecast]

_LEVELS = np.array([0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999])
_LIGHTGBM_SETTINGS = {
    "objective": "quantile",
    "learning_rate": 0.05,
    "feature_fraction": 0.3,
    "min_data_in_leaf": 50,
    "max_bin": 63,
    "num_threads": 1,
    "verbose": -1,
}
_MOST_ROUNDS = 600
_PATIENCE_ROUNDS = 30


@dataclass(frozen=True)
class _Described:
    inputs: Floats  # (n, inputs)
    latest: Floats  # (n,)
    unit: Floats  # (n,)

    @classmethod
    def of(cls, past: Windows, describer: Describer) -> Self:
        features = np.concatenate([describer.inputs(batch) for batch in past.batches(256)])
        raw = past.values[..., -WINDOW:].reshape(len(past), -1)
        unit = features[:, -1] * describer.basin.change_unit
        return cls(np.hstack([features, raw]), latest_target(past), unit)

    def change_to(self, observed: Floats) -> Floats:
        return (observed - self.latest) / self.unit

    def forecast(self, change: Forecast) -> Forecast:
        return Forecast(np.maximum(self.latest[:, None] + self.unit[:, None] * change.knots, 0))


def held_out_fifth(count: int) -> Mask:
    """Five stretches, spread over the record."""
    return np.arange(count) * 25 // count % 5 == 2


def boosted_quantiles(
    inputs: Floats, outcomes: Floats, levels: Floats, weights: Floats | None = None
) -> Callable[[Floats], Floats]:
    """LightGBM for each level, stopped early on a fifth of the rows. It gives (n, levels)."""
    import lightgbm

    weights = np.ones(len(outcomes)) if weights is None else weights
    is_held_out = held_out_fifth(len(outcomes))
    rows = np.isfinite(outcomes) & ~is_held_out
    data = lightgbm.Dataset(inputs[rows], outcomes[rows], weight=weights[rows])
    rows = np.isfinite(outcomes) & is_held_out
    held_out = data.create_valid(inputs[rows], outcomes[rows], weight=weights[rows])
    models = []
    for level in levels:
        stop = lightgbm.early_stopping(_PATIENCE_ROUNDS, verbose=False)
        settings = _LIGHTGBM_SETTINGS | {"alpha": level}
        models.append(lightgbm.train(settings, data, _MOST_ROUNDS, [held_out], callbacks=[stop]))
    return lambda unseen: np.sort([model.predict(unseen) for model in models], axis=0).T


def lightgbm_quantiles(record: Record) -> Forecaster:
    """Each day is weighted by its unit, so that the loss is the one that is scored."""
    describer = Describer.fit(record)
    past, observed = examples(record, LOOKBACK)
    known = _Described.of(past, describer)
    weights = known.unit / known.unit.mean()
    quantiles = boosted_quantiles(known.inputs, known.change_to(observed), _LEVELS, weights)

    def forecast(past: Windows) -> Forecast:
        unseen = _Described.of(past, describer)
        knots = [np.interp(LOGITS, logit(_LEVELS), row) for row in quantiles(unseen.inputs)]
        return unseen.forecast(Forecast(np.array(knots)))

    return forecast


def engression_package(record: Record) -> Forecaster:
    """The `engression` package with its own defaults. An unknown input counts as average."""
    from engression import engression

    describer = Describer.fit(record)
    past, observed = examples(record, LOOKBACK)
    known = _Described.of(past, describer)
    usual = np.ma.masked_invalid(known.inputs).mean(axis=0).filled(0)
    varies = np.ma.masked_invalid(known.inputs).std(axis=0).filled(0) > 1e-6

    def tensor(inputs: Floats) -> torch.Tensor:
        return torch.tensor(np.where(np.isnan(inputs), usual, inputs)[:, varies]).float()

    torch.manual_seed(0)
    change = torch.tensor(known.change_to(observed)[:, None]).float()
    model = engression(tensor(known.inputs), change, verbose=False)

    def forecast(past: Windows) -> Forecast:
        unseen = _Described.of(past, describer)
        draws = [model.sample(batch, sample_size=1000) for batch in tensor(unseen.inputs).split(32)]
        return unseen.forecast(Forecast.from_samples(torch.cat(draws)[:, 0].numpy()))

    return forecast


PEERS = {"lightgbm-quantiles": lightgbm_quantiles, "engression-package": engression_package}
