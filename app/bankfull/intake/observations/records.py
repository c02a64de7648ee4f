"""Stored observations as the arrays that models take."""

from collections.abc import Iterator
from datetime import date
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from sqlalchemy.orm import Session

from bankfull.foundation.db.lookups import Lookup
from bankfull.foundation.fields import EARLIEST, LATEST
from bankfull.intake.observations.quality import is_impossible
from bankfull.intake.observations.tables import SOUND, USABLE
from bankfull.stations.registry import find_series
from bankfull.stations.tables import Station, StoredSeries
from bankfull_models.core.record import DAY, Days, Floats, Ints, Record, Series

_DAY_AND_VALUE = np.dtype([("day", ">i4"), ("value", ">f8")])


class _Kind(StrEnum):
    """Which of a series' values are wanted."""

    ANY = "any"
    USABLE = "usable"
    SOUND = "sound"
    PARTIAL = "partial"


# Packing a series into one value spares Python an object for every day.
_PACKED = Lookup(
    f"""SELECT string_agg(int4send(date - asked.first) || float8send(coalesce(value, 'NaN')), '')
            AS packed
        FROM observations
        WHERE series_id = asked.series AND date BETWEEN asked.first AND asked.last
            AND CASE asked.kind
                WHEN '{_Kind.USABLE}' THEN {USABLE}
                WHEN '{_Kind.SOUND}' THEN {SOUND}
                WHEN '{_Kind.PARTIAL}' THEN quality = 'incomplete' AND review IS NULL
                ELSE true END""",
    kind="text",
    series="int",
    first="date",
    last="date",
)


class _Wanted(NamedTuple):
    kind: str
    series_id: int
    first: date
    last: date


class StoredValues(NamedTuple):
    """One series' values in a period, in no particular order."""

    series_id: int
    offsets: Ints  # Days from the start of the period.
    values: Floats  # NaN where the row has none.


def stored_values(
    session: Session, ids: list[int], first: date, last: date, *, only_usable: bool = True
) -> Iterator[StoredValues]:
    """The values from `first` to `last` of each of these series that has any."""
    return _values_where(_Kind.USABLE if only_usable else _Kind.ANY, session, ids, first, last)


def sound_values(session: Session, series: StoredSeries) -> tuple[Days, Floats]:
    """All the days and values that nothing doubts, in order."""
    for stored in _values_where(_Kind.SOUND, session, [series.id], EARLIEST, LATEST):
        order = np.argsort(stored.offsets)
        return np.datetime64(EARLIEST) + stored.offsets[order].astype(int), stored.values[order]
    return np.empty(0, "datetime64[D]"), np.empty(0)


def _values_where(
    kind: _Kind, session: Session, ids: list[int], first: date, last: date
) -> Iterator[StoredValues]:
    wanted = [_Wanted(kind.value, series_id, first, last) for series_id in ids]
    return (stored for stored in _fetch(session, wanted) if len(stored.offsets))


def _fetch(session: Session, wanted: list[_Wanted]) -> Iterator[StoredValues]:
    for one, [row] in zip(wanted, _PACKED.rows_of_each(session, wanted), strict=True):
        pairs = np.frombuffer(row.packed or b"", _DAY_AND_VALUE)
        yield StoredValues(one.series_id, pairs["day"], pairs["value"])


def load_record(
    session: Session, station: Station, series: tuple[Series, ...], first: date, last: date
) -> Record:
    """These series from `first` to `last`. What is set aside or rejected counts as missing."""
    [record] = _records([_Kind.USABLE], session, station, series, first, last)
    return record


def whole_and_partial_days(
    session: Session, station: Station, series: tuple[Series, ...], first: date, last: date
) -> tuple[Record, Record]:
    """`load_record`, and the sums and means so far of unreviewed days with too few readings."""
    whole, partial = _records([_Kind.USABLE, _Kind.PARTIAL], session, station, series, first, last)
    # A day is marked as incomplete whatever else is wrong with it.
    for one, values in zip(series, partial.values, strict=True):
        values[is_impossible(one.variable, values)] = np.nan
    return whole, partial


def _records(
    kinds: list[_Kind],
    session: Session,
    station: Station,
    series: tuple[Series, ...],
    first: date,
    last: date,
) -> list[Record]:
    """A record of each kind, from one query."""
    stored = [find_series(session, station, one.name) for one in series]
    days = max((last - first).days + 1, 0)
    records = [Record(first, series, np.full((len(series), days), np.nan)) for _ in kinds]
    rows = []
    wanted = []
    for kind, record in zip(kinds, records, strict=True):
        for found, row in zip(stored, record.values, strict=True):
            if found:
                rows.append(row)
                wanted.append(_Wanted(kind.value, found.id, first, last))
    for row, fetched in zip(rows, _fetch(session, wanted), strict=True):
        row[fetched.offsets] = fetched.values
    return records


def whole_record(
    session: Session, station: Station, series: tuple[Series, ...], until: date | None = None
) -> Record:
    """From the target's first value to its last, or to `until` if that is earlier."""
    target = station.series_named(series[0].name)
    if target is None or target.first_date is None or target.last_date is None:
        return Record(station.today(), series, np.empty((len(series), 0)))
    last = min(target.last_date, until or target.last_date)
    return load_record(session, station, series, target.first_date, last)


def usable_days(session: Session, series: StoredSeries, first: date, last: date) -> Days:
    """The days from `first` to `last` that have a value which models may see."""
    found = list(stored_values(session, [series.id], first, last))
    offsets = found[0].offsets if found else np.empty(0, int)
    return np.datetime64(first) + offsets


def values_before(
    session: Session, series: StoredSeries, day: date, count: int
) -> list[float | None]:
    """The usable values of the `count` days before `day`, newest first; None where missing."""
    oldest_first: list[float | None] = [None] * count
    for stored in stored_values(session, [series.id], day - count * DAY, day - DAY):
        for offset, value in zip(stored.offsets.tolist(), stored.values.tolist(), strict=True):
            oldest_first[offset] = value
    return oldest_first[::-1]
