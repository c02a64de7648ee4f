"""Reading windows that have holes in them."""

import numpy as np

from bankfull_models.record import Floats, Mask, Windows

MAX_TARGET_AGE = 7


def has_recent_target(past: Windows) -> Mask:
    """(n,): the days that can be forecast at all."""
    return np.asarray(np.isfinite(past.values[:, 0, -MAX_TARGET_AGE:]).any(axis=1))


def carry(values: Floats) -> Floats:
    """Fill holes along the last axis with the value before, or failing that the first one after."""
    known = np.isfinite(values)
    if known.all():
        return values
    first = known.argmax(axis=-1)[..., None]
    source = np.maximum.accumulate(np.where(known, np.arange(values.shape[-1]), first), axis=-1)
    return np.take_along_axis(values, source, axis=-1)


def running_means(values: Floats, half_lives: tuple[float, ...]) -> Floats:
    """(..., half_lives): exponentially weighted means of the known values; NaN if there is none."""
    age = np.arange(values.shape[-1])[::-1, None]
    weights = 0.5 ** (age / np.array(half_lives))
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray((np.where(known, values, 0) @ weights) / (known @ weights))
