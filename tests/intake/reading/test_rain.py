"""Rain as loggers write it."""

import numpy as np
import pandas as pd
import pytest

from bankfull.foundation.errors import Invalid
from tests.support.files import dated, values


def log(title, cells, step="1h", start="2024-05-01"):
    times = pd.date_range(start, periods=len(cells), freq=step, name="time")
    return pd.DataFrame({title: cells}, times).round(3).to_csv(date_format="%Y-%m-%d %H:%M")


def rain(text, **options):
    [(key, found)] = values(text, **options).items()
    assert key == ("", "precipitation")
    return found


def stored(api):
    return [(day["value"], day["quality"]) for day in api.items("/stations/wye/observations")]


STORMS = np.zeros(72)
STORMS[[3, 4, 5, 30, 31, 60]] = 0.2, 4, 1.8, 12.2, 0.4, 2
TOTALS = [6, 12.6, 2]
EACH_DAY = STORMS.reshape(3, 24).cumsum(axis=1).ravel()


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("rain", STORMS),
        ("rain", 500 + STORMS.cumsum()),
        ("rain", EACH_DAY),
        ("daily rain (mm)", EACH_DAY),
        ("rainfall_year", 50 + STORMS.cumsum()),
        ("Precipitation Accumulation (cm)", 3 + STORMS.cumsum() / 10),
        ("rain since reset", np.append(90 + STORMS[:31].cumsum(), STORMS[31:].cumsum())),
        ("rain (mm/h)", STORMS),
        ("rain (mm/day)", 24 * STORMS),
        ("rain_1h", STORMS),
    ],
)
def test_every_form_gives_the_same_days(title, cells):
    assert rain(log(title, cells)) == pytest.approx(TOTALS)


def test_known_sums():
    assert rain(log("daily rain (mm)", [0, 6, 6, 6], "6h")) == [6]
    assert rain(log("rain_rate", [12, 12] + [0] * 46, "30min")) == [12]
    assert rain(log("rain", [12, 12] + [0] * 46, "30min"), rain="rate") == [12]
    assert rain(log("rainfall_year", [50] * 24)) == [0]
    assert rain(log("rainfall_year", [50] * 24), rain="depth") == [1200]
    assert rain(log("rain", [0, 1, 1, 3], "6h"), rain="counter", unit={"rain": "0.2mm"}) == [0.6]


def test_of_a_weather_stations_many_columns_one_is_read():
    columns = {
        "Rain Rate (mm/hr)": 9 * STORMS,
        "Hourly Rain (mm)": STORMS,
        "Daily Rain (mm)": EACH_DAY,
        "Weekly Rain (mm)": STORMS.cumsum(),
        "Yearly Rain (mm)": 300 + STORMS.cumsum(),
    }
    times = pd.date_range("2024-05-01", periods=72, freq="1h", name="time")
    assert rain(pd.DataFrame(columns, times).round(1).to_csv()) == pytest.approx(TOTALS)


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("rain", [50] * 24),
        ("rain_24_hr", [50] * 24),
        ("rain", pd.Series(STORMS).rolling(24, min_periods=1).sum().tolist()),
        ("cumulative rain", [3, 2, 5, 4, 1, 3, 2, 0] * 3),
        ("accumulated rain", [0, 2, 5]),
    ],
)
def test_what_is_unclear_is_refused(title, cells):
    with pytest.raises(Invalid, match="--rain counter"):
        rain(log(title, cells))


@pytest.mark.parametrize(
    ("cells", "total"),
    [
        ([500, 500.4, 500.1, 500.4, 503] + [503] * 19, 3),
        ([500, 502, 0, 0, 503] + [503] * 19, None),
        ([600, 602, 150] + [151] * 21, 3),
    ],
    ids=["a weighing gauge drifts", "the sensor drops out", "the gauge is emptied"],
)
def test_a_counters_faults_are_not_rain(api, cells, total):
    api.upload(log("rain", cells), rain="counter")
    assert stored(api) == [(3, None if total else "incomplete")]


def test_a_daily_reset_that_rain_hides_is_found_from_the_other_days():
    hours = np.zeros((6, 24))
    hours[:, 5] = 0.4
    hours[3, 0] = 3
    assert rain(log("rain today", hours.cumsum(axis=1).ravel())) == [0.4] * 3 + [3.4] + [0.4] * 2


@pytest.mark.parametrize("size", [1, 5, 24])
@pytest.mark.parametrize(
    ("title", "cells"), [("rain counter", 80 + STORMS.cumsum()), ("rain rate (mm/h)", STORMS)]
)
def test_the_days_do_not_depend_on_how_a_logger_splits_its_uploads(api, title, cells, size):
    header, *rows = log(title, cells[:48]).splitlines()
    for start in [0, *range(2, len(rows), size)]:
        api.upload("\n".join([header, *rows[start : start + (size if start else 2)]]))
    assert stored(api) == [(pytest.approx(total), None) for total in TOTALS[:2]]


def test_a_counters_overlapping_upload_changes_nothing(api):
    header, *rows = log("rain counter", 80 + STORMS.cumsum()).splitlines()
    api.upload("\n".join([header, *rows]))
    assert api.upload("\n".join([header, *rows[30:]]))["readings_changed"] == 0


