"""A station from its first month on."""

from tests.support.rivers import river

TABLE = river(years=1.5)


def models(api):
    return [(one["name"], one["active"]) for one in api.items("/stations/wye/models")]


def test_a_month_of_record_gives_a_week_of_forecasts_and_an_alarm(api):
    api.put("/stations/wye", {"exercise": True})
    api.upload(TABLE[:29])
    assert "needs 30 days" in api.post("/stations/wye/train", status=422)
    api.upload(TABLE[29:30])
    assert "`pretrained`" in api.post("/stations/wye/train", {"model": "default"}, 422)
    assert api.train()["state"] == "succeeded"
    reply = api.forecast(horizon=7)
    assert (reply["model"]["name"], len(reply["outlook"])) == ("pretrained", 7)
    assert "other rivers alone" in reply["warnings"][0]

    highest = TABLE.discharge[:30].max()
    api.post("/stations/wye/rules", {"name": "high", "threshold": highest, "probability": 0.5})
    api.work()
    assert api.items("/alarms") == []
    api.upload(TABLE[30:31].assign(precipitation=90))
    api.work()
    assert [alarm["rule"] for alarm in api.items("/alarms")] == ["high"]


def test_it_moves_on_to_default_by_itself_once_that_can_be_trained_and_tried(api):
    api.put("/stations/wye", {"exercise": True})
    api.upload(TABLE[:40])
    api.train()
    api.upload(TABLE[40:424])
    api.work()
    assert models(api) == [("pretrained", True)]
    api.upload(TABLE[424:425])
    api.work()
    assert sorted(models(api)) == [("default", True), ("pretrained", False)]
    assert {job["cause"] for job in api.items("/jobs")} == {"requested", "growth"}
    assert len(api.forecast(horizon=7)["outlook"]) == 7


def test_pretrained_stays_where_it_was_chosen_for_a_long_record(api):
    api.put("/stations/wye", {"exercise": True})
    api.upload(TABLE[:400])
    api.train(model="pretrained")
    api.upload(TABLE[400:440])
    api.work()
    api.post("/retrain")
    api.work()
    assert {name for name, _ in models(api)} == {"pretrained"}
