"""What an upload changes, kept so that it can be undone."""

import json
import zlib
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple, Self

import numpy as np

from bankfull.intake.observations.tables import UploadChange
from bankfull_models.core.record import Floats, Ints


class Kept(StrEnum):
    """The tables that an upload writes."""

    DAYS = "observations"
    READINGS = "sub_daily_readings"
    LOGGED_RAIN = "logged_rain"

    @property
    def columns(self) -> tuple[str, ...]:
        """Those beside the series and the time."""
        if self is Kept.LOGGED_RAIN:
            return ("value",)
        last = "made_from" if self is Kept.DAYS else "own_review"
        return "value", "flag", "quality", "review", last


class Change(NamedTuple):
    """What an upload wrote of one series in one table."""

    series_id: int
    kept: Kept
    times: Ints  # Rising: days or seconds since 1970.
    values: Floats  # As the upload left them, and NaN where missing.
    before: dict[int, list[Any]]  # A time → its row's `kept.columns`. The others had no row.
    repeated: Ints  # The times for which it sent what was there, and so vouches for it.

    @classmethod
    def of(cls, row: UploadChange) -> Self:
        before = dict(json.loads(zlib.decompress(row.before)))
        times = row.times.cumsum().astype(int)
        repeated = row.repeated.cumsum().astype(int)
        return cls(row.series_id, Kept(row.kept), times, row.values, before, repeated)

    def as_row(self, upload_id: int) -> UploadChange:
        """Times are kept as their steps, which deflate to almost nothing."""
        before = json.dumps(list(self.before.items())).encode()
        return UploadChange(
            upload_id=upload_id,
            series_id=self.series_id,
            kept=self.kept,
            times=np.diff(self.times, prepend=0),
            values=self.values,
            before=zlib.compress(before, zlib.Z_BEST_SPEED),
            repeated=np.diff(self.repeated, prepend=0),
        )


@dataclass
class Journal:
    """What one upload has done to one station."""

    changes: list[Change] = field(default_factory=list)
    new_series: list[int] = field(default_factory=list)  # Their ids.

    def add(self, change: Change) -> None:
        if len(change.times) or len(change.repeated):
            self.changes.append(change)

    @property
    def has_new_readings(self) -> bool:
        return any(len(one.times) for one in self.changes if one.kept is Kept.READINGS)
