from typing import Annotated, Any

from fastapi import APIRouter, Path, Response
from sqlalchemy import select

from bankfull.forecasting.training import requests, transfer, versions
from bankfull.forecasting.training.schemas import (
    Activation,
    JobReply,
    TrainingRequest,
    VersionReply,
)
from bankfull.forecasting.training.tables import ModelVersion, TrainingJob
from bankfull.foundation.db.base import require_row
from bankfull.foundation.fields import Name, RowId
from bankfull.foundation.keys.access import READ, WRITE
from bankfull.foundation.web.dependencies import Transaction
from bankfull.foundation.web.pages import Page, Paging
from bankfull.foundation.web.uploads import FILE_BODY, Upload
from bankfull.stations.routes import LockedStation, PathStation

router = APIRouter(tags=["training"])
VersionNumber = Annotated[int, Path(ge=1, lt=2**31)]
MODELS = "/stations/{station_id}/models"


class Checkpoint(Response):
    media_type = "application/octet-stream"


@router.post(
    "/stations/{station_id}/train", dependencies=WRITE, status_code=202, response_model=JobReply
)
def train(
    session: Transaction, station: PathStation, request: TrainingRequest | None = None
) -> Any:
    """Queue a training job. Follow it at `/jobs/{id}`.

    The new model replaces the active one only if it is no worse on 30 or more days that neither
    trained on, and waits until there are so many. Without `until` or `force`, half of the days
    since the active model's training (60 to 365) are held back for that, if the record can spare
    them. The decision is sent as `model.promoted`, `model.refused` or `model.deferred`.
    """
    job = requests.create_job(session, station, request or TrainingRequest())
    return requests.queue_job(session, job)


@router.post("/retrain", dependencies=WRITE, status_code=202, response_model=Page[JobReply])
def retrain_all(session: Transaction) -> Any:
    """Queue a retraining of every station that has a model."""
    return {"items": requests.retrain_all(session)}


@router.get("/jobs", dependencies=READ, response_model=Page[JobReply])
def list_jobs(session: Transaction, paging: Paging, station: Name | None = None) -> Any:
    query = select(TrainingJob)
    if station:
        query = query.filter_by(station=station)
    return paging.page(session, query, TrainingJob.id, newest_first=True)


@router.get("/jobs/{job_id}", dependencies=READ, response_model=JobReply)
def read_job(session: Transaction, job_id: RowId) -> Any:
    return require_row(session, TrainingJob, job_id, "job")


@router.post("/jobs/{job_id}/cancel", dependencies=WRITE, response_model=JobReply)
def cancel_job(session: Transaction, job_id: RowId) -> Any:
    """The job ends as `failed`, and stores no model."""
    return requests.cancel(session, job_id)


@router.get(MODELS, dependencies=READ, response_model=Page[VersionReply])
def list_models(session: Transaction, station: PathStation, paging: Paging) -> Any:
    """The newest five are kept, with the active one, the one before, and any behind a forecast."""
    query = select(ModelVersion).filter_by(station=station.id)
    return paging.page(session, query, ModelVersion.version, newest_first=True)


@router.post(
    MODELS,
    dependencies=WRITE,
    status_code=201,
    response_model=VersionReply,
    openapi_extra=FILE_BODY,
)
def import_model(
    session: Transaction, file: Upload, station: LockedStation, force: bool = False
) -> Any:
    """Add an exported checkpoint. It is judged like any other new model."""
    return transfer.import_model(session, station, file.content, force=force)


@router.get(MODELS + "/{version}/checkpoint", dependencies=READ, response_class=Checkpoint)
def export_model(session: Transaction, station: PathStation, version: VersionNumber) -> Response:
    """The model as one safetensors file, with a checksum."""
    stored = versions.get_version(session, station, version)
    return Checkpoint(transfer.export_model(stored))


@router.post(MODELS + "/{version}/activate", dependencies=WRITE, response_model=VersionReply)
def activate_model(
    session: Transaction,
    station: LockedStation,
    version: VersionNumber,
    body: Activation | None = None,
) -> Any:
    """Make a version the active one, with no trial. This also pins or unpins it."""
    return versions.activate_by_hand(session, station, version, pin=bool(body and body.pin))


@router.post("/stations/{station_id}/rollback", dependencies=WRITE, response_model=VersionReply)
def roll_back(session: Transaction, station: LockedStation) -> Any:
    """Go back to the version that was active before this one."""
    return versions.roll_back(session, station)
