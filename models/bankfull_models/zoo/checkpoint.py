"""A model as safetensors plus JSON. Nothing is ever pickled."""

import hashlib
import json
from collections.abc import Sequence
from datetime import date
from typing import Any, TypeVar

import numpy as np
import safetensors.torch
import torch
from pydantic import BaseModel
from safetensors import SafetensorError
from torch import nn
from torch.overrides import TorchFunctionMode

from bankfull_models.core.errors import ModelError
from bankfull_models.core.readings import DAY_SECONDS, Readings, Trace
from bankfull_models.core.record import Floats, Record, Series, Windows
from bankfull_models.hydrology.novelty import Extremes
from bankfull_models.zoo.catalogue import recipe_named
from bankfull_models.zoo.model import Model

# Version 2 adds the next hours, the pretrained network, and tensors in half precision. A model
# that needs none of them is still written as version 1.
FORMAT_VERSIONS = 1, 2

_HOURS_PREFIX = "hours."  # Of those tensors' names, and those keys of the scaling.
_HEADER_LENGTH_BYTES = 8  # A safetensors file begins with the length of its JSON header.
_SIGNS_OF_DAMAGE = (ValueError, LookupError, TypeError, RuntimeError, SafetensorError)

_Value = TypeVar("_Value")


class Manifest(BaseModel):
    """All that a checkpoint holds besides its tensors."""

    format_version: int
    model: str
    recipe: dict[str, Any]
    inputs: tuple[Series, ...]
    scaling: dict[str, Any]
    trained_from: date
    trained_until: date
    seed: int


