"""Coming rain as network inputs, with how far it can be trusted."""

import torch
from torch import Tensor

RAIN_INPUTS_PER_DAY = 5

_RAIN_UNIT_MM = 15
_RAIN_LIMIT_MM = 400
_FORECAST_SHARE = 0.4  # Of the training examples.
_CERTAIN_SHARE = 0.12  # Their first days' rain is known, as it is across a gauge's silence.


def rain_inputs(belief: Tensor) -> Tensor:
    """(..., days, 2) of the expected millimetres and their trust, or NaN → (..., inputs)."""
    is_known = ~belief[..., 0].isnan()
    expected_mm, trust = belief.nan_to_num(0).unbind(-1)
    rain = expected_mm.clamp(0, _RAIN_LIMIT_MM) / _RAIN_UNIT_MM
    doubt = is_known * (1 - trust.clamp(0, 1) ** 2).sqrt()
    return torch.cat([is_known / 2, doubt, rain, 2 * rain.sqrt(), rain.cumsum(-1).sqrt()], dim=-1)


def as_sometimes_known(belief: Tensor, fallen_mm: Tensor) -> Tensor:
    """What a batch is told: most get nothing, and the rest some days of a forecast or the truth.

    `belief` is (..., days, 2), and `fallen_mm` (..., days).
    """
    days = fallen_mm.shape[-1]

    def first_days(share: float) -> Tensor:
        shape = (*fallen_mm.shape[:-1], 1)
        # Few days are as likely as many, and about a third are whole.
        count = (3 * days) ** torch.rand(shape) * (torch.rand(shape) < share)
        return (torch.arange(1, days + 1) <= count)[..., None].to(belief.device)

    truth = torch.stack([fallen_mm, torch.ones_like(fallen_mm)], dim=-1)
    forecast = belief.where(first_days(_FORECAST_SHARE / 2) | _whole(belief), torch.nan)
    return truth.where(first_days(_CERTAIN_SHARE), forecast)


def _whole(belief: Tensor) -> Tensor:
    return (torch.rand(*belief.shape[:-2], 1, 1) < _FORECAST_SHARE / 2).to(belief.device)
