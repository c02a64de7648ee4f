"""The Water Survey of Canada: a month of readings, and daily means that end a year or so ago."""

from collections.abc import Sequence
from datetime import timedelta
from typing import ClassVar

from httpx import URL

from bankfull.intake.feeds.client import FetchedPage
from bankfull.intake.feeds.sources.base import (
    MINUTE,
    Gauge,
    GetJson,
    Limit,
    Period,
    Source,
    Want,
    as_feature_file,
    ogc_next_page,
    stamp,
)
from bankfull.intake.feeds.tables import Kind
from bankfull.intake.reading.formats.canada import FIELDS
from bankfull.stations.schemas import StationChange
from bankfull_models.core.record import DAY, Variable

_COLLECTIONS = "https://api.weather.gc.ca/collections"
_PAGE_ROWS = 10_000
_SAMPLE_ROWS = 50
_ZONES = {
    "AB": "America/Edmonton",
    "BC": "America/Vancouver",
    "MB": "America/Winnipeg",
    "NB": "America/Moncton",
    "NL": "America/St_Johns",
    "NS": "America/Halifax",
    "NT": "America/Edmonton",
    "NU": "America/Iqaluit",
    "ON": "America/Toronto",
    "PE": "America/Halifax",
    "QC": "America/Toronto",
    "SK": "America/Regina",
    "YT": "America/Whitehorse",
}


class Canada(Source):
    """A reference is a station's number."""

    name = "canada"
    terms = (
        "Canada's data is under Environment and Climate Change Canada's end-use licence. Its daily "
        "means end a year or more before its readings begin."
    )
    cure = "Ask Environment and Climate Change Canada for more, or remove some of its feeds."
    example = "02GA010"
    daily_variables = live_variables = (Variable.DISCHARGE, Variable.STAGE)
    intervals: ClassVar = {Kind.LIVE: 15 * MINUTE, Kind.REVISIONS: 30 * DAY}
    windows: ClassVar = {Kind.PAST_DAYS: None}

    @property
    def quota(self) -> Sequence[Limit]:
        return [Limit(86_400, DAY)]

    def lookback(self, want: Want, *, is_first: bool) -> timedelta:
        return 30 * DAY

    def urls(self, wants: Sequence[Want], period: Period) -> list[URL]:
        [want] = wants
        if want.kind is not Kind.LIVE:
            return [_items("daily-mean", want.reference, sortby="DATE")]
        times = f"{stamp(period.start)}/{stamp(period.end)}"
        return [_items("realtime", want.reference, sortby="DATETIME", datetime=times)]

    def next_page(self, page: FetchedPage) -> URL | None:
        return ogc_next_page(page)

    def files(self, want: Want, pages: Sequence[FetchedPage]) -> list[bytes]:
        rows = [feature["properties"] for page in pages for feature in page.document["features"]]
        return as_feature_file([row for row in rows if row.get(FIELDS[want.variable]) is not None])

    def describe(self, reference: str, get: GetJson) -> Gauge:
        feature = get(_items("stations", reference))["features"][0]
        site = feature["properties"]
        longitude, latitude = feature["geometry"]["coordinates"][:2]
        details = StationChange(
            name=site["STATION_NAME"],
            latitude=latitude,
            longitude=longitude,
            timezone=_ZONES.get(site["PROV_TERR_STATE_LOC"], "UTC"),
            area_km2=site.get("DRAINAGE_AREA_GROSS") or None,
        )
        newest = get(_items("realtime", reference, sortby="-DATETIME", limit=_SAMPLE_ROWS))
        rows = [feature["properties"] for feature in newest["features"]]
        live = [
            variable
            for variable in self.live_variables
            if any(row.get(FIELDS[variable]) is not None for row in rows)
        ]
        return Gauge(reference, details, live or [Variable.DISCHARGE])


def _items(collection: str, station: str, **more: str | int) -> URL:
    params: dict[str, str | int] = {"f": "json", "STATION_NUMBER": station, "limit": _PAGE_ROWS}
    return URL(f"{_COLLECTIONS}/hydrometric-{collection}/items", params=params | more)
