"""Where a station's rain forecast comes from: Open-Meteo, as a feed, or the caller."""

from datetime import date

from sqlalchemy import delete
from sqlalchemy.orm import Session

from bankfull.foundation.db.jobs import Poll
from bankfull.foundation.db.queue import enqueue
from bankfull.foundation.errors import Invalid
from bankfull.foundation.fields import MAX_DAILY_RAIN_MM
from bankfull.intake.feeds.client import FetchedPage
from bankfull.intake.feeds.schemas import OwnRainForecast, OwnRainReply
from bankfull.intake.feeds.tables import Feed
from bankfull.intake.observations.rain_forecasts import replace_forecast
from bankfull.intake.observations.tables import RainSource, StoredRainForecast
from bankfull.stations.registry import reissue
from bankfull.stations.tables import Station
from bankfull_models.core.record import DAY, Variable

SOURCE = RainSource.OPEN_METEO.value
SERIES = "(rain forecast)"  # No series can have this name.


def opt_in(session: Session, station: Station) -> Feed:
    """Start the station's rain forecast afresh, and queue its first poll."""
    opt_out(session, station)
    session.add(StoredRainForecast(station=station.id, source=SOURCE, days={}))
    feed = Feed(station=station.id, series=SERIES, variable=Variable.PRECIPITATION, source=SOURCE)
    session.add(feed)
    enqueue(session, Poll(SOURCE))
    return feed


def opt_out(session: Session, station: Station) -> None:
    _stop_polling(session, station)
    session.execute(delete(StoredRainForecast).filter_by(station=station.id))
    reissue(session, station)


def store(session: Session, station: Station, page: FetchedPage) -> None:
    """Replace the station's rain forecast with the page's, less any day without a possible sum."""
    daily = page.document["daily"]
    unit = page.document["daily_units"]["precipitation_sum"]
    if unit != "mm":
        raise ValueError(f"the rain is in {unit}")
    members = {
        date.fromisoformat(day): [float(mm)]
        for day, mm in zip(daily["time"], daily["precipitation_sum"], strict=True)
        if mm is not None and 0 <= mm < MAX_DAILY_RAIN_MM
    }
    replace_forecast(session, station, SOURCE, members)


def store_own(session: Session, station: Station, own: OwnRainForecast) -> OwnRainReply:
    """It takes the place of the station's last one, and of Open-Meteo's feed."""
    tomorrow = station.today() + DAY
    if own.start > tomorrow:
        raise Invalid(f"start: {own.start} leaves the coming days out. Start by {tomorrow}.")
    _stop_polling(session, station)
    by_day = enumerate(zip(*own.members, strict=True))
    members = {own.start + lead * DAY: [max(mm, 0) for mm in of_day] for lead, of_day in by_day}
    replace_forecast(session, station, RainSource.OWN, members)
    warnings = []
    if max(members) < station.today() and not station.exercise:
        warnings.append(f"It ends on {max(members)}, so it says nothing of the coming days.")
    has_rain = any(series.variable == Variable.PRECIPITATION for series in station.series)
    if not has_rain and station.inputs is None:
        warnings.append("No model can use it until the station has observed rain, and is trained.")
    return OwnRainReply(
        station=station.id,
        start=own.start,
        days=len(members),
        members=len(own.members),
        warnings=warnings,
    )


def _stop_polling(session: Session, station: Station) -> None:
    session.execute(delete(Feed).filter_by(station=station.id, series=SERIES))
