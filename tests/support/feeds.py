"""All providers at once, and the steps that tests of feeds share."""

import numpy as np
import pandas as pd

from bankfull.forecasting.additions.finishing import sweep_additions
from bankfull.intake.feeds.polling import sweep_feeds
from tests.support.agencies.canada import Canada
from tests.support.agencies.environment_agency import EnvironmentAgency
from tests.support.agencies.hubeau import HubEau
from tests.support.agencies.nldi import Nldi
from tests.support.agencies.nwps import Nwps
from tests.support.agencies.open_meteo import OpenMeteo
from tests.support.agencies.pegelonline import Pegelonline
from tests.support.agencies.usgs import Usgs
from tests.support.agencies.world import Gauge, Internet

IDS = {
    "usgs": "01646500",
    "ea": "3c5cba29-2321-4289-a1fd-c355e135f4cb",
    "hubeau": "K447001001",
    "pegelonline": "2730010",
    "canada": "02GA010",
}
# About 900 km², north of the gauges.
BASIN = [[[-89.7, 43.1], [-89.3, 43.1], [-89.3, 43.35], [-89.7, 43.35], [-89.7, 43.1]]]


def stand_ins():
    gauges = {source: Gauge(reference) for source, reference in IDS.items()}
    site = IDS["usgs"]
    providers = {
        "usgs": Usgs(gauges["usgs"]),
        "ea": EnvironmentAgency(gauges["ea"]),
        "hubeau": HubEau(gauges["hubeau"]),
        "pegelonline": Pegelonline(gauges["pegelonline"]),
        "canada": Canada(gauges["canada"]),
        "noaa": Nwps(gauges["usgs"]),
        "nldi": Nldi(basins={site: BASIN}, upstream={site: []}),
        "weather": OpenMeteo(key="paid"),
    }
    internet = Internet(*providers.values())
    vars(internet).update(providers, gauges=gauges)
    return internet


def subscribe(api, source="usgs", series="discharge", station="wye", **feed):
    """Gives the feed once all that was due has been fetched."""
    if station not in [one["id"] for one in api.items("/stations")]:
        api.put(f"/stations/{station}", {"latitude": 43.1, "longitude": -89.5})
    body = {"source": source, "reference": IDS.get(source), "years": 1} | feed
    api.put(f"/stations/{station}/feeds/{series}", body)
    api.work()
    return feed_of(api, series, station)


def feed_of(api, series="discharge", station="wye"):
    [feed] = [one for one in api.items("/feeds", station=station) if one["series"] == series]
    return feed


def poll(api, clock=None, **span):
    """Let so much time pass, and fetch what is then due."""
    if clock:
        clock.shift(pd.Timedelta(**span).to_pytimedelta())
    sweep_feeds(api.database)
    api.work()


def add(api, gauge, **request):
    """Gives the addition once the worker has taken it as far as it can."""
    addition = api.post("/additions", {"gauge": gauge, "years": 1} | request, 202)
    for _ in range(3):
        poll(api)
        sweep_additions(api.database)
    return api.get(f"/additions/{addition['id']}")


def choices(addition):
    return {choice["part"]: choice["text"] for choice in addition["choices"]}


def days(api, series="discharge", station="wye"):
    """The usable daily values, by date."""
    rows = api.items(f"/stations/{station}/observations", series=series, limit=100_000)
    usable = {row["date"]: row["value"] for row in rows if row["quality"] != "incomplete"}
    return pd.Series(usable, dtype=float)


def readings(api, series="discharge", station="wye"):
    """By seconds since 1970."""
    rows = api.items(f"/stations/{station}/readings", series=series, limit=100_000)
    seconds = pd.to_datetime([row["time"] for row in rows], utc=True).as_unit("s").astype(int)
    return pd.Series([row["value"] for row in rows], np.array(seconds), dtype=float)
