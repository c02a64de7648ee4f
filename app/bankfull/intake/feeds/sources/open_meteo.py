"""Open-Meteo: modelled rain and temperature, past and coming, for any basin.

Training and live values are one product, ECMWF's IFS. The years before it are ERA5's, corrected
by how the two differ on the same days.
"""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from http import HTTPStatus
from typing import ClassVar
from zoneinfo import ZoneInfo

import pandas as pd
from httpx import URL

from bankfull.foundation.db.base import now
from bankfull.foundation.errors import Invalid
from bankfull.intake.feeds.client import Credentials, FeedError, FetchedPage
from bankfull.intake.feeds.sources import weather
from bankfull.intake.feeds.sources.base import (
    HOUR,
    MINUTE,
    YEAR,
    Limit,
    Period,
    Source,
    Want,
    as_file,
)
from bankfull.intake.feeds.tables import Kind
from bankfull_models.core.outlook import MAX_HORIZON
from bankfull_models.core.record import DAY, Variable

ENSEMBLE = "ensemble"  # As a rain forecast's reference.
ERA5_FROM = date(1997, 1, 1)
IFS_FROM = date(2017, 1, 1)

_IFS = "ecmwf_ifs"
_COMPARED_FOR = 2 * YEAR
_MEMBERS = 51
_MOST_PAST_DAYS = 92
_DAYS_FOR_ONE_CALL = 14
_VARIABLES_FOR_ONE_CALL = 10
_AFTER_MIDNIGHT = 5 * MINUTE
_DECIMALS = 2
# As a 429's reason names them.
_WINDOWS = {"minutely": "min", "concurrent": "min", "hourly": "h", "daily": "D"}
_AFTER_WINDOW = timedelta(seconds=10)
_NEEDS_A_PLAN = (
    "Open-Meteo's Standard plan has no history and no ensembles. They need its Professional plan. "
    "Recent weather still arrives."
)


