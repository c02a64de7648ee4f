"""The providers. To add one, write a `Source` and list it here."""

from bankfull.foundation.errors import Invalid, quoted
from bankfull.foundation.settings import Settings
from bankfull.intake.feeds.sources.any_url import AnyUrl
from bankfull.intake.feeds.sources.base import Source
from bankfull.intake.feeds.sources.canada import Canada
from bankfull.intake.feeds.sources.environment_agency import EnvironmentAgency
from bankfull.intake.feeds.sources.hubeau import HubEau
from bankfull.intake.feeds.sources.noaa import Noaa
from bankfull.intake.feeds.sources.open_meteo import OpenMeteo
from bankfull.intake.feeds.sources.pegelonline import Pegelonline
from bankfull.intake.feeds.sources.usgs import Usgs

_ALL: tuple[type[Source], ...] = (
    Usgs,
    EnvironmentAgency,
    HubEau,
    Pegelonline,
    Canada,
    Noaa,
    OpenMeteo,
    AnyUrl,
)
SOURCES = {source.name: source for source in _ALL}


def source_named(name: str, settings: Settings) -> Source:
    if name not in SOURCES:
        raise Invalid(f"There is no source {quoted(name)}. Choose one of: {', '.join(SOURCES)}.")
    return SOURCES[name](settings)
