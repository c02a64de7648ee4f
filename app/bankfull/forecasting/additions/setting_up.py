"""Looking a gauge up, and giving its station feeds, levels and rules. It is safe to repeat."""

import re
from functools import partial
from http import HTTPStatus

from pydantic import ValidationError
from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.forecasting.additions.parts import Setup
from bankfull.forecasting.additions.schemas import NewAddition
from bankfull.forecasting.additions.tables import Addition, AdditionState, Choice
from bankfull.forecasting.additions.united_states import UnitedStates
from bankfull.forecasting.rules.targets import changing_target
from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import Database
from bankfull.foundation.db.jobs import SetUpGauge
from bankfull.foundation.errors import Invalid, NotFound, explain_validation
from bankfull.foundation.fields import NAME_PATTERN
from bankfull.foundation.settings import Settings
from bankfull.intake.feeds import budget, rain_forecast
from bankfull.intake.feeds.client import FeedError, QuotaSpent
from bankfull.intake.feeds.polling import as_feed_errors
from bankfull.intake.feeds.schemas import NewFeed
from bankfull.intake.feeds.sources import SOURCES, source_named
from bankfull.intake.feeds.sources.base import Gauge, Source
from bankfull.intake.feeds.sources.open_meteo import OpenMeteo
from bankfull.intake.feeds.sources.usgs import Usgs
from bankfull.intake.feeds.subscriptions import subscribe
from bankfull.intake.feeds.tables import Feed, Kind
from bankfull.intake.observations.tables import RainSource, StoredRainForecast
from bankfull.intake.site.basins import area_warnings, set_basin, weather_places
from bankfull.intake.site.outlines import Outline
from bankfull.intake.site.tables import Basin
from bankfull.stations.registry import change_station, ensure_station
from bankfull.stations.schemas import StationChange
from bankfull_models.core.record import Variable

_WEATHER = Variable.PRECIPITATION, Variable.TEMPERATURE
_GIVE_LEVELS = "Give it thresholds and rules of your own."


def create_addition(session: Session, settings: Settings, new: NewAddition) -> Addition:
    """What could only fail later is refused at once."""
    try:
        feed = new.feed
    except ValidationError as error:
        raise Invalid(f"gauge: {explain_validation(error.errors())}") from None
    if not source_named(feed.source, settings).has_gauges:
        agencies = ", ".join(name for name, source in SOURCES.items() if source.has_gauges)
        raise Invalid(f"gauge: {feed.source} has no gauges. Choose one of: {agencies}.")
    if new.basin:
        new = new.model_copy(update={"basin": Outline.of(new.basin).as_geojson()})
    station = new.station or str(feed.reference).partition("/")[0]
    if not re.fullmatch(NAME_PATTERN, station):
        raise Invalid("The gauge's id is too long for a station's. Give `station` as well.")
    addition = Addition(station=station, request=new.model_dump(mode="json"))
    session.add(addition)
    session.flush()
    return addition


def run_set_up(database: Database, job: SetUpGauge) -> None:
    """If a quota is used up, the addition stays queued until it is free again."""
    with database.transaction() as session:
        addition = session.get(Addition, job.addition_id)
    if addition is None or addition.state != AdditionState.QUEUED:
        return
    setup = Setup(database, addition.id, addition.station, NewAddition(**addition.request))
    try:
        with as_feed_errors():
            _set_up(setup)
        addition.state = AdditionState.FETCHING
        addition.waiting_for = None
    except QuotaSpent as pause:
        addition.waiting_for = str(pause)
        addition.held_until = now() + pause.wait
    except FeedError as error:
        addition.state = AdditionState.FAILED
        addition.error = str(error)
        addition.finished_at = now()
    with database.transaction() as session:
        stored = session.get_one(Addition, addition.id, with_for_update=True)
        for field in "state", "waiting_for", "held_until", "error", "finished_at":
            setattr(stored, field, getattr(addition, field))


def _set_up(setup: Setup) -> None:
    source = source_named(setup.request.feed.source, setup.database.settings)
    gauge = _describe(setup, source)
    _start_readings(setup, source, gauge)
    american = UnitedStates(gauge.reference) if isinstance(source, Usgs) else None

    if american:
        american.add_levels(setup, _GIVE_LEVELS)
        if setup.request.upstream:
            setup.attempt("upstream", american.add_upstream_gauges)
    elif gauge.levels:
        setup.attempt("levels", lambda setup: setup.watch(gauge.levels), _GIVE_LEVELS)
    else:
        text = "The agency gives no flood levels. The record's own return levels will serve."
        setup.tell(Choice("levels", text, is_done=False))

    if setup.request.basin or setup.request.weather:
        cure = "Weather is taken at the gauge itself, which serves a large basin poorly."
        setup.attempt("basin", partial(_add_basin, american=american), cure)
    if setup.request.weather:
        setup.attempt("weather", _add_weather, "Send rain of your own.")
        setup.attempt("rain forecast", _add_rain_forecast)

    with setup.database.transaction() as session:
        for provider in source, OpenMeteo(setup.database.settings):
            if shortage := budget.shortage(session, provider):
                setup.tell(Choice(f"quota of {provider.name}", shortage, is_done=False))