def test_tips_add_up_and_a_day_without_any_is_dry(api):
    tips = ["2024-05-01 03:17,0.2", "2024-05-01 03:17,0.2", "2024-05-01 14:02,0.2"]
    text = "\n".join(["time,rain", *tips, "2024-05-03 08:41,0.2"])
    assert rain(text) == rain(text, daily=True) == [0.6, 0, 0.2]
    assert rain("date,rain\n2024-05-01,0.2\n2024-05-01,0.2\n2024-05-03,0.2", rain="tips") == [
        0.4,
        0,
        0.2,
    ]
    api.upload(text)
    api.upload("time,rain\n2024-05-03 21:00,0.2", rain="tips")
    assert stored(api) == [(0.6, None), (0, None), (0.4, None)]


def test_daily_does_not_take_three_tips_for_one():
    with pytest.raises(Invalid, match="--rain tips"):
        rain(log("rain", [0.2] * 3), daily=True)


def test_a_total_of_several_days_is_flagged(api):
    reply = api.upload(
        "Year,Month,Day,Rainfall amount (millimetres),"
        "Period over which rainfall was measured (days)\n"
        "2024,05,01,,\n2024,05,03,90,3\n2024,05,04,2,1"
    )
    assert [series["series"] for series in reply["series"]] == ["precipitation"]
    assert stored(api) == [(90, "accumulated"), (2, None)]


def test_end_stamps_give_midnights_rain_to_the_day_before(api):
    text = log("rain", [0] * 23 + [5] + [0] * 24, start="2024-05-01 01:00")
    assert rain(text, stamps="end") == [5, 0]
    api.upload(text)
    assert [value for value, _ in stored(api)] == [0, 5, 0]
    api.upload(text, stamps="end")
    assert [value for value, _ in stored(api)] == [5, 0, 0]


@pytest.mark.parametrize(
    ("time", "day"), [("", "01"), (" 00:00", "01"), (" 09:00", "01"), (" 24:00", "02")]
)
def test_a_days_total_that_is_stamped_with_its_end(time, day):
    found = dated(f"time,rain\n2024-05-02{time},7", stamps="end", daily=True)
    assert found == {("", "precipitation"): {f"2024-05-{day}": 7}}


def test_a_counter_gives_the_same_days_in_any_order_and_after_an_undo(api):
    counts = 80 + STORMS.cumsum()
    days = [
        log("rain counter", counts[24 * day : 24 * day + 24], start=f"2024-05-0{day + 1}")
        for day in range(3)
    ]
    api.upload(days[0])
    api.upload(days[2])
    assert stored(api) == [(6, None), (14.6, "accumulated")]
    wrong = api.upload(log("rain counter", [70] * 24, start="2024-05-02"), rain="counter")
    api.post(f"/uploads/{wrong['upload']}/undo")
    assert stored(api) == [(6, None), (14.6, "accumulated")]
    api.upload(days[1])
    assert stored(api) == [(pytest.approx(total), None) for total in TOTALS]


def test_a_counter_that_is_sent_one_day_at_a_time(api):
    for day, count in enumerate([100, 110, 150, 200], 1):
        api.upload(f"date,rain\n2024-05-0{day},{count}", rain="counter")
    assert stored(api) == [(10, None), (40, None), (50, None)]


@pytest.mark.parametrize(
    ("title", "cells", "total"),
    [
        ("rain counter", [120, 0, 120, 121], 1),
        ("rain counter", [40, 0, 45, 45], 5),
        ("rain counter", [500, 500.3] * 3, 0.3),
        ("daily rain", [0, 6, 6, 8], 8),
    ],
)
def test_a_counter_that_is_sent_row_by_row(api, title, cells, total):
    header, *rows = log(title, cells, start="2024-05-01 01:00").splitlines()
    for row in rows:
        api.upload(f"{header}\n{row}")
    assert stored(api) == [(pytest.approx(total), "incomplete")]


def test_a_rate_does_not_stand_for_the_outage_before_it(api):
    api.upload(log("rain rate", [0] * 24, "5min"))
    for _ in range(2):
        api.upload("time,rain rate\n2024-05-01 12:00,30")
        assert stored(api) == [(2.5, "incomplete")]


def test_a_days_counter_is_reset_at_midnight_though_rain_hides_it():
    assert rain(log("daily rain", [0] * 23 + [4] + [10] + [30] * 23)) == [4, 30]


@pytest.mark.parametrize(
    "title", ["Tipping bucket rain (mm)", "Rain since last reading", "Storm Lake rain"]
)
def test_a_word_in_a_title_does_not_change_plain_depths(title):
    text = f"date,{title}\n2024-05-01,0\n2024-05-02,5\n2024-05-03,\n2024-05-04,20\n2024-05-05,60"
    assert list(values(text).values()) == [[0, 5, None, 20, 60]]


@pytest.mark.parametrize("options", [{}, {"rain": "tips"}, {"rain": "counter"}])
def test_tips_that_are_logged_as_a_running_count(options):
    times = "13 09:00:00", "13 15:12:11", "13 15:14:40", "13 15:20:02", "15 11:02:03", "15 11:09:07"
    rows = [f"2024-05-{time},{0.2 * count:.1f}" for count, time in enumerate(times)]
    text = "\n".join(["time,rain (mm)", *rows])
    assert values(text, **options) == {("", "precipitation"): [0.6, 0, 0.4]}
