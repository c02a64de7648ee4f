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
    """Have the worker fetch a series' history, and then keep it current.

    - An agency's daily mean replaces the one made from readings, unless it is blank or incomplete.
    - Where an agency has current daily values, the last four weeks are read every hour. Older
      corrections come within a day from the USGS and Hub'Eau, and within a month from the others.
      Readings are read again for three hours.
    - Of two values for one time, the higher is taken. Values dated after today are left out.
    - Of two series at a USGS site, the one with the newest value is taken for good, and `note`
      says so. A stage in real time then gets no daily values, which could be another sensor's.
    - England's levels are the upstream ones, also at a lock. One that replaces another is refused
      until the feed is added again.
    - Past stages on another datum than the live ones are refused.
    - Open-Meteo's weather is ECMWF's IFS from 2017 on, and ERA5 adjusted to match from 1997.
    - A failed poll is tried again after a minute, and then ever less often, but a live one at
      least at its usual interval.
    """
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
    """Keep a series current from any URL whose reply reads as a file.

    | placeholder | is |
    | --- | --- |
    | `{date}` | each day since two days before the newest value, and 30 days at most |
    | `{start}` | two days before the newest value; at first `years` ago, or at least 30 days |
    | `{end}` | now |

    They are in the station's time zone, as `%Y-%m-%d` unless a `strftime` format follows a colon.

    The series is the column of that name, or the only one of its variable. Bad rows are left out,
    and so is a day's file that cannot be read; `last_error` says so. A day's 404 is no error while
    another day has a file.

    The URL and the headers are never shown again, but backups hold them. Headers follow no redirect
    to another host. A private address needs `BANKFULL_WEBHOOK_ALLOW`.
    """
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
    """Have forecasts and alarms use your rain forecast for a day, or with no body Open-Meteo's.

    A station has one at a time, so sending your own ends Open-Meteo's, which is fetched every six
    hours. After 24 hours without a new one, forecasts rest on past data alone, and say so. What the
    last one said of the week before `start` is kept, for days that are not yet measured.
    """
    if own:
        return rain_forecast.store_own(session, station, own)
    feed = rain_forecast.opt_in(session, database.settings, station, ensemble=ensemble)
    return with_terms(session, database.settings, feed)


@router.delete("/stations/{station_id}/rain-forecast", dependencies=WRITE, status_code=204)
def stop_rain_forecast(session: Transaction, station: LockedStation) -> None:
    rain_forecast.opt_out(session, station)
