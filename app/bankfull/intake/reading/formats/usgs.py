"""The US Geological Survey's two JSON formats."""

from typing import Any

from bankfull.intake.reading.layouts import USGS_FLAGS
from bankfull.intake.reading.table import Table, long_table

# A parameter's code → its series, and the statistic that makes its daily value.
PARAMETERS = {
    "00060": ("discharge", "00003"),
    "00065": ("stage", "00003"),
    "00045": ("precipitation", "00006"),
    "00020": ("temperature", "00003"),
}
_INSTANTANEOUS = None, "00000", "00011"


def series_for(parameter: str, statistic: str | None) -> str:
    """What is not wanted gets a label that names no variable, and so is listed as left out."""
    series, daily = PARAMETERS.get(parameter, (None, None))
    wanted = series and statistic in (daily, *_INSTANTANEOUS)
    return series if series and wanted else f"parameter {parameter}, statistic {statistic}"


def read_ogc(document: Any) -> Table | None:
    if not isinstance(document, dict) or document.get("type") != "FeatureCollection":
        return None
    rows = (
        (
            row["monitoring_location_id"].removeprefix("USGS-"),
            row["time"],
            series_for(row["parameter_code"], row.get("statistic_id")),
            row["value"],
            row["unit_of_measure"],
            " ".join(
                filter(None, [row.get("approval_status"), *_listed(row.get("qualifier"))])
            ).lower(),
        )
        for row in (feature["properties"] for feature in document["features"])
    )
    return long_table("USGS OGC API", rows)


def read_waterservices(document: Any) -> Table | None:
    if not isinstance(document, dict) or "timeSeries" not in (_mapping(document.get("value"))):
        return None
    rows = []
    for series in document["value"]["timeSeries"]:
        site, variable = series["sourceInfo"]["siteCode"][0]["value"], series["variable"]
        options = variable.get("options", {}).get("option", [])
        statistic = next((o.get("optionCode") for o in options if o["name"] == "Statistic"), None)
        name, unit = (
            series_for(variable["variableCode"][0]["value"], statistic),
            variable["unit"]["unitCode"],
        )
        for point in (point for block in series["values"] for point in block["value"]):
            flags = " ".join(point.get("qualifiers", []))
            rows.append((site, point["dateTime"], name, point["value"], unit, flags))
    return long_table("USGS WaterServices JSON", rows, flags=USGS_FLAGS)


def _listed(value: Any) -> list[str]:
    return value if isinstance(value, list) else [value]


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
