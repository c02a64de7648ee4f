"""A threshold knows its variable, however the target changes."""

import pytest

from bankfull.forecasting.training import jobs
from tests.support.commands import run
from tests.support.gauges import add_gauge, days_ago
from tests.support.rivers import river

WYE = "/stations/wye"
RULES = f"{WYE}/rules"
FLOWS = river(years=3)[["discharge"]]
TABLE = FLOWS.assign(stage=FLOWS.discharge**0.5 / 4, other_flow=FLOWS.discharge * 10)


def rule_on(threshold, name="levee"):
    return {"name": name, "threshold": threshold, "probability": 0.1}


def q2(api):
    level = next(one for one in api.items(f"{WYE}/thresholds") if one["name"] == "Q2")
    return level["value"], level["unit"]


def train(api):
    return api.train(model="persistence", horizon=1)


@pytest.fixture
def on_stage(api):
    """Version 1 forecasts the discharge. Version 2, which is active, forecasts the stage."""
    api.upload(TABLE)
    train(api)
    api.put(WYE, {"target": "stage"})
    train(api)
    return api


def test_a_rule_in_m3s_refuses_a_stage_that_has_not_arrived(api):
    add_gauge(api)
    assert "thresholds in m3/s, and stage is in m" in api.put(WYE, {"target": "stage"}, 409)
    assert api.get(WYE)["target"] == "discharge"


@pytest.mark.parametrize(
    ("path", "body"), [(RULES, rule_on(3)), (WYE, {"thresholds": {"levee": 3}})]
)
def test_a_value_in_m_refuses_every_way_back_to_the_discharge(on_stage, path, body):
    on_stage.call("POST" if path == RULES else "PUT", path, body)
    before = on_stage.get(WYE), q2(on_stage), on_stage.items(f"{WYE}/models")
    assert "thresholds in m," in on_stage.put(WYE, {"target": None}, 409)
    assert "thresholds in m," in on_stage.post(f"{WYE}/rollback", status=409)
    assert "thresholds in m," in on_stage.post(f"{WYE}/models/1/activate", status=409)
    checkpoint = on_stage.client.get(f"{WYE}/models/1/checkpoint").content
    assert "Make that the" in on_stage.post(f"{WYE}/models", checkpoint, 422, force=True)
    assert (on_stage.get(WYE), q2(on_stage), on_stage.items(f"{WYE}/models")) == before


def test_return_levels_follow_a_rollback_to_another_variable(on_stage):
    height, unit = q2(on_stage)
    assert unit == "m"
    on_stage.post(f"{WYE}/rollback")
    assert q2(on_stage) == (pytest.approx((4 * height) ** 2, rel=0.05), "m3/s")
    assert {rule["unit"] for rule in on_stage.items(RULES)} == {"m3/s"}


def test_return_levels_follow_the_target_from_one_discharge_to_another(api):
    api.upload(TABLE)
    train(api)
    flow, _ = q2(api)
    api.put(WYE, {"target": "other_flow"})
    assert q2(api) == (pytest.approx(10 * flow, rel=1e-3), "m3/s")
    assert api.items("/events")[0]["type"] == "station.levels_moved"


@pytest.mark.parametrize("rows", [0, 50])
def test_a_target_with_too_short_a_record_keeps_no_level_of_the_old_one(api, rows):
    api.upload(FLOWS)
    train(api)
    if rows:
        api.upload(TABLE.other_flow.tail(rows))
    assert "'2-year flood', '5-year flood'" in api.put(WYE, {"target": "other_flow"}, 409)
    for rule in api.items(RULES):
        api.delete(f"{RULES}/{rule['id']}")
    api.put(WYE, {"target": "other_flow"})
    assert api.items(f"{WYE}/thresholds") == []


def test_thresholds_change_unit_only_with_new_values(api):
    api.upload(TABLE)
    api.put(WYE, {"thresholds": {"levee": 50}})
    api.post(RULES, rule_on("levee"))
    assert "still 50" in api.put(WYE, {"target": "stage", "thresholds": {"levee": 50}}, 409)
    api.put(WYE, {"target": "stage", "thresholds": {"levee": 1.8}})
    assert [(rule["unit"], rule["warnings"]) for rule in api.items(RULES)] == [("m", [])]


