"""Days made from readings, whatever their intervals."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading.daily import to_daily
from bankfull.intake.reading.time_series import TimeSeries
from bankfull_models.core.record import Variable
from tests.support.files import dated

DAY = 1440  # Minutes.
START = np.datetime64("2022-03-25T00:00", "s")  # The clocks change in Zurich two days later.
ZONES = st.sampled_from(["UTC", "Europe/Zurich", "Asia/Kathmandu"])
STRETCHES = st.tuples(st.sampled_from([1, 5, 10, 15, 60, 180, 360]), st.integers(3, 60))


def days_of(minutes, values=1.0, zone="UTC", variable=Variable.DISCHARGE):
    times = START + np.asarray(minutes) * 60
    values = np.broadcast_to(values, len(times)).astype(float)
    return to_daily(TimeSeries("gauge", variable, times, values), zone)


def integrated(minutes, values, zone):
    """The mean of each day that the readings enclose, by looking at every one of its minutes."""
    readings = pd.Series(values, pd.DatetimeIndex(START + minutes * 60, tz="UTC").tz_convert(zone))
    held = readings.resample("1min").ffill()
    means = held.groupby(held.index.date).mean()
    spans = pd.Series(np.diff(minutes, append=minutes[-1]), readings.index)
    held_spans = spans.resample("1min").ffill()
    is_even = held_spans.groupby(held.index.date).nunique() == 1
    return means.mask(is_even, readings.groupby(readings.index.date).mean()).iloc[1:-1]


def assert_whole_and_as_integrated(minutes, zone, seed):
    values = np.random.default_rng(seed).uniform(1, 500, len(minutes))
    expected = integrated(minutes, values, zone)
    days = days_of(minutes, values, zone)[slice(1, -1)]
    assert days.times.tolist() == list(expected.index)
    assert days.values == pytest.approx(expected.to_numpy())
    assert not days.incomplete.any()


@settings(max_examples=60)
@given(st.lists(STRETCHES, min_size=1, max_size=8), st.integers(0, 59), ZONES)
def test_a_logger_that_changes_its_interval_gives_the_integral(stretches, phase, zone):
    steps, counts = zip((60, 30), *stretches, (15, 200), strict=True)
    assert_whole_and_as_integrated(phase + np.repeat(steps, counts).cumsum(), zone, phase)


@pytest.mark.parametrize("seed", range(10))
def test_an_event_driven_logger_gives_the_integral(seed):
    random = np.random.default_rng(seed)
    calm, storm = random.integers(20, 240, (2, 30)), random.integers(1, 12, 80)
    assert_whole_and_as_integrated(np.concatenate([calm[0], storm, calm[1]]).cumsum(), "UTC", seed)


@pytest.mark.parametrize(
    ("minutes", "mean"),
    [
        ([*range(0, 300, 60), *range(300, DAY, 5)], (5 * 10 + 19 * 400) / 24),
        ([*range(0, 300, 5), *range(300, DAY, 60)], (5 * 10 + 19 * 400) / 24),
        ([*range(0, 1320, 5), 1320, 1380], (5 * 10 + 19 * 400) / 24),
    ],
    ids=["hourly, then every 5 minutes", "the reverse", "hourly only at the end"],
)
def test_a_day_with_two_intervals_is_whole(minutes, mean):
    minutes = [*minutes, DAY]
    day = days_of(minutes, np.where(np.array(minutes) < 300, 10, 400))
    assert day.values[0] == pytest.approx(mean)
    assert not day.incomplete[0]


def test_a_gauge_read_at_8_14_and_20_has_whole_days():
    minutes = [day * DAY + hour * 60 for day in range(6) for hour in (8, 14, 20)]
    assert not days_of(minutes).incomplete[1:-1].any()


@settings(max_examples=60)
@given(st.sampled_from([5, 15, 60]), st.integers(0, 600), st.integers(360, 800))
def test_an_outage_makes_its_day_incomplete_and_no_other(step, start, length):
    minutes = np.arange(0, 3 * DAY, step)
    is_lost = (minutes >= DAY + start) & (minutes < DAY + start + length)
    assert days_of(minutes[~is_lost]).incomplete.tolist() == [False, True, False]


def test_an_event_driven_logger_has_outages_too():
    minutes = np.random.default_rng(0).integers(5, 60, 140).cumsum()
    is_lost = (minutes > DAY + 300) & (minutes < DAY + 800)
    assert days_of(minutes[~is_lost]).incomplete[:3].tolist() == [False, True, False]


@pytest.mark.parametrize("lost", [(3, 4), (3, 5), (3, 6, 9), (2, 20)])
@pytest.mark.parametrize("as_blanks", [True, False])
def test_an_incomplete_rain_day_keeps_its_partial_sum(lost, as_blanks):
    hours = np.arange(25)
    rain = np.where(np.isin(hours, lost), np.nan, 4)
    kept = np.isfinite(rain) | as_blanks
    day = days_of(hours[kept] * 60, rain[kept], variable=Variable.PRECIPITATION)
    assert (day.values[0], day.incomplete[0]) == (4 * (24 - len(lost)), True)


def test_hours_numbered_1_to_24_give_their_plain_mean():
    rows = [f"2020-01-0{day} {hour:02}:00,{hour + 20}" for day in (1, 2) for hour in range(1, 25)]
    means = dated("\n".join(["time,flow", *rows]))["", "discharge"]
    assert list(means.values()) == pytest.approx([32.5, 32.5], rel=1e-5)


@pytest.mark.parametrize(
    "time",
    ["2020-01-01 10:00:99", "2020-01-01T10:00:61Z", "2020-01-01 10:60", "2020-01-01 24:00:01",
     "2020-01-01 25:00 pm", "202001011099"],
)  # fmt: skip
def test_a_time_that_no_clock_shows_is_refused_on_any_line(time):
    for rows in ([time, "2020-01-01 09:00"], ["2020-01-01 09:00", time]):
        with pytest.raises(Invalid, match="no such time of day"):
            dated("time,flow\n" + "".join(f"{row},1\n" for row in rows))


def test_a_leap_second_belongs_to_its_day():
    assert dated("time,flow\n2016-12-31T23:59:60Z,1") == {("", "discharge"): {"2016-12-31": 1}}
