"""What the reader needs to know of a stored station."""

import json
from dataclasses import replace
from typing import Any

from sqlalchemy.orm import Session

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.observations.rain_log import load_log
from bankfull.intake.reading.interpret import read
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.reading.parts import Part
from bankfull.intake.reading.series import assemble
from bankfull.intake.reading.time_series import RainLog, StationContext, TimeSeries
from bankfull.stations.tables import Station


def context_of(station: Station, sub_daily: frozenset[str] = frozenset()) -> StationContext:
    def rain_log(name: str, first: float, last: float) -> RainLog | None:
        series = station.series_named(name)
        session = Session.object_session(station)
        return load_log(session, series, first, last) if series and session else None

    return StationContext(station.timezone, station.area_km2, sub_daily, station.day_zone, rain_log)


def variables_of(station: Station | None) -> dict[str, str]:
    """The variable of each series that the station already has, by its names."""
    stored = station.series if station else []
    former = {name: series.variable for series in stored for name in series.former_names or ()}
    return former | {series.name: series.variable for series in stored}


def under_present_names(station: Station, parts: list[Part]) -> list[Part]:
    """A part that would begin a new series goes to the renamed one that it is meant for."""
    present = {name: one.name for one in station.series for name in one.former_names or ()}
    present |= {series.name: series.name for series in station.series}
    return [replace(part, series=present.get(part.series, part.series)) for part in parts]


def rows_as_series(rows: list[dict[str, Any]], station: Station) -> list[TimeSeries]:
    """The series in the rows of a what-if, daily or not.

    Since nothing reports on a what-if, a column that would be left out is an error.
    """
    parsed = read(json.dumps(rows).encode(), ReadOptions(), known=variables_of(station))
    if parsed.left_out:
        column, reason = next(iter(parsed.left_out.items()))
        raise Invalid(f"The what-if column {quoted(column)} cannot be used: {reason}. Rename it.")
    place = context_of(station)
    assembled = assemble(parsed, under_present_names(station, parsed.parts), place)
    return [series for series in assembled if len(series.times)]
