"""What `timemcl` and release 0.1.0's paths share: each lead's scale, and rain still to come."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from bankfull_models.core.devices import on_device
from bankfull_models.core.record import Floats, Windows
from bankfull_models.core.windows import latest_target
from bankfull_models.hydrology.features import Basin
from bankfull_models.zoo.parts.training_set import TrainingSet

_RAIN_UNIT_MM = 15
_RAIN_INPUTS_PER_DAY = 4
_RAIN_FORECAST_SHARE = 1 / 3  # Of the training examples.
_LEAST_LEAD_SPREAD = 1e-3


class Batch(NamedTuple):
    inputs: Tensor  # (..., inputs)
    change: Tensor  # (..., horizon), in each lead's own spread
    loss_weight: Tensor  # (...)


@dataclass(frozen=True)
class MultiDayExamples:
    """A training set on the device, from which batches are taken."""

    basin_inputs: Tensor
    rain_ahead_mm: Tensor
    change: Tensor
    loss_weight: Tensor

    def batch(self, rows: Tensor) -> Batch:
        """These rows, most with no rain forecast and the rest with its first days or all of it."""
        horizon = self.change.shape[1]
        # Up to twice the horizon, so that over half of the rain forecasts are complete.
        forecast_days = torch.randint(1, 2 * horizon, (*rows.shape, 1))
        has_forecast = torch.rand(*rows.shape, 1) < _RAIN_FORECAST_SHARE
        is_known = has_forecast & (torch.arange(horizon) < forecast_days)
        rain_mm = self.rain_ahead_mm[rows].masked_fill(~is_known.to(rows.device), torch.nan)
        inputs = _with_rain(self.basin_inputs[rows], rain_mm)
        return Batch(inputs, self.change[rows], self.loss_weight[rows])


class MultiDayNetwork(nn.Module):
    """The base of networks that predict the target's change on each of several days.

    The change is from the newest value, in units of that lead's own spread.
    """

    lead_spread: Tensor  # (horizon,), in the basin's change unit

    def __init__(self, basin: Basin, horizon: int) -> None:
        super().__init__()
        self.basin = basin
        self.horizon = horizon
        self.input_size = basin.input_size + _RAIN_INPUTS_PER_DAY * horizon
        self.register_buffer("lead_spread", torch.ones(horizon))

    def inputs(self, past: Windows) -> Tensor:
        """(n, input_size): the basin's inputs, and as much of a rain forecast as there is."""
        rain_mm = np.full((len(past), self.horizon), np.nan)
        if past.rain_ahead is not None:
            rain_mm[:, : past.rain_ahead.shape[1]] = past.rain_ahead[:, : self.horizon]
        return _with_rain(on_device(self, self.basin.inputs(past)), on_device(self, rain_mm))

    def hydrographs(self, past: Windows, predicted: Tensor) -> Floats:
        """(n, K, horizon): the network's output in the target's unit, not yet floored."""
        change = (predicted * self.lead_spread).cpu().numpy() * self.basin.change_unit
        return np.asarray(latest_target(past)[:, None, None] + change)

    def prepare_training(self, training_set: TrainingSet) -> MultiDayExamples:
        """Set `lead_spread` from the training set, and give its examples in that unit."""
        spread = np.maximum(np.nanstd(training_set.change, axis=0), _LEAST_LEAD_SPREAD)
        self.lead_spread.copy_(torch.tensor(spread))
        return MultiDayExamples(
            basin_inputs=on_device(self, training_set.inputs),
            rain_ahead_mm=on_device(self, training_set.rain_ahead_mm),
            change=on_device(self, np.nan_to_num(training_set.change / spread)),
            loss_weight=on_device(self, training_set.loss_weight),
        )


def _with_rain(basin_inputs: Tensor, rain_mm: Tensor) -> Tensor:
    """Append the inputs for the coming rain (..., horizon), which is NaN where it is unknown."""
    is_known = ~rain_mm.isnan()
    rain = rain_mm.nan_to_num() / _RAIN_UNIT_MM
    rain_inputs = [is_known, rain, 2 * rain.sqrt(), rain.cumsum(-1).sqrt()]
    return torch.cat([basin_inputs, *rain_inputs], dim=-1)
