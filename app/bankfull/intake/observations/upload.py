"""A file's way into the database."""

from functools import partial
from typing import NamedTuple

from sqlalchemy.orm import Session

from bankfull.foundation.errors import Invalid
from bankfull.intake.observations.files import File
from bankfull.intake.observations.fitting import context_of, under_present_names, variables_of
from bankfull.intake.observations.history import record_upload
from bankfull.intake.observations.journal import Journal
from bankfull.intake.observations.new_stations import notes_on_created
from bankfull.intake.observations.report import report_on
from bankfull.intake.observations.schemas import Counts, UploadReply
from bankfull.intake.observations.store import store
from bankfull.intake.observations.sub_daily import sent_as_readings
from bankfull.intake.reading import limits
from bankfull.intake.reading.interpret import read
from bankfull.intake.reading.parts import ParsedFile, Part
from bankfull.intake.reading.preview import explaining
from bankfull.intake.reading.saved import OtherColumns, SavedOptions
from bankfull.intake.reading.series import assemble, by_station
from bankfull.intake.reading.time_series import TimeSeries
from bankfull.stations.registry import ensure_station, find_station, present_id
from bankfull.stations.tables import Station


class Handling(NamedTuple):
    """What is to be done with a file, beside reading it."""

    sender: str | None = None  # With none, the upload is not listed.
    dry_run: bool = False
    uses_saved_options: bool = True
    saves_options: bool = False
    gives_outline: bool = False


_UNLISTED = Handling()


def upload(
    session: Session, station_id: str | None, file: File, handling: Handling = _UNLISTED
) -> UploadReply:
    """Store a file, creating stations if need be. With no station, the file must name its own."""
    if handling.saves_options and station_id is None:
        raise Invalid("Options are saved with one station. Name it.")
    command = f"import --station {station_id}" if station_id else "import"
    existing = _find(session, station_id) if station_id else None
    with explaining(file.content, file.name, file.options, command):
        parsed = _read_for(existing, file, handling)

    counts = Counts()
    daily = {}
    journals = {}
    created = []
    with session.begin_nested() as attempt:
        # In order, so that two uploads cannot each hold a lock that the other needs.
        for given, parts in sorted(_parts_to_store(parsed, station_id).items()):
            if (station := _find(session, given, lock=True)) is None:
                station = ensure_station(session, given)
                created.append(given)
            if station.id != given:
                parsed.notes.append(f"{given} was renamed {station.id}, which has these values.")
            if station_id is None and station.read_options and handling.uses_saved_options:
                _check_needs_no_options(station, parsed)
            with explaining(file.content, file.name, file.options, command):
                arrivals = _arrivals(session, station, parsed, parts)
            journals[station.id] = Journal()
            daily[station.id] = store(session, station, arrivals, counts, journals[station.id])
            if handling.saves_options:
                station.read_options = parsed.read_with.model_dump(
                    mode="json", exclude_defaults=True
                )
        if handling.dry_run:
            attempt.rollback()

    reply = report_on(parsed, daily, counts, with_outline=handling.gives_outline)
    reply.dry_run = handling.dry_run
    reply.created = created
    reply.notes = [*notes_on_created(session, created), *reply.notes]
    if handling.sender and journals and not handling.dry_run:
        reply.upload = record_upload(session, handling.sender, file.name, reply, journals)
    return reply


def _read_for(station: Station | None, file: File, handling: Handling) -> ParsedFile:
    """Options that are to be saved add to the earlier ones, or replace those of other columns."""
    with_saved = partial(read, file.content, file.options, file.name, variables_of(station))
    if station is None or station.read_options is None or not handling.uses_saved_options:
        return with_saved(None)
    try:
        return with_saved(SavedOptions.model_validate(station.read_options))
    except OtherColumns:
        if not handling.saves_options:
            raise
    return with_saved(None)


def _check_needs_no_options(station: Station, parsed: ParsedFile) -> None:
    """A file that names its stations is read before they are known."""
    saved = SavedOptions.model_validate(station.read_options)
    is_alike = (saved.format, saved.columns) == (parsed.format, parsed.read_with.columns)
    if is_alike and dict(parsed.options.over(saved.options)) != dict(parsed.options):
        raise Invalid(
            f"Station {station.id} has saved options for such files. Send it with --station, or "
            f"to /stations/{station.id}/observations."
        )


def _find(session: Session, station_id: str, *, lock: bool = False) -> Station | None:
    """By its id, or else by a former one, which it may have become while the lock was awaited."""
    station = find_station(session, station_id, lock=lock)
    return station or find_station(session, present_id(session, station_id), lock=lock)


def _arrivals(
    session: Session, station: Station, parsed: ParsedFile, parts: list[Part]
) -> list[TimeSeries]:
    has_times = any(part.stamps.has_time.any() for part in parts)
    sub_daily = sent_as_readings(session, station) if has_times else frozenset()
    return assemble(parsed, under_present_names(station, parts), context_of(station, sub_daily))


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
