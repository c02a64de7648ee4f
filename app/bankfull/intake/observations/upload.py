"""A file's way into the database, and the account given of it."""

from dataclasses import dataclass, field

import numpy as np
from sqlalchemy.orm import Session

from bankfull.foundation.errors import Invalid
from bankfull.intake.observations.schemas import (
    ColumnUsed,
    Counts,
    LeftOut,
    SeriesRead,
    UploadReply,
)
from bankfull.intake.observations.store import store
from bankfull.intake.observations.sub_daily import sent_as_readings
from bankfull.intake.reading import limits
from bankfull.intake.reading.interpret import Part, Reading, read
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.reading.series import Place, TimeSeries, assemble, by_station
from bankfull.stations.registry import ensure_station, find_station
from bankfull.stations.tables import Station


@dataclass(frozen=True)
class File:
    content: bytes
    name: str = ""
    options: ReadOptions = field(default_factory=ReadOptions)


def upload(
    session: Session, station_id: str | None, file: File, *, dry_run: bool = False
) -> UploadReply:
    """With no station, the file must name its own."""
    existing = find_station(session, station_id) if station_id else None
    reading = read(file.content, file.options, file.name, variables_of(existing))
    counts, daily = Counts(), {}
    with session.begin_nested() as attempt:
        # In order, so that two uploads cannot each hold a lock that the other needs.
        for name, parts in sorted(parts_by_station(reading, station_id).items()):
            station = ensure_station(session, name)
            daily[name] = store_parts(session, station, reading, parts, file.options, counts)
        if dry_run:
            attempt.rollback()
    return account(reading, daily, counts, dry_run=dry_run)


def variables_of(station: Station | None) -> dict[str, str]:
    return {series.name: series.variable for series in station.series} if station else {}


def store_parts(
    session: Session,
    station: Station,
    reading: Reading,
    parts: list[Part],
    options: ReadOptions,
    counts: Counts,
) -> list[TimeSeries]:
    has_times = any(part.stamps.has_time.any() for part in parts)
    sub_daily = sent_as_readings(session, station) if has_times else frozenset()
    place = Place(station.timezone, station.area_km2, sub_daily)
    return store(session, station, assemble(reading, parts, place, options), counts)


def parts_by_station(reading: Reading, station_id: str | None) -> dict[str, list[Part]]:
    found = by_station(reading)
    limits.check(
        len({(part.station, part.series) for part in reading.parts}), limits.SERIES, "series"
    )
    if station_id is None:
        if None in found:
            raise Invalid(
                "The file names no station. Give one with --station, or send it to "
                "/stations/{id}/observations."
            )
        return {str(name): parts for name, parts in found.items()}
    if len(found) <= 1:
        return {station_id: reading.parts}
    if station_id not in found:
        raise Invalid(
            f"The file holds {len(found)} stations, and {station_id} is none of them. To store "
            "them all, leave out --station, or send it to /observations."
        )
    reading.notes.append(f"Only {station_id} was taken, of the file's {len(found)} stations.")
    return {station_id: found[station_id]}


def account(
    reading: Reading, daily: dict[str, list[TimeSeries]], counts: Counts, *, dry_run: bool = False
) -> UploadReply:
    series = [_summary(station, one) for station, found in daily.items() for one in found]
    if not any(one.values for one in series):
        reading.notes.append(
            "The file holds nothing usable: it has no rows, or every value is missing."
        )
    if partial := sum(
        int(one.incomplete.sum())
        for found in daily.values()
        for one in found
        if one.incomplete is not None
    ):
        reading.notes.append(
            f"{partial} daily values have too few readings, and are marked incomplete."
        )
    used = dict.fromkeys(
        (p.title, p.series, p.variable, p.unit.name)
        for p in reading.parts
        if p.title not in reading.left_out
    )
    return UploadReply(
        **dict(counts),
        dry_run=dry_run,
        format=reading.format,
        columns_used=[
            ColumnUsed(column=_shown(c), series=s, variable=v, unit=u) for c, s, v, u in used
        ],
        columns_left_out=[
            LeftOut(column=_shown(c), reason=why) for c, why in reading.left_out.items()
        ],
        series=series,
        notes=list(dict.fromkeys(reading.notes)),
    )


def _shown(title: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in title[:200])


def _summary(station: str, series: TimeSeries) -> SeriesRead:
    values = series.values[np.isfinite(series.values)]
    return SeriesRead(
        station=station,
        series=series.name,
        unit=series.variable.unit,
        values=len(values),
        first_date=series.times[0].item(),
        last_date=series.times[-1].item(),
        lowest=values.min() if len(values) else None,
        highest=values.max() if len(values) else None,
    )
