"""A model as safetensors plus JSON. Nothing is ever pickled."""

import hashlib
import json
from datetime import date
from typing import Any

import numpy as np
import safetensors.torch
import torch
from pydantic import BaseModel
from safetensors import SafetensorError

from bankfull_models.core.errors import ModelError
from bankfull_models.core.record import Series, Windows
from bankfull_models.zoo.catalogue import recipe_named
from bankfull_models.zoo.model import Model

FORMAT_VERSION = 1


class Manifest(BaseModel):
    format_version: int
    model: str
    recipe: dict[str, Any]
    inputs: tuple[Series, ...]
    scaling: dict[str, Any]
    trained_from: date
    trained_until: date
    seed: int


def dump(model: Model) -> tuple[bytes, dict[str, Any]]:
    manifest = Manifest(
        format_version=FORMAT_VERSION,
        model=model.name,
        recipe=model.recipe.model_dump(mode="json"),
        inputs=model.series,
        scaling={name: values.tolist() for name, values in model.predictor.scaling.items()},
        trained_from=model.trained_from,
        trained_until=model.trained_until,
        seed=model.seed,
    )
    tensors = {name: t.cpu().contiguous() for name, t in model.predictor.state_dict().items()}
    return safetensors.torch.save(tensors), manifest.model_dump(mode="json")


def load(weights: bytes, document: dict[str, Any], device: torch.device) -> Model:
    if (version := document.get("format_version")) != FORMAT_VERSION:
        raise ModelError(
            f"The checkpoint has format version {version!r}, and this release reads version "
            f"{FORMAT_VERSION}. Upgrade Bankfull, or train again."
        )
    try:
        manifest = Manifest.model_validate(document)
        recipe = recipe_named(manifest.model).model_validate(manifest.recipe)
        scaling = {name: np.array(v, dtype=float) for name, v in manifest.scaling.items()}
        predictor = recipe.build(manifest.inputs, scaling)
        predictor.load_state_dict(safetensors.torch.load(weights))
    except (ValueError, LookupError, TypeError, RuntimeError, SafetensorError) as error:
        raise ModelError(f"The checkpoint is damaged ({error}). Train again.") from error
    predictor.to(device).eval()
    period = manifest.trained_from, manifest.trained_until
    return Model(manifest.model, recipe, predictor, *period, manifest.seed)


def to_file(weights: bytes, document: dict[str, Any]) -> bytes:
    """One safetensors file, with the manifest and a checksum in its header."""
    tensors, manifest = safetensors.torch.load(weights), json.dumps(document)
    return safetensors.torch.save(
        tensors, {"bankfull": manifest, "sha256": _digest(tensors, manifest)}
    )


def from_file(content: bytes, device: torch.device) -> Model:
    try:
        header = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])["__metadata__"]
        manifest, digest = header["bankfull"], header["sha256"]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise ModelError("This is not a Bankfull checkpoint. Send an exported one.") from None
    try:
        if _digest(safetensors.torch.load(content), manifest) != digest:
            raise ValueError("its checksum does not match")
        model = load(content, json.loads(manifest), device)
        day = np.array([model.trained_until], "datetime64[D]")
        model.forecast(Windows(day, np.ones((1, len(model.series), model.lookback))))
    except ModelError:
        raise
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RuntimeError,
        SafetensorError,
    ) as error:
        raise ModelError(f"The checkpoint is damaged ({error}). Export it again.") from error
    return model


def _digest(tensors: dict[str, torch.Tensor], manifest: str) -> str:
    digest = hashlib.sha256(manifest.encode())
    for name in sorted(tensors):
        digest.update(
            f"{name}{tuple(tensors[name].shape)}".encode() + tensors[name].numpy().tobytes()
        )
    return digest.hexdigest()
