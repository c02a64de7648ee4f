"""What a drill is still to be fed, a day or an hour of readings at a time.

A day's values are kept under its date, by series. Readings are kept under their day and hour, such
as `2020-02-01T05`, by series and then by their time in seconds.
"""

import json
import math
from datetime import date, datetime
from typing import NamedTuple

import numpy as np
from sqlalchemy import select, text
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.hours import as_time
from bankfull.foundation.db.base import Json
from bankfull.foundation.errors import Conflict, Invalid
from bankfull.intake.observations.files import File
from bankfull.intake.observations.fitting import variables_of
from bankfull.intake.observations.schemas import Counts
from bankfull.intake.observations.store import store
from bankfull.intake.observations.tables import USABLE, Observation, SubDailyReading
from bankfull.intake.observations.upload import upload
from bankfull.intake.reading.time_series import TimeSeries
from bankfull.stations.tables import Station, StoredSeries
from bankfull.warning.drills.tables import Drill, days_among
from bankfull_models.core.readings import HOUR_SECONDS
from bankfull_models.core.record import Variable


class Step(NamedTuple):
    """What a drill was fed, and how many days are still to come, in whole or in part."""

    day: date
    time: datetime | None  # Of the last reading. None for a day's values.
    days_left: int


def steps_to_replay(session: Session, source: Station, first: date, last: date) -> Json:
    """The usable readings from `first` to `last`, and the days that were sent as daily values."""
    of_source = StoredSeries.station == source.id
    readings = (
        select(StoredSeries.name, SubDailyReading.time, SubDailyReading.value)
        .join(SubDailyReading)
        .where(of_source, text(USABLE), SubDailyReading.time >= source.start_of(first))
        .where(SubDailyReading.time < source.end_of(last))
    )
    steps: Json = {}
    was_read = set()
    for name, time, value in session.execute(readings):
        day = source.day_of(time)
        was_read.add((name, day))
        seconds = int(time.timestamp())
        hour = math.ceil((seconds - source.start_of(day).timestamp()) / HOUR_SECONDS)
        steps.setdefault(f"{day}T{hour:02}", {}).setdefault(name, {})[seconds] = value

    days = (
        select(StoredSeries.name, Observation.date, Observation.value, Observation.made_from)
        .join(Observation)
        .where(of_source, text(USABLE), Observation.date.between(first, last))
    )
    for name, day, value, made_from in session.execute(days):
        if not made_from or (name, day) not in was_read:
            steps.setdefault(day.isoformat(), {})[name] = value
    if not steps:
        raise Invalid(f"{source.id} has no observations from {first} to {last}. Choose other days.")
    return steps


def feed_next(session: Session, station: Station) -> Step:
    """Store the drill's next step, as if it had just been observed."""
    drill = session.get(Drill, station.id)
    if drill is None or not drill.days or not station.exercise:
        raise Conflict(f"{station.id} has no days left to replay. Start with `bankfull replay`.")
    key = min(drill.days, key=_in_order)
    day, _, hour = key.partition("T")
    time = None
    if hour:
        time = _store_readings(session, station, drill.days[key])
    else:
        upload(session, station.id, File(json.dumps([{"date": day, **drill.days[key]}]).encode()))
    drill.days = {later: values for later, values in drill.days.items() if later != key}
    return Step(date.fromisoformat(day), time, days_among(drill.days))


def _in_order(key: str) -> tuple[str, bool, str]:
    """A day's own values come after its readings."""
    day, _, hour = key.partition("T")
    return day, not hour, hour


def _store_readings(session: Session, station: Station, by_series: Json) -> datetime:
    """Returns the time of the last."""
    variables = variables_of(station)
    arrivals = []
    for name, by_time in by_series.items():
        seconds = np.array(sorted(map(int, by_time)))
        values = np.array([by_time[str(time)] for time in seconds], float)
        times = seconds.astype("datetime64[s]")
        arrivals.append(TimeSeries(name, Variable(variables[name]), times, values))
    store(session, station, arrivals, Counts())
    return station.local(as_time(max(series.times[-1].astype(int) for series in arrivals)))
