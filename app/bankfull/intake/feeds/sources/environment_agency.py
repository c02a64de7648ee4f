"""England's Environment Agency: history from its hydrology API, and live from flood monitoring."""

from collections.abc import Sequence
from typing import Any, ClassVar

from httpx import URL

from bankfull.foundation.db.base import Json
from bankfull.intake.feeds.client import FeedError, FetchedPage
from bankfull.intake.feeds.sources.base import (
    HOUR,
    MINUTE,
    YEAR,
    Gauge,
    GetJson,
    Period,
    Source,
    Want,
    as_file,
    stamp,
)
from bankfull.intake.feeds.tables import Kind
from bankfull.stations.schemas import StationChange
from bankfull_models.core.record import DAY, Variable

_HYDROLOGY = "https://environment.data.gov.uk/hydrology/id"
_FLOOD_MONITORING = "https://environment.data.gov.uk/flood-monitoring/id"
_PAGE_ROWS = 50_000
_LIVE_PAGE_ROWS = 10_000
_GUID_LENGTH = 36
_DAILY = {
    Variable.DISCHARGE: "flow-m-86400-m3s-qualified",
    Variable.PRECIPITATION: "rainfall-t-86400-mm-qualified",
}
_QUARTER_HOURLY = {
    Variable.DISCHARGE: "flow-i-900-m3s-qualified",
    Variable.STAGE: "level-i-900-m-qualified",
    Variable.PRECIPITATION: "rainfall-t-900-mm-qualified",
}
_PARAMETERS = {
    Variable.DISCHARGE: "flow",
    Variable.STAGE: "level",
    Variable.PRECIPITATION: "rainfall",
}
_OTHER_LEVELS = "Downstream Stage", "Groundwater", "Sump Level"


class EnvironmentAgency(Source):
    """A reference is a station's GUID. The agency publishes no daily mean of level."""

    name = "ea"
    terms = (
        "Environment Agency data is under the Open Government Licence 3. Its daily values lag by "
        "days. Credit live data as the agency's flood and river level data, from its real-time API."
    )
    example = "3c5cba29-2321-4289-a1fd-c355e135f4cb"
    daily_variables = tuple(_DAILY)
    live_variables = tuple(_QUARTER_HOURLY)
    intervals: ClassVar = {Kind.LIVE: 15 * MINUTE, Kind.DAYS: HOUR, Kind.REVISIONS: 30 * DAY}
    windows: ClassVar = {Kind.PAST_DAYS: None, Kind.PAST_READINGS: YEAR}
    day_starts_at_utc = 9

    def look_up(self, want: Want, get: GetJson) -> None:
        if want.kind is not Kind.LIVE or "measure" in want.learnt:
            return
        measure = _live_measure(_live_station(_station(want.reference, get), get), want.variable)
        if measure is None:
            raise FeedError(f"The agency publishes no live {want.variable} of this station.")
        want.learnt["measure"] = measure["notation"]

    def urls(self, wants: Sequence[Want], period: Period) -> list[URL]:
        [want] = wants
        if want.kind is Kind.LIVE:
            params = {"since": stamp(period.start), "_sorted": "", "_limit": str(_LIVE_PAGE_ROWS)}
            path = f"{_FLOOD_MONITORING}/measures/{want.learnt['measure']}/readings"
            return [URL(path, params=params | {"_offset": "0"})]
        params = {"_limit": str(_PAGE_ROWS), "_offset": "0"}
        # Nothing says which values were revised, so a poll for revisions reads them all.
        if want.kind in (Kind.DAYS, Kind.PAST_READINGS):
            params["mineq-date"] = str(period.start.date())
            params["maxeq-date"] = str(period.end.date())
        measure = (_QUARTER_HOURLY if want.is_of_readings else _DAILY)[want.variable]
        return [URL(f"{_HYDROLOGY}/measures/{want.reference}-{measure}/readings", params=params)]

    def next_page(self, page: FetchedPage) -> URL | None:
        rows = len(page.document["items"])
        asked = int(page.url.params["_limit"])
        if not rows or rows < min(asked, page.document["meta"].get("limit", asked)):
            return None
        return page.url.copy_set_param("_offset", int(page.url.params["_offset"]) + rows)

    def files(self, want: Want, pages: Sequence[FetchedPage]) -> list[bytes]:
        items = [item for page in pages for item in page.document["items"]]
        return [as_file({"meta": {}, "items": items})] if items else []

    def describe(self, reference: str, get: GetJson) -> Gauge:
        """The reference may also be the one that flood monitoring uses."""
        site = _station(reference, get)
        guid = _first(site["notation"]) if len(reference) < _GUID_LENGTH else reference
        details = StationChange(
            name=" at ".join(_first(site[key]) for key in ("riverName", "label") if key in site),
            latitude=_first(site.get("lat")),
            longitude=_first(site.get("long")),
            timezone="Europe/London",
            area_km2=_first(site.get("catchmentArea")) or None,
        )
        try:
            live_site = _live_station(site, get)
        except FeedError:
            live_site = {}
        gauges = Variable.DISCHARGE, Variable.STAGE
        live = [variable for variable in gauges if _live_measure(live_site, variable)]
        return Gauge(guid, details, live or gauges[:1])


def _station(reference: str, get: GetJson) -> Json:
    url = URL(f"{_HYDROLOGY}/stations/{reference}.json")
    if len(reference) < _GUID_LENGTH:
        url = URL(f"{_HYDROLOGY}/stations", params={"stationReference": reference})
    site: Json = _first(get(url)["items"])
    return site


def _live_station(site: Json, get: GetJson) -> Json:
    if not (reference := _first(site.get("stationReference"))):
        raise FeedError("The agency publishes no live readings of this station.")
    live_site: Json = _first(get(URL(f"{_FLOOD_MONITORING}/stations/{reference}"))["items"])
    return live_site


def _live_measure(live_site: Json, variable: Variable) -> Json | None:
    """Of those that fit, the one that was read last. Replaced measures stay in the list."""
    fitting = [
        measure
        for measure in _all(live_site.get("measures", []))
        if measure["parameter"] == _PARAMETERS[variable]
        and measure.get("qualifier") not in _OTHER_LEVELS
        and measure.get("unitName") != "---"
    ]
    return max(fitting, key=_freshness, default=None)


def _freshness(measure: Json) -> tuple[str, bool]:
    """The day of its last reading, and then whether it is on the datum of the history."""
    latest = measure.get("latestReading")
    day = latest["dateTime"][: len("YYYY-MM-DD")] if isinstance(latest, dict) else ""
    return day, measure.get("unitName") != "mAOD"


def _all(value: Any) -> list[Any]:
    """Linked data gives a list only where it knows of several values."""
    return value if isinstance(value, list) else [value]


def _first(value: Any) -> Any:
    return _all(value)[0]
