"""The US Geological Survey: its OGC API, and its rating files."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, ClassVar, NamedTuple

from httpx import URL

from bankfull.foundation.db.base import Json, now
from bankfull.intake.feeds.client import Credentials, FeedError, FetchedPage
from bankfull.intake.feeds.sources.base import (
    HOUR,
    MINUTE,
    YEAR,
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
from bankfull.intake.feeds.tables import URGENT, Kind
from bankfull.intake.reading.usgs_codes import PARAMETERS
from bankfull.intake.site.ratings import Measured, measured
from bankfull.stations.schemas import StationChange
from bankfull_models.core.record import DAY, Variable

_ROOT = "https://api.waterdata.usgs.gov"
_COLLECTIONS = f"{_ROOT}/ogcapi/v1/collections"
_PAGE_ROWS = 50_000
_FIELDS = (
    "monitoring_location_id,time_series_id,parameter_code,statistic_id,time,value,"
    "unit_of_measure,approval_status,qualifier"
)
_GAUGES = Variable.DISCHARGE, Variable.STAGE
_OF_READINGS = "series of readings"
_OF_DAYS = "series of days"
_OPEN_WITHIN = 3 * DAY
_KM2_PER_SQUARE_MILE = 2.589988
# A variable → the agency's codes for it and for its daily statistic.
_CODES = {known.series: (code, known.daily_statistic) for code, known in PARAMETERS.items()}
# A standard time → its zone with summer time, and without.
_ZONES = {
    "AST": ("America/Halifax", "America/Puerto_Rico"),
    "EST": ("America/New_York", "Etc/GMT+5"),
    "CST": ("America/Chicago", "Etc/GMT+6"),
    "MST": ("America/Denver", "America/Phoenix"),
    "PST": ("America/Los_Angeles", "Etc/GMT+8"),
    "AKST": ("America/Anchorage", "Etc/GMT+9"),
    "HST": ("Pacific/Honolulu", "Pacific/Honolulu"),
}


class Latest(NamedTuple):
    site: str
    time: datetime
    reading: Measured


class Usgs(Source):
    """A reference is a site number, or `site/time_series_id` where a site has several.

    That id is of its readings, or for a feed that is not in real time, of its days.
    """

    name = "usgs"
    terms = "USGS data is public. Recent values are provisional, and may be revised."
    cure = "Set BANKFULL_USGS_KEY, which is free and raises the quota twentyfold."
    example = "01646500"
    daily_variables = live_variables = tuple(Variable)
    intervals: ClassVar = {
        Kind.LIVE: 10 * MINUTE,
        Kind.DAYS: HOUR,
        Kind.REVISIONS: DAY,
        Kind.RATING: 3 * DAY,
    }
    windows: ClassVar = {Kind.PAST_DAYS: None, Kind.PAST_READINGS: YEAR}
    revisions_batch_size = 10
    batch_size = 200

    @property
    def quota(self) -> Sequence[Limit]:
        return [Limit(1000 if self.settings.usgs_key else 50, HOUR)]

    @property
    def credentials(self) -> Credentials:
        key = self.settings.usgs_key
        return Credentials(headers={"X-Api-Key": key.get_secret_value()}) if key else Credentials()

    def lookback(self, want: Want, *, is_first: bool) -> timedelta:
        """Its history is as current as its live readings, and brings the rest."""
        return DAY if is_first and want.years else 30 * DAY

    def urls(self, wants: Sequence[Want], period: Period) -> list[URL]:
        want = wants[0]
        if want.kind is Kind.RATING:
            return [URL(f"{_ROOT}/stac-files/ratings/USGS.{site_of(want.reference)}.exsa.rdb")]
        parameter_code, statistic_id = _CODES[want.variable]
        params = _of_sites([one.reference for one in wants], parameter_code)
        if want.is_of_readings:
            params["datetime"] = f"{stamp(period.start)}/{stamp(period.end)}"
            return [URL(f"{_COLLECTIONS}/continuous/items", params=params)]
        params["statistic_id"] = statistic_id
        if want.kind is Kind.DAYS:
            params["datetime"] = f"{period.start.date()}/{period.end.date()}"
        elif want.kind is Kind.REVISIONS:
            params["last_modified"] = f"{stamp(period.start)}/{stamp(period.end)}"
        return [URL(f"{_COLLECTIONS}/daily/items", params=params)]

    def next_page(self, page: FetchedPage) -> URL | None:
        return None if page.url.path.endswith(".rdb") else ogc_next_page(page)

    def files(self, want: Want, pages: Sequence[FetchedPage]) -> list[bytes]:
        if want.kind is Kind.RATING:
            return [page.content for page in pages]
        location = _location(want.reference)
        rows = [
            row
            for page in pages
            for feature in page.document["features"]
            if (row := feature["properties"])["monitoring_location_id"] == location
        ]
        return as_feature_file(_one_series(want, sorted(rows, key=lambda row: row["time"])))

    def in_real_time(self, reference: str, learnt: Json) -> tuple[str, Json]:
        site, _, named = reference.partition("/")
        return site, learnt | ({_OF_DAYS: named} if named else {})

    def describe(self, reference: str, get: GetJson) -> Gauge:
        url = URL(f"{_COLLECTIONS}/monitoring-locations/items/{_location(reference)}?f=json")
        document = get(url)
        properties = document["properties"]
        longitude, latitude = document["geometry"]["coordinates"][:2]
        square_miles = properties.get("drainage_area") or 0
        details = StationChange(
            name=properties["monitoring_location_name"],
            latitude=latitude,
            longitude=longitude,
            timezone=_timezone(properties),
            area_km2=round(square_miles * _KM2_PER_SQUARE_MILE, 1) or None,
        )
        live = {latest.reading.variable for latest in open_gauges([reference], get)}
        return Gauge(reference, details, [one for one in _GAUGES if one in live] or _GAUGES[:1])


def open_gauges(sites: Sequence[str], get: GetJson) -> list[Latest]:
    """The newest flow and stage of those that still report. Dead series stay in the collection."""
    codes = ",".join(_CODES[variable][0] for variable in _GAUGES)
    url = URL(f"{_COLLECTIONS}/latest-continuous/items", params=_of_sites(sites, codes))
    rows = [feature["properties"] for feature in get(url)["features"]]
    found = [
        Latest(
            site_of(row["monitoring_location_id"]),
            datetime.fromisoformat(row["time"]),
            measured(float(row["value"]), row["unit_of_measure"]),
        )
        for row in rows
        if row["value"] is not None
    ]
    return [latest for latest in found if now() - latest.time < _OPEN_WITHIN]


def peaks_url(site: str) -> URL:
    params = {"f": "json", "monitoring_location_id": _location(site), "limit": "2000"}
    return URL(f"{_COLLECTIONS}/peaks/items", params=params)


def site_of(reference: str) -> str:
    return reference.partition("/")[0].removeprefix("USGS-")


def _location(reference: str) -> str:
    return f"USGS-{site_of(reference)}"


def _of_sites(references: Sequence[str], parameter_codes: str) -> dict[str, str]:
    return {
        "f": "json",
        "monitoring_location_id": ",".join(sorted(set(map(_location, references)))),
        "parameter_code": parameter_codes,
        "properties": _FIELDS,
        "skipGeometry": "true",
        "limit": str(_PAGE_ROWS),
    }


def _one_series(want: Want, rows: list[Json]) -> list[Json]:
    """The rows of one sensor, and of the same one at every poll: another may have another datum."""
    newest = {row.get("time_series_id"): row["time"] for row in rows if row["value"] is not None}
    choice = _OF_READINGS if want.is_of_readings else _OF_DAYS
    _, _, named = want.reference.partition("/")
    if named and want.is_of_readings == want.real_time:
        want.learnt[choice] = named
    elif newest and choice not in want.learnt and want.kind is not Kind.REVISIONS:
        want.learnt[choice] = max(sorted(newest, key=str), key=newest.__getitem__)

    chosen = want.learnt.get(choice)
    cure = f"For another, give the reference as {site_of(want.reference)}/ID."
    others = ", ".join(sorted(str(one) for one in newest if one != chosen))
    if others and (want.is_of_readings or not want.real_time or "note" not in want.learnt):
        want.learnt["note"] = f"Of the site's {choice}, {chosen} is taken, and not {others}. {cure}"
    if others and chosen not in newest and want.kind in URGENT:
        raise FeedError(f"The series {chosen} has no recent values, but {others} has. {cure}")
    # Nothing says which sensor's readings a series of days was made from.
    may_be_anothers = want.real_time and not want.is_of_readings and "note" in want.learnt
    if may_be_anothers and want.variable is Variable.STAGE:
        return []
    return [row for row in rows if row.get("time_series_id") == chosen]


def _timezone(properties: dict[str, Any]) -> str:
    standard_time = properties.get("time_zone_abbreviation", "")
    with_summer_time, without = _ZONES.get(standard_time, ("UTC", "UTC"))
    return without if properties.get("uses_daylight_savings") == "N" else with_summer_time
