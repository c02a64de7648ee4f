"""A river's training set, with all that both of `default`'s networks take."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from bankfull_models.core.outlook import MAX_HORIZON
from bankfull_models.core.record import Floats, Record, Windows
from bankfull_models.core.roles import Run
from bankfull_models.core.windows import rain_belief, values_ahead
from bankfull_models.hydrology.character import Catchment, Character
from bankfull_models.hydrology.features import Basin
from bankfull_models.hydrology.rain_errors import made_up_beliefs
from bankfull_models.hydrology.scale_free import INPUTS, scale_free_state
from bankfull_models.zoo.parts.rain_inputs import as_sometimes_known
from bankfull_models.zoo.parts.training_set import TrainingSet

_RAIN_FORECASTERS = 4  # Each example has a made-up forecast from each.
_DAYS_A_FORECASTER = 1500  # Each one's skill is drawn anew after so many days.


class Given(NamedTuple):
    """What the networks are told."""

    basin: Tensor  # (..., inputs): in the river's own scales
    scale_free: Tensor  # (..., inputs)
    unit: Tensor  # (...): the scale-free change unit, in the basin's
    belief: Tensor  # (..., MAX_HORIZON, 2): about coming rain


@dataclass(frozen=True)
class Describer:
    """Turns windows into both kinds of input."""

    basin: Basin
    character: Character

    @classmethod
    def fit(cls, record: Record) -> Self:
        character = Character.of(Catchment.of(record.values[None], record.series))
        return cls(Basin.fit(record), character)

    def inputs(self, past: Windows) -> Floats:
        """(n, inputs): the basin's, the scale-free ones, and their unit."""
        state = scale_free_state(Catchment.of(past.values, self.basin.series), self.character)
        unit = state.change_unit / self.basin.change_unit
        return np.column_stack([self.basin.inputs(past), state.inputs, unit]).astype(np.float32)

    def given(self, past: Windows, device: torch.device) -> Given:
        belief = torch.tensor(rain_belief(past, MAX_HORIZON), dtype=torch.float32)
        return _given(torch.from_numpy(self.inputs(past)).to(device), belief.to(device))


class Examples:
    """A training set on the device."""

    def __init__(self, record: Record, describer: Describer, run: Run) -> None:
        def tensor(values: Floats) -> Tensor:
            return torch.tensor(values, dtype=torch.float32).to(run.device)

        basin = describer.basin
        self.rows = TrainingSet.from_record(
            record, basin, MAX_HORIZON, run, describer.inputs, unbroken=False
        )
        self.change = tensor(self.rows.change)
        self.loss_weight = tensor(self.rows.loss_weight)
        self._inputs = tensor(self.rows.inputs)
        self._day = torch.from_numpy(self.rows.day).to(run.device)

        [rain_mm] = Catchment.of(record.values[None], record.series).rain_mm
        self._fallen_mm = tensor(values_ahead(rain_mm, MAX_HORIZON))
        self._beliefs = tensor(_made_up_forecasts(rain_mm, np.random.default_rng(run.seed)))

    def without_rain_forecast(self, rows: Tensor) -> Given:
        unknown = torch.full((*rows.shape, MAX_HORIZON, 2), torch.nan, device=rows.device)
        return _given(self._inputs[rows], unknown)

    def with_rain_forecast(self, rows: Tensor) -> Given:
        days = self._day[rows]
        return _given(self._inputs[rows], self._beliefs[days % _RAIN_FORECASTERS, days])

    def for_training(self, rows: Tensor) -> Given:
        days = self._day[rows]
        beliefs = self._beliefs[int(torch.randint(_RAIN_FORECASTERS, ()))]
        return _given(self._inputs[rows], as_sometimes_known(beliefs[days], self._fallen_mm[days]))


def _given(inputs: Tensor, belief: Tensor) -> Given:
    basin, scale_free, unit = inputs.split([inputs.shape[-1] - INPUTS - 1, INPUTS, 1], dim=-1)
    return Given(basin, scale_free, unit[..., 0], belief)


def _made_up_forecasts(rain_mm: Floats, random: np.random.Generator) -> Floats:
    """(forecasters, days, MAX_HORIZON, 2)"""
    periods = np.array_split(rain_mm, max(len(rain_mm) // _DAYS_A_FORECASTER, 1))
    return np.array(
        [
            np.concatenate([made_up_beliefs(period, MAX_HORIZON, random) for period in periods])
            for _ in range(_RAIN_FORECASTERS)
        ]
    )
