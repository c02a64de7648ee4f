"""A stretch of one series' stored readings, changed in memory and then written back."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from sqlalchemy.orm import Session

from bankfull.foundation.db.database import driver_connection
from bankfull.intake.observations.journal import Change, Kept
from bankfull.intake.observations.quality import Review
from bankfull.intake.observations.reading_checks import Findings, check_readings, checked_days
from bankfull.intake.reading.table import Cells
from bankfull.intake.reading.time_series import TimeSeries
from bankfull.stations.tables import StoredSeries
from bankfull_models.core.record import Days, Floats, Mask, Variable

_BETWEEN = """
    SELECT extract(epoch FROM time)::int8, coalesce(value, 'NaN'), coalesce(flag, ''),
        quality, review, own_review
    FROM sub_daily_readings
    WHERE series_id = %s AND time >= to_timestamp(%s) AND time < to_timestamp(%s) ORDER BY time
"""
_LOADED_COLUMNS = 6
_COPY = "COPY sub_daily_readings (series_id, time, value, flag, quality, review, own_review)"
_UPDATE = """
    UPDATE sub_daily_readings
    SET (value, flag, quality, review, own_review)
        = (new.value, new.flag, new.quality, new.review, new.own_review)
    FROM unnest(%s::timestamptz[], %s::float8[], %s::text[], %s::text[], %s::text[], %s::text[])
        AS new(time, value, flag, quality, review, own_review)
    WHERE series_id = %s AND sub_daily_readings.time = new.time
"""


@dataclass
class ReadingLedger:
    """A series' readings as arrays, in order of time."""

    series: StoredSeries
    times: Days  # Seconds in UTC.
    values: Floats  # NaN where missing.
    flags: Cells  # Empty where there is none.
    quality: Cells
    review: Cells
    own_review: Cells
    exists: Mask  # The database has a row for the reading.
    dirty: Mask = field(init=False)  # The reading must be written.

    def __post_init__(self) -> None:
        self.dirty = np.zeros(len(self.times), bool)

    @classmethod
    def load(cls, session: Session, series: StoredSeries, period: Days) -> Self:
        """`period` holds two instants: the first that counts, and the first that does not."""
        arguments = [series.id, *period.astype(int).tolist()]
        rows = driver_connection(session).execute(_BETWEEN, arguments, binary=True).fetchall()
        columns = np.array(rows, object).reshape(len(rows), _LOADED_COLUMNS).T
        seconds, values, flags, quality, review, own_review = columns
        return cls(
            series,
            times=seconds.astype(int).astype("datetime64[s]"),
            values=values.astype(float),
            flags=flags,
            quality=quality,
            review=review,
            own_review=own_review,
            exists=np.ones(len(rows), bool),
        )

    @property
    def rejected_with_day(self) -> Mask:
        return np.asarray((self.review == Review.REJECTED) & (self.own_review != Review.REJECTED))

    def with_entered(self, new: TimeSeries) -> Self:
        """A ledger with these readings laid over this one's. What is new or changed is `dirty`."""
        merged = self._spread_over(np.union1d(self.times, new.times))
        rows = np.searchsorted(merged.times, new.times)
        same_value = np.isclose(merged.values[rows], new.values, rtol=0, atol=0, equal_nan=True)
        # A file with no flags does not erase those of a value that it repeats.
        flags = np.where(same_value, merged.flags[rows], "") if new.flags is None else new.flags

        merged.dirty[rows] = ~merged.exists[rows] | ~same_value | (flags != merged.flags[rows])
        merged.values[rows] = new.values
        merged.flags[rows] = flags
        for marks in (merged.quality, merged.review, merged.own_review):
            marks[rows[~same_value]] = None
        return merged

    def change_from(self, earlier: Self, sent: Days) -> Change:
        """What `with_entered` has done to that ledger with readings at these times."""
        times = self.times[self.dirty]
        replaced = np.isin(earlier.times, times)
        _, *columns = earlier._columns(replaced)
        seconds = earlier.times[replaced].astype(int).tolist()
        before = {time: row for time, *row in zip(seconds, *columns, strict=True)}
        repeated = np.setdiff1d(sent, times).astype(int)
        values = self.values[self.dirty]
        return Change(self.series.id, Kept.READINGS, times.astype(int), values, before, repeated)

    def check(self, timezone: str, *, continues: bool) -> tuple[Cells, TimeSeries]:
        """Each reading's quality, and the days that the readings make. A review overrides both.

        A rejected reading counts as missing, so that it confirms no other.
        """
        rejected = self.review == Review.REJECTED
        accepted = self.review == Review.ACCEPTED
        values = np.where(rejected, np.nan, self.values)
        variable = Variable(self.series.variable)
        readings = TimeSeries(self.series.name, variable, self.times, values, self.flags)
        found = check_readings(readings)
        standing = Findings(found.quality.copy(), found.left_out & ~accepted)
        standing.quality[accepted] = None
        days = checked_days(readings, standing, timezone, continues=continues)
        return np.where(rejected, self.quality, found.quality), days

    def take_findings(self, quality: Cells, trusted: Mask) -> None:
        """Take the checks' findings on the `trusted` readings, which had their whole context."""
        changed = trusted & (quality != self.quality)
        self.quality[changed] = quality[changed]
        self.dirty[changed] = True

    def save(self, session: Session) -> None:
        connection = driver_connection(session)
        changed = self.dirty & self.exists
        added = self.dirty & ~self.exists
        if changed.any():
            connection.execute(_UPDATE, [*self._columns(changed), self.series.id])
        if added.any():
            series_id = self.series.id  # An ORM attribute is slow to read for every row.
            with connection.cursor().copy(f"{_COPY} FROM STDIN") as copy:
                for row in zip(*self._columns(added), strict=True):
                    copy.write_row((series_id, *row))

    def _spread_over(self, times: Days) -> Self:
        """A copy with an empty entry for each of `times` that this one lacks."""
        rows = np.searchsorted(times, self.times)

        def spread(column: np.ndarray[Any, Any], empty: object) -> Any:
            wider = np.full(len(times), empty, dtype=column.dtype)
            wider[rows] = column
            return wider

        return type(self)(
            self.series,
            times,
            values=spread(self.values, np.nan),
            flags=spread(self.flags, ""),
            quality=spread(self.quality, None),
            review=spread(self.review, None),
            own_review=spread(self.own_review, None),
            exists=spread(self.exists, False),
        )

    def _columns(self, rows: Mask) -> list[list[Any]]:
        """Some readings as the database's driver takes them, in the order of their table."""
        values = self.values[rows].astype(object)
        values[np.isnan(self.values[rows])] = None
        marks = self.flags, self.quality, self.review, self.own_review
        return [
            np.datetime_as_string(self.times[rows], timezone="UTC").tolist(),
            values.tolist(),
            *([str(mark) if mark else None for mark in column[rows]] for column in marks),
        ]
