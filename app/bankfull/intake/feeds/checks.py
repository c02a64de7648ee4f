"""One small request of each kind to each provider, read as by a poll. Nothing is stored."""

import json
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, timedelta
from functools import partial
from typing import NamedTuple

import numpy as np

from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import Database
from bankfull.foundation.figures import amount
from bankfull.intake.feeds.asking import Line, line_to
from bankfull.intake.feeds.budget import Urgency
from bankfull.intake.feeds.client import FeedError, Unreachable
from bankfull.intake.feeds.polling import as_feed_errors
from bankfull.intake.feeds.sources import nldi, noaa, source_named
from bankfull.intake.feeds.sources.any_url import AnyUrl
from bankfull.intake.feeds.sources.base import HOUR, Period, Provider, Source, Want
from bankfull.intake.feeds.sources.canada import Canada
from bankfull.intake.feeds.sources.environment_agency import EnvironmentAgency
from bankfull.intake.feeds.sources.hubeau import HubEau
from bankfull.intake.feeds.sources.open_meteo import ENSEMBLE, OpenMeteo
from bankfull.intake.feeds.sources.pegelonline import Pegelonline
from bankfull.intake.feeds.sources.usgs import Usgs
from bankfull.intake.feeds.storing import series_in
from bankfull.intake.feeds.tables import Feed, Kind
from bankfull.intake.feeds.turns import want_of
from bankfull.intake.observations.fitting import context_of
from bankfull.intake.reading.time_series import StationContext
from bankfull.intake.site.rating_files import read_rating
from bankfull.stations.registry import get_station
from bankfull_models.core.record import DAY, Variable

# Each agency's example gauge has never left this range of flows, in m³/s. Another unit would.
_FLOWS: dict[type[Source], tuple[float, float]] = {
    Usgs: (1, 14_000),
    EnvironmentAgency: (0.1, 800),
    HubEau: (5, 7000),
    Pegelonline: (300, 13_000),
    Canada: (0.2, 700),
}
_STAGES = -1, 8
_WEATHER = {Variable.PRECIPITATION: (0, 300), Variable.TEMPERATURE: (-35, 40)}
_A_PLACE = (50.94, 6.96, 1)
_FRESH = {Kind.LIVE: 24 * HOUR, Kind.DAYS: 21 * DAY}


class Finding(NamedTuple):
    subject: str
    text: str
    is_sound: bool


class _Probe(NamedTuple):
    provider: Provider
    subject: str
    ask: Callable[[Line], str]


def check_sources(
    database: Database, feeds: Sequence[Feed], *, only_these: bool
) -> Iterator[Finding]:
    """Every provider by a well-known gauge, and each feed from a URL; or else only these feeds."""
    probes = [] if only_these else list(_of_examples(database))
    probes += [_of_feed(database, one) for one in feeds if only_these or one.source == AnyUrl.name]
    by_provider: dict[str, list[_Probe]] = {}
    for probe in probes:
        by_provider.setdefault(probe.provider.name, []).append(probe)
    with ThreadPoolExecutor(len(by_provider) or 1) as pool:
        for findings in pool.map(partial(_run, database), by_provider.values()):
            yield from findings


def _run(database: Database, probes: Sequence[_Probe]) -> list[Finding]:
    findings = []
    for provider, subject, ask in probes:
        try:
            with as_feed_errors(), line_to(database, provider, Urgency.AWAITED) as line:
                findings.append(Finding(subject, ask(line), is_sound=True))
        except FeedError as error:
            findings.append(Finding(subject, str(error), is_sound=False))
            if isinstance(error, Unreachable) and not isinstance(provider, AnyUrl):
                break
    return findings