class OpenMeteo(Source):
    """It takes no reference, but the station's basin, or else its position."""

    name = "open-meteo"
    terms = (
        "Open-Meteo's weather is modelled, and needs credit to Open-Meteo.com (CC BY 4.0). Its "
        "free API is for non-commercial use only. For other use, set BANKFULL_OPEN_METEO_KEY."
    )
    cure = "Set BANKFULL_OPEN_METEO_KEY to a paid plan's, or send your own rain and rain forecasts."
    daily_variables = live_variables = tuple(weather.NAMES)
    intervals: ClassVar = {Kind.LIVE: HOUR, Kind.DAYS: DAY, Kind.FORECAST: 6 * HOUR}
    windows: ClassVar = {Kind.PAST_DAYS: None, Kind.PAST_READINGS: 5 * YEAR}
    overlap = 2 * DAY  # Each run of the model replaces the last one's hours.
    is_agency = False
    has_gauges = False

    @property
    def quota(self) -> Sequence[Limit]:
        if self.settings.open_meteo_key:
            return ()
        # A day's share of the month's 300,000 is less than the day's own 10,000.
        return [Limit(600, MINUTE), Limit(5000, HOUR), Limit(300_000 / 31, DAY)]

    def cost(self, url: URL) -> float:
        params = url.params
        if "start_date" in params:
            first, last = (date.fromisoformat(params[end]) for end in ("start_date", "end_date"))
            days = (last - first).days + 1
        else:
            days = int(params["past_days"]) + int(params["forecast_days"])
        variables = _MEMBERS if url.path.endswith(ENSEMBLE) else 1
        each = variables / _VARIABLES_FOR_ONE_CALL * max(days / _DAYS_FOR_ONE_CALL, 1)
        return len(params["latitude"].split(",")) * max(each, 1)

    @property
    def credentials(self) -> Credentials:
        key = self.settings.open_meteo_key
        return Credentials(params={"apikey": key.get_secret_value()}) if key else Credentials()

    def refusal(self, page: FetchedPage) -> FeedError:
        error = super().refusal(page)
        if page.status == HTTPStatus.FORBIDDEN and self.settings.open_meteo_key:
            return FeedError(f"{_NEEDS_A_PLAN} {error}", answered=page.status)
        return error

    def pause_after(self, page: FetchedPage) -> timedelta:
        """Its refusal has no Retry-After, but names a window, which ends by the UTC clock."""
        reason = page.content.decode(errors="replace").lower()
        window = next((unit for word, unit in _WINDOWS.items() if word in reason), "h")
        present = now()
        return pd.Timestamp(present).ceil(window).to_pydatetime() - present + _AFTER_WINDOW

    def fall_back(self, want: Want, error: FeedError) -> bool:
        if error.answered != HTTPStatus.FORBIDDEN or not _is_of_ensemble(want):
            return False
        want.learnt["single"] = True
        want.learnt["note"] = "An ensemble needs the Professional plan, so one forecast is used."
        return True

    def check(self, want: Want) -> None:
        if not want.places:
            raise Invalid("Open-Meteo needs the station's latitude and longitude. Set them first.")

    def kinds(self, variable: Variable, *, real_time: bool) -> list[Kind]:
        """A day's temperature serves the next hours as well as its readings would."""
        is_live = real_time and variable is Variable.PRECIPITATION
        return [Kind.LIVE if is_live else Kind.DAYS, Kind.PAST_READINGS, Kind.PAST_DAYS]

    def history(self, want: Want, present: datetime) -> Period:
        first = ERA5_FROM if want.kind is Kind.PAST_DAYS else IFS_FROM
        return Period(datetime.combine(first, datetime.min.time(), UTC), present - 2 * DAY)

    def lookback(self, want: Want, *, is_first: bool) -> timedelta:
        return _MOST_PAST_DAYS * DAY

    def next_turn(self, want: Want, present: datetime) -> timedelta:
        """A day's weather is fetched as the day ends, before any agency has its flow."""
        if want.kind is not Kind.DAYS:
            return super().next_turn(want, present)
        zone = ZoneInfo(want.day_zone)
        tomorrow = present.astimezone(zone).date() + DAY
        return datetime.combine(tomorrow, datetime.min.time(), zone) - present + _AFTER_MIDNIGHT

    def urls(self, wants: Sequence[Want], period: Period) -> list[URL]:
        [want] = wants
        if want.kind is Kind.FORECAST:
            # The station's today may have begun yesterday in UTC, and its last day end a day later.
            days: dict[str, object] = {"past_days": 1, "forecast_days": MAX_HORIZON + 3}
            if _is_of_ensemble(want):
                return [self._url("ensemble-api", want, models="ecmwf_ifs025_ensemble", **days)]
            return [self._url("api", want, **days)]
        if want.kind is Kind.PAST_READINGS:
            return [self._past_ifs(want, period.start.date() - DAY, period.end.date() + DAY)]
        if want.kind is Kind.PAST_DAYS:
            first = min(period.start.date(), IFS_FROM - DAY)
            last = IFS_FROM + _COMPARED_FOR
            era5 = self._url("archive-api", want, models="era5", start_date=first, end_date=last)
            return [era5, self._past_ifs(want, IFS_FROM, last)]
        past_days = min((period.end - period.start).days + 1, _MOST_PAST_DAYS)
        return [self._url("api", want, models=_IFS, past_days=past_days, forecast_days=1)]

    def files(self, want: Want, pages: Sequence[FetchedPage]) -> list[bytes]:
        """A rain forecast's has a list of members for each date."""
        variable = want.variable
        hours = [weather.basin_hours(page.document, variable, want.places) for page in pages]
        if want.kind is not Kind.FORECAST:
            hours = [table[table.index <= now()] for table in hours]
        if want.is_of_readings and self.kinds(variable, real_time=want.real_time)[0] is Kind.LIVE:
            return _as_csv(weather.as_readings(hours[0], want.day_zone), variable, "%FT%TZ")

        days, *of_ifs = (weather.whole_days(table, variable, want.day_zone) for table in hours)
        if want.kind is Kind.FORECAST:
            dates = pd.DatetimeIndex(days.index).strftime("%F")
            members = days.round(_DECIMALS).to_numpy().tolist()
            return [as_file(dict(zip(dates, members, strict=True)))] if members else []
        if of_ifs:
            days = weather.like(of_ifs[0], days, variable)
            days = days[days.index < of_ifs[0].index[0]]
        return _as_csv(days, variable, "%F")

    def _past_ifs(self, want: Want, first: date, last: date) -> URL:
        first = max(first, IFS_FROM)
        host = "historical-forecast-api"
        return self._url(host, want, models=_IFS, start_date=first, end_date=last)

    def _url(self, host: str, want: Want, **more: object) -> URL:
        latitudes, longitudes, _ = zip(*want.places, strict=True)
        params = {
            "latitude": ",".join(map(str, latitudes)),
            "longitude": ",".join(map(str, longitudes)),
            "hourly": weather.NAMES[want.variable],
            **{name: str(value) for name, value in more.items()},
        }
        path = {"archive-api": "archive", "ensemble-api": ENSEMBLE}.get(host, "forecast")
        paid = "customer-" if self.settings.open_meteo_key else ""
        return URL(f"https://{paid}{host}.open-meteo.com/v1/{path}", params=params)


def _is_of_ensemble(want: Want) -> bool:
    return want.reference == ENSEMBLE and not want.learnt.get("single")


def _as_csv(table: pd.DataFrame, variable: Variable, time_format: str) -> list[bytes]:
    if table.empty:
        return []
    values = table.iloc[:, 0].rename(variable.value).rename_axis("time")
    return [values.to_csv(date_format=time_format, float_format=f"%.{_DECIMALS}f").encode()]
