"""Which forecasts are scored as next-day forecasts, and which by their own lead."""

from datetime import date
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from bankfull.entry.backups import archive
from bankfull.forecasting.forecasts.predict import predict
from bankfull.forecasting.forecasts.tables import IssuedForecast
from bankfull.forecasting.training.versions import active_version
from bankfull.foundation.db.migrate import upgrade
from bankfull.intake.observations.fitting import rows_as_series
from bankfull.stations.registry import get_station
from tests.support.commands import run
from tests.support.forecasts import at, forecast_rain
from tests.support.gauges import add_gauge, days_ago, observe

PATH = "/stations/wye/verification"
DAY = "2021-01-02"
EVE = [{"date": "2021-01-01", "discharge": 20, "precipitation": 0, "upstream_discharge": 8}]
_RELEASED_SCORE = """
    WITH issued AS (
        INSERT INTO forecasts (date, based_on, issued_at, rain,
            station, unit, model_id, inputs, knots, peaks, paths, warnings)
        SELECT %s::date, %s::date - %s::int, %s::timestamptz, %s::float8[],
            station, unit, model_id, inputs, knots, peaks, paths, warnings
        FROM forecasts WHERE id = 1 RETURNING station, date, id
    )
    INSERT INTO scores SELECT station, date, id, 20, 1, 2, 0.5 FROM issued
"""


def issue(api, day, without=None):
    """Keep a forecast for this day, as if the value of the day `without` had yet to come."""
    with api.database.transaction() as session:
        station = get_station(session, "wye")
        late = rows_as_series([{"date": without, "discharge": None}], station) if without else ()
        version = active_version(session, station)
        made = predict(session, station, version, date.fromisoformat(day), late)
        session.add(
            IssuedForecast(
                station=station.id,
                date=made.day,
                based_on=made.based_on,
                unit=made.unit,
                model=made.version,
                inputs=made.inputs.values,
                knots=made.distribution.knots,
                peaks=np.empty(0),
                paths=made.outlook.samples(1)[0],
                warnings=made.warnings,
            )
        )


def crps_as_it_stands(api, observed):
    """Of the forecast for `DAY`, from its quantiles."""
    levels = (np.arange(1000) + 0.5) / 1000
    reply = api.forecast(date=DAY, quantiles=levels.tolist())
    error = observed - np.array([quantile["value"] for quantile in reply["quantiles"]])
    return pytest.approx(2 * np.mean(error * (levels - (error < 0))), rel=0.005)


def verified(api, discharge):
    with at("2021-01-03 06:00"):
        api.upload([{"date": DAY, "discharge": discharge}])
        api.work()
    return api.get(PATH, start=DAY, end=DAY)


def by_timing(record, lead_days=1):
    return {one["issued"]: one for one in record["by_lead"] if one["lead_days"] == lead_days}


def test_a_forecast_reissued_late_with_the_days_own_rain_is_verified_apart(wye):
    with at(f"{DAY} 06:00"):
        wye.upload(EVE)
        forecast_rain(wye, DAY, [0, 0])
        in_the_morning = crps_as_it_stands(wye, 60)
    with at(f"{DAY} 23:00"):
        forecast_rain(wye, DAY, [200, 0])
        at_night = crps_as_it_stands(wye, 60)
    record = verified(wye, 60)
    assert (record["days"], record["crps"]) == (1, in_the_morning)
    assert record["crps"] != at_night
    assert by_timing(record)["during"]["crps"] == in_the_morning
    assert by_timing(record)["rain_seen"]["crps"] == at_night
    assert "rain_seen" in run("verify", "wye", api=wye)


def test_a_first_forecast_that_comes_at_night_with_the_days_rain_is_not_next_day_skill(wye):
    with at(f"{DAY} 23:00"):
        wye.upload(EVE)
        forecast_rain(wye, DAY, [30, 0])
    record = verified(wye, 60)
    assert (record["days"], list(by_timing(record))) == (0, ["rain_seen"])


def test_a_forecast_reissued_for_a_late_input_of_the_day_before_is_the_one_verified(wye):
    with at("2021-01-01 22:00"):
        wye.upload([{"date": "2021-01-01", "discharge": 20}])
        wye.work()
        on_the_eve = crps_as_it_stands(wye, 60)
    with at(f"{DAY} 15:00"):
        wye.upload([{"date": "2021-01-01", "precipitation": 30, "upstream_discharge": 25}])
        wye.work()
        reissued = crps_as_it_stands(wye, 60)
    record = verified(wye, 60)
    assert (record["days"], record["crps"]) == (1, reissued)
    assert by_timing(record)["before"]["crps"] == on_the_eve


