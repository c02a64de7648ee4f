"""Open-Meteo's forecast, archive, historical forecast and ensemble services."""

import re
from collections import Counter
from datetime import date, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import httpx
import numpy as np

from . import world
from .world import HOUR, Refusal

DAY = 24 * HOUR
RUN_INTERVAL = 12 * HOUR
RUN_DELAY = 8 * HOUR
MEMBERS_KEPT_DAYS = 3
LONGEST_PAST_DAYS = 93


class Service(NamedTuple):
    path: str
    first_day: date | None  # None if it moves with the clock.
    usual_days: int
    most_days: int


class Model(NamedTuple):
    first_day: date
    days_ahead: float
    members: int = 1


SERVICES = {
    "api": Service("/v1/forecast", None, 7, 16),
    "archive-api": Service("/v1/archive", date(1940, 1, 1), 1, 1),
    "historical-forecast-api": Service("/v1/forecast", date(2016, 1, 1), 1, 16),
    "ensemble-api": Service("/v1/ensemble", None, 7, 36),
}
# All hosts share one list of names. A model that has nothing for the period gives nulls.
MODELS = {
    "best_match": Model(date(2018, 1, 1), 16),
    "era5": Model(date(1940, 1, 1), -5),
    "era5_seamless": Model(date(1940, 1, 1), -5),
    "ecmwf_ifs": Model(date(2017, 1, 1), 15),
    "ecmwf_ifs025": Model(date(2024, 2, 3), 15),
    "gfs_seamless": Model(date(2021, 3, 23), 16),
    "icon_seamless": Model(date(2022, 11, 24), 7.5),
    "ecmwf_ifs025_ensemble": Model(date.min, 15, 51),
    "ecmwf_aifs025_ensemble": Model(date.min, 15, 51),
    "ncep_gefs025": Model(date.min, 10, 31),
    "ncep_gefs05": Model(date.min, 35, 31),
    "icon_global_eps": Model(date.min, 7.5, 40),
    "gem_global_ensemble": Model(date.min, 16, 21),
}
ENSEMBLE_ALIASES = {
    "ecmwf_ifs025": "ecmwf_ifs025_ensemble",
    "ecmwf_aifs025": "ecmwf_aifs025_ensemble",
    "gfs025": "ncep_gefs025",
    "gfs05": "ncep_gefs05",
}
UNITS = {
    "hourly": {"precipitation": "mm", "temperature_2m": "°C"},
    "daily": {"precipitation_sum": "mm", "temperature_2m_mean": "°C"},
}
PARAMETERS = {
    *("latitude", "longitude", "elevation", "cell_selection", "hourly", "daily", "models"),
    *("timezone", "timeformat", "past_days", "forecast_days", "start_date", "end_date", "apikey"),
}
DEFAULTS = {"format": "json", "precipitation_unit": "mm", "temperature_unit": "celsius"}
NOT_IMITATED = {"current", "minutely_15", "past_hours", "forecast_hours", "start_hour", "end_hour"}
# By window: the format that names it, and the refusal.
WINDOWS = {
    "minute": ("%F %R", "Minutely API request limit exceeded. Please try again in one minute."),
    "hour": ("%F %H", "Hourly API request limit exceeded. Please try again in the next hour."),
    "day": ("%F", "Daily API request limit exceeded. Please try again tomorrow."),
    "month": ("%Y-%m", "Monthly API request limit exceeded. Please try again next month."),
}


