"""France's Hub'Eau: daily means and real-time readings from its hydrometry API."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import ClassVar

from httpx import URL

from bankfull.foundation.errors import Invalid
from bankfull.intake.feeds.client import FetchedPage
from bankfull.intake.feeds.sources.base import (
    HOUR,
    MINUTE,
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

_ROOT = "https://hubeau.eaufrance.fr/api/v2/hydrometrie"
_QUANTITIES = {Variable.DISCHARGE: "Q", Variable.STAGE: "H"}
_CODE_LENGTH = 10
_PAGE_ROWS = 20_000
# A department overseas → its time zone.
_ZONES = {
    "971": "America/Guadeloupe",
    "972": "America/Martinique",
    "973": "America/Cayenne",
    "974": "Indian/Reunion",
    "976": "Indian/Mayotte",
}


class HubEau(Source):
    """A reference is a station's code. Readings are kept for a month."""

    name = "hubeau"
    terms = "Hub'Eau data is under the Licence Ouverte."
    example = "K447001001"
    daily_variables = (Variable.DISCHARGE,)
    live_variables = tuple(_QUANTITIES)
    intervals: ClassVar = {Kind.LIVE: 10 * MINUTE, Kind.DAYS: HOUR, Kind.REVISIONS: DAY}
    windows: ClassVar = {Kind.PAST_DAYS: 18_000 * DAY}  # A query gives 20,000 results at most.
    revisions_batch_size = 10
    batch_size = 50
    day_starts_at_utc = 0

    def check(self, want: Want) -> None:
        if len(want.reference) != _CODE_LENGTH:
            raise Invalid("Hub'Eau needs a ten-character station code, such as K447001001.")

    def history(self, want: Want, present: datetime) -> Period:
        return Period(datetime(1900, 1, 1, tzinfo=UTC), present)

    def urls(self, wants: Sequence[Want], period: Period) -> list[URL]:
        want = wants[0]
        codes = ",".join(sorted({one.reference for one in wants}))
        params = {"code_entite": codes, "size": str(_PAGE_ROWS)}
        if want.kind is Kind.LIVE:
            params["grandeur_hydro"] = _QUANTITIES[want.variable]
            params["date_debut_obs"] = stamp(period.start)
            return [URL(f"{_ROOT}/observations_tr", params=params)]
        params["grandeur_hydro_elab"] = "QmnJ"
        if want.kind is Kind.REVISIONS:
            params["date_debut_prod"] = str(period.start.date())
        else:
            params["date_debut_obs_elab"] = str(period.start.date())
            params["date_fin_obs_elab"] = str(period.end.date())
        return [URL(f"{_ROOT}/obs_elab", params=params)]

    def next_page(self, page: FetchedPage) -> URL | None:
        link = page.document.get("next")
        return URL(link) if link and page.document["data"] else None

    def files(self, want: Want, pages: Sequence[FetchedPage]) -> list[bytes]:
        rows = [
            # The bounds of a series move with every reading, and are no news.
            {key: value for key, value in row.items() if not key.endswith("_serie")}
            for page in pages
            for row in page.document["data"]
            if row.get("code_station") == want.reference
        ]
        return [as_file({"count": len(rows), "data": rows})] if rows else []

    def describe(self, reference: str, get: GetJson) -> Gauge:
        self.check(Want(Kind.LIVE, Variable.DISCHARGE, reference))
        document = get(URL(f"{_ROOT}/referentiel/stations", params={"code_station": reference}))
        site = document["data"][0]
        details = StationChange(
            name=site["libelle_station"],
            latitude=site["latitude_station"],
            longitude=site["longitude_station"],
            timezone=_ZONES.get(site.get("code_departement"), "Europe/Paris"),
        )
        live = [variable for variable in _QUANTITIES if _is_read(reference, variable, get)]
        return Gauge(reference, details, live or [Variable.DISCHARGE])


def _is_read(code: str, variable: Variable, get: GetJson) -> bool:
    params = {"code_entite": code, "grandeur_hydro": _QUANTITIES[variable], "size": "1"}
    return bool(get(URL(f"{_ROOT}/observations_tr", params=params))["data"])
