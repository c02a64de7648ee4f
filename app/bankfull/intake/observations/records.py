"""Stored observations as the arrays that models take."""

from collections.abc import Iterator
from datetime import date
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


def _packed(condition: str) -> Lookup:
    """Packing a series into one value spares Python an object for every day."""
    query = f"""
        SELECT string_agg(int4send(date - asked.first) || float8send(coalesce(value, 'NaN')), '')
            AS packed
        FROM observations
        WHERE series_id = asked.series AND date BETWEEN asked.first AND asked.last AND {condition}
    """
    return Lookup(query, series="int", first="date", last="date")


_ANY = _packed("true")
_USABLE = _packed(USABLE)
_SOUND = _packed(SOUND)
_PARTIAL = _packed("quality = 'incomplete' AND review IS NULL")


class StoredValues(NamedTuple):
    """One series' values in a period, in no particular order."""

    series_id: int
    offsets: Ints  # Days from the start of the period.
    values: Floats  # NaN where the row has none.


def stored_values(
    session: Session, ids: list[int], first: date, last: date, *, only_usable: bool = True
) -> Iterator[StoredValues]:
    """The values from `first` to `last` of each of these series that has any."""
    return _values_where(_USABLE if only_usable else _ANY, session, ids, first, last)


def sound_values(session: Session, series: StoredSeries) -> tuple[Days, Floats]:
    """All the days and values that nothing doubts, in order."""
    for stored in _values_where(_SOUND, session, [series.id], EARLIEST, LATEST):
        order = np.argsort(stored.offsets)
        return np.datetime64(EARLIEST) + stored.offsets[order].astype(int), stored.values[order]
    return np.empty(0, "datetime64[D]"), np.empty(0)


def _values_where(
    lookup: Lookup, session: Session, ids: list[int], first: date, last: date
) -> Iterator[StoredValues]:
    found = lookup.rows_of_each(session, [(series_id, first, last) for series_id in ids])
    for series_id, [row] in zip(ids, found, strict=True):
        if row.packed:
            pairs = np.frombuffer(row.packed, _DAY_AND_VALUE)
            yield StoredValues(series_id, pairs["day"], pairs["value"])


def load_record(
    session: Session, station: Station, series: tuple[Series, ...], first: date, last: date
) -> Record:
    """These series from `first` to `last`. What is set aside or rejected counts as missing."""
    return _record_where(_USABLE, session, station, series, first, last)


def partial_days(
    session: Session, station: Station, series: tuple[Series, ...], first: date, last: date
) -> Record:
    """The sums and means so far of the days that have too few readings, and no review."""
    record = _record_where(_PARTIAL, session, station, series, first, last)
    # A day is marked as incomplete whatever else is wrong with it.
    for one, values in zip(series, record.values, strict=True):
        values[is_impossible(one.variable, values)] = np.nan
    return record


def _record_where(
    lookup: Lookup,
    session: Session,
    station: Station,
    series: tuple[Series, ...],
    first: date,
    last: date,
) -> Record:
    row_by_id = {}
    for row, wanted in enumerate(series):
        if found := find_series(session, station, wanted.name):
            row_by_id[found.id] = row
    days = max((last - first).days + 1, 0)
    values = np.full((len(series), days), np.nan)
    for stored in _values_where(lookup, session, list(row_by_id), first, last):
        values[row_by_id[stored.series_id], stored.offsets] = stored.values
    return Record(first, series, values)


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