class OpenMeteo:
    hosts = tuple(f"{kind}{name}.open-meteo.com" for kind in ("", "customer-") for name in SERVICES)

    def __init__(self, key=None, plan="professional"):
        self.key = key
        self.plan = plan
        self.wetness = lambda latitude, longitude: 1
        self.era5_rain_factor = 0.8
        self.era5_degrees = -1
        self.forecast_kept_days = 60  # The forecast host accepts older days, but has dropped them.
        self.limits = {"minute": 600, "hour": 5000, "day": 10_000, "month": 300_000}
        self.spent = 0
        self._used = Counter()

    def answer(self, request):
        url = request.url
        free = not url.host.startswith("customer-")
        service = url.host.removeprefix("customer-").removesuffix(".open-meteo.com")
        if url.path != SERVICES[service].path:
            raise _refusal("Not Found", 404)
        if free:
            self._check_quota()
            if "apikey" in url.params:
                moved = url.copy_with(host=f"customer-{url.host}")
                return httpx.Response(303, headers={"Location": str(moved)})
        else:
            self._check_key(url.params.get("apikey"), service)
        query = Query(service, url.params, most_places=1000 if free else 10_000)
        self._charge(query.weight(), free)
        replies = self._replies(query)
        return replies if len(replies) > 1 else replies[0]

    def _check_key(self, key, service):
        if key is None:
            raise _refusal("API key required. Please add &apikey= to the URL.", 401)
        if key != self.key:
            raise _refusal("The supplied API key is invalid.")
        if self.plan == "standard" and service != "api":
            raise _refusal(
                "This API endpoint requires the API Professional or Enterprise plan", 403
            )

    def _check_quota(self):
        """Only what is already spent counts, so the request that crosses a limit is answered."""
        for window, (name, reason) in WINDOWS.items():
            if self._used[world.now().strftime(name)] >= self.limits[window]:
                raise _refusal(reason, 429)

    def _charge(self, weight, free):
        if free and weight > self.limits["hour"]:
            raise _refusal(
                "Your API call requests too much data. "
                "Please reduce the number of variables, locations and/or weather models."
            )
        self.spent += weight
        if free:
            self._used.update({world.now().strftime(name): weight for name, _ in WINDOWS.values()})

    def _replies(self, query):
        # One offset, that of the present, holds for the whole period.
        local = np.arange(_midnight(query.first), _midnight(query.last) + DAY, HOUR)
        hours = (local - query.offset) // HOUR * HOUR
        weather = {model: self._weather(query, model, hours) for model in query.models}
        times = {section: query.stamps(section, local) for section in query.variables}
        replies = []
        for index, (latitude, longitude) in enumerate(query.places):
            reply = {
                # Of the grid cell, so not quite what was asked for.
                "latitude": round(latitude * 16) / 16,
                "longitude": round(longitude * 16) / 16,
                "generationtime_ms": 0.5,
                "utc_offset_seconds": query.offset,
                "timezone": query.timezone,
                "timezone_abbreviation": f"GMT{query.offset / HOUR:+g}" if query.offset else "GMT",
                "elevation": 260.0,
            }
            if index:
                reply["location_id"] = index
            wetness = self.wetness(latitude, longitude)
            for section, variables in query.variables.items():
                units = reply[f"{section}_units"] = {"time": query.timeformat}
                columns = reply[section] = {"time": times[section]}
                for model, (rain, degrees) in weather.items():
                    suffix = f"_{model}" if len(weather) > 1 else ""
                    for variable in variables:
                        for member, values in enumerate(_values(variable, rain * wetness, degrees)):
                            name = variable + (f"_member{member:02}" if member else "") + suffix
                            units[name] = UNITS[section][variable]
                            columns[name] = values
            replies.append(reply)
        return replies

    def _weather(self, query, name, hours):
        """Rain and temperature, with a row for each member."""
        model = MODELS[name]
        now = int(world.now().timestamp())
        today = now // DAY * DAY
        run = (now - RUN_DELAY) // RUN_INTERVAL * RUN_INTERVAL
        first, last = _midnight(model.first_day), run + model.days_ahead * DAY
        is_era5 = name.startswith("era5")
        if is_era5:
            last = today + model.days_ahead * DAY - HOUR
        elif name == "best_match" and query.service == "archive-api":
            first = _midnight(MODELS["era5"].first_day)
            is_era5 = hours < _midnight(MODELS["ecmwf_ifs"].first_day)
        if model.members > 1:
            first = today - MEMBERS_KEPT_DAYS * DAY
        elif query.service == "api":
            first = max(first, today - self.forecast_kept_days * DAY)
        rain = world.rain_mm(hours) * np.where(is_era5, self.era5_rain_factor, 1)
        degrees = world.degrees(hours) + np.where(is_era5, self.era5_degrees, 0)
        error = _errors(query.members(name), run, hours)
        missing = np.where((first <= hours) & (hours <= last), 0, np.nan)
        return rain * (1 + error) + missing, degrees + 3 * error + missing


