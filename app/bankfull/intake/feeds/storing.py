"""Storing what a poll has brought. The caller holds the station's lock."""

import json
from dataclasses import replace
from datetime import UTC, date

import numpy as np
from sqlalchemy import select, update
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.errors import Invalid, quoted
from bankfull.foundation.fields import MAX_DAILY_RAIN_MM, NEGLIGIBLE_RAIN_MM
from bankfull.intake.feeds.sources.any_url import AnyUrl
from bankfull.intake.feeds.sources.base import Source, Want
from bankfull.intake.feeds.sources.open_meteo import OpenMeteo
from bankfull.intake.feeds.tables import Feed, Kind, Poll
from bankfull.intake.observations.fitting import context_of
from bankfull.intake.observations.rain_forecasts import replace_forecast
from bankfull.intake.observations.schemas import Counts
from bankfull.intake.observations.store import store
from bankfull.intake.observations.sub_daily import sent_as_readings
from bankfull.intake.observations.tables import Observation
from bankfull.intake.observations.traces import load_trace
from bankfull.intake.reading.interpret import read
from bankfull.intake.reading.parts import ParsedFile, Part
from bankfull.intake.reading.series import assemble
from bankfull.intake.reading.time_series import StationContext, TimeSeries
from bankfull.intake.site.rating_files import read_rating
from bankfull.intake.site.ratings import store_rating
from bankfull.stations.tables import Station
from bankfull_models.core.record import Variable

_SAME_DATUM_METRES = 0.25


def store_files(
    session: Session, station: Station, poll: Poll, source: Source, want: Want, files: list[bytes]
) -> list[str]:
    """Gives what was wrong with some of them. It is an error only if none can be stored."""
    problems: list[str] = []
    refusals = []
    for content in files:
        try:
            with session.begin_nested():
                if want.kind is Kind.FORECAST:
                    _store_rain_forecast(session, station, source, content)
                elif want.kind is Kind.RATING:
                    store_rating_file(session, station, source, content)
                elif new := _read(session, station, poll.feed, source, want, content, problems):
                    _store_observations(session, station, poll, source, want, new)
        except Invalid as refusal:
            refusals.append(refusal)
    if refusals and len(refusals) == len(files):
        raise refusals[-1]
    return [*problems, *(f"One day's file was left out. {refusal}" for refusal in refusals)]


def _read(
    session: Session,
    station: Station,
    feed: Feed,
    source: Source,
    want: Want,
    content: bytes,
    problems: list[str],
) -> TimeSeries | None:
    is_own_file = isinstance(source, AnyUrl)
    place = context_of(station, sent_as_readings(session, station) if is_own_file else frozenset())
    return series_in(content, source, want, feed.series, place, problems)


def series_in(
    content: bytes,
    source: Source,
    want: Want,
    name: str,
    place: StationContext,
    problems: list[str] | None = None,
) -> TimeSeries | None:
    """The wanted series of a source's file, under this name. Bad rows are added to `problems`."""
    parsed = read(content, source.read_options(want), known={name: want.variable})
    parts = [part for part in parsed.parts if part.variable is want.variable]
    parsed.is_lenient = True
    if isinstance(source, AnyUrl):
        parts = _named(parsed, parts, name, want) if parsed.parts else []
    else:
        place = replace(place, sub_daily=frozenset([name] if want.is_of_readings else []))
        if not parts and parsed.parts:
            raise Invalid(f"The reply holds no {want.variable}.")
    found = assemble(parsed, [replace(part, series=name) for part in parts], place)
    if problems is not None and (bad := parsed.bad_rows).lines:
        problems.append(f"Lines left out: {len(bad.lines)}. {bad.reasons[min(bad.reasons)]}")
    return found[0] if found else None


def _named(parsed: ParsedFile, parts: list[Part], name: str, want: Want) -> list[Part]:
    """Of a file that may hold any stations and series. Nothing is chosen by a guess."""
    stations = {str(part.station) for part in parsed.parts}
    if want.reference or len(stations) > 1:
        if want.reference not in stations:
            raise Invalid(
                f"The reply holds the stations {quoted(', '.join(sorted(stations)), 200)}. Name "
                "one as the feed's `reference`."
            )
        parts = [part for part in parts if part.station == want.reference]
    names = {part.series for part in parts}
    if name not in names and len(names) != 1:
        raise Invalid(
            f"The reply has {len(names)} series of {want.variable}, and none is called {name}. Say "
            f'which it is in `options`, as in {{"column": {{"NAME": "{name}"}}}}.'
        )
    return [part for part in parts if part.series == name] or parts