def test_a_null_target_lets_no_later_series_displace_the_stage(api):
    api.put(WYE, {"target": "stage"})
    api.post(RULES, rule_on(3))
    api.upload(TABLE.stage.tail(5))
    api.put(WYE, {"target": None})
    api.upload(FLOWS.tail(5))
    assert api.get(WYE)["target"] == "stage"


def test_what_was_set_for_a_discharge_is_not_weighed_against_a_stage(api):
    api.put(WYE, {"thresholds": {"levee": 0.5}})
    api.post(RULES, rule_on(0.5))
    api.upload(TABLE.stage.tail(100))
    train(api)
    [warning] = api.get(WYE)["warnings"]
    assert "the threshold 'levee' is in m3/s and the rule 'levee' is in m3/s" in warning
    assert "raises no alarm" in api.items(RULES)[0]["warnings"][0]
    assert (api.forecast()["alarms"], api.forecast()["exceedance"]) == ([], [])
    assert "is in m3/s" in api.post(RULES, rule_on("levee", "named"), 422)

    api.delete(f"{RULES}/{api.items(RULES)[0]['id']}")
    api.put(WYE, {"thresholds": {"levee": 0.5}})
    api.post(RULES, rule_on("levee"))
    assert api.get(WYE)["warnings"] == []
    assert [alarm["rule"] for alarm in api.forecast()["alarms"]] == ["levee"]


def test_a_discharge_that_arrives_after_the_stage_meets_its_thresholds(api):
    api.put(WYE, {"thresholds": {"levee": 50}})
    api.upload(TABLE.stage.tail(5))
    api.put(WYE, {"name": "Wye"})
    api.upload(FLOWS.tail(5))
    assert api.get(WYE)["target"] == "discharge"


def test_a_target_that_arrives_as_another_variable_is_reported(api):
    add_gauge(api)
    api.put(WYE, {"target": "weir"})
    api.upload([{"date": days_ago(1), "weir": 2}], variable="weir=stage")
    assert "weir is in m, but the rule 'levee' is in m3/s" in api.get(WYE)["warnings"][0]


def test_thresholds_for_a_named_target_take_the_variable_that_it_arrives_in(api):
    api.put(WYE, {"target": "weir", "thresholds": {"levee": 3}})
    api.post(RULES, rule_on("levee"))
    api.upload([{"date": days_ago(1), "weir": 2, "discharge": 9}], variable="weir=stage")
    assert api.get(WYE)["warnings"] == []
    assert "thresholds in m," in api.put(WYE, {"target": "discharge"}, 409)


def test_a_drill_keeps_the_variables_of_its_station(on_stage):
    on_stage.post(RULES, rule_on(3))
    run("replay", "wye", "--start", "2020-12-01", "--end", "2020-12-01", api=on_stage)
    assert "thresholds in m," in on_stage.put(f"{WYE}-drill", {"target": "discharge"}, 409)


def test_a_training_for_the_old_target_does_not_bring_it_back(api, monkeypatch):
    def train_while_the_target_changes(*arguments, train=jobs._train):
        api.put(WYE, {"target": "stage"})
        return train(*arguments)

    api.upload(TABLE)
    monkeypatch.setattr(jobs, "_train", train_while_the_target_changes)
    assert "the target is now stage" in train(api)["decision"]["reason"]
    assert api.get(WYE)["target"] == "stage"


def test_the_reply_to_put_says_which_thresholds_no_rule_watches(api):
    add_gauge(api)
    thresholds = {"major": 90, "moderate": 70, "levee top": 50, "minor": 30}
    reply = api.put(WYE, {"thresholds": thresholds})
    assert reply["unwatched_thresholds"] == ["minor", "moderate", "major"]
    assert "No rule watches the threshold 'minor'" in reply["warnings"][0]
    api.post(RULES, rule_on("moderate", "by name"))
    assert api.put(WYE, {})["unwatched_thresholds"] == ["minor", "major"]
