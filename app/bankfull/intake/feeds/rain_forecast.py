"""Open-Meteo's rain forecast: a feed whose values are kept apart from the observations."""

from sqlalchemy import delete
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.db.jobs import Poll
from bankfull.foundation.db.queue import enqueue
from bankfull.intake.feeds.client import Reply
from bankfull.intake.feeds.tables import Feed
from bankfull.intake.observations.tables import RainForecast
from bankfull.stations.registry import reissue
from bankfull.stations.tables import Station
from bankfull_models.core.record import Variable

SOURCE = "open-meteo"
SERIES = "(rain forecast)"  # No series can have this name.


def opt_in(session: Session, station: Station) -> Feed:
    opt_out(session, station)
    session.add(RainForecast(station=station.id, days={}))
    session.add(
        feed := Feed(
            station=station.id, series=SERIES, variable=Variable.PRECIPITATION, source=SOURCE
        )
    )
    enqueue(session, Poll(SOURCE))
    return feed


def opt_out(session: Session, station: Station) -> None:
    session.execute(delete(Feed).filter_by(station=station.id, series=SERIES))
    session.execute(delete(RainForecast).filter_by(station=station.id))
    reissue(session, station)


def keep(session: Session, station: Station, reply: Reply) -> None:
    daily, stored = reply.document["daily"], session.get_one(RainForecast, station.id)
    if (unit := reply.document["daily_units"]["precipitation_sum"]) != "mm":
        raise ValueError(f"the rain is in {unit}")
    pairs = zip(daily["time"], daily["precipitation_sum"], strict=True)
    stored.days = {day: float(mm) for day, mm in pairs if mm is not None and 0 <= mm < 2000}
    stored.fetched_at = now()
    reissue(session, station)
