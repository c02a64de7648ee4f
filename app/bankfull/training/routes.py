from typing import Any

from fastapi import APIRouter
from sqlalchemy import select

from bankfull.db.base import require
from bankfull.fields import RowId
from bankfull.keys.access import READ, WRITE
from bankfull.stations.routes import PathStation
from bankfull.training.jobs import queue_training
from bankfull.training.schemas import JobReply, TrainingRequest, VersionReply
from bankfull.training.tables import ModelVersion, TrainingJob
from bankfull.web.dependencies import Transaction
from bankfull.web.pages import Page, Paging

router = APIRouter(tags=["training"])


@router.post(
    "/stations/{station_id}/train", dependencies=WRITE, status_code=202, response_model=JobReply
)
def train(
    session: Transaction, station: PathStation, request: TrainingRequest | None = None
) -> Any:
    """Queue a training job. Follow it at `/jobs/{id}`."""
    return queue_training(session, station, request or TrainingRequest())


@router.get("/jobs/{job_id}", dependencies=READ, response_model=JobReply)
def read_job(session: Transaction, job_id: RowId) -> Any:
    return require(session, TrainingJob, job_id, "job")


@router.get("/stations/{station_id}/models", dependencies=READ, response_model=Page[VersionReply])
def list_models(session: Transaction, station: PathStation, paging: Paging) -> Any:
    query = select(ModelVersion).filter_by(station=station.id)
    return paging.page(session, query, ModelVersion.version, newest_first=True)
