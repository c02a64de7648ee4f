"""A model that trained on every day can still say how far to trust it."""

from tests.support.gauges import days_ago
from tests.support.rivers import hourly_river, river


def test_skill_and_backtests_come_from_the_folds_and_agree_with_unseen_years(api):
    record = river(years=8, end=days_ago(1))[["discharge", "precipitation"]]
    api.upload(record.iloc[: 5 * 365])
    api.train(model="default")
    folds = api.get("/stations/wye/skill")
    assert folds["basis"] == "out_of_fold"
    assert 4 * 365 < folds["days"] <= 5 * 365
    assert 0.75 < folds["coverage_80"] < 0.85

    rule = {"threshold": "Q2", "probability": 0.2}
    curve = api.post("/stations/wye/backtest", rule)
    caught = [row["caught"] for row in curve["table"]]
    assert curve["basis"] == "out_of_fold"
    assert curve["floods"] >= caught[0] > 0
    assert caught == sorted(caught, reverse=True)
    api.post("/stations/wye/backtest", rule | {"days": 3}, status=409)

    api.upload(record)
    unseen = api.get("/stations/wye/skill")
    assert unseen["basis"] == "unseen"
    assert abs(unseen["skill_over_persistence"] - folds["skill_over_persistence"]) < 0.12
    assert api.get("/stations/wye/skill", basis="out_of_fold") == folds

    api.upload(record[["discharge"]].set_axis(["stage"], axis=1) ** 0.4)
    api.put("/stations/wye", {"target": "stage"})
    assert "Train again" in api.post("/stations/wye/backtest", rule, status=409)


def test_a_rule_of_24_hours_is_backtested_out_of_fold(hourly_wye):
    high = float(hourly_river()["discharge"].quantile(0.99))
    rule = {"threshold": high, "probability": 0.2, "hours": 24}
    found = hourly_wye.post("/stations/wye/backtest?basis=out_of_fold", rule)
    assert found["table"][0]["caught"] > found["floods"] / 2 > 0
    assert found["table"][0]["time_warned"] > found["table"][-1]["time_warned"]
