"""Adding a station from an agency's gauge, and looking after the feeds."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bankfull.entry.cli.output import console, print_table
from bankfull.entry.cli.resources import configured_database
from bankfull.foundation.errors import Invalid, Unavailable

if TYPE_CHECKING:
    from bankfull.foundation.db.database import Database
    from bankfull.intake.feeds.tables import Feed

commands = typer.Typer()


@commands.command()
def add(
    gauge: Annotated[
        str,
        typer.Argument(
            help="Such as usgs:02349500, ea:47115, hubeau:K447001001, pegelonline:2730010 or "
            "canada:02GA010."
        ),
    ],
    station: Annotated[str | None, typer.Option(help="Its id here. Default: the gauge's.")] = None,
    target: Annotated[
        str | None, typer.Option(help="discharge, or stage. Default: what the gauge reports.")
    ] = None,
    weather: Annotated[
        bool, typer.Option(help="Add rain, temperature and a rain forecast from Open-Meteo.")
    ] = True,
    basin: Annotated[
        Path | None,
        typer.Option(
            exists=True,
            dir_okay=False,
            help="The basin's outline, as GeoJSON. Default: NLDI's for a USGS gauge. With none, "
            "weather is taken at the gauge.",
        ),
    ] = None,
    upstream: Annotated[bool, typer.Option(help="Add open USGS gauges upstream.")] = True,
    real_time: Annotated[bool, typer.Option(help="Fetch readings, and not only days.")] = True,
    years: Annotated[int | None, typer.Option(help="Of past readings. Default: 6.")] = None,
) -> None:
    """From an agency's gauge to a station with its readings, weather, levels, model and rules.

    It waits up to an hour for a quota. If it must wait longer, or is interrupted,
    `bankfull serve` goes on from there. Without BANKFULL_OPEN_METEO_KEY, the
    weather is for non-commercial use only.
    """
    from bankfull.entry.cli.adding import Adding
    from bankfull.forecasting.additions.schemas import NewAddition
    from bankfull.intake.site.outlines import read_outline

    given = {
        "gauge": gauge,
        "station": station,
        "target": target,
        "weather": weather,
        "basin": read_outline(basin.read_bytes()).as_geojson() if basin else None,
        "upstream": upstream,
        "real_time": real_time,
        "years": years,
    }
    request = NewAddition.model_validate(
        {key: one for key, one in given.items() if one is not None}
    )
    with configured_database() as database:
        Adding(database, request).run()


@commands.command("feeds")
def list_feeds(
    check: Annotated[
        bool, typer.Option("--check", help="Ask each source, and say what is not as expected.")
    ] = False,
    real_time: Annotated[
        bool, typer.Option("--real-time", help="Move the feeds of daily values to real time.")
    ] = False,
    station: Annotated[str | None, typer.Option(help="Only this station's feeds.")] = None,
) -> None:
    """Show each feed's last success and last error, and whether the quotas are large enough.

    --check asks every provider for a well-known gauge, and tries each feed from a
    URL. With --station, it tries that station's own feeds instead.
    """
    if check and real_time:
        raise Invalid("Give either --check or --real-time.")
    with configured_database() as database:
        if check:
            _check(database, station)
        elif real_time:
            _move_to_real_time(database, station)
        else:
            feeds = _feeds_of(database, station)
            header = ["series", "source", "newest day", "last success", "last error at", "remarks"]
            print_table(header, map(_feed_row, feeds))
        _warn_of_quotas(database)


def _feeds_of(database: "Database", station: str | None) -> list["Feed"]:
    from sqlalchemy import select
    from sqlalchemy.orm import selectinload

    from bankfull.intake.feeds.tables import Feed
    from bankfull.stations.registry import get_station

    query = select(Feed).options(selectinload(Feed.polls)).order_by(Feed.station, Feed.series)
    with database.transaction() as session:
        if station:
            query = query.filter_by(station=get_station(session, station).id)
        return list(session.scalars(query))


def _feed_row(feed: "Feed") -> list[object]:
    return [
        f"{feed.station}/{feed.series}",
        f"{feed.source}, live" if feed.polls[0].kind == "live" else feed.source,
        feed.newest_date,
        feed.last_success_at,
        feed.last_error_at,
        " ".join(filter(None, [feed.last_error, feed.note])),
    ]


def _move_to_real_time(database: "Database", only: str | None) -> None:
    from bankfull.intake.feeds.subscriptions import move_to_real_time
    from bankfull.stations.registry import get_station

    moved = []
    for station_id in dict.fromkeys(feed.station for feed in _feeds_of(database, only)):
        with database.transaction() as session:
            station = get_station(session, station_id, lock=True)
            moved += move_to_real_time(session, database.settings, station)
    for feed in moved:
        console.print(f"{feed.station}/{feed.series} now comes in real time.")
    console.print(
        "The worker fetches their past readings. Train again then, to learn the next hours."
        if moved
        else "No feed is left to move."
    )


def _check(database: "Database", station: str | None) -> None:
    from bankfull.intake.feeds.checks import check_sources

    faults = 0
    for finding in check_sources(database, _feeds_of(database, station), only_these=bool(station)):
        console.print(f"{'✓' if finding.is_sound else '✗'} {finding.subject}: {finding.text}")
        faults += not finding.is_sound
    if faults:
        raise Unavailable(
            f"{faults} of the answers are not as expected. Feeds that need them fail."
        )


def _warn_of_quotas(database: "Database") -> None:
    from bankfull.intake.feeds.budget import quotas

    with database.transaction() as session:
        for quota in quotas(session, database.settings):
            if quota.warning:
                console.print(quota.warning)
