"""What an upload changes, kept so that it can be undone."""

import json
import zlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from bankfull.intake.observations.tables import UploadChange
from bankfull_models.core.record import Floats, Ints

# A stored value as it was: the value, its flag, its quality, its review, and where it was made
# from or, for a reading, its own review.
StoredRow = list[Any]


class Change(NamedTuple):
    """The days or the readings of one series that an upload wrote."""

    series_id: int
    of_readings: bool
    times: Ints  # Rising: days or seconds since 1970.
    values: Floats  # As the upload left them, and NaN where missing.
    before: dict[int, StoredRow]  # By time. The others had no row.

    @classmethod
    def of(cls, row: UploadChange) -> Self:
        before = dict(json.loads(zlib.decompress(row.before)))
        return cls(row.series_id, row.of_readings, row.times.astype(int), row.values, before)

    def as_row(self, upload_id: int) -> UploadChange:
        before = json.dumps(list(self.before.items())).encode()
        return UploadChange(
            upload_id=upload_id,
            series_id=self.series_id,
            of_readings=self.of_readings,
            times=self.times,
            values=self.values,
            before=zlib.compress(before, zlib.Z_BEST_SPEED),
        )


@dataclass
class Journal:
    """What one upload has done to one station."""

    changes: list[Change] = field(default_factory=list)
    new_series: list[int] = field(default_factory=list)  # Their ids.

    def add(self, change: Change) -> None:
        if len(change.times):
            self.changes.append(change)
