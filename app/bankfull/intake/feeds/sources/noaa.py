"""NOAA's National Water Prediction Service: official flood levels, and ratings."""

import textwrap
from collections.abc import Sequence
from datetime import datetime
from typing import ClassVar, NamedTuple

from httpx import URL

from bankfull.foundation.db.base import Json
from bankfull.foundation.fields import IMPACT_CHARACTERS
from bankfull.intake.feeds.client import FetchedPage
from bankfull.intake.feeds.sources.base import (
    MINUTE,
    GetJson,
    Limit,
    OfficialLevel,
    Period,
    Source,
    Want,
)
from bankfull.intake.feeds.tables import Kind
from bankfull.intake.site.ratings import Measured, measured
from bankfull.stations.events.severity import Severity
from bankfull_models.core.record import DAY, Variable

_GAUGES = "https://api.water.noaa.gov/nwps/v1/gauges"
CATEGORIES: dict[str, Severity] = {
    "action": "minor",
    "minor": "minor",
    "moderate": "moderate",
    "major": "severe",
}
_NO_VALUE = -999  # Or anything lower.


class FloodLevels(NamedTuple):
    stages: list[OfficialLevel]
    flows: list[OfficialLevel]  # Often undefined.
    observed: dict[Variable, Measured]
    observed_at: datetime | None


class Noaa(Source):
    """A reference is a gauge's five-character id, or its USGS number."""

    name = "noaa"
    terms = "NOAA's data is public."
    has_gauges = False
    example = "01646500"
    intervals: ClassVar = {Kind.RATING: 3 * DAY}

    @property
    def quota(self) -> Sequence[Limit]:
        """As its users report. NOAA states none."""
        return [Limit(10, 5 * MINUTE)]

    def urls(self, wants: Sequence[Want], period: Period) -> list[URL]:
        params = {"limit": "10000", "sort": "ASC", "onlyTenths": "false"}
        return [URL(f"{_GAUGES}/{wants[0].reference}/ratings", params=params)]

    def files(self, want: Want, pages: Sequence[FetchedPage]) -> list[bytes]:
        return [page.content for page in pages if page.document.get("data")]


def flood_levels(reference: str, get: GetJson) -> FloodLevels:
    document = get(URL(f"{_GAUGES}/{reference}"))
    status = document["status"]["observed"]
    observed = [
        measured(status[rank], status[f"{rank}Unit"])
        for rank in ("primary", "secondary")
        if status[rank] > _NO_VALUE and status[f"{rank}Unit"]
    ]
    return FloodLevels(
        stages=_defined(document["flood"], "stage"),
        flows=_defined(document["flood"], "flow"),
        observed={one.variable: one for one in observed},
        observed_at=datetime.fromisoformat(status["validTime"]) if observed else None,
    )


def _defined(flood: Json, quantity: str) -> list[OfficialLevel]:
    """Zero stands for undefined too."""
    values = {name: flood["categories"].get(name, {}).get(quantity) for name in CATEGORIES}
    return [
        OfficialLevel(
            name, measured(value, flood[f"{quantity}Units"]), CATEGORIES[name], _impact(flood, name)
        )
        for name, value in values.items()
        if value and value > _NO_VALUE
    ]


def _impact(flood: Json, category: str) -> str | None:
    """What NOAA says happens at the category's very stage."""
    stage = flood["categories"][category].get("stage")
    for impact in flood.get("impacts") or ():
        if impact.get("stage") == stage and (statement := impact.get("statement")):
            printable = "".join(letter if letter.isprintable() else " " for letter in statement)
            return textwrap.shorten(printable, IMPACT_CHARACTERS, placeholder="…") or None
    return None
