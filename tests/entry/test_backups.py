"""Backups, and the promise that what a release stored opens in every later one."""

import json
import zipfile
from pathlib import Path

import pytest

from tests.support.commands import run
from tests.support.gauges import add_gauge, observe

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
