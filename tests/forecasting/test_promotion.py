"""What a challenger must keep, whatever its scores: a tail, and the days that rules look ahead."""

from dataclasses import replace
from datetime import date

import pytest

from bankfull.forecasting.training.trials import score_trial
from tests.support.gauges import add_gauge
from tests.support.rivers import river
from tests.support.trials import CHALLENGERS, simulated_trial, squeezed

RULES = "/stations/wye/rules"
THREE_DAYS = {"name": "three days", "threshold": 50, "probability": 0.1, "days": 3}


def trials(change, count=200):
    for seed in range(count):
        truth, incumbent = simulated_trial(seed)
        yield score_trial(date.min, replace(truth, forecast=change(truth.forecast)), incumbent)


@pytest.mark.parametrize(
    ("kind", "reason"),
    [
        ("cut off at 99%", "cut off at their 99.00% level"),
        ("cut off at 99.9%", "cut off at their 99.90% level"),
        ("a tenth of the tail past 99%", "far thinner"),
        ("its median alone", "no chance to anything above its median"),
    ],
)
def test_the_true_distribution_without_its_tail_is_always_refused(kind, reason):
    assert all(reason in (trial.objection or "") for trial in trials(CHALLENGERS[kind], count=50))


def test_the_true_distribution_is_not_refused_for_its_tail():
    assert not any(trial.tail_fault for trial in trials(CHALLENGERS["honest"]))


def test_a_tail_of_the_right_shape_that_the_river_keeps_passing_is_refused():
    [trial] = trials(squeezed(0.5, 0.1), count=1)
    assert "the river passed its 99% level on" in trial.objection


def test_a_cut_off_model_may_be_followed_by_its_like_but_not_by_a_point_forecast():
    truth, other = simulated_trial(0)
    cut_off = CHALLENGERS["cut off at 99%"]
    incumbent = replace(other, forecast=cut_off(other.forecast))
    alike = replace(truth, forecast=cut_off(truth.forecast))
    point = replace(truth, forecast=CHALLENGERS["its median alone"](truth.forecast))
    assert score_trial(date.min, alike, incumbent).tail_fault is None
    assert "no tail" in score_trial(date.min, point, incumbent).tail_fault


def test_a_trained_challenger_without_a_tail_is_refused_with_the_reason(wye):
    decision = wye.train(model="distpred", options={"samples": 50, "steps": 100})["decision"]
    assert decision["outcome"] == "refused"
    assert "It has no tail: its forecasts are cut off at their 9" in decision["reason"]


def test_a_rule_says_how_many_days_it_uses_under_a_shorter_model(api):
    add_gauge(api)
    rule = api.post(RULES, THREE_DAYS)
    assert (rule["days_used"], rule["warnings"]) == (3, [])
    api.train(model="persistence", horizon=1, force=True)
    rule = api.items(RULES)[-1]
    assert (rule["days"], rule["days_used"]) == (3, 1)
    assert "It uses 1 of its 3 days" in rule["warnings"][0]


def test_a_ratio_rule_counts_the_usual_chance_over_the_days_that_it_uses(api):
    flows = river(years=2).discharge
    one_day_in_ten = flows.quantile(0.9)
    flows.iloc[-1] = 1.4 * one_day_in_ten
    api.upload(flows)
    api.train(model="persistence", horizon=3)
    api.post(RULES, {"name": "ratio", "threshold": one_day_in_ten, "ratio": 3, "days": 3})
    api.train(model="persistence", horizon=1, force=True)
    reply = api.forecast(thresholds=[one_day_in_ten])
    assert 0.35 < reply["exceedance"][0]["probability"] < 0.8
    assert "ratio" in [alarm["rule"] for alarm in reply["alarms"]]


def test_a_trial_does_not_shorten_the_horizon_under_a_rule(api):
    api.upload(river(years=3))
    api.train(model="climatology", until="2019-06-30", horizon=3)
    rule = api.post(RULES, THREE_DAYS)
    better = {"model": "persistence", "horizon": 1}
    decision = api.train(**better)["decision"]
    assert decision["outcome"] == "refused"
    assert "'three days' looks 3 days ahead" in decision["reason"]
    api.delete(f"{RULES}/{rule['id']}")
    assert api.train(**better)["decision"]["outcome"] == "promoted"
