import json
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import safetensors.numpy

from bankfull.forecasting.training import jobs
from bankfull.foundation.db.jobs import Train
from tests.support.commands import run
from tests.support.gauges import add_gauge, days_ago, observe
from tests.support.rivers import river

MODELS = "/stations/wye/models"
TABLE = river(years=4)


def feed(api, table):
    for day in table.index:
        api.upload(table[day:day])
    api.work()


def active(api):
    return api.forecast()["model"]["version"]


@pytest.fixture
def weak(api):
    """An exercise station whose model is easy to beat."""
    api.put("/stations/wye", {"exercise": True})
    api.upload(TABLE[:"2020-06-30"])
    api.train(model="climatology", until="2019-06-30", horizon=1)
    return api


def test_forecasts_are_scored_as_their_days_arrive_and_again_when_corrected(api):
    add_gauge(api, newest=9, exercise=True)
    for age, flow in zip(range(8, 1, -1), [11, 10, 10, 80, 49.5, 10, 11], strict=True):
        observe(api, flow, age)
    record = api.get("/stations/wye/verification")
    assert (record["days"], record["over_q99"]) == (7, pytest.approx(1 / 7))
    assert record["alarms"] == [{"rule": "levee", "hit": 0, "missed": 1, "false_alarms": 0}]
    observe(api, 11, age=5)
    corrected = json.loads(run("verify", "wye", "--json", api=api))
    assert corrected["alarms"][0]["false_alarms"] == 1
    assert "PIT histogram" in run("verify", "wye", api=api)


def test_a_bad_challenger_is_refused_unless_forced(wye, receiver):
    wye.post("/webhooks", {"url": receiver.url})
    decision = wye.train(model="climatology")["decision"]
    assert (decision["outcome"], active(wye)) == ("refused", 1)
    assert decision["challenger"]["crps"] > 2 * decision["incumbent"]["crps"]
    assert all(version["trained_until"] < decision["first"] for version in wye.items(MODELS))
    assert receiver.events("model")[0]["data"]["challenger"] == decision["challenger"]
    wye.train(model="climatology", force=True)
    assert active(wye) == 3
    assert wye.post("/stations/wye/rollback")["version"] == active(wye) == 1


def test_forecasts_are_served_throughout_a_promotion(weak):
    done = threading.Event()
    seen = []

    def ask():
        while not done.is_set():
            seen.append(active(weak))

    with ThreadPoolExecutor() as pool:
        asking = pool.submit(ask)
        try:
            job = weak.train(model="distpred", options={"steps": 100})
            assert job["decision"]["outcome"] == "promoted"
        finally:
            done.set()
        asking.result()
    seen.append(active(weak))
    assert list(dict.fromkeys(seen)) == [1, 2]


def test_a_pinned_model_stays(weak):
    run("models", "activate", "wye", 1, "--pin", api=weak)
    assert "pinned" in weak.train(model="distpred", options={"steps": 100})["decision"]["reason"]
    assert "active, pinned" in run("models", "list", "wye", api=weak)


def test_a_scheduled_model_waits_for_the_alarm_to_end(api):
    api.put("/stations/wye", {"exercise": True, "retrain_every_days": 30})
    api.upload(TABLE[:"2020-06-30"])
    api.upload(TABLE[:"2018-01-31"] * 4)
    api.train(model="climatology", until="2018-01-31", horizon=1)
    rule = api.post("/stations/wye/rules", {"name": "wet", "threshold": 0, "probability": 0.5})
    feed(api, TABLE["2020-07-01":"2020-07-03"])
    assert len(api.items("/jobs")) == 1
    api.upload(TABLE["2020-07-04":"2020-07-30"])
    api.work()
    assert api.items("/jobs")[0]["cause"] == "schedule"
    assert "alarm is open" in api.items(MODELS)[0]["decision"]["reason"]
    assert active(api) == 1
    api.delete(f"/stations/wye/rules/{rule['id']}")
    feed(api, TABLE["2020-07-31":"2020-07-31"])
    assert active(api) == 2


@pytest.mark.parametrize(("changed_days", "causes"), [(12, []), (92, ["drift"])])
def test_a_lasting_loss_starts_a_retraining_and_one_flood_does_not(api, changed_days, causes):
    add_gauge(api, newest=100, exercise=True)
    flows = np.resize([11.0, 13, 12, 10, 11, 10], 92)
    flows[-changed_days:] *= np.random.default_rng(0).uniform(1, 4, changed_days)
    for age, flow in zip(range(99, 0, -1), flows, strict=False):
        api.upload([{"date": days_ago(age), "discharge": flow}])
    api.work()
    assert [job["cause"] for job in api.items("/jobs")][:-1] == causes


def test_old_versions_go_unless_a_forecast_rests_on_them(weak):
    for _ in range(7):
        weak.train(model="climatology", until="2018-06-30", horizon=1)
    weak.post(f"{MODELS}/8/activate")
    assert [version["version"] for version in weak.items(MODELS)] == [8, 7, 6, 5, 4, 1]


def test_a_checkpoint_moves_to_another_station(wye, tmp_path):
    file = tmp_path / "wye.safetensors"
    run("models", "export", "wye", 1, file, api=wye)
    wye.upload(river()[["discharge"]], "copy")
    assert "Upload it first" in wye.post("/stations/copy/models", file.read_bytes(), 422)
    wye.upload(river(), "copy")
    assert "promoted" in run("models", "import", "copy", file, api=wye)
    assert wye.forecast("copy", horizon=7) | {"station": "wye"} == wye.forecast(horizon=7)

    damaged = bytearray(wye.client.get(f"{MODELS}/1/checkpoint").content)
    damaged[-100] ^= 1
    assert "damaged" in wye.post(MODELS, bytes(damaged), 422)
    for foreign in b"", b"\x80\x04pickle", safetensors.numpy.save({"w": np.zeros(1)}):
        assert "not a Bankfull checkpoint" in wye.post(MODELS, foreign, 422)


def test_a_running_job_can_be_cancelled_and_holds_back_the_next(weak):
    request = {"model": "distpred", "force": True}
    first = weak.post("/stations/wye/train", request | {"options": {"steps": 20_000}})
    second = weak.post("/stations/wye/train", request | {"options": {"steps": 10}})
    with ThreadPoolExecutor() as pool:
        running = threading.Event()
        pool.submit(
            jobs.run_training, weak.database, Train("wye", first["id"]), lambda share: running.set()
        )
        assert running.wait(30)
        waiting = pool.submit(jobs.run_training, weak.database, Train("wye", second["id"]))
        with pytest.raises(TimeoutError):
            waiting.result(0.5)
        assert weak.get(f"/jobs/{second['id']}")["state"] == "queued"
        assert "cancelled" in weak.post(f"/jobs/{first['id']}/cancel")["error"]
    assert [(job["state"], job["version"]) for job in weak.items("/jobs")[:2]] == [
        ("succeeded", 2),
        ("failed", None),
    ]


def test_every_station_gets_a_job_of_its_own(api):
    for station in "wye", "lugg":
        add_gauge(api, station)
    assert [job["station"] for job in api.post("/retrain")["items"]] == ["lugg", "wye"]
    api.work()
    assert {job["state"] for job in api.items("/jobs")} == {"succeeded"}
