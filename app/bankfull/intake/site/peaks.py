"""Annual peaks from the USGS. They show how far a river's crests top its daily means."""

import re
from collections.abc import Iterator
from datetime import date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading.decode import decode
from bankfull.intake.reading.documents import parse_json
from bankfull.intake.reading.usgs_codes import PARAMETERS
from bankfull.intake.site.ratings import measured
from bankfull.intake.site.rdb import rdb_rows
from bankfull.intake.site.tables import AnnualPeak
from bankfull.stations.registry import reissue
from bankfull.stations.tables import Station
from bankfull_models.core.record import Floats, Record, Variable

_WHOLE_DATE = re.compile(r"\d{4}-(?!00)\d\d-(?!00)\d\d")  # An old peak may lack its day or month.
_UNDATED = {"DAYUNKNOWN", "MONTHUNKNOWN"}
_RDB_UNITS = {"peak_va": "ft3/s", "gage_ht": "ft"}


class Peak(NamedTuple):
    variable: Variable
    date: date
    value: float


def read_peaks(content: bytes, zone: str) -> list[Peak]:
    """From the OGC API's JSON, or from RDB. Those without a whole date are left out."""
    text = decode(content)
    cells = _of_ogc(text, zone) if text.lstrip().startswith("{") else _of_rdb(text)
    peaks = []
    try:
        for day, value, unit in cells:
            if value and _WHOLE_DATE.fullmatch(day or ""):
                amount = measured(float(value), unit)
                peaks.append(Peak(amount.variable, date.fromisoformat(day), amount.value))
    except (LookupError, TypeError, ValueError, AttributeError):
        raise Invalid("These are not the USGS's annual peaks, as JSON or RDB.") from None
    return peaks


def _of_ogc(text: str, zone: str) -> Iterator[tuple[str, str, str]]:
    for feature in parse_json(text)["features"]:
        row = feature["properties"]
        is_undated = _UNDATED.intersection(row.get("qualifier") or ())
        if not row["water_year"] or is_undated or row["parameter_code"] not in PARAMETERS:
            continue
        day = row["time"]
        if clock := row.get("time_of_day"):  # Then both are in UTC.
            day = str(datetime.fromisoformat(f"{day}T{clock}").astimezone(ZoneInfo(zone)).date())
        yield day, row["value"], row["unit_of_measure"]


def _of_rdb(text: str) -> Iterator[tuple[str, str, str]]:
    for row in rdb_rows(text):
        for column, unit in _RDB_UNITS.items():
            yield row["peak_dt"], row.get(column, ""), unit


def replace_peaks(session: Session, station: Station, peaks: list[Peak]) -> None:
    """The caller holds the station's lock."""
    session.execute(delete(AnnualPeak).filter_by(station=station.id))
    highest = {(peak.variable, peak.date): peak for peak in sorted(peaks)}
    session.add_all(AnnualPeak(station=station.id, **peak._asdict()) for peak in highest.values())
    station.fitted_days = None  # The return levels are due again.
    reissue(session, station, observed=True)


def peaks_by_day(session: Session, station: Station, record: Record) -> Floats:
    """(days,): the known peaks of a record of discharge, and NaN on all other days.

    Old stages may be on another datum, so they are not used.
    """
    values = np.full(len(record), np.nan)
    if record.series[0].name == Variable.DISCHARGE:
        query = select(AnnualPeak).filter_by(station=station.id, variable=Variable.DISCHARGE)
        for peak in session.scalars(query.where(AnnualPeak.date.between(record.start, record.end))):
            values[(peak.date - record.start).days] = peak.value
    return values
