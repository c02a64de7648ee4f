"""A version's model, read from the database once and then kept in memory."""

import threading
from collections.abc import Hashable
from contextlib import suppress
from typing import cast

from cachetools import LRUCache
from sqlalchemy.orm import Session, object_session

from bankfull.forecasting.training.device import device
from bankfull.forecasting.training.tables import ModelVersion
from bankfull.foundation.db.lookups import Lookup
from bankfull_models.zoo import checkpoint
from bankfull_models.zoo.model import Model

# Of tensors. A daily model has about 2.4 MB, and one with the next hours more.
_CACHED_BYTES = 192 * 2**20
_CACHED_BYTES_FOR_BATCHES = 360 * 2**20
_LEAST_MODEL_BYTES = 2**20  # So that tiny models are not kept without number.

# In binary, which the ORM does not offer, the weights arrive several times as fast.
_CHECKPOINT = Lookup("SELECT weights, manifest FROM model_versions WHERE id = asked.id", id="uuid")


class _Cache:
    """The models that were used last, up to a size. Threads share it."""

    def __init__(self, size: int) -> None:
        self._lock = threading.Lock()
        self.start_anew(size)

    def start_anew(self, size: int) -> None:
        self._models: LRUCache[Hashable, Model] = LRUCache(size, getsizeof=_bytes_of)

    def find(self, key: Hashable) -> Model | None:
        with self._lock:
            return self._models.get(key)

    def keep(self, key: Hashable, model: Model) -> None:
        with self._lock, suppress(ValueError):  # It may be larger than the whole cache.
            self._models[key] = model


def _bytes_of(model: Model) -> int:
    parts = filter(None, [model.predictor, model.hours])
    size = sum(tensor.nbytes for part in parts for tensor in part.state_dict().values())
    return max(size, _LEAST_MODEL_BYTES)


_cache = _Cache(_CACHED_BYTES)


def make_room_for_batches() -> None:
    """An API keeps all the models of a batch. A worker needs that memory for its rounds."""
    _cache.start_anew(_CACHED_BYTES_FOR_BATCHES)


def load_model(version: ModelVersion) -> Model:
    """On this process's device."""
    key = version.id, str(device()), *version.inputs  # A series may be renamed.
    model = _cache.find(key)
    if model is None:
        [stored] = _CHECKPOINT.rows(cast(Session, object_session(version)), version.id)
        model = checkpoint.load(stored.weights, stored.manifest, device())
        _cache.keep(key, model)
    return model
