"""England's Environment Agency: the hydrology archive and the flood-monitoring API."""

import math
import re
from datetime import UTC, date, datetime

import numpy as np

from . import world
from .world import HOUR, Refusal

STEP = 900
DAY = 24 * HOUR
WATER_DAY_START = 9 * HOUR
ROOT = "http://environment.data.gov.uk"  # Its links say http, however it was asked.
LICENCE = "http://www.nationalarchives.gov.uk/doc/open-government-licence/version/3/"

# End of the id: what it needs in `gauge.measures`, parameter, period, value type, unit.
ARCHIVED = {
    "flow-i-900-m3s-qualified": ("discharge", "flow", STEP, "instantaneous", "m3/s"),
    "flow-min-86400-m3s-qualified": ("discharge", "flow", DAY, "min", "m3/s"),
    "flow-max-86400-m3s-qualified": ("discharge", "flow", DAY, "max", "m3/s"),
    "flow-m-86400-m3s-qualified": ("discharge", "flow", DAY, "mean", "m3/s"),
    "level-i-900-m-qualified": ("stage", "level", STEP, "instantaneous", "m"),
    "level-max-86400-m-qualified": ("stage", "level", DAY, "max", "m"),
    "level-min-86400-m-qualified": ("stage", "level", DAY, "min", "m"),
    "rainfall-t-900-mm-qualified": ("precipitation", "rainfall", STEP, "total", "mm"),
    "rainfall-t-86400-mm-qualified": ("precipitation", "rainfall", DAY, "total", "mm"),
}
# The same, with a qualifier in the period's place.
LIVE = {
    "level-downstage-i-15_min-mASD": (
        "stage",
        "level",
        "Downstream Stage",
        "instantaneous",
        "mASD",
    ),
    "level-stage-i-15_min-mASD": ("stage", "level", "Stage", "instantaneous", "mASD"),
    "flow--i-15_min-m3_s": ("discharge", "flow", "", "instantaneous", "m3/s"),
    "rainfall-tipping_bucket_raingauge-t-15_min-mm": (
        "precipitation",
        "rainfall",
        "Tipping Bucket Raingauge",
        "total",
        "mm",
    ),
}
PROPERTIES = {"flow": "waterFlow", "level": "waterLevel", "rainfall": "rainfall"}
BOUNDS = {
    "min-": np.greater,
    "mineq-": np.greater_equal,
    "max-": np.less,
    "maxeq-": np.less_equal,
    "": np.equal,
}
TIME_FILTERS = {bound + field for bound in BOUNDS for field in ("date", "dateTime")}


