from bankfull.forecasting.training import jobs
from tests.support.gauges import add_gauge
from tests.support.processes import start
from tests.support.rivers import river
from tests.support.service import eventually

ABANDONED = "The process that ran it has ended. Train again."


def test_a_job_trains_on_the_days_asked_for(api):
    api.upload(river(years=3))
    job = api.train(until="2020-06-30", model="persistence")
    assert (job["state"], job["progress"], job["error"]) == ("succeeded", 1, None)
    [version] = api.items("/stations/wye/models")
    assert (version["trained_until"], version["active"]) == ("2020-06-30", True)


def test_what_cannot_be_trained_is_refused_at_once(api):
    assert "no station" in api.post("/stations/wye/train", status=404)
    api.upload(river().tail(100))
    assert "needs 365 days of discharge, and has 100" in api.post(
        "/stations/wye/train", {"model": "default"}, 422
    )
    assert "Choose one of: default" in api.post("/stations/wye/train", {"model": "oracle"}, 422)
    assert "future" in api.post("/stations/wye/train", {"until": "2199-01-01"}, 422)
    api.put("/stations/wye", {"inputs": ["lugg/discharge"]})
    assert "no series 'lugg/discharge'" in api.post("/stations/wye/train", status=409)


def test_a_failed_job_says_why_and_leaves_the_active_model(wye, monkeypatch):
    def run_out_of_memory(*arguments):
        raise MemoryError("out of memory")

    before = wye.forecast()
    monkeypatch.setattr(jobs, "choose_remedy", run_out_of_memory)
    job = wye.train()
    assert job["state"] == "failed"
    assert "out of memory" in job["error"]
    assert wye.forecast() == before


def test_another_stations_series_can_be_an_input(api):
    table = river(years=2)
    api.upload(table[["discharge"]])
    api.upload(table.upstream_discharge.rename("discharge"), "lugg")
    api.put("/stations/wye", {"inputs": ["lugg/discharge"]})
    api.train(horizon=1)
    calm = api.forecast()["mean"]
    api.upload([{"date": "2020-12-31", "discharge": table.upstream_discharge.max()}], "lugg")
    assert api.forecast()["mean"] > 1.5 * calm


def test_a_killed_command_does_not_block_automatic_retraining(api):
    table = river(years=2)
    api.put("/stations/wye", {"exercise": True, "retrain_every_days": 30})
    api.upload(table[:"2020-10-31"])
    api.train(model="persistence", horizon=1)
    api.upload(table[:"2020-12-20"])
    endless = "--model", "distpred", "--option", "steps=20000"
    with start("train", "wye", *endless, database_url=api.database.conninfo) as command:
        [job] = eventually(lambda: api.items("/jobs")[:-1], seconds=120)
        assert api.post("/retrain")["items"][0]["id"] == job["id"]
        command.kill()
    locks = "SELECT 1 FROM pg_locks WHERE locktype = 'advisory'"
    eventually(lambda: not api.sql(locks))
    for day in table["2020-12-21":"2020-12-24"].index:
        api.upload(table[day:day])
        api.work()
    scheduled, killed, _ = api.items("/jobs")
    assert (scheduled["cause"], scheduled["state"]) == ("schedule", "succeeded")
    assert (killed["state"], killed["error"]) == ("failed", ABANDONED)


def test_retraining_all_passes_over_a_job_that_nobody_runs(api):
    add_gauge(api)
    [lost] = api.post("/retrain")["items"]
    assert api.post("/retrain")["items"] == [lost]
    api.sql("DELETE FROM procrastinate_jobs")
    assert api.post("/retrain")["items"][0]["id"] != lost["id"]
    assert api.get(f"/jobs/{lost['id']}")["error"] == ABANDONED
