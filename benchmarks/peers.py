"""The peers, given the same ten days of every series that the thesis's models get."""

from collections.abc import Callable

import numpy as np
import torch
from scipy.special import logit

from bankfull_models.core.forecast import LOGITS, Forecast
from bankfull_models.core.record import Floats, Record, Windows
from bankfull_models.core.windows import examples, fill_holes, latest_target

WINDOW = 10
Forecaster = Callable[[Windows], Forecast]
_LEVELS = np.array([0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999])
_BOOSTING_ROUNDS = 200


def lightgbm_quantiles(record: Record) -> Forecaster:
    """One model a level for the day's change, also given the daily changes and the season."""
    import lightgbm

    def features(past: Windows) -> Floats:
        season = past.days.astype(float) % 365.2425
        values_and_changes = np.concatenate([past.values, np.diff(past.values)], axis=2)
        return np.column_stack([values_and_changes.reshape(len(past), -1), season])

    past, observed = examples(record, WINDOW)
    data = lightgbm.Dataset(features(past), observed - latest_target(past))
    settings = {"objective": "quantile", "learning_rate": 0.05, "num_threads": 1, "verbose": -1}
    models = [
        lightgbm.train(settings | {"alpha": level}, data, _BOOSTING_ROUNDS) for level in _LEVELS
    ]

    def forecast(past: Windows) -> Forecast:
        changes = np.sort([model.predict(features(past)) for model in models], axis=0).T
        knots = np.array([np.interp(LOGITS, logit(_LEVELS), row) for row in changes])
        return Forecast(np.maximum(latest_target(past)[:, None] + knots, 0))

    return forecast


def engression_package(record: Record) -> Forecaster:
    """The `engression` package with its own defaults, untuned."""
    from engression import engression

    def features(past: Windows) -> torch.Tensor:
        return torch.tensor(np.nan_to_num(fill_holes(past.values)), dtype=torch.float32).flatten(1)

    torch.manual_seed(0)
    past, observed = examples(record, WINDOW)
    model = engression(features(past), torch.tensor(observed[:, None]).float(), verbose=False)

    def forecast(past: Windows) -> Forecast:
        draws = (model.sample(features(batch), sample_size=1000) for batch in past.batches(32))
        return Forecast.from_samples(np.concatenate([draw[:, 0].numpy() for draw in draws]))

    return forecast


PEERS = {"lightgbm-quantiles": lightgbm_quantiles, "engression-package": engression_package}
