"""The routes that list, add and remove feeds."""

from typing import Annotated, Any

from fastapi import APIRouter, Body, Query
from sqlalchemy import select
from sqlalchemy.orm import selectinload

from bankfull.foundation.fields import Name
from bankfull.foundation.keys.access import ADMIN, READ, WRITE
from bankfull.foundation.web.dependencies import CurrentDatabase, Transaction
from bankfull.foundation.web.pages import Page, Paging
from bankfull.intake.feeds import rain_forecast
from bankfull.intake.feeds.budget import quotas
from bankfull.intake.feeds.schemas import (
    FeedReply,
    NewFeed,
    OwnOrNone,
    OwnRainReply,
    QuotaReply,
    TiedFeed,
    UrlFeed,
)
from bankfull.intake.feeds.subscriptions import subscribe, subscribe_to_url, unsubscribe, with_terms
from bankfull.intake.feeds.tables import Feed
from bankfull.stations.routes import LockedStation

router = APIRouter(tags=["feeds"])


@router.get("/feeds", dependencies=READ, response_model=Page[FeedReply])
def list_feeds(session: Transaction, paging: Paging, station: Name | None = None) -> Any:
    """Each with its last success and its last error."""
    query = select(Feed).options(selectinload(Feed.polls))
    if station:
        query = query.filter_by(station=station)
    return paging.page(session, query, Feed.id)


@router.get("/feeds/quotas", dependencies=READ)
def list_quotas(session: Transaction, database: CurrentDatabase) -> Page[QuotaReply]:
    """Whether each provider's quota serves all its feeds, and if not, the cure."""
    return Page(items=quotas(session, database.settings))


@router.put("/stations/{station_id}/feeds/{series}", dependencies=WRITE)
def put_feed(
    session: Transaction,
    database: CurrentDatabase,
    station: LockedStation,
    series: Name,
    feed: NewFeed,
) -> TiedFeed:
    """Have the worker fetch a series' history, and then keep it current."""
    settings = database.settings
    return with_terms(session, settings, subscribe(session, settings, station, series, feed))


@router.put("/stations/{station_id}/feeds/{series}/url", dependencies=ADMIN)
def put_url_feed(
    session: Transaction,
    database: CurrentDatabase,
    station: LockedStation,
    series: Name,
    feed: UrlFeed,
) -> TiedFeed:
    """Keep a series current from any URL whose reply reads as a file. It is never shown again."""
    settings = database.settings
    return with_terms(session, settings, subscribe_to_url(session, settings, station, series, feed))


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
    ensemble: Annotated[bool, Query(description="Open-Meteo's 51 members, and not one.")] = False,
) -> TiedFeed | OwnRainReply:
    """Have forecasts and alarms use your rain forecast for a day, or with no body Open-Meteo's."""
    if own:
        return rain_forecast.store_own(session, station, own)
    feed = rain_forecast.opt_in(session, database.settings, station, ensemble=ensemble)
    return with_terms(session, database.settings, feed)


@router.delete("/stations/{station_id}/rain-forecast", dependencies=WRITE, status_code=204)
def stop_rain_forecast(session: Transaction, station: LockedStation) -> None:
    rain_forecast.opt_out(session, station)