class EnvironmentAgency:
    hosts = ("environment.data.gov.uk",)

    def __init__(self, *gauges):
        self.gauges = {gauge.id: gauge for gauge in gauges}
        self.references = {gauge.id: str(47115 + n) for n, gauge in enumerate(gauges)}
        self.incomplete = {}  # (guid, date): the share of that water day which was measured.

    def answer(self, request):
        query = request.url.params
        match request.url.path.removesuffix(".json").split("/")[1:]:
            case ["hydrology", "id", "stations"]:
                return self._stations(query)
            case ["hydrology", "id", "stations", guid] if guid in self.gauges:
                _allow(query, "_view")
                return _reply([self._station(self.gauges[guid])])
            case ["hydrology", "id", "stations", guid, "measures"]:
                return self._measures(query.set("station", guid))
            case ["hydrology", "id", "measures"]:
                return self._measures(query)
            case ["hydrology", "id", "measures", measure, "readings"]:
                return self._archived_readings(measure, query)
            case ["flood-monitoring", "id", "stations", reference]:
                _allow(query, "_view")
                for gauge in self.gauges.values():
                    if self.references[gauge.id] == reference:
                        return _reply(self._live_station(gauge))
            case ["flood-monitoring", "id", "measures", measure, "readings"]:
                return self._live_readings(measure, query)
        raise _refusal(404, "Not found")

    def _stations(self, query):
        filters = ("stationReference", "stationGuid")
        _allow(query, *filters, "_view", "_limit", "_offset")
        stations = [self._station(gauge) for gauge in self.gauges.values()]
        return _page(_matching(stations, query, filters), query, 100)

    def _station(self, gauge):
        station = {
            "@id": f"{ROOT}/hydrology/id/stations/{gauge.id}",
            "label": gauge.name,
            "notation": gauge.id,
            "stationGuid": gauge.id,
            "stationReference": self.references[gauge.id],
            "lat": gauge.latitude,
            "long": gauge.longitude,
            "dateOpened": f"{gauge.days_since:%Y-%m-%d}",
            "status": [{"label": "Closed" if _closed(gauge) else "Active"}],
            "measures": [
                {key: measure[key] for key in ("@id", "parameter", "period")}
                for measure in self._measures_of(gauge)
            ],
        }
        if "discharge" in gauge.measures and gauge.area_km2:
            station["catchmentArea"] = gauge.area_km2
        if _closed(gauge):
            station["dateClosed"] = f"{gauge.closed_at:%Y-%m-%d}"
        return station

    def _measures(self, query):
        _allow(query, "station", "observedProperty", "periodName", "_view", "_limit", "_offset")
        wanted = query.get_list("observedProperty") or PROPERTIES.values()
        measures = [
            measure
            for gauge in self.gauges.values()
            if gauge.id in (query.get_list("station") or self.gauges)
            for measure in self._measures_of(gauge)
            if PROPERTIES[measure["parameter"]] in wanted
        ]
        return _page(_matching(measures, query, ["periodName"]), query)

    def _measures_of(self, gauge):
        return [
            {
                "@id": f"{ROOT}/hydrology/id/measures/{gauge.id}-{ending}",
                "label": f"{parameter.title()} ({unit}) time series for {gauge.name}",
                "parameter": parameter,
                "parameterName": parameter.title(),
                "notation": f"{gauge.id}-{ending}",
                "period": period,
                "periodName": "daily" if period == DAY else "15min",
                "valueType": value_type,
                "observedProperty": {"@id": f"{ROOT}/reference/def/op/{PROPERTIES[parameter]}"},
                "station": {
                    "@id": f"{ROOT}/hydrology/id/stations/{gauge.id}",
                    "label": gauge.name,
                    "stationReference": self.references[gauge.id],
                },
                "unitName": unit,
            }
            for ending, (needs, parameter, period, value_type, unit) in ARCHIVED.items()
            if needs in gauge.measures
        ]

    def _archived_readings(self, measure, query):
        _allow(query, *TIME_FILTERS, "latest", "_sort", "_view", "_limit", "_offset")
        if query.get("_sort", "date").removeprefix("-") not in ("date", "dateTime"):
            raise _refusal(400, f"Cannot sort by {query['_sort']}")
        rows = []
        for gauge in self.gauges.values():
            for ending, (needs, _, period, value_type, _) in ARCHIVED.items():
                if measure != f"{gauge.id}-{ending}" or needs not in gauge.measures:
                    continue
                if period == DAY:
                    rows = self._days(gauge, needs, value_type, query)
                else:
                    times = _within(_quarters(gauge, 3 * DAY), query)
                    rows = [
                        _row(time, value, quality="Unchecked")
                        for time, value in zip(times, _values(gauge, needs, times), strict=True)
                    ]
        link = {"@id": f"{ROOT}/hydrology/id/measures/{measure}"}
        rows = [{"measure": link} | row for row in rows]
        if query.get("_sort", "").startswith("-"):
            rows.reverse()
        return _page(rows, query, 100_000, 2_000_000)

    def _days(self, gauge, quantity, value_type, query):
        last = world.now().timestamp() // DAY - 4
        if gauge.closed_at:
            last = min(last, (gauge.closed_at.timestamp() - WATER_DAY_START) // DAY - 1)
        days = np.arange(int(gauge.days_since.timestamp() // DAY), int(last) + 1)
        starts = _within(days * DAY + WATER_DAY_START, query)
        # A total is stamped at the end of its quarter of an hour.
        times = starts[:, None] + np.arange(0, DAY, STEP) + STEP * (value_type == "total")
        rows = []
        for start, values in zip(starts, _values(gauge, quantity, times), strict=True):
            share = self.incomplete.get((gauge.id, _moment(start).date()), 1)
            present = values[: math.ceil(share * len(values))]
            value, stamp = None, start
            if share:
                value = getattr(present, "sum" if value_type == "total" else value_type)()
                if value_type in ("min", "max"):  # An extreme is stamped when it happened.
                    stamp += STEP * np.argmax(present == value)
            valid = round(10_000 * share)
            rows.append(
                _row(
                    stamp,
                    value,
                    valid=str(valid),
                    invalid="0",
                    missing=str(10_000 - valid),
                    completeness="Complete" if share == 1 else "Incomplete",
                    quality="Good" if share else "Missing",
                )
            )
        return rows

    def _live_station(self, gauge):
        reference = self.references[gauge.id]
        link = f"{ROOT}/flood-monitoring/id/stations/{reference}"
        measures = []
        for ending, (needs, parameter, qualifier, value_type, unit) in LIVE.items():
            if needs not in gauge.measures:
                continue
            notation = f"{reference}-{ending}"
            measure = {
                "@id": f"{ROOT}/flood-monitoring/id/measures/{notation}",
                "label": f"{gauge.name} - {ending}",
                "notation": notation,
                "parameter": parameter,
                "parameterName": "Water Level" if parameter == "level" else parameter.title(),
                "period": STEP,
                "qualifier": qualifier,
                "station": link,
                "stationReference": reference,
                "unitName": unit,
                "valueType": value_type,
            }
            for reading in self._live_rows(gauge, ending, _live_times(gauge)[-1:]):
                measure["latestReading"] = reading | {"date": reading["dateTime"][:10]}
            measures.append(measure)
        status = "statusClosed" if _closed(gauge) else "statusActive"
        station = {
            "@id": link,
            "dateOpened": f"{gauge.days_since:%Y-%m-%d}",
            "label": gauge.name,
            "lat": gauge.latitude,
            "long": gauge.longitude,
            "notation": reference,
            "stationReference": reference,
            "status": f"{ROOT}/flood-monitoring/def/core/{status}",
        }
        if measures:
            station["measures"] = measures if len(measures) > 1 else measures[0]
        if "stage" in gauge.measures:
            stages = gauge.stage_of(gauge.scale * np.array([11, 60, 900]))
            station["downstageScale"] = _scale(f"{link}/downstageScale", *_downstream(stages))
            station["stageScale"] = _scale(f"{link}/stageScale", *stages)
        return station

    def _live_readings(self, measure, query):
        windows = ("since", "date", "startdate", "enddate", "today", "latest")
        _allow(query, *windows, "_sorted", "_limit", "_offset")
        if ("startdate" in query) != ("enddate" in query):
            raise _refusal(400, "startdate and enddate go together")
        rows = []
        for gauge in self.gauges.values():
            for ending, (needs, *_) in LIVE.items():
                if measure == f"{self.references[gauge.id]}-{ending}" and needs in gauge.measures:
                    rows = self._live_rows(gauge, ending, _live_window(_live_times(gauge), query))
        # Without _sorted no order is promised.
        rows = rows[::-1] if "_sorted" in query else rows[1::2] + rows[::2]
        return _page(rows, query, 500, 10_000)

    def _live_rows(self, gauge, ending, times):
        notation = f"{self.references[gauge.id]}-{ending}"
        values = _values(gauge, LIVE[ending][0], times)
        if "downstage" in ending:
            values = _downstream(values)
        stamps = [f"{_moment(time):%Y-%m-%dT%H:%M:%SZ}" for time in times]
        readings = f"{ROOT}/flood-monitoring/data/readings/{notation}"
        return [
            {
                "@id": f"{readings}/{stamp.replace(':', '-')}",
                "dateTime": stamp,
                "measure": f"{ROOT}/flood-monitoring/id/measures/{notation}",
                "value": round(float(value), 3),
            }
            for stamp, value in zip(stamps, values, strict=True)
        ]


def _closed(gauge):
    return gauge.closed_at is not None and gauge.closed_at <= world.now()


def _quarters(gauge, lag):
    last = world.now().timestamp() - lag
    if gauge.closed_at:
        last = min(last, gauge.closed_at.timestamp())
    first = math.ceil(gauge.readings_since.timestamp() / STEP) * STEP
    return np.arange(first, int(last) + 1, STEP)


def _live_times(gauge):
    times = _quarters(gauge, STEP)
    return times[times >= world.now().timestamp() - 28 * DAY]


def _values(gauge, quantity, times):
    if quantity == "precipitation":
        return world.rain_mm(times + -times % HOUR) / 4
    return getattr(gauge, quantity)(times)


def _downstream(stages):
    return 0.6 * stages - 0.1


def _scale(link, low, high, record):
    return {
        "@id": link,
        "datum": 40,
        "maxOnRecord": {"dateTime": "2000-11-07T06:15:00", "value": round(float(record), 3)},
        "scaleMax": math.ceil(record),
        "typicalRangeHigh": round(float(high), 3),
        "typicalRangeLow": round(float(low), 3),
    }


def _row(time, value, **flags):
    stamp = f"{_moment(time):%Y-%m-%dT%H:%M:%S}"
    row = {"date": stamp[:10], "dateTime": stamp}
    if value is not None:
        row["value"] = round(float(value), 3)
    return row | flags


def _within(times, query):
    for bound, holds in BOUNDS.items():
        if bound + "date" in query:
            times = times[holds(times // DAY, _day(query[bound + "date"]))]
        if bound + "dateTime" in query:
            times = times[holds(times, _seconds(query[bound + "dateTime"]))]
    if "latest" not in query:
        return times
    if not any(name.startswith("min") for name in query):
        times = times[times >= world.now().timestamp() - 100 * DAY]
    return times[-1:]


def _live_window(times, query):
    if "since" in query:
        times = times[times > _seconds(query["since"])]
    for name, bound in (("startdate", "mineq-"), ("enddate", "maxeq-"), ("date", "")):
        if name in query:
            times = times[BOUNDS[bound](times // DAY, _day(query[name]))]
    if "today" in query:
        times = times[times // DAY == world.now().timestamp() // DAY]
    return times[-1:] if "latest" in query else times


def _moment(seconds):
    return datetime.fromtimestamp(int(seconds), UTC)


def _day(text):
    try:
        return (datetime.strptime(text, "%Y-%m-%d").date() - date(1970, 1, 1)).days
    except ValueError:
        raise _refusal(400, f"Illegal date: {text}") from None


def _seconds(text):
    try:
        if not re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?", text):
            raise ValueError(text)
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise _refusal(400, f"Illegal dateTime: {text}") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _matching(items, query, names):
    given = [name for name in names if name in query]
    return [item for item in items if all(item[name] in query.get_list(name) for name in given)]


def _page(items, query, default=math.inf, most=math.inf):
    for name in ("_limit", "_offset"):
        if not query.get(name, "0").isdecimal():
            raise _refusal(400, f"Illegal {name}: {query[name]}")
    offset = int(query.get("_offset", 0))
    limit = min(int(query["_limit"]) if "_limit" in query else default, most)
    meta = {"offset": offset} if offset else {}
    if limit == math.inf:
        return _reply(items[offset:], **meta)
    return _reply(items[offset : offset + limit], limit=limit, **meta)


def _reply(items, **meta):
    return {"meta": {"publisher": "Environment Agency", "license": LICENCE} | meta, "items": items}


def _allow(query, *names):
    for name in query:
        if name not in names:
            raise _refusal(400, f"Did not recognize request parameter {name}")


def _refusal(status, message):
    return Refusal(status, {"status": status, "message": message})
