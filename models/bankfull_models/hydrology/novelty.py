"""How far inputs lie beyond anything that a model was trained on."""

import numpy as np

from bankfull_models.core.record import DAY, Floats, Record, Series, Variable, Windows
from bankfull_models.core.roles import Scaling

LOOKBACK = 3


def extremes(record: Record) -> Scaling:
    values = np.ma.masked_invalid(record.values)
    low = values.min(axis=1).filled(0)
    loads = _loads(record.windows(LOOKBACK, last=record.end + DAY), low)
    rise = np.array(np.nan_to_num(np.diff(record.target)).max())
    return {"novelty_low": low, "novelty_high": loads.max(axis=0), "largest_rise": rise}


def excess(past: Windows, series: tuple[Series, ...], scaling: Scaling) -> Floats:
    """(n, series): each series' recent load over its largest in training. Above 1 is novel."""
    high = scaling["novelty_high"]
    ratio = (_loads(past, scaling["novelty_low"]) / np.where(high > 0, high, 1)).max(axis=2)
    if past.rain_ahead is not None:
        coming = np.nan_to_num(past.rain_ahead).max(axis=1, keepdims=True) / np.maximum(
            high[:, 0], 1
        )
        ratio = np.maximum(
            ratio, coming * [one.variable is Variable.PRECIPITATION for one in series]
        )
    # A record temperature is no record flood.
    return np.asarray(ratio * [one.variable is not Variable.TEMPERATURE for one in series])


def _loads(past: Windows, low: Floats) -> Floats:
    """(n, series, LOOKBACK): the sums over the last one, two and three days."""
    newest_first = past.values[:, :, ::-1][:, :, :LOOKBACK] - low[:, None]
    return np.asarray(np.nan_to_num(newest_first).cumsum(axis=2))
