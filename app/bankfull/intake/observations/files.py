"""A file as an import would store it, with no database."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.observations.quality import is_impossible
from bankfull.intake.observations.schemas import Counts, UploadReply
from bankfull.intake.observations.upload import File, account, variables_of
from bankfull.intake.reading.daily import to_daily
from bankfull.intake.reading.interpret import read
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.reading.series import Place, TimeSeries, assemble, by_station
from bankfull.stations.tables import Station
from bankfull_models.core.record import Record, Series


def daily_series(file: File, place: Place) -> tuple[dict[str, list[TimeSeries]], UploadReply]:
    """By station, with an empty name if the file gives none. Incomplete days count as missing."""
    reading = read(file.content, file.options, file.name)
    daily = {
        station or "": [
            to_daily(one, place.timezone) for one in assemble(reading, parts, place, file.options)
        ]
        for station, parts in by_station(reading).items()
    }
    report = account(reading, daily, Counts())
    return {station: list(map(whole_days, found)) for station, found in daily.items()}, report


def rows_as_series(rows: list[dict[str, Any]], station: Station) -> list[TimeSeries]:
    """A what-if. Since it is never stored, a column that would be left out is an error."""
    place = Place(station.timezone, station.area_km2)
    reading = read(json.dumps(rows).encode(), options := ReadOptions(), known=variables_of(station))
    for column, reason in reading.left_out.items():
        raise Invalid(f"The what-if column {quoted(column)} cannot be used: {reason}. Rename it.")
    found = assemble(reading, reading.parts, place, options)
    return [whole_days(to_daily(series, place.timezone)) for series in found]


def whole_days(series: TimeSeries) -> TimeSeries:
    if series.incomplete is None:
        return series
    return replace(series, values=np.where(series.incomplete, np.nan, series.values))


def record_from_file(
    file: File, place: Place, target: str | None = None
) -> tuple[Record, UploadReply]:
    stations, report = daily_series(file, place)
    if len(stations) != 1:
        raise Invalid(f"The file holds {len(stations)} stations. Give one with a single station.")
    found = {series.name: series for series in next(iter(stations.values()))}
    target = target or ("stage" if "stage" in found and "discharge" not in found else "discharge")
    if target not in found or not found[target].variable.is_gauge:
        raise Invalid(f"The file has no gauge named {target}. Name one with --target.")
    ordered = [found[name] for name in dict.fromkeys([target, *sorted(found)])]
    first, last = ordered[0].times[[0, -1]]
    values = np.full((len(ordered), (last - first).astype(int) + 1), np.nan)
    for row, series in zip(values, ordered, strict=True):
        kept = series[
            (first <= series.times)
            & (series.times <= last)
            & ~is_impossible(series.variable, series.values)
        ]
        row[(kept.times - first).astype(int)] = kept.values
    return Record(
        first.item(), tuple(Series(one.name, one.variable) for one in ordered), values
    ), report
