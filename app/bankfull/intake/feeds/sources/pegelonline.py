"""Germany's federal waterways: a month of raw readings from Pegelonline."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import ClassVar

from httpx import URL

from bankfull.foundation.db.base import Json
from bankfull.intake.feeds.client import FeedError, FetchedPage
from bankfull.intake.feeds.sources.base import (
    MINUTE,
    Gauge,
    GetJson,
    OfficialLevel,
    Period,
    Source,
    Want,
    as_file,
)
from bankfull.intake.feeds.tables import Kind
from bankfull.intake.site.ratings import measured
from bankfull.stations.events.severity import Severity
from bankfull.stations.schemas import StationChange
from bankfull_models.core.record import DAY, Variable

_STATIONS = "https://www.pegelonline.wsv.de/webservices/rest-api/v2/stations"
# Stage comes first: the marks are stages, and a month of record gives no return levels.
_SERIES = {Variable.STAGE: "W", Variable.DISCHARGE: "Q"}
_MARKS: dict[str, tuple[str, Severity]] = {
    "M_I": ("flood mark I", "minor"),
    "MHW": ("mean annual flood", "minor"),
    "M_II": ("flood mark II", "moderate"),
    "M_III": ("flood mark III", "severe"),
    "HSW": ("highest navigable level", "moderate"),
    "HHW": ("highest known level", "extreme"),
}


class Pegelonline(Source):
    """A reference is a station's number or its UUID. There are no daily values, and no history."""

    name = "pegelonline"
    terms = "Pegelonline's readings are raw and unchecked, under the licence DL-DE Zero 2.0."
    example = "2730010"
    live_variables = tuple(_SERIES)
    intervals: ClassVar = {Kind.LIVE: 15 * MINUTE}

    def lookback(self, want: Want, *, is_first: bool) -> timedelta:
        return 31 * DAY

    def look_up(self, want: Want, get: GetJson) -> None:
        """The readings themselves name no unit."""
        if "unit" not in want.learnt:
            want.learnt["unit"] = _unit(get(URL(f"{_series_path(want)}.json")))

    def urls(self, wants: Sequence[Want], period: Period) -> list[URL]:
        [want] = wants
        params = {"start": period.start.isoformat(timespec="seconds")}
        return [URL(f"{_series_path(want)}/measurements.json", params=params)]

    def files(self, want: Want, pages: Sequence[FetchedPage]) -> list[bytes]:
        unit = want.learnt["unit"]
        rows = [
            {"time": reading["timestamp"], want.variable: reading["value"], "unit": unit}
            for page in pages
            for reading in page.document
        ]
        return [as_file(rows)] if rows else []

    def describe(self, reference: str, get: GetJson) -> Gauge:
        params = {"includeTimeseries": "true", "includeCharacteristicValues": "true"}
        site = get(URL(f"{_STATIONS}/{reference}.json", params=params))
        details = StationChange(
            name=f"{site['water']['longname'].title()} at {site['longname'].title()}",
            latitude=site.get("latitude"),
            longitude=site.get("longitude"),
            timezone="Europe/Berlin",
        )
        series = {one["shortname"]: one for one in site["timeseries"]}
        measures = [variable for variable, name in _SERIES.items() if name in series]
        if not measures:
            raise FeedError(f"Pegelonline has neither stage nor discharge of {reference}.")
        return Gauge(reference, details, measures, list(_marks(series.get("W", {}))))


def _series_path(want: Want) -> str:
    return f"{_STATIONS}/{want.reference}/{_SERIES[want.variable]}"


def _unit(series: Json) -> str:
    """Without its datum, as in m+NN."""
    return str(series["unit"]).partition("+")[0]


def _marks(stage: Json) -> Iterator[OfficialLevel]:
    for mark in stage.get("characteristicValues") or ():
        if mark["shortname"] in _MARKS:
            name, severity = _MARKS[mark["shortname"]]
            unit = _unit(mark if "unit" in mark else stage)
            yield OfficialLevel(name, measured(mark["value"], unit), severity)
