"""France's Hub'Eau: daily mean discharge from its hydrometry API."""

from datetime import date, timedelta

from httpx import URL

from bankfull.foundation.errors import Invalid
from bankfull.intake.feeds.client import FetchedPage
from bankfull.intake.feeds.sources.base import GetJson, Source
from bankfull.intake.feeds.tables import Feed
from bankfull.stations.schemas import StationChange
from bankfull.stations.tables import Station
from bankfull_models.core.record import DAY, Variable

_ROOT = "https://hubeau.eaufrance.fr/api/v2/hydrometrie"
_START = "date_debut_obs_elab"
_END = "date_fin_obs_elab"
_DAILY_MEAN_DISCHARGE = "QmnJ"
_CODE_LENGTH = 10
_PAGE_ROWS = 5000
_HISTORY_START = date(1900, 1, 1)
# A query gives 20,000 results at most, so history is asked for in stretches.
_STRETCH = timedelta(days=18_000)


class HubEau(Source):
    """A reference is a station's code."""

    variables = (Variable.DISCHARGE,)
    terms = "Hub'Eau data is under the Licence Ouverte."

    def check(self, station: Station, reference: str | None) -> None:
        if len(reference or "") != _CODE_LENGTH:
            raise Invalid("Hub'Eau needs a ten-character station code, such as K447001001.")

    def first_page(self, feed: Feed, station: Station, since: date | None) -> URL:
        return _stretch(feed.reference or "", since or _HISTORY_START)

    def next_page(self, page: FetchedPage) -> URL | None:
        if link := page.document.get("next"):
            return URL(link)
        end = date.fromisoformat(page.url.params.get(_END, str(date.max)))
        if end >= date.today():
            return None
        return _stretch(page.url.params["code_entite"], end + DAY)

    def describe(self, reference: str, get: GetJson) -> StationChange:
        document = get(URL(f"{_ROOT}/referentiel/stations", params={"code_station": reference}))
        site = document["data"][0]
        return StationChange(
            name=site["libelle_station"],
            latitude=site["latitude_station"],
            longitude=site["longitude_station"],
            timezone="Europe/Paris",
        )


def _stretch(code: str, start: date) -> URL:
    params = {
        "code_entite": code,
        "grandeur_hydro_elab": _DAILY_MEAN_DISCHARGE,
        "size": str(_PAGE_ROWS),
        _START: str(start),
        _END: str(start + _STRETCH),
    }
    return URL(f"{_ROOT}/obs_elab", params=params)
