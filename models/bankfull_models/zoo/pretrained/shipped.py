"""The weights that come with the package, and their calibration."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cache
from pathlib import Path

import safetensors.torch
import torch
from torch import Tensor

from bankfull_models.core.outlook import MAX_HORIZON
from bankfull_models.zoo.parts.calibration import Calibration, flatten_each, unflatten_each
from bankfull_models.zoo.pretrained.network import RiverNetwork

PATH = Path(__file__).with_name("weights.safetensors")

_GROWN_DAYS = 365
_NETWORK_PREFIX = "network."


class Age(StrEnum):
    """How well a river is known."""

    YOUNG = "young"
    GROWN = "grown"

    @classmethod
    def of(cls, known_days: float) -> "Age":
        return cls.YOUNG if known_days < _GROWN_DAYS else cls.GROWN


@dataclass(frozen=True)
class Pretrained:
    weights: dict[str, Tensor]
    calibrations: dict[Age, list[Calibration]]  # One a lead, in each forecast's own change unit.

    def network(self) -> RiverNetwork:
        """A copy of its own."""
        network = RiverNetwork()
        network.load_state_dict(self.weights)
        return network

    def save(self, path: Path) -> None:
        tensors = {_NETWORK_PREFIX + name: tensor.half() for name, tensor in self.weights.items()}
        for age, of_age in self.calibrations.items():
            for name, values in flatten_each(of_age, f"{age}.").items():
                tensors[name] = torch.tensor(values)
        path.write_bytes(safetensors.torch.save(tensors))


@cache
def shipped() -> Pretrained:
    weights = {}
    saved = {}
    for name, tensor in safetensors.torch.load(PATH.read_bytes()).items():
        if name.startswith(_NETWORK_PREFIX):
            weights[name.removeprefix(_NETWORK_PREFIX)] = tensor
        else:
            saved[name] = tensor.numpy()
    return Pretrained(weights, {age: unflatten_each(saved, MAX_HORIZON, f"{age}.") for age in Age})
