"""Where a station's rain forecast comes from: Open-Meteo, as a feed, or the caller."""

from sqlalchemy import delete
from sqlalchemy.orm import Session

from bankfull.foundation.errors import Invalid
from bankfull.foundation.settings import Settings
from bankfull.intake.feeds.schemas import OwnRainForecast, OwnRainReply
from bankfull.intake.feeds.sources.open_meteo import ENSEMBLE, OpenMeteo
from bankfull.intake.feeds.subscriptions import RAIN_FORECAST, start, stop
from bankfull.intake.feeds.tables import Feed, Kind
from bankfull.intake.observations.rain_forecasts import replace_forecast
from bankfull.intake.observations.tables import RainSource, StoredRainForecast
from bankfull.stations.registry import reissue
from bankfull.stations.tables import Station
from bankfull_models.core.record import DAY, Variable


def opt_in(session: Session, settings: Settings, station: Station, *, ensemble: bool) -> Feed:
    """Start the station's rain forecast afresh, and queue its first poll."""
    opt_out(session, station)
    session.add(StoredRainForecast(station=station.id, source=RainSource.OPEN_METEO, days={}))
    reference = ENSEMBLE if ensemble else None
    feed = Feed(series=RAIN_FORECAST, variable=Variable.PRECIPITATION, reference=reference)
    return start(session, station, OpenMeteo(settings), feed, [Kind.FORECAST])


def opt_out(session: Session, station: Station) -> None:
    stop(session, station, RAIN_FORECAST)
    session.execute(delete(StoredRainForecast).filter_by(station=station.id))
    reissue(session, station)


def store_own(session: Session, station: Station, own: OwnRainForecast) -> OwnRainReply:
    """It takes the place of the station's last one, and of Open-Meteo's feed."""
    tomorrow = station.today() + DAY
    if own.start > tomorrow:
        raise Invalid(f"start: {own.start} leaves the coming days out. Start by {tomorrow}.")
    stop(session, station, RAIN_FORECAST)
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