class Query:
    def __init__(self, service, params, most_places):
        self.service = service
        self.params = params
        for name, value in params.items():
            if name in NOT_IMITATED or value != DEFAULTS.get(name, value):
                raise NotImplementedError(f"The stand-in does not imitate {name}={value}")
            # The real service ignores these, which would hide a misspelt name from the tests.
            if name not in {*PARAMETERS, *DEFAULTS}:
                raise _refusal(f"Unknown parameter '{name}'")
        self.places = self._places(most_places)
        self.models = self._models()
        self.variables = {
            section: [_known(name, units, "ForecastVariable") for name in self._list(section)]
            for section, units in UNITS.items()
            if self._list(section)
        }
        timeformat = params.get("timeformat", "iso8601")
        self.timeformat = _known(timeformat, {"iso8601", "unixtime"}, "Timeformat")
        self.timezone = params.get("timezone", "GMT")
        if self.timezone == "auto":
            self.timezone = "America/New_York"
        try:
            local_now = world.now().astimezone(ZoneInfo(self.timezone))
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise _refusal("Invalid timezone") from None
        self.offset = int(local_now.utcoffset().total_seconds())
        if "start_date" in params or "end_date" in params:
            self.first, self.last = self._dates()
        else:
            limits = SERVICES[service]
            past = self._days("past", 0, LONGEST_PAST_DAYS)
            ahead = self._days("forecast", limits.usual_days, limits.most_days)
            self.first = local_now.date() - timedelta(past)
            self.last = local_now.date() + timedelta(ahead - 1)

    def members(self, model):
        return MODELS[model].members if self.service == "ensemble-api" else 1

    def weight(self):
        columns = sum(map(len, self.variables.values())) * sum(map(self.members, self.models))
        days = (self.last - self.first).days + 1
        return len(self.places) * max(1, columns / 10 * max(1, days / 14))

    def stamps(self, section, local_hours):
        local, unit = (local_hours[::24], "D") if section == "daily" else (local_hours, "m")
        if self.timeformat == "unixtime":
            return (local - self.offset).tolist()
        return np.datetime_as_string(local.astype("datetime64[s]"), unit).tolist()

    def _list(self, name):
        return [part for text in self.params.get_list(name) for part in text.split(",") if part]

    def _places(self, most):
        try:
            latitudes = [float(text) for text in self._list("latitude")]
            longitudes = [float(text) for text in self._list("longitude")]
        except ValueError:
            raise _refusal("Data corrupted at path ''. Cannot initialize Float.") from None
        both = "Parameter 'latitude' and 'longitude'"
        if len(latitudes) != len(longitudes):
            raise _refusal(f"{both} must have the same number of elements")
        if not latitudes:
            raise _refusal(f"{both} must not be empty")
        if len(latitudes) > most:
            raise _refusal(f"Only up to {most} locations can be requested at once")
        for name, values, end in ("Latitude", latitudes, 90), ("Longitude", longitudes, 180):
            for value in values:
                if not -end <= value <= end:
                    raise _refusal(f"{name} must be in range of -{end} to {end}°. Given: {value}.")
        return list(zip(latitudes, longitudes, strict=True))

    def _models(self):
        names = self._list("models") or ["best_match"]
        if self.service == "ensemble-api":
            if "best_match" in names:
                raise _refusal("Parameter 'models' must name an ensemble model")
            names = [ENSEMBLE_ALIASES.get(name, name) for name in names]
        return [_known(name, MODELS, "MultiDomains") for name in names]

    def _days(self, kind, usual, most):
        text = self.params.get(f"{kind}_days", str(usual))
        if not text.isdecimal() or int(text) > most:
            raise _refusal(
                f"{kind.title()} days is invalid. Allowed range 0 to {most}. Given {text}."
            )
        return int(text)

    def _dates(self):
        if not ("start_date" in self.params and "end_date" in self.params):
            raise _refusal("Both 'start_date' and 'end_date' must be set in the url")
        for name in ("past_days", "forecast_days"):
            if self.params.get(name, "0") != "0":
                raise _refusal(
                    f"Parameter '{name}' is mutually exclusive with 'start_date' and 'end_date'"
                )
        first, last = _date(self.params["start_date"]), _date(self.params["end_date"])
        if last < first:
            raise _refusal("End-date must be larger or equals than start-date")
        today, limits = world.now().date(), SERVICES[self.service]
        earliest = limits.first_day or today - timedelta(LONGEST_PAST_DAYS)
        latest = today + timedelta(limits.most_days - 1)
        for name, day in ("start_date", first), ("end_date", last):
            if not earliest <= day <= latest:
                raise _refusal(
                    f"Parameter '{name}' is out of allowed range from {earliest} to {latest}"
                )
        return first, last


def _refusal(reason, status=400):
    return Refusal(status, {"error": True, "reason": reason})


def _known(name, names, kind):
    if name not in names:
        raise _refusal(f"Invalid value: Cannot initialize {kind} from invalid String value {name}")
    return name


def _date(text):
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            return date.fromisoformat(text)
    except ValueError:
        pass
    raise _refusal("Invalid date format. Make sure to use 'YYYY-MM-DD'")


def _midnight(day):
    return (day - date(1970, 1, 1)).days * DAY


def _errors(members, run, hours):
    """Nil for the control. The others' come in opposite pairs, and grow with the lead."""
    errors = np.zeros((members, len(hours)))
    if members > 1:
        lead_days = np.clip((hours - run) / DAY, 0, 39)
        draws = np.random.default_rng(run).uniform(-1, 1, (members // 2, 40))
        paired = np.stack([draws, -draws], axis=1).reshape(-1, 40)[: members - 1]
        errors[1:] = paired[:, lead_days.astype(int)] * np.minimum(0.2 + 0.15 * lead_days, 1)
    return errors


def _values(variable, rain, degrees):
    values = (rain if variable.startswith("precipitation") else degrees).round(1)
    # A day is the 24 stamps from its midnight, so its rain is that from 23:00 to 23:00.
    if variable == "precipitation_sum":
        values = values.reshape(len(values), -1, 24).sum(axis=2).round(2)
    elif variable == "temperature_2m_mean":
        values = values.reshape(len(values), -1, 24).mean(axis=2).round(1)
    return np.where(np.isnan(values), None, values).tolist()