class _WithoutRandomWeights(TorchFunctionMode):
    """Networks that are built under this skip drawing the weights that loading would replace."""

    def __torch_function__(
        self, func: Any, types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        if func is torch.Tensor.uniform_:
            return args[0]
        if func in (nn.init.kaiming_uniform_, nn.init.uniform_):
            return kwargs["tensor"]
        return func(*args, **kwargs or {})


def dump(model: Model) -> tuple[bytes, dict[str, Any]]:
    """The model's tensors as safetensors, and its manifest as a JSON document."""
    scaling = model.predictor.flat_scaling() | model.extremes.flatten()
    state = dict(model.predictor.state_dict())
    if model.hours:
        scaling |= _with_prefix(model.hours.flat_scaling())
        state |= _with_prefix(model.hours.state_dict())
    manifest = Manifest(
        format_version=2 if model.hours else model.predictor.format_version,
        model=model.name,
        recipe=model.recipe.model_dump(mode="json"),
        inputs=model.series,
        scaling={name: _as_json(values) for name, values in scaling.items()},
        trained_from=model.trained_from,
        trained_until=model.trained_until,
        seed=model.seed,
    )
    tensors = {name: tensor.cpu().contiguous() for name, tensor in state.items()}
    if manifest.format_version > 1:
        tensors = {name: _halved_if_exact(tensor) for name, tensor in tensors.items()}
    return safetensors.torch.save(tensors), manifest.model_dump(mode="json")


def _as_json(values: Floats) -> Any:
    """JSON has no NaN. Its null is read back as one."""
    return np.where(np.isnan(values), np.array(None), values).tolist()


def _halved_if_exact(tensor: torch.Tensor) -> torch.Tensor:
    return tensor.half() if torch.equal(tensor.half().float(), tensor) else tensor


def load(weights: bytes, document: dict[str, Any], device: torch.device) -> Model:
    """The model that `dump` gave these tensors and this manifest for."""
    version = document.get("format_version")
    if version not in FORMAT_VERSIONS:
        raise ModelError(
            f"The checkpoint has format version {version!r}, and this release reads versions up "
            f"to {max(FORMAT_VERSIONS)}. Upgrade Bankfull, or train again."
        )
    try:
        manifest = Manifest.model_validate(document)
        recipe = recipe_named(manifest.model).model_validate(manifest.recipe)
        saved = {name: np.array(values, dtype=float) for name, values in manifest.scaling.items()}
        with _WithoutRandomWeights():
            hours = None
            if any(name.startswith(_HOURS_PREFIX) for name in saved):
                hours = recipe.build_hours(manifest.inputs, _take_prefixed(saved))
            predictor = recipe.build(manifest.inputs, saved)
        tensors = safetensors.torch.load(weights)
        if hours:
            _fill(hours, _take_prefixed(tensors))
        _fill(predictor, tensors)
        extremes = Extremes.unflatten(saved)
    except _SIGNS_OF_DAMAGE as error:
        raise ModelError(f"The checkpoint is damaged ({error}). Train again.") from error
    if device.type != "cpu":
        for part in filter(None, [predictor, hours]):
            part.to(device)
    return Model(
        name=manifest.model,
        recipe=recipe,
        predictor=predictor,
        extremes=extremes,
        trained_from=manifest.trained_from,
        trained_until=manifest.trained_until,
        seed=manifest.seed,
        hours=hours,
    )


def _fill(network: nn.Module, tensors: dict[str, torch.Tensor]) -> None:
    """`load_state_dict` in a third of its time, which counts when a whole network is issued."""
    own = network.eval().state_dict()
    if strays := own.keys() ^ tensors.keys():
        raise ValueError(f"{min(strays)} is missing, or one too many")
    for name, tensor in own.items():
        if tensor.shape != tensors[name].shape:
            raise ValueError(f"{name} has the wrong shape")
        tensor.copy_(tensors[name])


def _with_prefix(of_hours: dict[str, _Value]) -> dict[str, _Value]:
    return {_HOURS_PREFIX + name: value for name, value in of_hours.items()}


def _take_prefixed(saved: dict[str, _Value]) -> dict[str, _Value]:
    """Remove the entries of the next hours, and give them by their own names."""
    names = [name for name in saved if name.startswith(_HOURS_PREFIX)]
    return {name.removeprefix(_HOURS_PREFIX): saved.pop(name) for name in names}


def to_file(weights: bytes, document: dict[str, Any]) -> bytes:
    """One safetensors file, with the manifest and a checksum in its header."""
    tensors = safetensors.torch.load(weights)
    manifest = json.dumps(document)
    metadata = {"bankfull": manifest, "sha256": _digest(tensors, manifest)}
    return safetensors.torch.save(tensors, metadata)


def from_file(content: bytes, device: torch.device) -> Model:
    """The model in a file from `to_file`, once its checksum holds and it has given a forecast."""
    manifest, digest = _manifest_and_digest(content)
    try:
        if _digest(safetensors.torch.load(content), manifest) != digest:
            raise ValueError("its checksum does not match")
        model = load(content, json.loads(manifest), device)
        _try_forecast(model)
    except ModelError:
        raise
    except (*_SIGNS_OF_DAMAGE, AttributeError) as error:
        raise ModelError(f"The checkpoint is damaged ({error}). Export it again.") from error
    return model


def _manifest_and_digest(content: bytes) -> tuple[str, str]:
    length = int.from_bytes(content[:_HEADER_LENGTH_BYTES], "little")
    header = content[_HEADER_LENGTH_BYTES : _HEADER_LENGTH_BYTES + length]
    try:
        metadata = json.loads(header)["__metadata__"]
        return metadata["bankfull"], metadata["sha256"]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise ModelError("This is not a Bankfull checkpoint. Send an exported one.") from None


def _try_forecast(model: Model) -> None:
    """Some damage, such as a scaling of the wrong shape, shows only in a forecast."""
    days = np.array([model.trained_until], "datetime64[D]")
    model.forecast(Windows(days, np.ones((1, len(model.series), model.lookback))))
    if model.hours:
        record = Record(model.trained_until, model.series, np.ones((len(model.series), 1)))
        times = np.array([0, DAY_SECONDS // 2])
        traces = tuple(Trace.of(times, np.ones(2)) for _ in model.series)
        list(model.next_hours(Readings(record, traces, np.array([0, DAY_SECONDS])), times[1:]))


def _digest(tensors: dict[str, torch.Tensor], manifest: str) -> str:
    digest = hashlib.sha256(manifest.encode())
    for name in sorted(tensors):
        tensor = tensors[name]
        digest.update(f"{name}{tuple(tensor.shape)}".encode())
        digest.update(tensor.numpy().tobytes())
    return digest.hexdigest()
