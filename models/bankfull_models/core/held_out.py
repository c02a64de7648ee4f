"""Forecasts of a model's own training years, each by networks that had left that part out."""

import io
from dataclasses import dataclass
from typing import Self

import numpy as np

from bankfull_models.core.forecast import LOGITS, Forecast
from bankfull_models.core.record import Floats, Ints

PEAK_HOURS = 24
KEPT_DAYS = 20 * 365

_KEPT_KNOTS = slice(None, None, 8)
_LARGEST_HALF = float(np.finfo(np.float16).max)


@dataclass(frozen=True)
class HeldOut:
    """Of the next day, or of the highest reading within `PEAK_HOURS`. It is stored, thinned.

    The calibration, and the weights of a blend, were fitted to these same forecasts.
    """

    times: Ints  # (n,), in order: days or seconds since 1970
    latest: Floats  # (n,): the newest value that each knew
    changes: Floats  # (n, some knots): from `latest`, in `unit`
    unit: float

    @classmethod
    def of(cls, times: Ints, latest: Floats, change: Forecast, unit: float) -> Self:
        thinned = np.clip(change.knots[:, _KEPT_KNOTS], -_LARGEST_HALF, _LARGEST_HALF)
        return cls(times, latest, thinned.astype(np.float16), unit)

    def forecast(self) -> Forecast:
        kept = LOGITS[_KEPT_KNOTS]
        to_all = np.array([np.interp(LOGITS, kept, one) for one in np.eye(len(kept))])
        changes = np.maximum.accumulate(self.changes.astype(float) @ to_all, axis=1)
        return Forecast(self.latest[:, None] + changes * self.unit)

    def to_bytes(self) -> bytes:
        file = io.BytesIO()
        np.savez_compressed(
            file, times=self.times, latest=self.latest, changes=self.changes, unit=self.unit
        )
        return file.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        with np.load(io.BytesIO(content)) as saved:
            return cls(saved["times"], saved["latest"], saved["changes"], float(saved["unit"]))
