"""Replaying a past flood as an exercise."""

import time
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from bankfull.entry.cli.options import StationId, day_option
from bankfull.entry.cli.output import console
from bankfull.entry.cli.resources import configured_database

if TYPE_CHECKING:
    from sqlalchemy.orm import Session

    from bankfull.foundation.db.database import Database

commands = typer.Typer()

_RECHECK_SECONDS = 0.1


@commands.command()
def replay(
    station: StationId,
    start: Annotated[date, day_option("The first day to feed.")],
    end: Annotated[date, day_option("The last day to feed.")],
    drill: Annotated[
        str | None, typer.Option("--as", help="The exercise station. Default: STATION-drill.")
    ] = None,
    pause: Annotated[
        float, typer.Option(min=0, help="Seconds between days, or hours of readings.")
    ] = 0,
) -> None:
    """Feed a past flood through an exercise copy of a station.

    The webhooks and recipients that follow the real station get its messages,
    marked as an exercise. A new replay replaces the earlier copy.
    """
    from bankfull.stations.registry import get_station
    from bankfull.warning.drills.drill import start_drill
    from bankfull.warning.drills.steps import feed_next

    drill = drill or f"{station}-drill"
    with configured_database() as database:
        with database.transaction() as session:
            start_drill(session, get_station(session, station), drill, start, end)
            last_event_id = before_drill = _newest_event_id(session)
        while True:
            with database.transaction() as session:
                step = feed_next(session, get_station(session, drill, lock=True))
            _finish_jobs(database, drill)
            when = f"{step.time:%Y-%m-%d %H:%M}" if step.time else str(step.day)
            last_event_id = _print_events(database, drill, when, after_id=last_event_id)
            time.sleep(pause)
            if not step.days_left:
                break
    if last_event_id == before_drill:
        console.print("No rule was met on those days, so no message was sent.")
    console.print(f"The drill is over. Its alarms and forecasts are kept under {drill}.")


def _finish_jobs(database: "Database", station: str) -> None:
    """Do the step's jobs here, and wait for any that a running worker took first."""
    from bankfull.entry.worker.runner import drain
    from bankfull.foundation.db.jobs import Assess, IssueForecast, Queue
    from bankfull.foundation.db.queue import queued_subjects

    while True:
        drain(database, [Queue.FORECASTS, Queue.NETWORK])
        with database.transaction() as session:
            if station not in queued_subjects(session, IssueForecast, Assess):
                return
        time.sleep(_RECHECK_SECONDS)


def _newest_event_id(session: "Session") -> int:
    from sqlalchemy import func, select

    from bankfull.stations.events.tables import Event

    return session.scalar(select(func.max(Event.id))) or 0


def _print_events(database: "Database", station: str, when: str, after_id: int) -> int:
    """Print the station's events after this one, and return the id of the last."""
    from bankfull.stations.events.tables import PUBLIC_EVENTS, Event
    from bankfull.stations.events.wording import headline

    query = PUBLIC_EVENTS.filter_by(station=station).where(Event.id > after_id).order_by(Event.id)
    with database.transaction() as session:
        events = session.scalars(query).all()
        for event in events:
            console.print(f"{when}  {headline(event)}")
    return events[-1].id if events else after_id
