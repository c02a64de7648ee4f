"""England's Environment Agency: history from its hydrology API, and live from flood monitoring."""

from collections.abc import Sequence
from datetime import UTC, datetime
from http import HTTPStatus
from typing import Any, ClassVar

from httpx import URL

from bankfull.foundation.db.base import Json, now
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
_NEVER = datetime.min.replace(tzinfo=UTC)
_CURRENT_WITHIN = 3 * DAY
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
        'days. Live data needs the credit "this uses Environment Agency flood and river level data '
        'from the real-time data API (Beta)", with "rainfall data" for rain.'
    )
    example = "3c5cba29-2321-4289-a1fd-c355e135f4cb"
    daily_variables = tuple(_DAILY)
    live_variables = tuple(_QUARTER_HOURLY)
    intervals: ClassVar = {Kind.LIVE: 15 * MINUTE, Kind.DAYS: HOUR, Kind.REVISIONS: 30 * DAY}
    windows: ClassVar = {Kind.PAST_DAYS: None, Kind.PAST_READINGS: YEAR}
    day_starts_at_utc = 9

    def look_up(self, want: Want, get: GetJson) -> None:
        """Each day, since the agency replaces measures. A level may not change its datum so."""
        today = str(now().date())
        if want.kind is not Kind.LIVE or want.learnt.get("looked up") == today:
            return
        held = want.learnt.get("measure")
        try:
            live_site = _live_station(_station(want.reference, get), get)
        except FeedError:
            if held:  # The readings may come all the same.
                return
            raise
        current = _current_measures(live_site, want.variable)
        if not current and not held:
            raise FeedError(f"The agency publishes no live {want.variable} of this station.")
        if current and held not in current:
            if held and want.variable is Variable.STAGE:
                raise FeedError(
                    f"The level {held} has given way to {current[0]}, whose datum may differ. "
                    "Check the thresholds, add the feed again, and train again."
                )
            want.learnt["measure"] = current[0]
        want.learnt["looked up"] = today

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
        live_site = _live_station(site, get)
        gauges = Variable.DISCHARGE, Variable.STAGE
        live = [variable for variable in gauges if _current_measures(live_site, variable)]
        return Gauge(guid, details, live or gauges[:1])


def _station(reference: str, get: GetJson) -> Json:
    url = URL(f"{_HYDROLOGY}/stations/{reference}.json")
    if len(reference) < _GUID_LENGTH:
        url = URL(f"{_HYDROLOGY}/stations", params={"stationReference": reference})
    site: Json = _first(get(url)["items"])
    return site


def _live_station(site: Json, get: GetJson) -> Json:
    """Empty if the agency publishes nothing live of it."""
    if not (reference := _first(site.get("stationReference"))):
        return {}
    try:
        live_site: Json = _first(get(URL(f"{_FLOOD_MONITORING}/stations/{reference}"))["items"])
    except FeedError as error:
        if error.answered == HTTPStatus.NOT_FOUND:
            return {}
        raise
    return live_site


def _current_measures(live_site: Json, variable: Variable) -> list[str]:
    """The ids of those that fit, the best first. Replaced measures stay in the agency's list."""
    fitting = [
        measure
        for measure in _all(live_site.get("measures", []))
        if measure["parameter"] == _PARAMETERS[variable]
        and measure.get("qualifier") not in _OTHER_LEVELS
        and measure.get("unitName") != "---"
    ]
    newest = max(map(_last_read, fitting), default=_NEVER)
    current = [measure for measure in fitting if newest - _last_read(measure) < _CURRENT_WITHIN]
    return [measure["notation"] for measure in sorted(current, key=_merit, reverse=True)]


def _last_read(measure: Json) -> datetime:
    latest = measure.get("latestReading")
    return datetime.fromisoformat(latest["dateTime"]) if isinstance(latest, dict) else _NEVER


def _merit(measure: Json) -> tuple[bool, bool, datetime]:
    """The main sensor, on the gauge's own zero as the history is, and the most recently read."""
    is_main = measure.get("qualifier") == "Stage"
    return is_main, measure.get("unitName") != "mAOD", _last_read(measure)


def _all(value: Any) -> list[Any]:
    """Linked data gives a list only where it knows of several values."""
    return value if isinstance(value, list) else [value]


def _first(value: Any) -> Any:
    return _all(value)[0]
