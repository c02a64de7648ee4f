"""Return levels under bad data and short records, and the default rules that rest on them."""

import pytest

from tests.support.commands import run
from tests.support.gauges import days_ago
from tests.support.release import FIXTURES
from tests.support.rivers import river

RULES = "/stations/wye/rules"
DRY_DAY = "2016-06-15"


def flows(years, **options):
    return river(years, **options)[["discharge"]]


def levels(api, station="wye"):
    return {one["name"]: one["value"] for one in api.items(f"/stations/{station}/thresholds")}


def rule_levels(api):
    return [rule["threshold"] for rule in api.items(RULES)]


def moves(api):
    return [one["data"] for one in api.items("/events") if one["type"] == "station.levels_moved"]


def review(api, day, verdict):
    api.call("PATCH", f"/stations/wye/observations/discharge/{day}", {"review": verdict})
    api.work()


def train(api, **request):
    return api.train(model="persistence", horizon=1, force=True, **request)


@pytest.fixture
def spiked(api):
    """Ten years with one 9,999 at `wye`, and the same without it at `clean`."""
    table = flows(10)
    api.upload(table, "clean")
    table.loc[DRY_DAY] = 9999
    api.upload(table)
    train(api)
    return api


def test_an_unreviewed_spike_is_left_out_of_the_levels_and_usual_chances(spiked):
    [doubted] = spiked.items("/stations/wye/observations", flagged=True)
    assert (doubted["value"], doubted["quality"]) == (9999, "spike")
    assert levels(spiked) == levels(spiked, "clean")
    assert "of which discharge has 1" in spiked.get("/stations/wye/thresholds")["note"]
    unreachable = {"name": "rare", "threshold": 150, "ratio": 1e7}
    assert spiked.post(RULES, unreachable, 422) == spiked.post(
        "/stations/clean/rules", unreachable, 422
    )


def test_a_review_moves_the_levels_at_once_and_a_large_move_is_announced(spiked):
    before = levels(spiked)
    review(spiked, DRY_DAY, "accepted")
    after = levels(spiked)
    assert after["Q20"] > 5 * before["Q20"]
    [move] = moves(spiked)
    assert [level["name"] for level in move["levels"]] == ["Q2", "Q5", "Q20"]
    assert f"Q20 from {before['Q20']:g} m3/s to {after['Q20']:g} m3/s" in move["reason"]

    review(spiked, DRY_DAY, "rejected")
    assert levels(spiked) == pytest.approx(before, rel=1e-3)
    assert len(moves(spiked)) == 2


def test_a_small_move_is_not_announced(spiked):
    before = levels(spiked)
    review(spiked, flows(10).discharge.idxmax().date(), "rejected")
    assert levels(spiked) != before
    assert moves(spiked) == []


def test_months_in_the_wrong_unit_do_not_raise_the_levels(api):
    table = flows(10)
    api.upload(table, "clean")
    table.loc[DRY_DAY:"2016-09-15"] *= 35.3
    api.upload(table)
    assert levels(api) == pytest.approx(levels(api, "clean"), rel=0.05)


def test_a_flood_does_not_raise_the_levels_that_it_is_judged_by(api):
    api.upload(flows(2, end=days_ago(3)))
    train(api)
    before = levels(api)
    api.upload([{"date": days_ago(2), "discharge": 1900}, {"date": days_ago(1), "discharge": 900}])
    review(api, days_ago(2), "accepted")
    train(api)
    assert levels(api) == pytest.approx(before, rel=0.002)


def test_fourteen_months_of_record_bring_no_rule_beyond_their_reach(api):
    api.upload(flows(14 / 12))
    train(api)
    assert rule_levels(api) == ["Q2"]
    own = api.post(RULES, {"name": "mine", "threshold": "Q20", "probability": 0.1})
    assert "beyond the reach of 1.2 years" in own["warnings"][0]


def test_default_rules_come_as_the_record_grows_and_a_deleted_one_never_returns(api):
    table = flows(11)
    api.upload(table[:"2011-03-01"])
    train(api)
    [first] = api.items(RULES)
    api.delete(f"{RULES}/{first['id']}")
    api.upload(table[:"2013-03-01"])
    api.work()
    assert rule_levels(api) == ["Q5"]
    api.upload(table)
    train(api)
    assert rule_levels(api) == ["Q5", "Q20"]


def test_a_station_of_the_first_release_keeps_its_units_and_gets_no_rule_back(api):
    run("restore", FIXTURES / "release-0.1.0" / "database.zip", api=api)
    assert {level["unit"] for level in api.items("/stations/wye/thresholds")} == {"m3/s"}
    assert rule_levels(api) == ["Q2", "Q5", "Q20"]
    for rule in api.items(RULES):
        api.delete(f"{RULES}/{rule['id']}")
    api.upload(flows(11))
    train(api)
    assert rule_levels(api) == []
    assert "thresholds in m3/s" in api.put("/stations/wye", {"target": "stage"}, 409)
