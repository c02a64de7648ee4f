"""Undoing an upload."""

from contextlib import suppress

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.forecasting.training.tables import ModelVersion
from bankfull.foundation.db.base import now
from bankfull.foundation.errors import Conflict, NotFound
from bankfull.foundation.fields import Reply
from bankfull.intake.observations.tables import Upload
from bankfull.intake.observations.undo import is_empty, undo_at
from bankfull.stations.registry import get_station
from bankfull.stations.tables import Station
from bankfull.warning.tidying.series import delete_unused_series


class UndoReply(Reply):
    removed: int = Field(description="Days and readings that the upload had added.")
    restored: int = Field(description="Those that it had changed or withdrawn.")
    changed_since: int = Field(
        description="Those that were changed or sent again since, which stay."
    )
    notes: list[str]


def undo_upload(session: Session, upload_id: int, by: str) -> UndoReply:
    """Put back what the upload replaced at each of its stations, and reissue their forecasts."""
    upload = session.get(Upload, upload_id, with_for_update=True)
    if upload is None or not upload.shares:
        raise NotFound(f"There is no upload {upload_id}. Take its id from the list of uploads.")
    if upload.undone_at:
        raise Conflict(
            f"Upload {upload_id} is undone already. To have it back, send the file again."
        )

    outcomes = []
    notes = []
    for share in upload.shares:  # In order, so that no two hold a lock that the other needs.
        station = get_station(session, share.station, lock=True)
        if of_station := undo_at(session, upload, station):
            outcomes += of_station
            notes += _notes_on_model(session, upload, station)
        _drop_emptied_series(session, station, share.new_series)
    upload.undone_at = now()
    upload.undone_by = by
    return UndoReply(
        removed=sum(outcome.removed for outcome in outcomes),
        restored=sum(outcome.restored for outcome in outcomes),
        changed_since=sum(outcome.changed_since for outcome in outcomes),
        notes=notes,
    )


def _drop_emptied_series(session: Session, station: Station, ids: list[int]) -> None:
    """An empty `discharge` would displace a stage as the target. One that is in use stays."""
    for series in [series for series in station.series if series.id in ids]:
        if series.name != station.chosen_target and is_empty(session, series):
            with suppress(Conflict), session.begin_nested():
                delete_unused_series(session, station, series.name)


def _notes_on_model(session: Session, upload: Upload, station: Station) -> list[str]:
    active = select(ModelVersion).filter_by(station=station.id, active=True)
    if not session.scalar(active.where(ModelVersion.created_at > upload.received_at)):
        return []
    return [
        f"The model of {station.id} was trained after this upload, and may have learnt from it. "
        "Train it again with `force`."
    ]