def _describe(setup: Setup, source: Source) -> Gauge:
    reference = str(setup.request.feed.reference)
    unknown = NotFound(f"{source.name} describes no gauge {reference}. Check its id.")
    with setup.asking(type(source)) as line:
        try:
            return source.describe(reference, line.json)
        except (LookupError, TypeError, ValidationError) as error:
            raise unknown from error
        except FeedError as error:
            if error.answered == HTTPStatus.NOT_FOUND:
                raise unknown from error
            raise


def _start_readings(setup: Setup, source: Source, gauge: Gauge) -> None:
    """The one part without which there is no station."""
    request = setup.request
    with setup.database.transaction() as session:
        station = ensure_station(session, setup.station_id)
        usual = station.target if station.newest_day else gauge.measures[0]
        target = request.target or usual
        known = gauge.details.model_dump(exclude_unset=True, exclude_none=True)
        if station.series:  # What it has been given stays, and its days were made in its zone.
            known = {name: one for name, one in known.items() if getattr(station, name) is None}
        with changing_target(session, station):
            change_station(session, station.id, StationChange(**known, target=target))
        new = request.feed.model_copy(update={"reference": gauge.reference})
        feed = subscribe(session, setup.database.settings, station, target, new)
        text = f"{station.name}, as station {station.id}, in the time zone {station.timezone}."
        if station.day_starts_at_utc is not None:
            text += f" Its days start at {station.day_starts_at_utc:02}:00 UTC, as the agency's do."
    setup.tell(Choice("station", text))
    setup.tell(Choice("readings", f"{_what_is_fetched(feed)} {source.terms}"))


def _what_is_fetched(feed: Feed) -> str:
    years = "a year" if feed.years == 1 else f"{feed.years} years"
    phrases = {
        Kind.LIVE: "live readings",
        Kind.PAST_DAYS: "all its daily values",
        Kind.PAST_READINGS: f"{years} of past readings",
    }
    fetched = [phrases[Kind(poll.kind)] for poll in feed.polls if poll.kind in phrases]
    return f"Its {feed.series} is forecast, from {' and '.join(fetched)}."


def _add_basin(setup: Setup, american: UnitedStates | None) -> str:
    with setup.changing() as (session, station):
        outlined = session.get(Basin, station.id)
    if outlined and not setup.request.basin:
        return "The station's outline is kept."
    if setup.request.basin:
        outline = Outline.of(setup.request.basin)
    elif american:
        outline = american.outline(setup)
    else:
        raise NotFound("No outline was given, as GeoJSON in --basin.")
    with setup.changing() as (session, station):
        basin = set_basin(session, station, outline)
        whose = "The given" if setup.request.basin else "NLDI's"
        return " ".join(
            [f"{whose} outline, of {basin.area_km2:,.0f} km².", *area_warnings(station, basin)]
        )


def _add_weather(setup: Setup) -> str:
    """Measured weather is better than modelled, and is never mixed with it."""
    new = NewFeed(source=OpenMeteo.name, real_time=setup.request.real_time)
    with setup.changing() as (session, station):
        sources = select(Feed.series, Feed.source).filter_by(station=station.id)
        origins = dict.fromkeys((series.name for series in station.series), "uploads")
        origins |= dict(session.execute(sources).all())
        modelled = [one for one in _WEATHER if origins.get(one, OpenMeteo.name) == OpenMeteo.name]
        for variable in modelled:
            subscribe(session, setup.database.settings, station, variable, new)
        places = len(weather_places(session, station))
    sentences = [f"The station's own {one} is kept." for one in _WEATHER if one not in modelled]
    if modelled:
        where = "at one place" if places == 1 else f"as the mean of {places} places"
        sentences.append(f"{' and '.join(modelled).capitalize()}, {where}. {OpenMeteo.terms}")
    return " ".join(sentences)


def _add_rain_forecast(setup: Setup) -> str:
    with setup.changing() as (session, station):
        stored = session.get(StoredRainForecast, station.id)
        if stored and stored.source == RainSource.OWN:
            return "The station's own is kept."
        rain_forecast.opt_in(session, setup.database.settings, station, ensemble=True)
    return "ECMWF's ensemble, or one forecast if Open-Meteo's plan has no ensembles."
