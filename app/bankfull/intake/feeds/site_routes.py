"""The routes of a station's basin, ratings and annual peaks."""

import datetime as dt
from typing import Any

from fastapi import APIRouter
from pydantic import Field
from sqlalchemy import select

from bankfull.foundation.db.base import require_row
from bankfull.foundation.errors import Invalid
from bankfull.foundation.fields import Day, Reply
from bankfull.foundation.keys.access import READ, WRITE
from bankfull.foundation.web.dependencies import CurrentDatabase, Transaction
from bankfull.foundation.web.pages import Page
from bankfull.foundation.web.uploads import FILE_BODY, Upload
from bankfull.intake.feeds import subscriptions
from bankfull.intake.feeds.schemas import RatingFeed, TiedFeed
from bankfull.intake.site.basins import area_warnings, set_basin
from bankfull.intake.site.outlines import read_outline
from bankfull.intake.site.peaks import read_peaks, replace_peaks
from bankfull.intake.site.rating_files import read_rating
from bankfull.intake.site.ratings import UPLOADED, remove_rating, store_rating
from bankfull.intake.site.tables import AnnualPeak, Basin
from bankfull.stations.routes import LockedStation, PathStation
from bankfull.stations.tables import Rating
from bankfull_models.core.record import Variable

router = APIRouter(prefix="/stations/{station_id}", tags=["feeds"])


class BasinReply(Reply):
    area_km2: float
    places: list[tuple[float, float, float]] = Field(description="Latitude, longitude and share.")
    outline: dict[str, Any]
    warnings: list[str]


class RatingReply(Reply):
    valid_from: dt.date
    source: str
    stages: list[float] = Field(description="In m.")
    flows: list[float] = Field(description="In m3/s.")


class PeakReply(Reply):
    variable: Variable
    date: dt.date
    value: float


@router.put("/basin", dependencies=WRITE, openapi_extra=FILE_BODY)
def put_basin(
    session: Transaction, database: CurrentDatabase, file: Upload, station: LockedStation
) -> BasinReply:
    """An outline in GeoJSON, over which Open-Meteo's weather is averaged, past and coming.

    Up to eight places stand for it: two for 400 km², and five for 2,500. That is coarse for a very
    large basin, and each costs as much quota as a station. All its weather is fetched again, so
    train again afterwards.
    """
    basin = set_basin(session, station, read_outline(file.content))
    warnings = area_warnings(station, basin)
    if subscriptions.refetch_weather(session, database.settings, station):
        warnings.append(
            "Its weather is being fetched again. Train again once /feeds shows it whole."
        )
    return _basin_reply(basin, warnings)


@router.get("/basin", dependencies=READ)
def read_basin(session: Transaction, station: PathStation) -> BasinReply:
    basin = require_row(session, Basin, station.id, "basin of")
    return _basin_reply(basin, area_warnings(station, basin))


@router.put("/rating", dependencies=WRITE, openapi_extra=FILE_BODY)
def put_rating(
    session: Transaction, file: Upload, station: LockedStation, valid_from: Day | None = None
) -> RatingReply:
    """A table of stage and discharge. It holds from its own date, or today, until the next.

    Send the USGS's RDB, NOAA's JSON, or a CSV with a header such as `stage (m),discharge (m3/s)`.
    If it is the station's newest, it ends any feed of ratings. Thresholds that were given in the
    other variable follow it, and a large move is told as an event.

    Between its points it is straight. Above them it goes on as a power law fitted to its top fifth.
    """
    curve, own_date = read_rating(file.content)
    day = valid_from or own_date or station.today()
    rating = store_rating(session, station, curve, day, UPLOADED)
    if rating is station.ratings[-1]:
        subscriptions.stop(session, station, subscriptions.RATING)
    return _rating_reply(rating)


@router.put("/rating/feed", dependencies=WRITE)
def put_rating_feed(
    session: Transaction, database: CurrentDatabase, station: LockedStation, new: RatingFeed
) -> TiedFeed:
    """Have the worker fetch an agency's rating every three days, until a newer one is uploaded."""
    feed = subscriptions.subscribe_to_rating(session, database.settings, station, new)
    return subscriptions.with_terms(session, database.settings, feed)


@router.delete("/rating/feed", dependencies=WRITE, status_code=204)
def delete_rating_feed(session: Transaction, station: LockedStation) -> None:
    subscriptions.unsubscribe(session, station, subscriptions.RATING)


@router.get("/ratings", dependencies=READ)
def list_ratings(station: PathStation) -> Page[RatingReply]:
    """Oldest first. Each holds until the next."""
    return Page(items=[_rating_reply(rating) for rating in station.ratings])


@router.delete("/ratings/{valid_from}", dependencies=WRITE, status_code=204)
def delete_rating(session: Transaction, station: LockedStation, valid_from: Day) -> None:
    remove_rating(session, station, valid_from)


@router.put("/peaks", dependencies=WRITE, openapi_extra=FILE_BODY, response_model=Page[PeakReply])
def put_peaks(session: Transaction, file: Upload, station: LockedStation) -> Any:
    """The USGS's annual peaks, as JSON or RDB, in place of any before."""
    if not (peaks := read_peaks(file.content, station.day_zone)):
        raise Invalid("The file holds no peak with a whole date, so the stored ones are kept.")
    replace_peaks(session, station, peaks)
    return list_peaks(session, station)


@router.get("/peaks", dependencies=READ, response_model=Page[PeakReply])
def list_peaks(session: Transaction, station: PathStation) -> Any:
    query = select(AnnualPeak).filter_by(station=station.id)
    return {"items": session.scalars(query.order_by(AnnualPeak.variable, AnnualPeak.date)).all()}


def _basin_reply(basin: Basin, warnings: list[str]) -> BasinReply:
    places = basin.places.tolist()
    return BasinReply(
        area_km2=basin.area_km2, places=places, outline=basin.outline, warnings=warnings
    )


def _rating_reply(rating: Rating) -> RatingReply:
    return RatingReply(
        valid_from=rating.valid_from,
        source=rating.source,
        stages=rating.stages.tolist(),
        flows=rating.flows.tolist(),
    )
