"""The routes that list, add and remove feeds."""

from typing import Annotated, Any

from fastapi import APIRouter, Body
from sqlalchemy import select

from bankfull.foundation.fields import Name
from bankfull.foundation.keys.access import READ, WRITE
from bankfull.foundation.web.dependencies import CurrentDatabase, Transaction
from bankfull.foundation.web.pages import Page, Paging
from bankfull.intake.feeds import rain_forecast
from bankfull.intake.feeds.schemas import FeedReply, NewFeed, OwnOrNone, OwnRainReply, TiedFeed
from bankfull.intake.feeds.sources import source_named
from bankfull.intake.feeds.subscriptions import subscribe_and_queue, unsubscribe, with_terms
from bankfull.intake.feeds.tables import Feed
from bankfull.stations.routes import LockedStation

router = APIRouter(tags=["feeds"])


@router.get("/feeds", dependencies=READ, response_model=Page[FeedReply])
def list_feeds(session: Transaction, paging: Paging, station: Name | None = None) -> Any:
    """Each with its last success and its last error."""
    query = select(Feed)
    if station:
        query = query.filter_by(station=station)
    return paging.page(session, query, Feed.id)


@router.put("/stations/{station_id}/feeds/{series}", dependencies=WRITE)
def put_feed(
    session: Transaction,
    database: CurrentDatabase,
    station: LockedStation,
    series: Name,
    feed: NewFeed,
) -> TiedFeed:
    """Have the worker fetch a series' history, and then keep it current."""
    return subscribe_and_queue(session, database.settings, station, series, feed)


@router.delete("/stations/{station_id}/feeds/{series}", dependencies=WRITE, status_code=204)
def delete_feed(session: Transaction, station: LockedStation, series: Name) -> None:
    """Stop fetching. What was fetched stays."""
    unsubscribe(session, station, series)


@router.put("/stations/{station_id}/rain-forecast", dependencies=WRITE)
def use_rain_forecast(
    session: Transaction,
    database: CurrentDatabase,
    station: LockedStation,
    own: Annotated[OwnOrNone, Body()] = None,
) -> TiedFeed | OwnRainReply:
    """Have forecasts and alarms use your rain forecast for a day, or with no body Open-Meteo's."""
    if own:
        return rain_forecast.store_own(session, station, own)
    source_named(rain_forecast.SOURCE, database.settings).check(station, None)
    feed = rain_forecast.opt_in(session, station)
    return with_terms(feed, database.settings)


@router.delete("/stations/{station_id}/rain-forecast", dependencies=WRITE, status_code=204)
def stop_rain_forecast(session: Transaction, station: LockedStation) -> None:
    rain_forecast.opt_out(session, station)
