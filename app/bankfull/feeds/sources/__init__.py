"""The agencies. To add one, write a `Source` and list it here."""

from bankfull.errors import Invalid, quoted
from bankfull.feeds.sources.base import Source
from bankfull.feeds.sources.environment_agency import EnvironmentAgency
from bankfull.feeds.sources.hubeau import HubEau
from bankfull.feeds.sources.open_meteo import OpenMeteo
from bankfull.feeds.sources.usgs import Usgs
from bankfull.settings import Settings

SOURCES: dict[str, type[Source]] = {
    "usgs": Usgs,
    "ea": EnvironmentAgency,
    "hubeau": HubEau,
    "open-meteo": OpenMeteo,
}


def source_named(name: str, settings: Settings) -> Source:
    if name not in SOURCES:
        raise Invalid(f"There is no source {quoted(name)}. Choose one of: {', '.join(SOURCES)}.")
    return SOURCES[name](settings)
