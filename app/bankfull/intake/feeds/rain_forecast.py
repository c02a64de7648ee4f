"""Open-Meteo's rain forecast: a feed whose values are kept apart from the observations."""

from sqlalchemy import delete
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.db.jobs import Poll
from bankfull.foundation.db.queue import enqueue
from bankfull.foundation.fields import MAX_DAILY_RAIN_MM
from bankfull.intake.feeds.client import FetchedPage
from bankfull.intake.feeds.tables import Feed
from bankfull.intake.observations.tables import RainForecast
from bankfull.stations.registry import reissue
from bankfull.stations.tables import Station
from bankfull_models.core.record import Variable

SOURCE = "open-meteo"
SERIES = "(rain forecast)"  # No series can have this name.


def opt_in(session: Session, station: Station) -> Feed:
    """Start the station's rain forecast afresh, and queue its first poll."""
    opt_out(session, station)
    session.add(RainForecast(station=station.id, days={}))
    feed = Feed(station=station.id, series=SERIES, variable=Variable.PRECIPITATION, source=SOURCE)
    session.add(feed)
    enqueue(session, Poll(SOURCE))
    return feed


def opt_out(session: Session, station: Station) -> None:
    session.execute(delete(Feed).filter_by(station=station.id, series=SERIES))
    session.execute(delete(RainForecast).filter_by(station=station.id))
    reissue(session, station)


def store(session: Session, station: Station, page: FetchedPage) -> None:
    """Replace the station's rain forecast with the page's, less any day without a possible sum."""
    daily = page.document["daily"]
    forecast = session.get_one(RainForecast, station.id)
    unit = page.document["daily_units"]["precipitation_sum"]
    if unit != "mm":
        raise ValueError(f"the rain is in {unit}")
    forecast.days = {
        day: float(mm)
        for day, mm in zip(daily["time"], daily["precipitation_sum"], strict=True)
        if mm is not None and 0 <= mm < MAX_DAILY_RAIN_MM
    }
    forecast.fetched_at = now()
    reissue(session, station)
