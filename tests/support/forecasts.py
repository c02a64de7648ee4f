"""Setting the scene for a forecast: the clock, a rain forecast, and readings."""

import json

import pandas as pd
import time_machine

from bankfull.foundation.db.base import now


def at(moment):
    """A context in which the clock runs on from this time in UTC."""
    return time_machine.travel(pd.Timestamp(moment, tz="UTC").to_pydatetime())


def forecast_rain(api, first, mm_a_day):
    """Store a rain forecast for `wye` as a poll would just now, and have the worker take it up."""
    days = pd.date_range(first, periods=len(mm_a_day)).strftime("%Y-%m-%d")
    api.sql("DELETE FROM rain_forecasts")
    api.sql(
        "INSERT INTO rain_forecasts (station, days, fetched_at) VALUES ('wye', %s::jsonb, %s)",
        json.dumps(dict(zip(days, mm_a_day, strict=True))),
        now(),
    )
    api.put("/stations/wye", {})
    api.work()


def hourly(start, **columns):
    """A table of readings, one an hour."""
    table = pd.DataFrame(columns)
    return table.set_index(pd.date_range(start, periods=len(table), freq="h", name="time"))