@pytest.mark.parametrize(("exercise", "days", "timing"), [(False, 0, "after"), (True, 1, "before")])
def test_a_forecast_for_a_day_already_over_is_in_time_only_in_an_exercise(
    wye, exercise, days, timing
):
    wye.put("/stations/wye", {"exercise": exercise, "timezone": "Asia/Tokyo"})
    with at(f"{DAY} 16:00"):  # An hour after midnight in Tokyo.
        wye.upload(EVE)
        issue(wye, DAY)
    record = verified(wye, 20)
    assert (record["days"], list(by_timing(record))) == (days, [timing])


def test_a_forecast_from_an_old_value_is_scored_by_its_lead_and_its_flood_is_missed(wye):
    wye.post("/stations/wye/rules", {"name": "levee", "threshold": 500, "probability": 0.5})
    with at(f"{DAY} 06:00"):
        issue(wye, DAY)
        expected = crps_as_it_stands(wye, 600)
    record = verified(wye, 600)
    assert (record["days"], record["crps"]) == (0, None)
    assert by_timing(record, lead_days=2)["during"]["crps"] == expected
    assert {"rule": "levee", "hit": 0, "missed": 1, "false_alarms": 0} in record["alarms"]


def test_a_station_whose_data_is_always_late_retrains_on_schedule_and_never_for_drift(api):
    add_gauge(api, newest=100)
    days = [days_ago(age) for age in range(99, 5, -1)]
    flows = 11 * np.random.default_rng(0).uniform(1, 4, len(days))
    api.upload([{"date": day, "discharge": flow} for day, flow in zip(days, flows, strict=True)])
    for yesterday, today in pairwise(days):
        with at(f"{today} 06:00"):
            issue(api, today, without=yesterday)
    api.work()
    record = api.get(PATH)
    late = by_timing(record, lead_days=2)["during"]
    assert (record["days"], late["days"]) == (0, 93)
    assert late["coverage_80"] < 0.6
    assert len(api.items("/jobs")) == 1

    api.put("/stations/wye", {"retrain_every_days": 90})
    observe(api, 11, age=5)
    assert api.items("/jobs")[0]["cause"] == "schedule"


def test_one_upload_after_a_long_silence_starts_no_retraining(api):
    add_gauge(api, newest=100, retrain_every_days=30)
    for day in [days_ago(age) for age in range(99, 93, -1)]:
        with at(f"{day} 06:00"):
            issue(api, day)
    api.upload([{"date": days_ago(age), "discharge": 10 + age % 3} for age in range(1, 100)])
    api.work()
    assert len(api.get(PATH)["by_lead"]) >= 6
    assert len(api.items("/jobs")) == 1


def test_an_upgrade_keeps_the_scores_of_next_day_forecasts_that_were_in_time(api):
    forecasts = [  # The day, its lead, the time of issue in Tokyo, and the rain assumed.
        ("2021-02-02", 1, "2021-02-01 23:00+09", [5.0]),
        ("2021-02-03", 1, "2021-02-03 01:00+09", None),
        ("2021-02-04", 1, "2021-02-04 23:00+09", [5.0]),
        ("2021-02-05", 1, "2021-02-06 01:00+09", None),
        ("2021-02-06", 2, "2021-02-06 01:00+09", None),
    ]
    release = Path(__file__).parents[1] / "fixtures/release-0.1.0/database.zip"
    with pytest.MonkeyPatch.context() as patch:  # Leave the restored tables as they were.
        patch.setattr(archive, "upgrade", lambda connection: None)
        patch.setattr(archive, "resume", lambda session, nothing_lost: None)
        run("restore", release, api=api)
    api.sql("UPDATE stations SET timezone = 'Asia/Tokyo', exercise = false")
    api.sql("DELETE FROM scores")
    for day, lead_days, issued_at, rain in forecasts:
        api.sql(_RELEASED_SCORE, day, day, lead_days, issued_at, rain)
    with api.database.engine.begin() as connection:
        upgrade(connection)
    record = api.get(PATH)
    assert record["days"] == 2
    kept = {timing: one["first_date"] for timing, one in by_timing(record).items()}
    assert kept == {"before": "2021-02-02", "during": "2021-02-03"}
