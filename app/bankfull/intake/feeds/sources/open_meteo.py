"""Open-Meteo: modelled rain and temperature, past and coming, for any position."""

from datetime import date, timedelta

from httpx import URL, QueryParams

from bankfull.foundation.errors import Invalid
from bankfull.intake.feeds import rain_forecast
from bankfull.intake.feeds.client import Credentials, FetchedPage
from bankfull.intake.feeds.sources.base import Source
from bankfull.intake.feeds.tables import Feed
from bankfull.stations.tables import Station
from bankfull_models.core.outlook import MAX_HORIZON
from bankfull_models.core.record import Variable

_DAILY = {Variable.PRECIPITATION: "precipitation_sum", Variable.TEMPERATURE: "temperature_2m_mean"}
_ARCHIVE_LAG = timedelta(days=7)
# Long periods count as many calls against a small daily quota.
_HISTORY = timedelta(days=30 * 365)
_RECENT_DAYS = 60  # Up to so far back, the forecast API is asked and not the archive.


class OpenMeteo(Source):
    """It takes no reference, but the station's position."""

    variables = tuple(_DAILY)
    interval = timedelta(hours=6)
    terms = (
        "Open-Meteo's weather is modelled, for the gauge's position and not its whole basin. Its "
        "free API is for non-commercial use only, with credit to Open-Meteo.com. For other use, "
        "set BANKFULL_OPEN_METEO_KEY."
    )

    @property
    def credentials(self) -> Credentials:
        key = self.settings.open_meteo_key
        return Credentials(params={"apikey": key.get_secret_value()}) if key else Credentials()

    def check(self, station: Station, reference: str | None) -> None:
        if station.latitude is None or station.longitude is None:
            raise Invalid("Open-Meteo needs the station's latitude and longitude. Set them first.")

    def first_page(self, feed: Feed, station: Station, since: date | None) -> URL:
        params = QueryParams(
            latitude=station.latitude,
            longitude=station.longitude,
            timezone=station.timezone,
            daily=_DAILY[Variable(feed.variable)],
        )
        today = station.today()
        if feed.series == rain_forecast.SERIES:
            return self._url("api", "forecast", params.merge({"forecast_days": MAX_HORIZON + 1}))
        if since and (today - since).days <= _RECENT_DAYS:
            return self._recent(params, (today - since).days)
        period = {
            "start_date": str(since or today - _HISTORY),
            "end_date": str(today - _ARCHIVE_LAG),
        }
        return self._url("archive-api", "archive", params.merge(period))

    def next_page(self, page: FetchedPage) -> URL | None:
        """The archive is days late, so the forecast API's past days follow it."""
        if "start_date" not in page.url.params:
            return None
        params = page.url.params.remove("start_date").remove("end_date")
        return self._recent(params, _ARCHIVE_LAG.days)

    def _recent(self, params: QueryParams, days: int) -> URL:
        return self._url("api", "forecast", params.merge({"past_days": days, "forecast_days": 1}))

    def _url(self, host: str, path: str, params: QueryParams) -> URL:
        paid = "customer-" if self.settings.open_meteo_key else ""
        return URL(f"https://{paid}{host}.open-meteo.com/v1/{path}", params=params)
