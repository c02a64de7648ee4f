from typing import Any

from fastapi import APIRouter
from sqlalchemy import select

from bankfull.feeds.schemas import FeedReply, NewFeed, TiedFeed
from bankfull.feeds.tables import Feed
from bankfull.feeds.ties import tie_and_queue, untie
from bankfull.fields import Name
from bankfull.keys.access import READ, WRITE
from bankfull.stations.routes import LockedStation
from bankfull.web.dependencies import CurrentDatabase, Transaction
from bankfull.web.pages import Page, Paging

router = APIRouter(tags=["feeds"])


@router.get("/feeds", dependencies=READ, response_model=Page[FeedReply])
def list_feeds(session: Transaction, paging: Paging, station: Name | None = None) -> Any:
    """Each with its last success and its last error."""
    return paging.page(
        session, select(Feed).filter_by(station=station) if station else select(Feed), Feed.id
    )


@router.put("/stations/{station_id}/feeds/{series}", dependencies=WRITE)
def put_feed(
    session: Transaction,
    database: CurrentDatabase,
    station: LockedStation,
    series: Name,
    feed: NewFeed,
) -> TiedFeed:
    """Have the worker fetch a series' history, and then keep it current."""
    return tie_and_queue(session, database.settings, station, series, feed)


@router.delete("/stations/{station_id}/feeds/{series}", dependencies=WRITE, status_code=204)
def delete_feed(session: Transaction, station: LockedStation, series: Name) -> None:
    """Stop fetching. What was fetched stays."""
    untie(session, station, series)
