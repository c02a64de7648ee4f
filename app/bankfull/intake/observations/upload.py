"""A file's way into the database."""

from sqlalchemy.orm import Session

from bankfull.foundation.errors import Invalid
from bankfull.intake.observations.files import File, context_of, under_present_names, variables_of
from bankfull.intake.observations.new_stations import notes_on_created
from bankfull.intake.observations.report import report_on
from bankfull.intake.observations.schemas import Counts, UploadReply
from bankfull.intake.observations.store import store
from bankfull.intake.observations.sub_daily import sent_as_readings
from bankfull.intake.reading import limits
from bankfull.intake.reading.interpret import ParsedFile, Part, read
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.reading.series import TimeSeries, assemble, by_station
from bankfull.stations.registry import ensure_station, find_station, present_id
from bankfull.stations.tables import Station


def upload(
    session: Session, station_id: str | None, file: File, *, dry_run: bool = False
) -> UploadReply:
    """Store a file, creating stations if need be. With no station, the file must name its own."""
    existing = _find(session, station_id) if station_id else None
    parsed = read(file.content, file.options, file.name, variables_of(existing))
    counts = Counts()
    daily = {}
    created = []
    with session.begin_nested() as attempt:
        # In order, so that two uploads cannot each hold a lock that the other needs.
        for given, parts in sorted(_parts_to_store(parsed, station_id).items()):
            if (station := _find(session, given, lock=True)) is None:
                station = ensure_station(session, given)
                created.append(given)
            if station.id != given:
                parsed.notes.append(f"{given} was renamed {station.id}, which has these values.")
            daily[station.id] = store_parts(session, station, parsed, parts, file.options, counts)
        if dry_run:
            attempt.rollback()
    reply = report_on(parsed, daily, counts, dry_run=dry_run)
    reply.created = created
    reply.notes = [*notes_on_created(session, created), *reply.notes]
    return reply


def _find(session: Session, station_id: str, *, lock: bool = False) -> Station | None:
    """By its id, or else by a former one, which it may have become while the lock was awaited."""
    station = find_station(session, station_id, lock=lock)
    return station or find_station(session, present_id(session, station_id), lock=lock)


def store_parts(
    session: Session,
    station: Station,
    parsed: ParsedFile,
    parts: list[Part],
    options: ReadOptions,
    counts: Counts,
) -> list[TimeSeries]:
    """Store one station's share of a file, add to `counts`, and return its daily series."""
    has_times = any(part.stamps.has_time.any() for part in parts)
    sub_daily = sent_as_readings(session, station) if has_times else frozenset()
    place = context_of(station, sub_daily)
    arrivals = assemble(parsed, under_present_names(station, parts), place, options)
    return store(session, station, arrivals, counts)


def _parts_to_store(parsed: ParsedFile, station_id: str | None) -> dict[str, list[Part]]:
    """By the id of the station that they go to."""
    distinct_series = {(part.station, part.series) for part in parsed.parts}
    limits.check(len(distinct_series), limits.SERIES, "series")
    in_file = by_station(parsed)
    if station_id is None:
        if None in in_file:
            raise Invalid(
                "The file names no station. Give one with --station, or send it to "
                "/stations/{id}/observations."
            )
        return {str(name): parts for name, parts in in_file.items()}
    if len(in_file) <= 1:
        return {station_id: parsed.parts}
    if station_id not in in_file:
        raise Invalid(
            f"The file holds {len(in_file)} stations, and {station_id} is none of them. To store "
            "them all, leave out --station, or send it to /observations."
        )
    parsed.notes.append(f"Only {station_id} was taken, of the file's {len(in_file)} stations.")
    return {station_id: in_file[station_id]}
