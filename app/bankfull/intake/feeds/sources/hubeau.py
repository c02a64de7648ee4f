from datetime import date, timedelta

from httpx import URL

from bankfull.foundation.errors import Invalid
from bankfull.intake.feeds.client import Reply
from bankfull.intake.feeds.sources.base import Get, Source
from bankfull.intake.feeds.tables import Feed
from bankfull.stations.schemas import StationChange
from bankfull.stations.tables import Station
from bankfull_models.core.record import Variable

_ROOT = "https://hubeau.eaufrance.fr/api/v2/hydrometrie"
_START, _END = "date_debut_obs_elab", "date_fin_obs_elab"
# A query gives 20,000 results at most, so history is asked for in stretches.
_STRETCH = timedelta(days=18_000)


class HubEau(Source):
    variables = (Variable.DISCHARGE,)
    terms = "Hub'Eau data is under the Licence Ouverte."

    def check(self, station: Station, reference: str | None) -> None:
        if len(reference or "") != 10:
            raise Invalid("Hub'Eau needs a ten-character station code, such as K447001001.")

    def first_page(self, feed: Feed, station: Station, since: date | None) -> URL:
        return _stretch(feed.reference or "", since or date(1900, 1, 1))

    def next_page(self, reply: Reply) -> URL | None:
        if link := reply.document.get("next"):
            return URL(link)
        end = date.fromisoformat(reply.url.params.get(_END, str(date.max)))
        return (
            _stretch(reply.url.params["code_entite"], end + timedelta(days=1))
            if end < date.today()
            else None
        )

    def describe(self, reference: str, get: Get) -> StationChange:
        site = get(URL(f"{_ROOT}/referentiel/stations", params={"code_station": reference}))[
            "data"
        ][0]
        return StationChange(
            name=site["libelle_station"],
            latitude=site["latitude_station"],
            longitude=site["longitude_station"],
            timezone="Europe/Paris",
        )


def _stretch(code: str, start: date) -> URL:
    params = {"code_entite": code, "grandeur_hydro_elab": "QmnJ", "size": "5000"}
    return URL(
        f"{_ROOT}/obs_elab", params=params | {_START: str(start), _END: str(start + _STRETCH)}
    )
