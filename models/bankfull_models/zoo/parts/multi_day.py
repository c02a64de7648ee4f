"""What the networks that look several days ahead share: their scale, and rain still to come."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from bankfull_models.core.record import Floats, Windows
from bankfull_models.core.roles import on_device
from bankfull_models.core.windows import latest_target
from bankfull_models.hydrology.features import Basin
from bankfull_models.zoo.parts.training_set import Lessons

_RAIN_UNIT_MM = 15


class Ahead(nn.Module):
    """Networks predict the change from the newest value, in each lead's own spread."""

    lead_spread: Tensor

    def __init__(self, basin: Basin, horizon: int) -> None:
        super().__init__()
        self.basin, self.horizon = basin, horizon
        self.width = basin.width + 4 * horizon
        self.register_buffer("lead_spread", torch.ones(horizon))

    def inputs(self, past: Windows) -> Tensor:
        rain = np.full((len(past), self.horizon), np.nan)
        if past.rain_ahead is not None:
            rain[:, : past.rain_ahead.shape[1]] = past.rain_ahead[:, : self.horizon]
        return with_rain(on_device(self, self.basin.inputs(past)), on_device(self, rain))

    def values(self, past: Windows, predicted: Tensor) -> Floats:
        """(n, K, horizon), in the target's unit and not yet floored."""
        change = (predicted * self.lead_spread).cpu().numpy() * self.basin.change
        return np.asarray(latest_target(past)[:, None, None] + change)

    def study(self, lessons: Lessons) -> "Batches":
        spread = np.maximum(np.nanstd(lessons.change, axis=0), 1e-3)
        self.lead_spread.copy_(torch.tensor(spread))
        arrays = (
            lessons.inputs,
            lessons.rain_ahead,
            np.nan_to_num(lessons.change / spread),
            lessons.weight,
        )
        return Batches(*(on_device(self, array) for array in arrays))


@dataclass(frozen=True)
class Batches:
    x: Tensor
    rain: Tensor
    y: Tensor
    weight: Tensor

    def take(self, rows: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Two rows in three are told nothing of the coming rain, and the rest its first days."""
        horizon = self.y.shape[1]
        told = torch.randint(1, 2 * horizon, (*rows.shape, 1)) * (
            torch.rand(*rows.shape, 1) < 1 / 3
        )
        hidden = (torch.arange(horizon) >= told).to(rows.device)
        return (
            with_rain(self.x[rows], self.rain[rows].masked_fill(hidden, torch.nan)),
            self.y[rows],
            self.weight[rows],
        )


def with_rain(x: Tensor, rain_mm: Tensor) -> Tensor:
    known, rain = ~rain_mm.isnan(), rain_mm.nan_to_num() / _RAIN_UNIT_MM
    return torch.cat([x, known, rain, 2 * rain.sqrt(), rain.cumsum(-1).sqrt()], dim=-1)
