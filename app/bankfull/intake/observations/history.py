"""The list of uploads."""

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from bankfull.intake.observations.journal import Journal
from bankfull.intake.observations.schemas import Changes, UploadReply
from bankfull.intake.observations.tables import Upload, UploadShare

_NAME_CHARACTERS = 200


def record_upload(
    session: Session, sender: str, file_name: str, reply: UploadReply, journals: dict[str, Journal]
) -> int:
    """`journals` is by station. Gives the upload's id."""
    upload = Upload(
        sender=_printable(sender),
        file_name=_printable(file_name) or None,
        first_date=min((series.first_date for series in reply.series), default=None),
        last_date=max((series.last_date for series in reply.series), default=None),
        counts=reply.model_dump(include=set(Changes.model_fields)),
        shares=[
            UploadShare(station=station, new_series=journal.new_series)
            for station, journal in journals.items()
        ],
    )
    session.add(upload)
    session.flush()
    for journal in journals.values():
        session.add_all(change.as_row(upload.id) for change in journal.changes)
    return upload.id


def uploads_to(station_id: str | None) -> Select[Upload]:
    """A query for those of one station, or of any that still exists."""
    shares = select(UploadShare.upload_id)
    if station_id:
        shares = shares.filter_by(station=station_id)
    return select(Upload).where(Upload.id.in_(shares))


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text[:_NAME_CHARACTERS]))
