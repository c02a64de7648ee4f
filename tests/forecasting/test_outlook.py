import httpx
import numpy as np
import pandas as pd
import pytest

from bankfull.intake.feeds import client
from tests.support.commands import run
from tests.support.rivers import river

DRY = [0] * 7
STORM = [0, 0, 45, 0, 0, 0, 0]


def chance(entry):
    return entry["exceedance"][0]["probability"]


def test_an_outlook_starts_with_the_next_day_forecast(wye):
    reply = wye.forecast(horizon=7, thresholds=[70], paths=1000)
    assert [day["date"] for day in reply["outlook"]] == [f"2021-01-0{n}" for n in range(1, 8)]
    assert reply["outlook"][0]["quantiles"] == reply["quantiles"] == wye.forecast()["quantiles"]
    daily = [chance(day) for day in reply["outlook"]]
    paths = np.array(reply["paths"])
    assert max(daily) <= chance(reply["peak"]) <= sum(daily)
    assert (paths.max(axis=1) > 70).mean() == pytest.approx(chance(reply["peak"]), abs=0.01)
    assert np.corrcoef(paths[:, 4], paths[:, 5])[0, 1] > 0.3
    assert sum(scenario["probability"] for scenario in reply["scenarios"]) == pytest.approx(1)
    assert len({tuple(scenario["values"]) for scenario in reply["scenarios"]}) == 8
    assert "2021-01-07" in run("forecast", "wye", "--horizon", 7, api=wye)


def test_coming_rain_moves_the_peak_and_members_are_mixed(wye):
    dry = wye.forecast(horizon=7, thresholds=[55], rain=DRY)
    storm = wye.forecast(horizon=7, thresholds=[55], rain=STORM)
    either = wye.forecast(horizon=7, thresholds=[55], rain=[DRY, STORM])
    assert storm["peak"]["date"] == "2021-01-04"
    assert chance(dry["peak"]) + 0.4 < chance(storm["peak"])
    halfway = (chance(dry["peak"]) + chance(storm["peak"])) / 2
    assert chance(either["peak"]) == pytest.approx(halfway, abs=0.04)
    assert "too narrow" in storm["warnings"][0]
    assert either["warnings"] == []


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"horizon": 8}, "horizon is 7"),
        ({"horizon": 11}, "less than or equal to 10"),
        ({"horizon": 2, "rain": [1, -1]}, "between 0 and"),
        ({"horizon": 3, "rain": [1, 1]}, "3 values"),
        ({"horizon": 2, "rain": [[1, 1], [1]]}, "2 values"),
        ({"rain": []}, "1 values"),
    ],
)
def test_a_bad_request_is_told_the_cause(wye, request_, cause):
    assert cause in wye.forecast(status=422, **request_)


def test_a_rule_can_look_days_ahead(wye):
    wye.put("/stations/wye", {"exercise": True})
    rule = {"threshold": 45, "probability": 0.05}
    for days in 1, 7:
        wye.post("/stations/wye/rules", rule | {"name": f"in {days}", "days": days})
    assert "horizon" in wye.post("/stations/wye/rules", rule | {"name": "far", "days": 9}, 422)
    wye.work()
    [alarm] = wye.items("/alarms")
    assert alarm["rule"] == "in 7"
    peak = wye.forecast(horizon=7, thresholds=[45])["peak"]
    assert alarm["probability"] == pytest.approx(chance(peak), rel=1e-4)
    assert wye.post("/stations/wye/backtest", rule | {"days": 3})["rule"]["missed"] == 0


def test_open_meteos_forecast_is_used_kept_apart_and_done_without(wye, monkeypatch, clock):
    clock.move_to(pd.Timestamp("2021-01-01 06:00Z").to_pydatetime())
    ends = pd.date_range("2021-01-01 01:00", periods=48, freq="h")
    hourly = {
        "time": list(ends.strftime("%Y-%m-%dT%H:%M")),
        "precipitation": [0] * 24 + [45 / 24] * 24,
    }
    body = {"hourly": hourly, "hourly_units": {"precipitation": "mm"}, "utc_offset_seconds": 0}
    reply = httpx.Response(200, json=body)
    monkeypatch.setattr(
        client, "open_client", lambda: httpx.Client(transport=httpx.MockTransport(lambda _: reply))
    )
    without = wye.forecast(horizon=3)
    wye.put("/stations/wye", {"latitude": 52, "longitude": -3})
    assert "non-commercial" in wye.put("/stations/wye/rain-forecast", {})["terms"]
    wye.work()
    assert wye.forecast(horizon=3)["outlook"][2]["mean"] > 1.5 * without["outlook"][2]["mean"]
    assert wye.items("/stations/wye/observations", start="2021-01-01") == []

    wye.sql("UPDATE rain_forecasts SET fetched_at = fetched_at - interval '2 days'")
    fallen_back = wye.forecast(horizon=3, seed=1)
    assert fallen_back["outlook"] == without["outlook"]
    assert "past data alone" in fallen_back["warnings"][0]


def test_a_hindcast_with_a_horizon_saves_paths(tmp_path):
    file = tmp_path / "wye.csv"
    river(years=3).to_csv(file)
    common = "hindcast", file, "--train-until", "2020-09-30", "--horizon", 4
    assert "distortion" in run(*common, "--model", "timemcl", "--out", tmp_path / "out.npz")
    assert np.load(tmp_path / "out.npz")["paths"].shape == (92, 200, 4)
    assert "next day only" in run(*common, "--model", "mlp", code=1)
