"""The loss under which a network learns whole hydrographs."""

from typing import NamedTuple

import torch
from torch import Tensor

_FADING = 1.2  # The weight of day k is k to the power of minus this.
_RISES_WEIGHT = 0.15
_SCALE_WEIGHT = 0.03
_LEAST_SPREAD = 0.03


class Draws(NamedTuple):
    change: Tensor  # (..., draws, days): from the newest value
    scale: Tensor  # (..., days): about how far apart they lie


def path_loss(draws: Draws, observed: Tensor, fading: float = _FADING) -> Tensor:
    """(...): each day's CRPS, and that of the rise into it, which makes a draw one hydrograph.

    `observed` is (..., days), and NaN where unknown. Unsettled days are damped by the root of their
    scale, or a few floods would be learnt by heart. The loss stays proper, since the scale depends
    only on what was known.
    """
    days = observed.shape[-1]
    lead_weights = torch.arange(1, days + 1, device=observed.device) ** -fading
    weights = lead_weights * draws.scale.detach().rsqrt()
    is_known = ~observed.isnan()
    errors = draws.change - observed.nan_to_num()[..., None, :]
    of_values = _crps(errors) * weights * is_known
    is_rise_known = is_known[..., 1:] & is_known[..., :-1]
    of_rises = _crps(errors.diff(dim=-1)) * weights[..., 1:] * is_rise_known
    return of_values.sum(-1) + _RISES_WEIGHT * of_rises.sum(-1)


def scale_loss(draws: Draws) -> Tensor:
    """(...): holds a network's scale to its draws' spread, which nothing else would."""
    spread = (draws.change - draws.change.roll(1, dims=-2)).detach().abs().mean(-2)
    return _SCALE_WEIGHT * (draws.scale / (spread + _LEAST_SPREAD)).log().square().mean(-1)


def _crps(errors: Tensor) -> Tensor:
    """(..., days), from errors (..., draws, days). Two neighbours stand for all pairs of draws."""
    apart = sum((errors - errors.roll(shift, dims=-2)).abs() for shift in (1, 2))
    return (errors.abs() - apart / 4).mean(-2)
