"""Germany's Pegelonline, version 2 of its REST API."""

import math
import re
import uuid
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from . import world
from .world import Refusal

STEP = 900
KEPT = timedelta(days=31)
ZONE = ZoneInfo("Europe/Berlin")
GAUGE_ZERO = 35.0  # Metres above sea level.
SERIES = {"Q": "discharge", "W": "stage"}
# Unit of W: how many of it make a metre, and the metres added to the stage.
UNITS = {"cm": (100, 0), "m+PNP": (1, 0), "m+NN": (1, GAUGE_ZERO)}
DECADE = {"timespanStart": "2010-11-01", "timespanEnd": "2020-10-31"}
# Short name: long name, m³/s at a scale of 1, dates. They come in no order of height.
CHARACTERISTIC = {
    "M_II": ("Marke_II", 400, {}),
    "M_I": ("Marke_I", 200, {}),
    "HHW": ("Höchster Hochwasserstand", 900, {"occurrences": ["1995-01-30"]}),
    "MNW": ("Mittel der Niedrigwasserstände ", 11, DECADE),
    "MW": ("Mittel der Tageswasserstände ", 25, DECADE),
    "MHW": ("Mittel der Hochwasserstände ", 150, DECADE),
    "HSW": ("höchster Schifffahrtswasserstand", 400, {"validFrom": "1980-01-01"}),
}
PERIOD = r"P(?=.)(?:(\d+)W)?(?:(\d+)D)?(?:T(?=.)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?)?"
DETAILS = ("includeCurrentMeasurement", "includeCharacteristicValues")


