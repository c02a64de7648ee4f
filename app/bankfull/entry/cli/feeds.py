"""Adding a station from an agency's gauge, and listing the feeds."""

import time
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from bankfull.entry.cli.output import console, print_table
from bankfull.entry.cli.resources import transaction
from bankfull.entry.cli.training import train_here
from bankfull.foundation.errors import Invalid

if TYPE_CHECKING:
    from bankfull.foundation.db.database import Database
    from bankfull.intake.feeds.schemas import NewFeed
    from bankfull.intake.feeds.tables import Feed

commands = typer.Typer()

# An agency that asks for a short pause is tried again, so many times in all.
_TRIES = 4
_LONGEST_WAIT = timedelta(minutes=2)
# For so long, a running worker leaves a new feed's first poll to the command.
_HEAD_START = timedelta(hours=1)


@commands.command()
def add(
    gauge: Annotated[
        str, typer.Argument(help="Such as usgs:02349500, hubeau:K447001001 or ea:GUID.")
    ],
    station: Annotated[str | None, typer.Option(help="Its id here. Default: the gauge's.")] = None,
    target: Annotated[str, typer.Option(help="discharge, or stage.")] = "discharge",
    weather: Annotated[bool, typer.Option(help="Add rain and temperature from Open-Meteo.")] = True,
) -> None:
    """From an agency's gauge to a station with its history, weather, model and rules."""
    from bankfull.forecasting.training.schemas import TrainingRequest
    from bankfull.foundation.db.database import open_database
    from bankfull.foundation.settings import Settings
    from bankfull.intake.feeds.schemas import NewFeed
    from bankfull.intake.feeds.sources import source_named
    from bankfull.intake.feeds.subscriptions import describe_gauge
    from bankfull.stations.registry import change_station

    source, colon, reference = gauge.partition(":")
    if not colon:
        raise Invalid("Write the gauge as SOURCE:ID, such as usgs:02349500.")
    settings = Settings()
    gauge_feed = NewFeed(source=source, reference=reference)
    details = describe_gauge(settings, gauge_feed)
    station = station or reference.partition("/")[0]
    feeds = {target: gauge_feed}
    if weather:
        feeds["precipitation"] = NewFeed(source="open-meteo")
        feeds["temperature"] = NewFeed(source="open-meteo")

    console.print(f"Adding {details.name} as {station}.")
    for name in dict.fromkeys(feed.source for feed in feeds.values()):
        console.print(source_named(name, settings).terms)
    with open_database(settings) as database:
        with database.transaction() as session:
            change_station(session, station, details)
        for series, feed in feeds.items():
            _fetch_history(database, station, series, feed)
        train_here(database, station, TrainingRequest())
    console.print("While `bankfull serve` runs, it keeps the station current and checks its rules.")


@commands.command("feeds")
def list_feeds() -> None:
    """Show each feed's last success and last error."""
    from sqlalchemy import select

    from bankfull.intake.feeds.tables import Feed

    with transaction() as session:
        feeds = session.scalars(select(Feed).order_by(Feed.station, Feed.series)).all()
    header = ["series", "source", "newest day", "last success", "last error at", "last error"]
    print_table(header, map(_feed_row, feeds))


def _feed_row(feed: "Feed") -> list[object]:
    return [
        f"{feed.station}/{feed.series}",
        feed.source,
        feed.newest_date,
        feed.last_success_at,
        feed.last_error_at,
        feed.last_error,
    ]


def _fetch_history(database: "Database", station: str, series: str, new: "NewFeed") -> None:
    from bankfull.foundation.db.base import now
    from bankfull.intake.feeds.polling import poll
    from bankfull.intake.feeds.subscriptions import subscribe
    from bankfull.stations.registry import get_station

    with database.transaction() as session:
        feed = subscribe(session, database.settings, get_station(session, station), series, new)
        feed.due_at = now() + _HEAD_START
    console.print(f"Fetching the history of {series}.")
    for _ in range(_TRIES):
        if (failure := poll(database, feed.id)) is None:
            return
        if failure.wait is None or failure.wait > _LONGEST_WAIT:
            break
        seconds = failure.wait.total_seconds()
        console.print(f"{failure} Waiting {seconds:.0f} s.")
        time.sleep(max(seconds, 0))
    raise Invalid(f"{failure} What was fetched is kept. Run the command again later.")