def _of_examples(database: Database) -> Iterator[_Probe]:
    settings = database.settings
    for agency, flows in _FLOWS.items():
        source = agency(settings)
        yield _Probe(source, f"{source.name}, a gauge's details", partial(_described, source))
        kinds = source.kinds(Variable.DISCHARGE, real_time=True)
        # These would fetch a whole record, by a request that another kind tries as well.
        repeats = [Kind.PAST_DAYS] if Kind.DAYS in kinds else []
        repeats += [Kind.REVISIONS] if source.batch_size == 1 else []
        for kind in kinds:
            want = Want(kind, Variable.DISCHARGE, source.example)
            subject = f"{source.name}, {kind}"
            if agency is EnvironmentAgency and kind is Kind.LIVE:  # Few of its flows are live.
                yield _probe(source, subject, replace(want, variable=Variable.STAGE), _STAGES)
            elif kind not in repeats:
                yield _probe(source, subject, want, flows)

    for source in Usgs(settings), noaa.Noaa(settings):
        want = Want(Kind.RATING, Variable.DISCHARGE, source.example)
        yield _probe(source, f"{source.name}, rating", want)
    yield _Probe(noaa.Noaa(settings), "noaa, flood levels", _flood_levels)
    yield _Probe(nldi.Nldi(settings), "nldi, basin and gauges upstream", _network)

    weather = OpenMeteo(settings)
    rain = Want(Kind.LIVE, Variable.PRECIPITATION, places=[_A_PLACE])
    for subject, want in {
        "live rain": rain,
        "temperature": replace(rain, kind=Kind.DAYS, variable=Variable.TEMPERATURE),
        "past rain": replace(rain, kind=Kind.PAST_READINGS),
        "older rain": replace(rain, kind=Kind.PAST_DAYS),
        "ensemble": replace(rain, kind=Kind.FORECAST, reference=ENSEMBLE),
    }.items():
        yield _probe(weather, f"{weather.name}, {subject}", want, _WEATHER[want.variable])


def _of_feed(database: Database, feed: Feed) -> _Probe:
    with database.transaction() as session:
        station = get_station(session, feed.station)
        want = want_of(session, feed, station, Kind(feed.polls[0].kind))
        place = context_of(station)
    source = source_named(feed.source, database.settings).for_want(want)
    ask = partial(_polled, source, want, (-np.inf, np.inf), feed.series, place)
    return _Probe(source, f"{feed.station}/{feed.series}", ask)


def _probe(
    source: Source, subject: str, want: Want, usual: tuple[float, float] = (0, np.inf)
) -> _Probe:
    ask = partial(_polled, source, want, usual, want.variable, StationContext())
    return _Probe(source, subject, ask)


def _polled(
    source: Source,
    want: Want,
    usual: tuple[float, float],
    name: str,
    place: StationContext,
    line: Line,
) -> str:
    source.look_up(want, line.json)
    pages = line.first_pages(source, source.urls([want], _short_period(source, want)))
    source.next_page(pages[-1])
    files = source.files(want, pages)
    if want.kind is Kind.REVISIONS:
        return "The request is accepted."
    if not files:
        raise FeedError("The answer holds no values.")
    if want.kind is Kind.RATING:
        return f"{len(read_rating(files[0]).curve.stages)} points."
    if want.kind is Kind.FORECAST:
        days = list(json.loads(files[0]).values())
        return f"{len(days)} days, of {len(days[0])} members."

    series = series_in(files[-1], source, want, name, place)
    if series is None or np.isnan(series.values).all():
        raise FeedError("The answer holds no values.")
    series = series[np.isfinite(series.values)]
    lowest, highest = (amount(one(series.values), want.variable.unit) for one in (min, max))
    newest = series.times[-1]
    text = f"{len(series.times)} values from {lowest} to {highest}; the newest is of {newest}."
    if series.values.min() < usual[0] or series.values.max() > usual[1]:
        raise FeedError(f"{text} That is not its usual range. Has the unit changed?")
    age = now() - newest.astype("datetime64[s]").item().replace(tzinfo=UTC)
    fresh = _FRESH[Kind.DAYS] if series.is_daily else _FRESH[Kind.LIVE]
    if want.kind in _FRESH and not -HOUR < age < fresh:
        raise FeedError(f"{text} That is not current.")
    return text


def _short_period(source: Source, want: Want) -> Period:
    if want.kind is Kind.PAST_READINGS:
        return Period(now() - 30 * DAY, now() - 29 * DAY)
    length: timedelta = _FRESH.get(want.kind, DAY)
    return Period(now() - max(length, source.overlap), now())


def _described(source: Source, line: Line) -> str:
    gauge = source.describe(source.example, line.json)
    return f"{gauge.details.name}, which reports {' and '.join(gauge.measures)}."


def _flood_levels(line: Line) -> str:
    if not (stages := noaa.flood_levels(noaa.Noaa.example, line.json).stages):
        raise FeedError("The answer holds no flood stages.")
    return ", ".join(f"{one.name} at {amount(one.level.value, 'm')}" for one in stages) + "."


def _network(line: Line) -> str:
    area_km2 = nldi.basin_of(Usgs.example, line.json).area_km2
    sites = nldi.sites_above(Usgs.example, line.json)
    return f"{area_km2:,.0f} km², with {len(sites)} sites up its main stem."