class Pegelonline:
    """A gauge's id may be its UUID, number or short name. The other two are made up."""

    hosts = ("www.pegelonline.wsv.de", "pegelonline.wsv.de")

    def __init__(self, *gauges):
        self.gauges = {gauge.id: gauge for gauge in gauges}
        self.units = {}  # id: one of UNITS.
        self.marks = {}  # id: {short name: m³/s}, in place of all its characteristic values.

    def answer(self, request):
        query = request.url.params
        path = re.fullmatch(r"/webservices/rest-api/v2/stations/(.+)\.json", request.url.path)
        match path[1].split("/") if path else None:
            case [station]:
                _allow(query, "includeTimeseries", *DETAILS)
                return self._station(station, query)
            case [station, series]:
                _allow(query, *DETAILS)
                return self._series(self._measuring(station, series), series, query)
            case [station, series, "measurements"]:
                _allow(query, "start", "end")
                gauge = self._measuring(station, series)
                start = _time(query, "start", world.now() - timedelta(days=10))
                times = _times(gauge, start, _time(query, "end", world.now()))
                return self._measurements(gauge, series, times)
            case [station, series, "currentmeasurement"]:
                _allow(query)
                if current := self._current(self._measuring(station, series), series):
                    return current
        raise _refusal(404, "Resource does not exist.")

    def _names(self, gauge):
        names = {
            "uuid": str(uuid.uuid5(uuid.NAMESPACE_OID, gauge.id)),
            "number": str(2730010 + 10 * list(self.gauges).index(gauge.id)),
            "shortname": gauge.name.upper(),
        }
        if re.fullmatch(r"[0-9a-f-]{36}", gauge.id):
            return names | {"uuid": gauge.id}
        return names | {"number" if gauge.id.isdecimal() else "shortname": gauge.id}

    def _find(self, station):
        named = (each for each in self.gauges.values() if station in self._names(each).values())
        return self.gauges.get(station) or next(named, None)

    def _measuring(self, station, series):
        gauge = self._find(station)
        if not gauge or SERIES.get(series) not in gauge.measures:
            raise _refusal(404, "Timeseries does not exist.")
        return gauge

    def _station(self, station, query):
        gauge = self._find(station)
        if not gauge:
            raise _refusal(404, "Station does not exist.")
        reply = self._names(gauge) | {
            "longname": gauge.name.upper(),
            "km": 120.5,
            "agency": "STANDORT KOBLENZ",
            "longitude": gauge.longitude,
            "latitude": gauge.latitude,
            "water": {"shortname": "RHEIN", "longname": "RHEIN"},
        }
        if _wants(query, "includeTimeseries"):
            reply["timeseries"] = [
                self._series(gauge, series, query)
                for series, quantity in SERIES.items()
                if quantity in gauge.measures
            ]
        return reply

    def _series(self, gauge, series, query):
        reply = {"shortname": series, "longname": "ABFLUSS_ROHDATEN", "unit": "m³/s"}
        if series == "W":
            reply |= {"longname": "WASSERSTAND ROHDATEN", "unit": self._unit(gauge)}
        reply["equidistance"] = STEP // 60
        if series == "W" and self._unit(gauge) != "m+NN":
            zero = {"unit": "m. ü. NHN", "value": GAUGE_ZERO, "validFrom": "2019-11-01"}
            reply["gaugeZero"] = zero
        if _wants(query, "includeCurrentMeasurement") and (current := self._current(gauge, series)):
            reply["currentMeasurement"] = current
        if _wants(query, "includeCharacteristicValues"):
            reply["characteristicValues"] = self._characteristic(gauge) if series == "W" else []
        return reply

    def _characteristic(self, gauge):
        usual = {name: flow * gauge.scale for name, (_, flow, _) in CHARACTERISTIC.items()}
        flows = self.marks.get(gauge.id, usual)
        return [
            {
                "shortname": name,
                "longname": long_name,
                "unit": self._unit(gauge),
                "value": self._level(gauge, gauge.stage_of(flows[name])),
                **dates,
            }
            for name, (long_name, _, dates) in CHARACTERISTIC.items()
            if name in flows
        ]

    def _current(self, gauge, series):
        times = _times(gauge, world.now() - KEPT, world.now())[-1:]
        return next(iter(self._measurements(gauge, series, times)), None)

    def _measurements(self, gauge, series, times):
        if series == "W":
            values = [self._level(gauge, stage) for stage in gauge.stage(times)]
        else:
            values = [float(f"{flow:.3g}") for flow in gauge.discharge(times)]
        return [
            {"timestamp": datetime.fromtimestamp(time, ZONE).isoformat(), "value": value}
            for time, value in zip(times.tolist(), values, strict=True)
        ]

    def _unit(self, gauge):
        return self.units.get(gauge.id, "cm")

    def _level(self, gauge, stage):
        per_metre, added = UNITS[self._unit(gauge)]
        return round(per_metre * round(float(stage) + added, 2), 2)


def _times(gauge, start, end):
    """An earlier start than what is kept is cut short in silence."""
    first = max(start, world.now() - KEPT, gauge.readings_since).timestamp()
    last = min(end, world.now() - timedelta(seconds=STEP), gauge.closed_at or end).timestamp()
    return np.arange(math.ceil(first / STEP) * STEP, int(last) + 1, STEP)


def _time(query, name, default):
    text = query.get(name, "").replace(" ", "+")  # It forgives a plus that was not escaped.
    if not text:
        return default
    if name == "start" and (period := re.fullmatch(PERIOD, text)):
        weeks, days, hours, minutes, seconds = map(int, period.groups("0"))
        return world.now() - timedelta(7 * weeks + days, seconds, minutes=minutes, hours=hours)
    try:
        if not re.fullmatch(r"\d{4}-\d\d-\d\d(T.+)?", text):
            raise ValueError(text)
        moment = datetime.fromisoformat(text)
    except ValueError:
        message = f"Given {name} parameter is neither a valid ISO date time, nor an ISO period."
        raise _refusal(400, message) from None
    return moment.replace(tzinfo=moment.tzinfo or ZONE)


def _wants(query, name):
    return query.get(name, "").lower() == "true"


def _allow(query, *names):
    for name in query:
        if name not in (*names, "prettyprint"):
            raise _refusal(400, f"Unknown parameter {name}.")


def _refusal(status, message):
    return Refusal(status, {"status": status, "message": message})
