import json

import pytest

from tests.support.commands import run
from tests.support.gauges import add_gauge
from tests.support.rivers import river

RULES = "/stations/wye/rules"


def met(api, **request):
    return {alarm["rule"] for alarm in api.forecast(**request)["alarms"]}


def test_a_trained_station_has_return_levels_and_rules(wye):
    reply = wye.get("/stations/wye/thresholds")
    assert [level["name"] for level in reply["items"]] == ["Q2", "Q5", "Q10", "Q20", "Q50", "Q100"]
    assert [level["beyond_record"] for level in reply["items"]] == [False] * 3 + [True] * 3
    assert "daily means" in reply["note"]
    assert [rule["threshold"] for rule in wye.items(RULES)] == ["Q2", "Q5"]
    assert [one["name"] for one in wye.forecast(thresholds=[9])["exceedance"]][:2] == [None, "Q2"]


def test_return_levels_need_no_model(api):
    api.upload(river(years=3))
    assert len(api.items("/stations/wye/thresholds")) == 6
    api.post(RULES, {"name": "big", "threshold": "Q10", "probability": 0.1}, 201)


def test_each_kind_of_rule_is_met_at_its_own_point(wye):
    [quantile] = wye.forecast(quantiles=[0.9])["quantiles"]
    q90 = quantile["value"]
    wet = {"observations": [{"date": "2020-12-31", "precipitation": 90, "upstream_discharge": 90}]}
    chance_of_q100 = wye.forecast(**wet)["exceedance"][-1]["probability"]
    days_in_a_century = 100 * 365.25
    ratio = chance_of_q100 * days_in_a_century
    for name, threshold, kind, value in [
        ("quantile met", q90, "quantile", 0.91),
        ("quantile not", q90, "quantile", 0.89),
        ("probability met", q90, "probability", 0.09),
        ("probability not", q90, "probability", 0.11),
        ("ratio met", "Q100", "ratio", 0.95 * ratio),
        ("ratio not", "Q100", "ratio", 1.05 * ratio),
    ]:
        wye.post(RULES, {"name": name, "threshold": threshold, kind: value})
    assert met(wye) == {"quantile met", "probability met"}
    assert {name for name in met(wye, **wet) if "ratio" in name} == {"ratio met"}


@pytest.mark.parametrize(
    ("rule", "status", "cause"),
    [
        ({"threshold": 1}, 422, "exactly one"),
        ({"threshold": 1, "quantile": 0.9, "ratio": 5}, 422, "exactly one"),
        ({"threshold": "Q3", "probability": 0.1}, 422, "Q2, Q5"),
        ({"threshold": 1, "ratio": 100}, 422, "Lower the ratio"),
        ({"threshold": 1, "probability": 0.1, "name": "2-year flood"}, 409, "has a rule"),
    ],
)
def test_a_bad_rule_is_refused(wye, rule, status, cause):
    assert cause in wye.post(RULES, {"name": "new", **rule}, status)


def test_a_threshold_in_use_cannot_be_removed(wye):
    wye.put("/stations/wye", {"thresholds": {"levee": 90}})
    wye.post(RULES, {"name": "levee", "threshold": "levee", "probability": 0.1})
    assert "still uses" in wye.put("/stations/wye", {"thresholds": {}}, 409)


def test_a_backtest_uses_only_days_after_the_training(wye):
    reply = wye.post("/stations/wye/backtest", {"threshold": 70, "probability": 0.2})
    assert reply["first_date"] == "2019-01-01"
    assert reply["rule"]["caught"] > 0.8 * reply["floods"] > 0
    caught = [row["caught"] for row in reply["table"]]
    assert caught == sorted(caught, reverse=True)
    assert json.loads(run("backtest", "wye", "--threshold", 70, "--json", api=wye)) == reply


def test_a_model_that_saw_every_day_is_tested_through_a_stand_in(api):
    api.upload(river(years=3))
    api.train(model="persistence")
    assert "--train-until" in api.post(
        "/stations/wye/backtest", {"threshold": 9, "quantile": 0.9}, 409
    )
    printed = run(
        "backtest", "wye", "--rule", "2-year flood", "--train-until", "2019-12-31", api=api
    )
    assert "From 2020-01-01" in printed


def test_the_default_rules_come_once_the_record_is_long_enough(api):
    add_gauge(api)
    assert len(api.items("/stations/wye/rules")) == 1
    api.upload(river(years=3))
    api.train(model="persistence", force=True)
    assert [rule["threshold"] for rule in api.items(RULES)] == [50, "Q2", "Q5"]
