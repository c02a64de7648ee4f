"""What the pretrained network expects of the next days, as inputs for the next hours.

It has seen hundreds of rivers' storms, where a gauge's readings hold a few. It is never tuned, so
it has seen none of the hours on which the ensemble is calibrated.
"""

from typing import Self

import numpy as np
import torch
from torch import Tensor, nn

from bankfull_models.core.devices import on_device, round_to_half
from bankfull_models.core.outlook import MAX_HORIZON
from bankfull_models.core.record import Floats, Record, Windows
from bankfull_models.core.scaling import FlatScaling
from bankfull_models.core.windows import rain_belief
from bankfull_models.hydrology.character import Catchment, Character
from bankfull_models.hydrology.features import Basin
from bankfull_models.hydrology.scale_free import scale_free_state
from bankfull_models.zoo.parts.noise import fill_with_noise
from bankfull_models.zoo.parts.rain_inputs import rain_inputs
from bankfull_models.zoo.pretrained.network import NOISE_DIMS, RiverNetwork
from bankfull_models.zoo.pretrained.shipped import shipped

_LEVELS = 0.1, 0.5, 0.9
_DAYS = 3
_DRAWS = 64
_SMALL_CHANGE = 0.2  # In change units. Larger ones are compressed.
_WEIGHT = 0.5


class PretrainedAdviser(nn.Module):
    noise: Tensor  # (1, draws, dims)
    size = 2 * len(_LEVELS) * _DAYS

    def __init__(self, network: RiverNetwork, character: Character) -> None:
        super().__init__()
        self.network = network
        self.character = character
        self.register_buffer("noise", torch.zeros(1, _DRAWS, NOISE_DIMS))

    @classmethod
    def for_record(cls, record: Record) -> Self:
        character = Character.of(Catchment.of(record.values[None], record.series))
        adviser = cls(shipped().network(), character)
        fill_with_noise(adviser.noise)
        round_to_half(adviser)
        return adviser

    @classmethod
    def build(cls, saved: FlatScaling) -> Self:
        return cls(RiverNetwork(), Character.unflatten(saved))

    @torch.no_grad()
    def inputs(self, past: Windows, basin: Basin) -> Floats:
        """(n, size): quantiles of each day's change, plain and compressed; NaN if unknown."""
        state = scale_free_state(Catchment.of(past.values, basin.series), self.character)
        rain = rain_inputs(on_device(self, rain_belief(past, MAX_HORIZON)))
        embedding = self.network.embed(on_device(self, state.inputs), rain)
        draws = self.network.draw(embedding, self.noise).change[..., :_DAYS].cpu().numpy()
        quantiles = np.hstack(np.quantile(draws, _LEVELS, axis=1))
        change = quantiles * state.change_unit[:, None] / basin.change_unit
        return _WEIGHT * np.hstack([change, np.arcsinh(change / _SMALL_CHANGE)])
