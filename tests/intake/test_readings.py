"""Sub-daily readings: their checks, their reviews, and the days that are made from them."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from bankfull.foundation.db.migrate import rebuild_at, upgrade
from bankfull.intake.observations.reading_checks import check_readings
from bankfull.intake.reading.time_series import TimeSeries
from bankfull_models.core.record import Variable
from tests.support.files import values
from tests.support.rivers import shared

DAYS = "/stations/wye/observations"
READINGS = "/stations/wye/readings"
FIRST_DAY = f"{DAYS}/discharge/2020-01-01"


def readings(*flows, start="2020-01-01", step="h", name="discharge"):
    times = pd.date_range(start, periods=len(flows), freq=step, name="time")
    return pd.DataFrame({name: flows}, times.strftime("%Y-%m-%d %H:%M"))


def daily(value):
    return [{"date": "2020-01-01", "discharge": value}]


def days(api, station="wye"):
    found = api.items(f"/stations/{station}/observations")
    return [(day["value"], day["quality"]) for day in found]


def marks(api, field="quality", **params):
    return [reading[field] for reading in api.items(READINGS, **params)]


def review(api, path, verdict, status=None):
    return api.call("PATCH", path, {"review": verdict}, status=status)


def at(hour):
    return f"{READINGS}/discharge/2020-01-01T{hour:02}:00:00Z"


def forecasts_queued(api):
    return api.sql("SELECT count(*) FROM procrastinate_jobs")[0][0]


def doubted(flows, variable=Variable.DISCHARGE, minutes=15):
    times = np.datetime64("2020-01-01", "s") + np.arange(len(flows)) * minutes * 60
    quality = check_readings(TimeSeries("gauge", variable, times, np.array(flows, float))).quality
    return np.flatnonzero(quality).tolist()


def test_hourly_readings_then_every_5_minutes_make_a_whole_day(api):
    api.upload(readings(*[10] * 5))
    api.upload(readings(*[400] * 19 * 12, start="2020-01-01 05:00", step="5min"))
    assert days(api) == [(318.75, None)]


@pytest.mark.parametrize("seed", range(2))
def test_days_and_doubts_do_not_depend_on_how_the_readings_were_split(api, seed):
    random = np.random.default_rng(seed)
    stretches = [np.full(random.integers(3, 40), step) for step in (15, 60, 180, 360) * 3]
    stretches += [random.integers(1, 200, 40), [500], [900], [15_000]]
    minutes = np.concatenate([stretches[row] for row in random.permutation(len(stretches))])
    times = pd.Timestamp("2020-01-01 00:07Z") + pd.to_timedelta(minutes.cumsum(), "min")
    faults = random.choice([1, 100, 0, 1e6, np.nan], len(times), p=[0.92, 0.03, 0.02, 0.01, 0.02])
    table = pd.DataFrame(
        {"discharge": random.uniform(90, 110, len(times)) * faults, "rain": faults % 7},
        times.rename("time"),
    )
    cuts = [0, *np.sort(random.choice(np.arange(3, len(table), 3), 7, replace=False)), len(table)]
    pieces = [table[first:end] for first, end in pairwise(cuts)]
    for station, uploads in (("whole", [table]), ("split", pieces[:: -1 if seed % 2 else 1])):
        api.put(f"/stations/{station}", {"timezone": "America/Denver"})
        for upload in uploads:
            api.upload(upload, station)

    def stored(station):
        listed = api.items(f"/stations/{station}/observations")
        with_value = [day for day in listed if day["value"] is not None]
        return with_value, api.items(f"/stations/{station}/readings")

    assert stored("split") == stored("whole")
    assert {reading["quality"] for reading in stored("whole")[1]} == {None, "spike", "impossible"}


def test_a_reading_long_after_ends_the_day_on_which_a_silence_began(api):
    api.upload(readings(*[10] * 22))
    assert days(api) == [(10, "incomplete")]
    api.upload(readings(10, start="2020-03-01 12:00"))
    assert days(api)[0] == (10, None)


def test_a_daily_500_stays_when_three_readings_are_uploaded_twice(api):
    api.upload(daily(500))
    for _ in range(2):
        reply = api.upload(readings(3, 4, 5, start="2020-01-01 03:00"))
    api.upload(readings(6, start="2020-01-01 06:00"))
    api.upload(readings(6, 6, start="2020-01-02 01:00"))
    assert days(api)[0] == (500, None)
    assert "sent as a daily one" in reply["notes"][-1]


def test_a_day_of_readings_displaces_a_daily_value_once_it_is_whole(api):
    api.upload(daily(500))
    api.upload(readings(*[10] * 22))
    assert days(api) == [(500, None)]
    api.upload(readings(10, start="2020-01-02 01:00"))
    assert days(api)[0] == (10, None)
    assert [old["value"] for old in api.items("/stations/wye/revisions")] == [500]


def test_a_correction_stands_until_its_days_readings_change(api):
    api.upload(readings(*[10] * 24))
    api.upload(daily(12))
    api.upload(readings(*[10] * 30))
    review(api, at(3), "rejected")
    assert days(api)[0] == (12, None)
    assert marks(api, "review").count(None) == 29
    api.upload(readings(*[11] * 24))
    assert days(api)[0] == (11, None)


def test_a_withdrawn_day_keeps_its_readings_and_sending_them_again_restores_it(api):
    api.upload(readings(*[10] * 24))
    api.upload(daily(None))
    api.upload(readings(10, 10, start="2020-01-02"))
    assert days(api)[0] == (None, None)
    assert marks(api, "review") == [None] * 26
    api.upload(readings(*[10] * 24))
    assert days(api)[0] == (10, None)


@pytest.mark.parametrize(
    ("flows", "expected"),
    [
        ([280] * 8 + [9999], [8]),
        ([280] * 8 + [9999, 281], [8]),
        ([280] * 8 + [0, 281], [8]),
        ([280, 9999, 280], [1]),
        ([9999, 280, 281], [0]),
        ([280] * 8 + [9999, 280, 9999, 280], [8, 10]),
        ([280] * 8 + [9999, 900], [8]),
        ([280] * 8 + [1900, 1950], []),
        ([280] * 8 + [1900, 1200], []),
        ([0] * 8 + [0.1, 0], []),
    ],
)
def test_one_wild_reading_is_doubted_until_the_next_confirms_it(flows, expected):
    assert doubted(flows) == expected


@pytest.mark.parametrize(
    ("rise", "variable", "most_doubted"),
    [
        ([280, 550, 820, 1090, 1360, 1630, 1900], Variable.DISCHARGE, []),
        ([280, 800, 1900], Variable.DISCHARGE, []),
        ([0.5, 3, 400, 1500, 2400, 1700], Variable.DISCHARGE, [1]),
        ([1.2, 1.9, 3.4, 6.5, 9, 8.2], Variable.STAGE, []),
        ([1.2, 3.4, 6.5, 9], Variable.STAGE, [1]),
    ],
)
def test_a_steep_rise_is_doubted_for_its_first_reading_at_worst(rise, variable, most_doubted):
    calm = [rise[0]] * 12
    live = [step for step in range(len(rise)) if doubted(calm + rise[: step + 1], variable)]
    assert live == most_doubted
    assert doubted(calm + rise, variable) == []


def test_a_tide_and_a_cloudburst_are_no_spikes():
    tide = 5 * np.sin(np.arange(100) * 2 * np.pi / 12.4)
    assert not any(doubted(tide[:end], Variable.STAGE, minutes=60) for end in range(12, 100))
    assert doubted([0, 0, 0, 60, 0], Variable.PRECIPITATION) == []


def test_no_reading_of_a_flashy_real_river_stays_doubted():
    flows = pd.read_csv(shared("readings/at_dornbirnerach.csv"))["discharge"].dropna()
    assert doubted(flows, minutes=60) == []


def test_a_day_carries_the_doubt_of_a_reading_until_it_comes_back_and_is_left_out(api):
    reply = api.upload(readings(*[100] * 23, 1300))
    assert days(api) == [(150, "spike")]
    assert (reply["suspect"], "doubted" in reply["notes"][-1]) == (1, True)
    api.upload([{"date": "2020-01-01", "precipitation": 80}])
    assert days(api)[0] == (150, "spike")

    reply = api.upload(readings(100, start="2020-01-02"))
    assert days(api)[0] == (100, None)
    assert marks(api, flagged=True, field="value") == [1300]
    assert "left out" in reply["notes"][-1]


def test_the_next_reading_lifts_the_doubt_from_a_reading_and_its_day(api):
    api.upload(readings(*[100] * 23, 1300))
    api.upload(readings(1400, start="2020-01-02"))
    assert days(api)[0] == (150, None)
    assert marks(api, flagged=True) == []


def test_an_impossible_reading_is_set_aside_and_cannot_be_accepted(api):
    api.upload(readings(10, 9e6, *[10] * 22))
    assert marks(api)[:3] == [None, "impossible", None]
    assert days(api) == [(10, None)]
    assert "impossible" in review(api, at(1), "accepted", status=409)


def test_the_read_command_leaves_out_what_an_import_would():
    assert values(readings(10, 9e6, 10, 9999, *[10] * 20).to_csv()) == {("", "discharge"): [10]}


def test_reviewing_a_reading_makes_its_day_again_and_reissues(api):
    api.upload(readings(100, 100, 1300, *[100] * 21))
    queued = forecasts_queued(api)
    assert review(api, at(2), "accepted") == {
        "time": "2020-01-01T02:00:00Z",
        "value": 1300,
        "flag": None,
        "quality": "spike",
        "review": "accepted",
    }
    assert days(api) == [(150, None)]
    assert forecasts_queued(api) == queued + 1
    review(api, at(2), None)
    assert days(api) == [(100, None)]
    for hour in range(5, 10):
        review(api, at(hour), "rejected")
    assert days(api) == [(100, "incomplete")]


def test_a_rejected_reading_confirms_no_other(api):
    api.upload(readings(100, 100, 9999))
    review(api, at(2), "rejected")
    api.upload(readings(9999, start="2020-01-01 03:00"))
    assert marks(api) == [None, None, "spike", "spike"]


def test_a_review_survives_a_repeat_and_not_a_change(api):
    api.upload(readings(10, 11, 12))
    review(api, at(1), "rejected")
    api.upload(readings(10, 11, 12).assign(flag="A"))
    api.upload(readings(10, 11, 12))
    assert (marks(api, "review")[1], marks(api, "flag")[1]) == ("rejected", "A")
    api.upload(readings(10, 11.5, 12))
    assert marks(api, "review")[1] is None


def test_rejecting_a_day_rejects_its_readings_and_accepting_it_restores_them(api):
    table = readings(100, 100, 1300, 100, 110, *[100] * 21)
    api.upload(table)
    review(api, at(2), "accepted")
    review(api, at(4), "rejected")
    before = marks(api, "review"), days(api)

    assert review(api, FIRST_DAY, "rejected")["value"] == before[1][0][0]
    api.upload(table)
    assert marks(api, "review") == ["rejected"] * 24 + [None] * 2
    assert api.items(DAYS)[0]["review"] == "rejected"

    assert review(api, FIRST_DAY, "accepted")["review"] == "accepted"
    assert (marks(api, "review"), days(api)) == before


def test_readings_that_come_after_their_day_was_rejected_count(api):
    api.upload(readings(7, 7, 7))
    review(api, FIRST_DAY, "rejected")
    api.upload(readings(900, 1000, start="2020-01-01 03:00"))
    assert marks(api, "review") == ["rejected"] * 3 + [None] * 2
    assert days(api) == [(950, "incomplete")]


def test_rejecting_a_value_that_came_as_daily_leaves_the_readings_alone(api):
    api.upload(readings(7, 7, 7))
    api.upload(daily(500))
    review(api, FIRST_DAY, "rejected")
    assert marks(api, "review") == [None] * 3


def test_a_forecast_is_queued_for_any_new_or_changed_reading_and_for_no_repeat(api):
    api.upload(daily(500))
    queued = [forecasts_queued(api)]
    for flows in ((3, 4), (3, 4), (3, 5), (3, 5, 6), (3, 5, 6)):
        api.upload(readings(*flows))
        queued.append(forecasts_queued(api))
    assert np.diff(queued).tolist() == [1, 0, 1, 1, 0]


def test_readings_are_listed_in_pages_by_time_on_the_stations_clock(api):
    api.put("/stations/wye", {"timezone": "Europe/Zurich"})
    api.upload(readings(*range(100, 130)).assign(stage=2))
    first = api.get(READINGS, limit=3)
    assert first["items"][0]["time"] == "2019-12-31T23:00:00Z"
    assert first["items"] + api.items(READINGS, cursor=first["next"]) == api.items(READINGS)

    def flows(**period):
        return marks(api, "value", series="discharge", **period)

    assert flows(start="2020-01-01T22:00", end="2020-01-01") == [122, 123]
    assert flows(start="2020-01-02", end="2020-01-02T00:00:00Z") == [124, 125]


def test_a_bad_request_about_readings_names_its_cure(api):
    api.upload(readings(1, 2))
    assert "2024-05-01T10:15:00Z" in api.get(READINGS, 422, start="yesterday")
    assert "1700" in api.get(READINGS, 422, end="0001-01-01T00:00+05:00")
    assert "cursor" in api.get(READINGS, 422, cursor="2020-01-01.discharge")
    assert READINGS in review(api, at(7), "rejected", status=404)


def test_readings_stored_before_they_had_checks_are_taken_over(api):
    api.put("/stations/wye", {"timezone": "Europe/Zurich"})
    api.upload(readings(*range(100, 148), 100, 9e6, 100))
    api.upload([{"date": "2020-01-03", "discharge": 500}])
    old_columns = {
        "api_keys": "*",
        "stations": "*",
        "series": "*",
        "observations": "series_id, date, value, flag, quality, review",
        "sub_daily_readings": "series_id, time, value, flag",
    }
    with api.database.engine.begin() as connection:
        run = connection.exec_driver_sql
        run("UPDATE observations SET review = 'rejected' WHERE date = '2020-01-01'")
        for table, columns in old_columns.items():
            run(f"CREATE TEMP TABLE old_{table} AS SELECT {columns} FROM {table}")
        rebuild_at(connection, "0002")
        for table in old_columns:
            as_it_was = f"jsonb_populate_record(NULL::{table}, to_jsonb(old_{table}))"
            run(f"INSERT INTO {table} SELECT was.* FROM old_{table}, {as_it_was} AS was")
        upgrade(connection)
    api.database.engine.dispose()

    assert marks(api)[-3:] == [None, "impossible", None]
    assert marks(api, "review") == ["rejected"] * 24 + [None] * 27
    review(api, f"{DAYS}/discharge/2020-01-02", "rejected")
    assert marks(api, "review") == ["rejected"] * 48 + [None] * 3
    api.upload(readings(101, start="2020-01-03 03:00"))
    assert days(api)[2] == (500, None)
