"""A known record, written in a layout that is drawn at random."""

from typing import NamedTuple

import numpy as np
import pandas as pd

TIMES = {  # How a time is written, in columns parted by `|` → whether it needs its format given.
    "%Y-%m-%d %H:%M": False,
    "%Y-%m-%dT%H:%M:%SZ": False,
    "%d.%m.%Y %H:%M": False,
    "%d/%m/%Y|%H:%M": False,
    "%m/%d/%y %I:%M %p": False,
    "%Y%m%d %H%M": False,
    "%Y%m%d%H%M": False,
    "%d%b%Y %H%M": False,
    "%Y-%m-%d|%H%M": False,
    "%Y|%m|%d|%H:%M": False,
    "%Y|%j|%H%M": True,
    "unix": False,
}
TIME_TITLES = [["date", "time", "x", "y"], ["Päivä", "Klo", "a", "b"], ["Data", "Ora", "c", "d"]]
TITLES = {
    "discharge": ["flow", "Vazao", "Q", "流量"],
    "stage": ["stage", "Livello", "Pegelstand", "Niveau", "水位"],
    "precipitation": ["rain", "Chuva", "Niederschlag", "雨量"],
}
COUNTER_TITLES = ["rain", "cumulative rain", "rain accumulation", "雨量"]
UNITS = {
    "discharge": {"m3/s": 1, "cfs": 0.028316846592, "l/s": 0.001},
    "stage": {"m": 1, "cm": 0.01, "ft": 0.3048},
    "precipitation": {"mm": 1, "inch": 25.4, "cm": 10},
}
MISSING = ["", "NaN", "-999", "-888", "//////", "-7999", "ERR", "-1"]
ABOVE = [[], ["Station report"], ["# Exported 2024-01-05", ""], ["Gauge 12", "Datum 07.06.1950"]]


class Written(NamedTuple):
    content: bytes
    days: dict  # Series → date → value, or None.
    hints: dict  # The options that a guess cannot replace.
    options: dict  # All that describe the file.


def written(seed):
    random = np.random.default_rng(seed)

    def pick(choices):
        return list(choices)[random.integers(len(choices))]

    per_day = pick([1, 4, 24])
    days = random.integers(6, 40) if per_day > 1 else random.integers(60, 200)
    start = pd.Timestamp("2005-01-01") + pd.Timedelta(days=random.integers(6000))
    times = pd.date_range(start, periods=days * per_day, freq=f"{24 // per_day}h")
    separator = pick([",", ";", "\t", "|", "  "])
    decimal = "." if separator == "," else pick(".,")
    code = pick(MISSING[separator == "  " :])
    has_header = random.random() < 0.8

    form = pick([form for form in TIMES if separator != "  " or " " not in form])
    columns = [_stamps(times, part) for part in form.split("|")]
    titles = pick(TIME_TITLES)[: len(columns)]
    hints = {"column": {}, "unit": {}, "missing": [code] if code in ("ERR", "-1") else []}
    time = {
        "time": ",".join(map(str, range(1, len(columns) + 1))),
        "time_format": form.replace("|", " "),
    }
    options = time | {"decimal": "point" if decimal == "." else "comma"}
    expected = {}
    for variable in random.permutation(list(TITLES))[: random.integers(1, 4)].tolist():
        unit = pick(UNITS[variable])
        title = pick(TITLES[variable])
        numbers, by_day = _record(variable, random, days, per_day)
        if variable == "precipitation":
            options["rain"] = pick(["depth", "counter"])
            if options["rain"] == "counter":
                title = pick(COUNTER_TITLES)
                numbers = pick([0, 37.4, 812]) + numbers.cumsum()
                by_day[0] = by_day[0] if per_day > 1 else np.nan
        else:
            lost = random.integers(1, days - 1)
            numbers[lost * per_day : (lost + 1) * per_day] = by_day[lost] = np.nan
        in_unit = [f"{number:.7f}" for number in numbers / UNITS[variable][unit]]
        columns.append([code if cell == "nan" else cell.replace(".", decimal) for cell in in_unit])
        titles.append(f"{title.replace(' ', '_')} ({unit})")
        if not (has_header and title.isascii()):
            hints["column"][str(len(columns))] = variable
        if not has_header:
            hints["unit"][variable] = unit
        dates = times[::per_day].strftime("%Y-%m-%d")
        expected[variable] = {
            day: one for day, one in zip(dates, by_day, strict=True) if one == one
        }

    above = pick(ABOVE)
    rows = [titles] * has_header + [list(row) for row in zip(*columns, strict=True)]
    text = "\n".join([*above, *map(separator.join, rows)]) + "\n"
    options["header_line"] = len(above) + 1 if has_header else 0
    hints |= time if TIMES[form] else {}
    return Written(text.encode(pick(["utf-8", "utf-16"])), expected, hints, hints | options)


def _stamps(times, form):
    if form == "unix":
        return [str(int(time.timestamp())) for time in times]
    return list(times.strftime(form))


def _record(variable, random, days, per_day):
    """The values, and those of their days."""
    count = days * per_day
    if variable != "precipitation":
        numbers = 3 + np.sin(np.arange(count) / 30 + random.random())
        return numbers, numbers.reshape(days, per_day).mean(axis=1)
    numbers = 0.2 * random.geometric(0.15, count) * (random.random(count) < 0.25)
    numbers[0] = 0  # A counter cannot tell of the rain before its first row.
    return numbers, numbers.reshape(days, per_day).sum(axis=1)
