"""The pool's rivers, and which of them are kept back to test on.

The shipped network's weather is gauged basin means for MOPEX, ERA5-Land for Caravan, and
Météo-France's for CAMELS-FR.
"""

import zlib
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bankfull_models.core.errors import ModelError
from bankfull_models.core.record import Record, Series, Variable

SERIES = tuple(
    Series(variable.value, variable)
    for variable in (Variable.DISCHARGE, Variable.PRECIPITATION, Variable.TEMPERATURE)
)

_LOTS = 24
_LEAST_DAYS = 4 * 365


class Use(Enum):
    TRAINING = auto()
    CALIBRATION = auto()
    VALIDATION = auto()


class River(NamedTuple):
    source: str  # The name of its file.
    id: str
    record: Record

    @property
    def use(self) -> Use:
        """By its id alone, since a gauge may be in several files."""
        lot = zlib.crc32(self.id.encode()) % _LOTS
        return {0: Use.CALIBRATION, _LOTS // 2: Use.VALIDATION}.get(lot, Use.TRAINING)


def read_pool(folder: Path) -> list[River]:
    """Each `.npz` holds `river` (n), `date` (days), and an array (n, days) for each of `SERIES`."""
    rivers = []
    for path in sorted(folder.glob("*.npz")):
        with np.load(path) as arrays:
            start = arrays["date"][0].astype("datetime64[D]").item()
            values = np.stack([arrays[series.name] for series in SERIES], axis=1)
            for name, of_river in zip(arrays["river"].tolist(), values, strict=True):
                if np.isfinite(of_river[0]).sum() >= _LEAST_DAYS:
                    rivers.append(River(path.stem, name, Record(start, SERIES, of_river)))
    if not rivers:
        raise ModelError(f"{folder} holds no .npz file of rivers with four years of discharge.")
    return rivers
