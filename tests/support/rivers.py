"""Made-up rivers, and the real ones where they are at hand."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from bankfull.intake.observations.files import File, readings_from_file
from bankfull.intake.reading.time_series import StationContext
from bankfull_models.core.record import Record, Series, Variable

SHARED = Path(os.environ.get("BANKFULL_SHARED", Path(__file__).parents[3] / "shared"))


def shared(path):
    if not (SHARED / path).exists():
        pytest.skip(f"needs {path} in the reference folder; set BANKFULL_SHARED")
    return SHARED / path


def river(years=6, seed=0, end="2020-12-31"):
    """Rain drains through a quick and a slow store, and passes the upstream gauge a day earlier."""
    random = np.random.default_rng(seed)
    days = pd.date_range(end=end, periods=round(365.25 * years), name="date")
    rain = random.gamma(0.7, 9, len(days)) * (random.random(len(days)) < 0.4)
    runoff = lfilter([0, 2], [1, -0.55], rain) + lfilter([0, 0.1], [1, -0.97], rain) + 3
    noise = random.lognormal(0, 0.05, (2, len(days)))
    season = -9 * np.cos(2 * np.pi * days.day_of_year / 365)
    columns = {
        "discharge": runoff * noise[0],
        "precipitation": rain,
        "temperature": 10 + season + random.normal(0, 2, len(days)),
        "upstream_discharge": 0.4 * np.roll(runoff, -1) * noise[1],
    }
    return pd.DataFrame(columns, days).round(3)


def record_of(table):
    series = tuple(Series(name, Variable(name.split("_")[-1])) for name in table)
    return Record(table.index[0].date(), series, table.to_numpy().T.copy())


def hourly_river(days=500, seed=0, end="2020-12-31 23:00"):
    """Storms reach the upstream gauge within hours, and this one in about half a day."""
    random = np.random.default_rng(seed)
    times = pd.date_range(end=end, periods=24 * days, freq="h", name="time")
    storms = random.gamma(1, 1.5, len(times)) * (random.random(len(times)) < 1 / 90)
    rain = np.convolve(storms, np.hanning(12))[: len(times)] * random.gamma(4, 0.25, len(times))

    def routed(flow, *recessions):
        for recession in recessions:
            flow = lfilter([0, 1 - recession], [1, -recession], flow)
        return flow

    upstream = 60 * routed(rain, 0.7, 0.8) + 2
    flow = 2 * routed(upstream - 2, 0.7, 0.75) + 50 * routed(rain, 0.995) + 10
    noise = np.exp(lfilter([1], [1, -0.95], random.normal(0, 0.01, (2, len(times)))))
    columns = {
        "discharge": flow * noise[0],
        "precipitation": rain,
        "upstream_discharge": upstream * noise[1],
    }
    return pd.DataFrame(columns, times).round(3)


def readings_of(table):
    """As `hindcast --hours` reads them, checks and all."""
    return readings_from_file(File(table.to_csv().encode()), StationContext())[0]


def seconds(time):
    return int(pd.Timestamp(time).timestamp())
