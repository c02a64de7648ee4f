"""Backups, and the promise that what a release stored opens in every later one."""

import json
import sys
import zipfile
from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest

from bankfull.entry.cli import backups
from tests.support.commands import run
from tests.support.gauges import add_gauge, at, days_ago, observe, send_readings

RELEASES = sorted((Path(__file__).parents[1] / "fixtures").glob("release-*"))
LISTS = "/stations", "/alarms", "/events", "/deliveries", "/webhooks", "/stations/lugg/revisions"


def test_a_restored_installation_is_the_same_and_carries_on(wye, api, receiver, tmp_path):
    wye.post("/webhooks", {"url": receiver.url})
    add_gauge(wye, "lugg", name="Llugwy \\N 'é'")
    observe(wye, 80, station="lugg")
    file = tmp_path / "bankfull.zip"
    run("backup", file, api=wye)
    assert file.stat().st_mode & 0o077 == 0
    assert "has stations" in run("restore", file, api=wye, code=1)

    run("restore", file, api=api)
    assert api.forecast(horizon=7, samples=10) == wye.forecast(horizon=7, samples=10)
    assert [api.get(path) for path in LISTS] == [wye.get(path) for path in LISTS]
    observe(api, 10, station="lugg")
    assert [event["type"] for event in receiver.events("alarm")] == [
        "alarm.raised",
        "alarm.resolved",
    ]


def test_a_damaged_backup_changes_nothing(wye, api, tmp_path):
    file = tmp_path / "bankfull.zip"
    run("backup", file, api=wye)
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 255
    file.write_bytes(content)
    assert "Nothing was changed" in run("restore", file, api=api, code=1)
    assert api.items("/stations") == []


@pytest.mark.parametrize("folder", RELEASES, ids=lambda path: path.name)
def test_what_a_release_stored_still_opens(api, folder):
    known = json.loads((folder / "answers.json").read_text())

    def medians():
        outlook = api.forecast(horizon=3, quantiles=[0.5])["outlook"]
        return [day["quantiles"][0]["value"] for day in outlook]

    run("restore", folder / "database.zip", api=api)
    assert {path: len(api.items(path)) for path in known["counts"]} == known["counts"]
    assert medians() == pytest.approx(known["medians"], rel=1e-4)
    assert api.get("/forecasts/1")["inputs"][-1] == known["inputs"]
    api.post("/stations/wye/models", (folder / "model.safetensors").read_bytes(), force=True)
    assert api.forecast()["model"]["version"] == 2
    assert medians() == pytest.approx(known["medians"], rel=1e-4)


def test_a_backup_of_the_wrong_database_leaves_the_last_one_alone(api, tmp_path):
    file = tmp_path / "bankfull.zip"
    file.write_bytes(b"yesterday's")
    api.sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    assert "no installation" in run("backup", file, api=api, code=1)
    assert file.read_bytes() == b"yesterday's"


@pytest.mark.parametrize("folder", RELEASES, ids=lambda path: path.name)
def test_a_releases_open_alarms_carry_on_and_are_not_told_again(api, folder):
    def alarm_events():
        return [one["type"] for one in api.items("/events") if one["type"].startswith("alarm")]

    def add_day(number, flow):
        api.upload([{"date": f"2021-01-{number:02}", "discharge": flow, "precipitation": 0}])
        api.work()

    run("restore", folder / "database.zip", api=api)
    api.sql("UPDATE webhooks SET enabled = false")
    told = alarm_events()
    alarms = api.items("/alarms", open=True)
    assert {(one["certainty"], one["observed"]) for one in alarms} == {("likely", 120)}
    api.work()
    assert alarm_events() == told
    assert len(api.items("/alarms", open=True)) == len(alarms)
    for number, flow in (2, 30), (3, 15), (4, 10), (5, 8):
        add_day(number, flow)
    assert api.items("/alarms", open=True) == []


def test_numbers_never_go_back_after_a_restore(api, databases, empty_template, tmp_path):
    def flood_and_calm(installation):
        observe(installation, 80)
        observe(installation, 10)
        events = installation.items("/events")
        [alarm] = installation.items("/alarms")
        sequences = [event["data"]["sequence"] for event in events if "alarm" in event["type"]]
        return sorted(sequences), alarm["id"]

    add_gauge(api)
    run("backup", file := tmp_path / "bankfull.zip", api=api)
    lost_sequences, lost_alarm = flood_and_calm(api)
    with databases.serve_copy(empty_template) as restored:
        run("restore", file, api=restored)
        sequences, alarm = flood_and_calm(restored)
    assert sequences[0] > lost_sequences[-1]
    assert alarm > lost_alarm


