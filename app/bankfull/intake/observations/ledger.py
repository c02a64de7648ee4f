"""A stretch of one stored series, changed in memory and then written back."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple, Self

import numpy as np
from sqlalchemy import or_, select
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import driver_connection
from bankfull.intake.observations.journal import Change, Kept
from bankfull.intake.observations.quality import Quality, Review
from bankfull.intake.observations.records import stored_values
from bankfull.intake.observations.schemas import Counts
from bankfull.intake.observations.tables import SET_ASIDE, MadeFrom, Observation
from bankfull.intake.reading.table import Cells
from bankfull.intake.reading.time_series import TimeSeries
from bankfull.stations.tables import StoredSeries
from bankfull_models.core.record import DAY, Days, Floats, Ints, Mask, Variable

_COPY = "COPY observations (series_id, date, value, flag, quality, review, made_from) FROM STDIN"
_COPY_BARE = "COPY observations (series_id, date, value) FROM STDIN BINARY"
_COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_COPY_TRAILER = b"\xff\xff"
_POSTGRES_EPOCH = date(2000, 1, 1)
_BARE_ROW = np.dtype(
    [
        ("fields", ">i2"),
        ("series_bytes", ">i4"),
        ("series", ">i4"),
        ("day_bytes", ">i4"),
        ("day", ">i4"),
        ("value_bytes", ">i4"),
        ("value", ">f8"),
    ]
)
_UPDATE = """
    UPDATE observations
    SET (value, flag, quality, review, made_from)
        = (new.value, new.flag, new.quality, new.review, new.made_from)
    FROM unnest(%s::date[], %s::float8[], %s::text[], %s::text[], %s::text[], %s::text[])
        AS new(date, value, flag, quality, review, made_from)
    WHERE series_id = %s AND observations.date = new.date
"""
_KEEP_HISTORY = """
    INSERT INTO observation_revisions (series_id, date, value, flag, replaced_at)
    SELECT series_id, date, value, flag, %s FROM observations
    WHERE series_id = %s AND date = ANY(%s::date[]) AND quality IS DISTINCT FROM 'incomplete'
"""


class _Columns(NamedTuple):
    """Some observations as the database's driver takes them, in the order of their table."""

    days: list[date]
    values: list[float | None]
    flags: list[str | None]
    quality: list[str | None]
    review: list[str | None]
    made_from: list[str | None]


