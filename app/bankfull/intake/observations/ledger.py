"""A stretch of one stored series, changed in memory and then written back."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
from sqlalchemy import or_, select
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import driver_connection
from bankfull.intake.observations.records import packed_values
from bankfull.intake.observations.schemas import Counts
from bankfull.intake.observations.tables import Observation, Quality
from bankfull.intake.reading.series import TimeSeries
from bankfull.intake.reading.table import Cells
from bankfull.stations.tables import StoredSeries
from bankfull_models.core.record import Floats, Mask

_UPDATE = """
    UPDATE observations
    SET (value, flag, quality, review) = (new.value, new.flag, new.quality, new.review)
    FROM unnest(%s::date[], %s::float8[], %s::text[], %s::text[], %s::text[])
        AS new(date, value, flag, quality, review)
    WHERE series_id = %s AND observations.date = new.date
"""
_KEEP_HISTORY = """
    INSERT INTO observation_revisions (series_id, date, value, flag, replaced_at)
    SELECT series_id, date, value, flag, %s FROM observations
    WHERE series_id = %s AND date = ANY(%s::date[]) AND quality IS DISTINCT FROM 'incomplete'
"""


@dataclass
class Ledger:
    """Each array has an entry for every day from `first`."""

    series: StoredSeries
    first: date
    exists: Mask
    values: Floats
    flags: Cells
    quality: Cells
    review: Cells
    revised: Mask = field(init=False)
    dirty: Mask = field(init=False)

    def __post_init__(self) -> None:
        self.revised, self.dirty = np.zeros((2, len(self.values)), bool)

    @classmethod
    def load(cls, session: Session, series: StoredSeries, first: date, last: date) -> "Ledger":
        size = (last - first).days + 1
        flags, quality, review = np.full((3, size), None, dtype=object)
        ledger = cls(
            series, first, np.zeros(size, bool), np.full(size, np.nan), flags, quality, review
        )
        for _, days, values in packed_values(session, [series.id], first, last, only_usable=False):
            ledger.exists[days], ledger.values[days] = True, values
        if ledger.exists.any():
            texts = Observation.flag, Observation.quality, Observation.review
            marked = select(Observation.date, *texts).where(or_(*(t.is_not(None) for t in texts)))
            own = marked.where(
                Observation.series_id == series.id, Observation.date.between(first, last)
            )
            for day, *marks in session.execute(own):
                row = (day - first).days
                flags[row], quality[row], review[row] = marks
        return ledger

    def enter(self, new: TimeSeries, counts: Counts) -> None:
        rows = (new.times - np.datetime64(self.first)).astype(int)
        old, exists, absent = self.values[rows], self.exists[rows], np.isnan(new.values)
        same_value = (old == new.values) | (np.isnan(old) & absent)
        # A file with no flags does not erase those of a value that it repeats.
        flags = self.flags[rows] if new.flags is None else new.flags.copy()
        flags[~same_value if new.flags is None else new.flags == ""] = None
        was_incomplete = self.quality[rows] == Quality.INCOMPLETE
        incomplete = np.zeros(len(rows), bool) if new.incomplete is None else new.incomplete
        differs = ~same_value | (flags != self.flags[rows]) | (incomplete != was_incomplete)
        had_value = ~np.isnan(old)

        counts.stored += int((differs & ~had_value & ~absent).sum())
        counts.changed += int((differs & had_value).sum())
        counts.unchanged += int((~differs & had_value).sum())
        counts.missing += int((absent & ~had_value).sum())
        self.review[rows[~same_value]] = None
        self.quality[rows[was_incomplete]] = None
        self.quality[rows[incomplete]] = Quality.INCOMPLETE
        self.values[rows], self.flags[rows] = new.values, flags
        self.dirty[rows[differs]], self.revised[rows[differs & exists]] = True, True

    def take_findings(self, quality: Cells, trusted: slice) -> None:
        """Take the checks' findings on the days that had their whole context."""
        news = np.zeros(len(quality), bool)
        news[trusted] = (quality != self.quality)[trusted]
        news &= self.quality != Quality.INCOMPLETE
        self.quality[news], self.dirty[news] = quality[news], True

    def save(self, session: Session) -> None:
        connection, own = driver_connection(session), self.series.id
        if self.revised.any():
            connection.execute(_KEEP_HISTORY, [now(), own, self._columns(self.revised)[0]])
        if (changed := self.dirty & self.exists).any():
            connection.execute(_UPDATE, [*self._columns(changed), own])
        if (added := self.dirty & ~self.exists).any():
            with connection.cursor().copy("COPY observations FROM STDIN") as copy:
                for row in zip(*self._columns(added), strict=True):
                    copy.write_row((own, *row))

    def _columns(self, rows: Mask) -> list[list[object]]:
        days = np.datetime64(self.first) + np.flatnonzero(rows)
        values = self.values[rows].astype(object)
        values[np.isnan(self.values[rows])] = None
        quality = [found and str(found) for found in self.quality[rows]]
        return [
            days.tolist(),
            values.tolist(),
            self.flags[rows].tolist(),
            quality,
            self.review[rows].tolist(),
        ]
