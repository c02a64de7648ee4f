"""The US Geological Survey's two JSON formats, and the CSV of its OGC API."""

from collections.abc import Iterator
from typing import Any

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading.documents import csv_records
from bankfull.intake.reading.table import LongRow, TextTable, long_table
from bankfull.intake.reading.usgs_codes import USGS_FLAGS, series_for

PEAKS_ARE_NO_RECORD = (
    "These are annual peaks, and no daily values or readings. Send them to "
    "PUT /stations/{id}/peaks."
)


def read_ogc(document: Any) -> TextTable | None:
    if not isinstance(document, dict) or document.get("type") != "FeatureCollection":
        return None
    rows = (_ogc_row(feature["properties"]) for feature in document["features"])
    return long_table("USGS OGC API", rows)


def read_ogc_csv(text: str) -> TextTable | None:
    records = csv_records(text, "monitoring_location_id", "parameter_code", "unit_of_measure")
    if records is None:
        return None
    return long_table("USGS OGC API", map(_ogc_row, records), decimal=None, separator=",")


def read_waterservices(document: Any) -> TextTable | None:
    response = document.get("value") if isinstance(document, dict) else None
    if not isinstance(response, dict) or "timeSeries" not in response:
        return None
    rows = (row for series in response["timeSeries"] for row in _waterservices_rows(series))
    return long_table("USGS WaterServices JSON", rows, flags=USGS_FLAGS)


def _ogc_row(properties: dict[str, Any]) -> LongRow:
    if "water_year" in properties:
        raise Invalid(PEAKS_ARE_NO_RECORD)
    return LongRow(
        station=properties["monitoring_location_id"].removeprefix("USGS-"),
        time=properties["time"],
        series=series_for(
            _code(properties["parameter_code"]) or "", _code(properties.get("statistic_id"))
        ),
        value=properties["value"],
        unit=properties["unit_of_measure"],
        flag=_ogc_flags(properties),
    )


def _code(written: str | None) -> str | None:
    """With the zeros that a spreadsheet has dropped."""
    return written.zfill(5) if written and written != "NA" else None


def _ogc_flags(properties: dict[str, Any]) -> str:
    qualifier = properties.get("qualifier")
    qualifiers = qualifier if isinstance(qualifier, list) else [qualifier]
    flags = [properties.get("approval_status"), *qualifiers]
    return " ".join(flag for flag in flags if flag).lower()


def _waterservices_rows(series: dict[str, Any]) -> Iterator[LongRow]:
    site = series["sourceInfo"]["siteCode"][0]["value"]
    variable = series["variable"]
    statistic = _statistic(variable)
    name = series_for(variable["variableCode"][0]["value"], statistic)
    unit = variable["unit"]["unitCode"]
    for block in series["values"]:
        for point in block["value"]:
            flags = " ".join(point.get("qualifiers", []))
            yield LongRow(site, point["dateTime"], name, point["value"], unit, flags)


def _statistic(variable: dict[str, Any]) -> str | None:
    options = variable.get("options", {}).get("option", [])
    codes = (option.get("optionCode") for option in options if option["name"] == "Statistic")
    return next(codes, None)