@dataclass
class Ledger:
    """A series' observations as arrays, each with an entry for every day from `first`."""

    series: StoredSeries
    first: date
    exists: Mask  # The database has a row for the day, if only for a flag.
    values: Floats  # NaN where missing.
    flags: Cells
    quality: Cells
    review: Cells
    made_from: Cells
    dirty: Mask = field(init=False)  # The day must be written.
    revised: Mask = field(init=False)  # The day's stored row must go into the history first.
    change: Change | None = field(init=False, default=None)  # What `enter` did.

    def __post_init__(self) -> None:
        self.dirty = np.zeros(len(self.values), bool)
        self.revised = np.zeros(len(self.values), bool)

    @classmethod
    def load(cls, session: Session, series: StoredSeries, first: date, last: date) -> Self:
        size = (last - first).days + 1
        ledger = cls(
            series,
            first,
            exists=np.zeros(size, bool),
            values=np.full(size, np.nan),
            flags=np.full(size, None, dtype=object),
            quality=np.full(size, None, dtype=object),
            review=np.full(size, None, dtype=object),
            made_from=np.full(size, None, dtype=object),
        )
        for stored in stored_values(session, [series.id], first, last, only_usable=False):
            ledger.exists[stored.offsets] = True
            ledger.values[stored.offsets] = stored.values
        if ledger.exists.any():
            ledger._load_marks(session)
        return ledger

    @property
    def last(self) -> date:
        return self.first + (len(self.values) - 1) * DAY

    @property
    def variable(self) -> Variable:
        return Variable(self.series.variable)

    def came_as_daily(self, days: Days) -> Mask:
        """Which of these days were last sent as a daily value, or withdrawn as one."""
        rows = self._rows_of(days)
        return np.asarray(self.exists[rows] & ~self.made_from[rows].astype(bool))

    def is_usable(self, days: Days) -> Mask:
        """`USABLE`, for these days."""
        rows = self._rows_of(days)
        passes_checks = ~np.isin(self.quality[rows], SET_ASIDE)
        review = self.review[rows]
        is_trusted = np.where(review.astype(bool), review == Review.ACCEPTED, passes_checks)
        return np.asarray(np.isfinite(self.values[rows]) & is_trusted)

    def would_change(self, new: TimeSeries) -> Mask:
        """Which of these daily values are news, if only by where they come from."""
        rows = self._rows_of(new.times)
        has_other_origin = self.exists[rows] & (_origins(new) != self.made_from[rows])
        return np.asarray(self._differs(new) | has_other_origin)

    def enter(self, new: TimeSeries, counts: Counts) -> None:
        """Lay daily values over the stored ones, and add what became of them to `counts`."""
        rows = self._rows_of(new.times)
        had_value = ~np.isnan(self.values[rows])
        has_value = ~np.isnan(new.values)
        differs = self._differs(new)

        counts.stored += int((~had_value & has_value).sum())
        counts.missing += int((~had_value & ~has_value).sum())
        counts.changed += int((had_value & differs).sum())
        counts.withdrawn += int((had_value & ~has_value).sum())
        counts.unchanged += int((had_value & ~differs).sum())

        is_news = self.would_change(new)
        self._note_change(new[is_news], repeated=new.times[~is_news])
        self.dirty[rows[is_news]] = True
        self.revised[rows[differs & self.exists[rows]]] = True
        replaced = rows[~self._has_same_value(new)]
        self.review[replaced] = None
        self.quality[replaced[self.quality[replaced] == Quality.OFF_RANGE]] = None
        self.flags[rows] = self._flags_after(new)
        self.values[rows] = new.values
        self.made_from[rows] = _origins(new)
        self.quality[rows[self.quality[rows] == Quality.INCOMPLETE]] = None
        self.quality[rows[_incomplete(new)]] = Quality.INCOMPLETE

    def take_findings(self, findings: Cells, trusted: slice) -> None:
        """Take the checks' findings on the `trusted` days, which had their whole context."""
        changed = np.zeros(len(findings), bool)
        changed[trusted] = findings[trusted] != self.quality[trusted]
        changed &= self.quality != Quality.INCOMPLETE
        # Only their upload showed those days as one stretch.
        changed &= self.quality != Quality.OFF_RANGE
        self.quality[changed] = findings[changed]
        self.dirty[changed] = True

    def doubt_as_off_range(self, days: Days) -> None:
        rows = self._rows_of(days)
        rows = rows[~np.isin(self.quality[rows], SET_ASIDE)]
        self.quality[rows] = Quality.OFF_RANGE
        self.dirty[rows] = True

    def count_doubts(self, days: Days, counts: Counts) -> None:
        """Add to `counts` how many of these days are set aside, and how many only suspect."""
        quality = self.quality[self._rows_of(days)]
        doubted = int(quality.astype(bool).sum())
        set_aside = sum(int((quality == reason).sum()) for reason in SET_ASIDE)
        counts.set_aside += set_aside
        counts.suspect += doubted - set_aside

    def save(self, session: Session) -> None:
        connection = driver_connection(session)
        changed = self.dirty & self.exists
        added = self.dirty & ~self.exists
        if self.revised.any():
            keep_history(session, self.series.id, self._columns(self.revised).days)
        if changed.any():
            connection.execute(_UPDATE, [*self._columns(changed), self.series.id])
        marks = self.flags, self.quality, self.review, self.made_from
        is_bare = added & np.isfinite(self.values)
        is_bare &= ~np.any([mark.astype(bool) for mark in marks], axis=0)
        if is_bare.any():
            with connection.cursor().copy(_COPY_BARE) as copy:
                copy.write(self._packed(is_bare))
        added &= ~is_bare
        if added.any():
            series_id = self.series.id  # An ORM attribute is slow to read for every row.
            with connection.cursor().copy(_COPY) as copy:
                for row in zip(*self._columns(added), strict=True):
                    copy.write_row((series_id, *row))

    def _packed(self, rows: Mask) -> bytes:
        """Values with no marks in COPY's binary format, which spares Python an object for each."""
        packed = np.zeros(np.count_nonzero(rows), _BARE_ROW)
        packed["fields"] = 3
        packed["series_bytes"] = packed["day_bytes"] = 4
        packed["value_bytes"] = 8
        packed["series"] = self.series.id
        packed["day"] = (self.first - _POSTGRES_EPOCH).days + np.flatnonzero(rows)
        packed["value"] = self.values[rows]
        return _COPY_HEADER + packed.tobytes() + _COPY_TRAILER

    def _note_change(self, new: TimeSeries, repeated: Days) -> None:
        replaced = np.zeros(len(self.values), bool)
        replaced[self._rows_of(new.times)] = True
        days, *columns = self._columns(replaced & self.exists)
        times = np.array(days, "datetime64[D]").astype(int).tolist()
        before = dict(zip(times, map(list, zip(*columns, strict=True)), strict=True))
        self.change = Change(
            self.series.id,
            Kept.DAYS,
            new.times.astype(int),
            new.values,
            before,
            repeated.astype(int),
        )

    def _has_same_value(self, new: TimeSeries) -> Mask:
        stored = self.values[self._rows_of(new.times)]
        return np.asarray((stored == new.values) | (np.isnan(stored) & np.isnan(new.values)))

    def _flags_after(self, new: TimeSeries) -> Cells:
        if new.flags is None:
            # A file with no flags does not erase those of a value that it repeats.
            flags = self.flags[self._rows_of(new.times)]
            flags[~self._has_same_value(new)] = None
        else:
            flags = new.flags.copy()
            flags[flags == ""] = None
        return flags

    def _differs(self, new: TimeSeries) -> Mask:
        rows = self._rows_of(new.times)
        has_other_flag = self._flags_after(new) != self.flags[rows]
        was_incomplete = self.quality[rows] == Quality.INCOMPLETE
        has_other_cover = _incomplete(new) != was_incomplete
        return np.asarray(~self._has_same_value(new) | has_other_flag | has_other_cover)

    def _load_marks(self, session: Session) -> None:
        marks = Observation.flag, Observation.quality, Observation.review, Observation.made_from
        marked = (
            select(Observation.date, *marks)
            .where(or_(*(mark.is_not(None) for mark in marks)))
            .where(Observation.series_id == self.series.id)
            .where(Observation.date.between(self.first, self.last))
        )
        for day, flag, quality, review, made_from in session.execute(marked):
            row = (day - self.first).days
            self.flags[row] = flag
            self.quality[row] = quality
            self.review[row] = review
            self.made_from[row] = made_from

    def _rows_of(self, days: Days) -> Ints:
        return (days - np.datetime64(self.first)).astype(int)

    def _columns(self, rows: Mask) -> _Columns:
        days = np.datetime64(self.first) + np.flatnonzero(rows)
        values = self.values[rows].astype(object)
        values[np.isnan(self.values[rows])] = None
        return _Columns(
            days=days.tolist(),
            values=values.tolist(),
            flags=self.flags[rows].tolist(),
            quality=[None if finding is None else str(finding) for finding in self.quality[rows]],
            review=self.review[rows].tolist(),
            made_from=self.made_from[rows].tolist(),
        )


def keep_history(session: Session, series_id: int, days: list[date]) -> None:
    """Before these days' stored values are replaced."""
    driver_connection(session).execute(_KEEP_HISTORY, [now(), series_id, days])


def _incomplete(days: TimeSeries) -> Mask:
    return np.zeros(len(days.times), bool) if days.incomplete is None else days.incomplete


def _origins(days: TimeSeries) -> Cells:
    """Each day's `made_from`."""
    origins = np.full(len(days.times), None, dtype=object)
    if days.is_from_readings:
        origins[:] = MadeFrom.READINGS.value
    if days.doubted is not None:
        origins[days.doubted] = MadeFrom.DOUBTED_READINGS.value
    return origins