def test_a_station_that_the_backup_lacks_goes_on_from_its_lost_numbers(
    api, databases, empty_template, tmp_path
):
    def sequences_of_a_flood(installation):
        add_gauge(installation, "late")
        observe(installation, 80, station="late")
        events = installation.items("/events", station="late")
        return sorted(event["data"]["sequence"] for event in events)

    run("backup", file := tmp_path / "bankfull.zip", api=api)
    lost = sequences_of_a_flood(api)
    with databases.serve_copy(empty_template) as restored:
        run("restore", file, api=restored)
        assert sequences_of_a_flood(restored)[0] > lost[-1]


@pytest.fixture
def backup_of_a_calm_river(databases, empty_template, tmp_path):
    with databases.serve_copy(empty_template) as lost:
        add_gauge(lost)
        run("backup", file := tmp_path / "bankfull.zip", api=lost)
    return file


def trouble_at(api):
    api.work()
    [status] = api.items("/status")
    return status["trouble"]


def test_a_restored_station_is_not_calm_until_it_has_a_later_day(
    clock, api, backup_of_a_calm_river
):
    assert "Send again" in run("restore", backup_of_a_calm_river, api=api)
    assert trouble_at(api) == "restored"
    api.upload([{"date": days_ago(0), "precipitation": 3}])
    for flow, age in (12, 20), (12, 1), (None, 0), (9_000_000, 0):
        observe(api, flow, age)
        assert trouble_at(api) == "restored"
    observe(api, 11, age=0)
    assert trouble_at(api) is None


def test_readings_that_were_lost_leave_a_restored_station_in_doubt(
    clock, api, backup_of_a_calm_river
):
    run("restore", backup_of_a_calm_river, api=api)
    send_readings(api, [11, 11, 11], at(9))
    assert trouble_at(api) == "restored"
    clock.shift(timedelta(minutes=15))
    send_readings(api, [11], at(10.25))
    assert trouble_at(api) is None


def test_no_all_clear_comes_while_lost_days_are_sent_again(
    clock, api, databases, empty_template, tmp_path
):
    with databases.serve_copy(empty_template) as lost:
        add_gauge(lost, newest=4)
        observe(lost, 80, age=3)
        run("backup", file := tmp_path / "bankfull.zip", api=lost)
    run("restore", file, api=api)
    for age in 2, 1:
        observe(api, 10, age)
    assert len(api.items("/alarms", open=True)) == 1
    observe(api, 10, age=0)
    assert api.items("/alarms", open=True) == []


def test_receivers_hear_that_a_restored_station_may_lack_values(clock, api, backup_of_a_calm_river):
    run("restore", backup_of_a_calm_river, api=api)
    api.work()
    api.let_pass(clock)
    [stale] = api.items("/events", type="station.stale")
    assert stale["data"]["trouble"] == "restored"


def test_a_planned_move_leaves_a_station_calm(api, backup_of_a_calm_river):
    run("restore", backup_of_a_calm_river, "--nothing-lost", api=api)
    assert trouble_at(api) is None


def test_an_empty_installation_pushes_no_backup_out_of_a_folder(api, tmp_path):
    (good := tmp_path / "bankfull-20200101T000000Z.zip").touch()
    assert "no stations" in run("backup", tmp_path, "--keep", 1, api=api, code=1)
    assert list(tmp_path.iterdir()) == [good]


def test_scheduled_backups_wait_for_the_database_and_for_a_station(api, tmp_path, monkeypatch):
    def minutes():
        yield
        yield monkeypatch.setenv("BANKFULL_DATABASE_URL", api.database.conninfo)
        yield api.put("/stations/wye", {})
        yield
        sys.exit(0)

    script = minutes()
    monkeypatch.setenv("BANKFULL_DATABASE_URL", f"host={tmp_path}")
    monkeypatch.setattr(backups, "time", SimpleNamespace(sleep=lambda _: next(script)))
    monkeypatch.setattr(backups, "unwind_on_signals", lambda exit_code: None)
    said = run("backup", tmp_path, "--every-hours", 24)
    assert [said.count(words) for words in ("be reached", "no stations", "Written")] == [1, 1, 1]
    assert len(list(tmp_path.iterdir())) == 1


def test_a_folder_keeps_the_newest_backups_and_its_other_files(api, tmp_path):
    api.put("/stations/wye", {})
    old = ["bankfull-20200101T000000Z.zip", "bankfull-20200102T000000Z.zip", "bankfull-mine.zip"]
    for name in old:
        (tmp_path / name).touch()
    run("backup", tmp_path, "--keep", 2, api=api)
    kept, new, other = sorted(path.name for path in tmp_path.iterdir())
    assert [kept, other] == old[1:]
    assert zipfile.is_zipfile(tmp_path / new)
    assert "need a folder" in run("backup", tmp_path / "a.zip", "--keep", 2, api=api, code=1)