def _store_observations(
    session: Session, station: Station, poll: Poll, source: Source, want: Want, new: TimeSeries
) -> None:
    feed = poll.feed
    if new.is_daily and source.is_agency and feed.real_time:
        new = _that_outrank_readings(session, station, new)
    if not len(new.times) and not new.logged:
        return
    if want.kind is Kind.PAST_READINGS and want.variable is Variable.STAGE:
        _check_datum(session, station, new)
    newest_day = station.newest_day
    store(session, station, [new], Counts(), keep_days=source.is_agency)
    if station.newest_day != newest_day:
        _call_for_weather(session, station)

    if len(times := new.times[np.isfinite(new.values)]):
        last = times[-1].item()
        time = station.start_of(last) if new.is_daily else last.replace(tzinfo=UTC)
        time = min(time, now())  # A clock that is ahead must not make the next poll skip any.
        poll.newest_time = max(time, poll.newest_time or time)
        feed.newest_date = max(station.day_of(time), feed.newest_date or date.min)


def _check_datum(session: Session, station: Station, past: TimeSeries) -> None:
    """An agency's archive may measure from another zero than its live readings."""
    if (series := station.series_named(past.name)) is None:
        return
    first, last = (time.replace(tzinfo=UTC) for time in past.times[[0, -1]].tolist())
    live = load_trace(session, series, first, last)
    _, of_live, of_past = np.intersect1d(live.times, past.times.astype(int), return_indices=True)
    gaps = past.values[of_past] - live.values[of_live]
    gaps = gaps[np.isfinite(gaps)]
    if len(gaps) and abs(offset := np.median(gaps)) > _SAME_DATUM_METRES:
        raise Invalid(
            f"The past stages differ from the live ones by {offset:.2f} m, so they are on another "
            "datum and were not stored. Convert them, and upload them."
        )


def _that_outrank_readings(session: Session, station: Station, days: TimeSeries) -> TimeSeries:
    """An agency's day does, unless it is blank, measured in part, or not yet over."""
    is_weak = np.isnan(days.values)
    if days.incomplete is not None:
        is_weak |= days.incomplete
    from_readings: list[date] = []
    if is_weak.any() and (series := station.series_named(days.name)):
        made = select(Observation.date).where(Observation.made_from.is_not(None))
        from_readings += session.scalars(made.where(Observation.series_id == series.id))
    gives_way = is_weak & np.isin(days.times, np.array(from_readings, "datetime64[D]"))
    return days[~gives_way & (days.times < np.datetime64(station.today()))]


def _call_for_weather(session: Session, station: Station) -> None:
    """A new day of the target needs that day's weather now, if that has not come yet."""
    behind = [
        series.name
        for series in station.series
        if not Variable(series.variable).is_gauge
        and (series.last_date or date.min) < (station.newest_day or date.min)
    ]
    if behind:
        feeds = select(Feed.id).filter_by(station=station.id, source=OpenMeteo.name)
        waiting = update(Poll).where(
            Poll.feed_id.in_(feeds.where(Feed.series.in_(behind))),
            Poll.kind.in_([Kind.LIVE, Kind.DAYS]),
            Poll.due_at > now(),
        )
        session.execute(waiting.values(due_at=now()))


def _store_rain_forecast(
    session: Session, station: Station, source: Source, content: bytes
) -> None:
    """From today on, less any day without a possible sum."""
    members = {
        date.fromisoformat(day): [max(mm, 0) for mm in of_day]
        for day, of_day in json.loads(content).items()
        if day >= str(station.today())
        and all(-NEGLIGIBLE_RAIN_MM <= mm < MAX_DAILY_RAIN_MM for mm in of_day)
    }
    replace_forecast(session, station, source.name, members)


def store_rating_file(session: Session, station: Station, source: Source, content: bytes) -> None:
    """Unless it is the one that holds already."""
    curve, valid_from = read_rating(content)
    today = station.today()
    held = station.curve_on(today)
    if (
        held
        and np.array_equal(held.stages, curve.stages)
        and np.array_equal(held.flows, curve.flows)
    ):
        return
    # What the agency serves holds now, whatever was stored for a later day than it names.
    days = [min(valid_from or today, today), *(rating.valid_from for rating in station.ratings)]
    store_rating(session, station, curve, max(days), source.name)
