"""Running the networks of many stations, each with its own weights, in one pass on the device."""

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import torch
from torch import Tensor, nn
from torch.func import functional_call

from bankfull_models.core.lockstep import ask, in_step, is_in_step

Result = TypeVar("Result")

STATIONS_IN_STEP = 32  # More would save little, and hold more models and locks at once.
# On the CPU it saves next to nothing (`benchmarks.sampling`), and changes the last digits.
UNSTACKED_DEVICES = {"cpu"}
_MOST_ROWS = 256  # In one pass. Each takes about 2 MB.


class _Call(NamedTuple):
    network: nn.Module
    inputs: tuple[Tensor, ...]


def forecast_in_step(works: Sequence[Callable[[], Result]]) -> list[Result]:
    """`in_step`, for works that run models."""
    # torch keeps its mode by thread, so one work that left it would end it for all the others.
    with torch.inference_mode():
        return in_step(works)


def run(network: nn.Module, *inputs: Tensor) -> tuple[Tensor, ...]:
    """The network's outputs, on the CPU. Each input has a row for each example."""
    call = _Call(network, inputs)
    if not is_in_step() or inputs[0].device.type in UNSTACKED_DEVICES:
        return _alone(call)
    tensors = [*inputs, *network.state_dict().values()]
    shapes = tuple(tuple(tensor.shape) for tensor in tensors)
    return ask(_in_passes, call, kind=(type(network).__name__, str(inputs[0].device), shapes))


def _alone(call: _Call) -> tuple[Tensor, ...]:
    return tuple(output.cpu() for output in call.network(*call.inputs))


def _in_passes(calls: list[_Call]) -> list[tuple[Tensor, ...]]:
    size = max(_MOST_ROWS // len(calls[0].inputs[0]), 1)
    passes = [calls[start : start + size] for start in range(0, len(calls), size)]
    return [outputs for some in passes for outputs in _stacked(some)]


def _stacked(calls: list[_Call]) -> Iterator[tuple[Tensor, ...]]:
    states = [call.network.state_dict() for call in calls]
    weights = {name: torch.stack([state[name] for state in states]) for name in states[0]}
    inputs = tuple(map(torch.stack, zip(*(call.inputs for call in calls), strict=True)))
    # Its weights are swapped during the call, so it must be one that no other thread uses.
    frame = copy.deepcopy(calls[0].network)
    outputs = torch.vmap(lambda own, given: functional_call(frame, own, given))(weights, inputs)
    return zip(*(output.cpu() for output in outputs), strict=True)
