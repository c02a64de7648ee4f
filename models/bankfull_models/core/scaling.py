"""The statistics that a model takes from its training record, and the form that is saved."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from bankfull_models.core.record import Floats, Record

# As a checkpoint's manifest holds them. The keys are part of its format.
FlatScaling = dict[str, Floats]

NEGLIGIBLE_SPREAD = 1e-9


@dataclass(frozen=True)
class Scaling:
    """Arrays that are saved under the names of their fields, so no field may be renamed."""

    def flatten(self, prefix: str = "") -> FlatScaling:
        return {prefix + field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def unflatten(cls, saved: FlatScaling, prefix: str = "") -> Self:
        return cls(**{field.name: saved[prefix + field.name] for field in fields(cls)})


@dataclass(frozen=True)
class Standardisation(Scaling):
    """Each series' mean, standard deviation and lowest value, in its own unit."""

    mean: Floats  # (series,)
    spread: Floats  # (series,)
    low: Floats  # (series,)


def standardisation(record: Record) -> Standardisation:
    """The statistics of the known values. A series that never varies gets a spread of 1."""
    values = np.ma.masked_invalid(record.values)
    spread = values.std(axis=1).filled(0)
    return Standardisation(
        mean=values.mean(axis=1).filled(0),
        spread=np.where(spread > NEGLIGIBLE_SPREAD, spread, 1),
        low=values.min(axis=1).filled(0),
    )
