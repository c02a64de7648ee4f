"""Many stations are forecast together, and each fares as it would alone."""

import numpy as np
import psycopg
import pytest
import time_machine

from bankfull.entry.worker.runner import drain
from bankfull.foundation.db.jobs import Queue
from bankfull.stations.registry import get_station
from bankfull.warning.alarms import assessment
from bankfull_models.zoo.parts import stacking
from tests.support.gauges import add_gauge, at, days_ago, send_readings
from tests.support.rivers import river

STATIONS = [f"s{number}" for number in range(8)]


@pytest.fixture
def network(api):
    for number, station in enumerate(STATIONS):
        add_gauge(api, station, newest=2, scale=1 + number / 10)
    return api


@pytest.fixture
def statements(monkeypatch):
    sent = []
    execute = psycopg.Cursor.execute

    def counted(cursor, query, *arguments, **options):
        sent.append(str(query))
        return execute(cursor, query, *arguments, **options)

    monkeypatch.setattr(psycopg.Cursor, "execute", counted)
    return sent


def flood_everywhere(api):
    for number, station in enumerate(STATIONS):
        api.upload([{"date": days_ago(1), "discharge": 60 + number}], station)


def alarmed(api):
    return {alarm["station"]: alarm["observed"] for alarm in api.items("/alarms")}


def test_a_backlog_shares_its_queries_and_each_station_gets_its_own_forecast(network, statements):
    flood_everywhere(network)
    statements.clear()
    network.work()
    assert sum("INSERT INTO forecasts" in statement for statement in statements) == 1
    assert sum("FROM rules" in statement for statement in statements) == 1
    assert alarmed(network) == {station: 60 + number for number, station in enumerate(STATIONS)}
    for station in STATIONS:
        issued = network.items(f"/stations/{station}/forecasts", date=days_ago(0))[0]
        assert issued["mean"] == network.forecast(station=station)["mean"]
    assert network.sql("SELECT count(DISTINCT station) FROM scores") == [(len(STATIONS),)]


@pytest.mark.parametrize("fault", ["in Python", "in the database"])
def test_one_stations_fault_costs_no_other_its_alarm(network, monkeypatch, fault):
    gather = assessment.gather_evidence

    def faulty(session, station, *others):
        if station.id == "s3":
            if fault == "in Python":
                raise KeyError("planted")
            session.connection().exec_driver_sql("SELECT 1 / 0")
        return gather(session, station, *others)

    flood_everywhere(network)
    with monkeypatch.context() as patched:
        patched.setattr(assessment, "gather_evidence", faulty)
        network.work()
    assert set(alarmed(network)) == set(STATIONS) - {"s3"}
    assert len(network.items("/alarms")) == len(STATIONS) - 1
    network.sweep()
    assert set(alarmed(network)) == set(STATIONS)


def test_a_forecast_that_the_database_refuses_stops_no_observed_alarm(network):
    network.sql("ALTER TABLE forecasts ADD CHECK (station <> 's3') NOT VALID")
    flood_everywhere(network)
    network.work()
    assert set(alarmed(network)) == set(STATIONS)
    newest = {one: network.items(f"/stations/{one}/forecasts")[0]["based_on"] for one in STATIONS}
    assert newest == dict.fromkeys(STATIONS, days_ago(1)) | {"s3": days_ago(2)}


def test_a_held_station_is_passed_over_and_not_forgotten(network):
    flood_everywhere(network)
    with network.database.transaction() as session:
        get_station(session, "s5", lock=True)
        drain(network.database, [Queue.FORECASTS])
        assert set(alarmed(network)) == set(STATIONS) - {"s5"}
    network.sweep()
    assert set(alarmed(network)) == set(STATIONS)


def test_a_batch_takes_as_many_queries_for_eight_stations_as_for_one(network, statements):
    def queries(stations):
        statements.clear()
        network.post("/forecast/batch", {"requests": [{"station": one} for one in stations]})
        return sum("pg_stat_activity" not in statement for statement in statements)

    assert queries(STATIONS) == queries(STATIONS[:1])


def test_stacked_networks_forecast_as_each_does_alone(api, monkeypatch):
    """The CPU is made to stack them, as any other device does."""
    records = {
        "a": river(years=1.5, end=days_ago(1), seed=1),
        "b": river(years=1.5, end=days_ago(1), seed=2),
        "young": river(years=0.3, end=days_ago(1), seed=3),
        "younger": river(years=0.2, end=days_ago(1), seed=4),
    }
    for station, record in records.items():
        api.upload(record[["discharge", "precipitation"]], station)
        options = {"steps": 20} if len(record) > 365 else {}
        api.post(f"/stations/{station}/train", {"options": options})
    api.work()
    requests = [{"station": station, "horizon": 3} for station in records]
    alone = [api.post("/forecast", request) for request in requests]
    together = api.post("/forecast/batch", {"requests": requests})["items"]
    assert [item["forecast"] for item in together] == alone

    passes = []
    stacked = stacking._stacked
    monkeypatch.setattr(stacking, "UNSTACKED_DEVICES", set())
    monkeypatch.setattr(
        stacking, "_stacked", lambda calls: passes.append(len(calls)) or stacked(calls)
    )
    together = api.post("/forecast/batch", {"requests": requests})["items"]
    assert set(passes) == {2}
    for item, own in zip(together, alone, strict=True):
        means = [[day["mean"] for day in one["outlook"]] for one in (item["forecast"], own)]
        np.testing.assert_allclose(*means, rtol=1e-4)

    issued = len(api.sql("SELECT id FROM forecasts"))
    for station in records:
        api.put(f"/stations/{station}", {"name": "Renamed"})
    passes.clear()
    api.work()
    assert set(passes) == {2}
    assert len(api.sql("SELECT id FROM forecasts")) == issued


def test_readings_keep_their_order_when_the_databases_clocks_go_back(databases, empty_template):
    name = databases.create(empty_template)
    databases.run(f"ALTER DATABASE {name} SET timezone = 'Europe/Berlin'")
    with time_machine.travel("2026-10-25 01:20 +0000"), databases.serve(name) as api:
        add_gauge(api)
        send_readings(api, [12, 14, 17, 22, 30, 40, 48, 55, 62, 70], at(-1))
        assert alarmed(api) == {"wye": 70}
