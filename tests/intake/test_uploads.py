"""The list of uploads, undoing them, and a station's saved options."""

import numpy as np
import pandas as pd
import pytest

from tests.support.commands import run
from tests.support.gauges import add_gauge, at, days_ago, send_readings
from tests.support.rivers import river


def flows(*cells, title="flow"):
    return f"date,{title}\n" + "".join(
        f"2024-05-{n:02},{cell}\n" for n, cell in enumerate(cells, 1)
    )


def days(api, station="wye"):
    return [day["value"] for day in api.items(f"/stations/{station}/observations")]


def undo(api, reply, **expected):
    return api.post(f"/uploads/{reply['upload']}/undo", **expected)


def everything(api):
    listed = [api.items(f"/stations/wye/{what}") for what in ("observations", "readings")]
    return listed, api.get("/stations/wye")["series"]


def test_each_upload_is_listed_with_its_sender_and_what_it_did(api, tmp_path):
    api.upload(flows(1, 2, 3))
    api.upload(flows(9), dry_run=True)
    (file := tmp_path / "mended.csv").write_text(flows(1, 5, "", 4))
    assert "bankfull undo 2" in run("import", file, "--station", "wye", api=api)
    api.upload(flows(1), "other")
    second, first = api.items("/uploads", station="wye")
    assert (first["sender"], first["stations"], first["counts"]["stored"]) == (
        "BANKFULL_ADMIN_KEY",
        ["wye"],
        3,
    )
    assert (second["file_name"], "command line" in second["sender"]) == ("mended.csv", True)
    assert [second["counts"][name] for name in ("stored", "changed", "withdrawn")] == [1, 2, 1]
    assert len(api.items("/uploads")) == 3

    assert "1 are removed and 2 restored" in run("undo", 2, api=api)
    assert days(api) == [1, 2, 3]
    assert "BANKFULL" in run("uploads", "wye", api=api)
    assert "undone already" in api.post("/uploads/2/undo", status=409)
    assert "no upload 99" in api.post("/uploads/99/undo", status=404)


def test_a_withdrawn_year_is_counted_apart_and_comes_back_with_its_reviews(api):
    year = river(years=1)
    api.upload(year)
    api.call("PATCH", "/stations/wye/observations/discharge/2020-06-01", {"review": "rejected"})
    before = everything(api)
    emptied = year[["discharge"]] * np.nan
    assert api.upload(emptied, blanks="keep")["changed"] == 0
    reply = api.upload(emptied)
    assert reply["withdrawn"] == reply["changed"] == len(year)
    assert "nothing usable" not in " ".join(reply["notes"])
    assert undo(api, reply)["restored"] == len(year)
    assert everything(api) == before


@pytest.mark.parametrize("seed", range(4))
def test_undoing_uploads_in_any_order_leaves_what_was_there_before_them(api, seed):
    random = np.random.default_rng(seed)

    def some(step):
        start = pd.Timestamp("2024-05-01") + pd.Timedelta(days=random.integers(6))
        times = pd.date_range(start, periods=random.integers(2, 9), freq=step)
        cells = np.where(
            random.random(len(times)) < 0.2, np.nan, random.integers(10, 14, len(times))
        )
        return pd.DataFrame({"discharge": cells}, times.rename("date" if step == "1D" else "time"))

    api.upload(flows(*[12] * 8))
    api.upload(some("6h"))
    before = everything(api)
    replies = [api.upload(some(random.choice(["1D", "6h"]))) for _ in range(6)]
    for index in random.permutation(len(replies)):
        undo(api, replies[index])
    assert everything(api) == before


def test_what_a_later_upload_has_changed_stays(api):
    api.upload(flows(1, 2))
    wrong = api.upload(flows(100, 200))
    api.upload([{"date": "2024-05-02", "discharge": 3}])
    assert undo(api, wrong) | {"notes": []} == {
        "removed": 0,
        "restored": 1,
        "changed_since": 1,
        "notes": [],
    }
    assert days(api) == [1, 3]
    assert [one["value"] for one in api.items("/stations/wye/revisions")] == [1, 100, 2, 200]


def test_a_flood_that_a_later_upload_sent_again_stays_until_that_is_undone_too(api):
    add_gauge(api, newest=2)
    wrong = api.upload([{"date": days_ago(1), "discharge": 400, "rain": 900}])
    api.work()
    mended = api.upload([{"date": days_ago(1), "discharge": 400, "rain": 90}])
    assert undo(api, wrong)["changed_since"] == 2
    api.work()
    assert [alarm["state"] for alarm in api.items("/alarms")] == ["raised"]
    assert undo(api, mended)["removed"] == 2


def test_undoing_reissues_the_forecast_and_ends_a_false_alarm(api):
    add_gauge(api, newest=2)
    wrong = api.upload([{"date": days_ago(1), "discharge": 400}])
    send_readings(api, [400, 410], at(0))
    assert [alarm["state"] for alarm in api.items("/alarms")] == ["raised"]
    for upload in api.items("/uploads")[:2]:
        api.post(f"/uploads/{upload['id']}/undo")
    api.work()
    assert upload["id"] == wrong["upload"]
    assert [alarm["state"] for alarm in api.items("/alarms")] == ["resolved"]
    assert api.forecast()["based_on"] == days_ago(2)


def test_undoing_an_upload_that_hid_a_flood_raises_the_alarm(api):
    add_gauge(api, newest=2)
    api.upload([{"date": days_ago(1), "discharge": 400}])
    hiding = api.upload([{"date": days_ago(1), "discharge": 11}])
    api.work()
    assert api.items("/alarms") == []
    undo(api, hiding)
    api.work()
    assert [alarm["state"] for alarm in api.items("/alarms")] == ["raised"]


def test_a_series_that_an_upload_began_goes_with_it(api):
    api.upload(flows(2, title="stage"))
    undo(api, api.upload(flows(2)))
    station = api.get("/stations/wye")
    assert (station["target"], [one["name"] for one in station["series"]]) == ("stage", ["stage"])


def test_a_file_of_several_stations_is_undone_at_all_of_them(api):
    reply = api.post("/observations", "station,date,flow\na,2024-05-01,1\nb,2024-05-01,2\n")
    api.post("/stations/b/rename", {"id": "c"})
    assert undo(api, reply)["removed"] == 2
    assert days(api, "a") == days(api, "c") == []


@pytest.mark.parametrize("factor", [35.3, 1 / 1000])
def test_a_stretch_in_another_unit_is_doubted_until_it_is_put_right(api, factor):
    record = river(years=3)[["discharge"]]
    api.upload(record[:-31])
    reply = api.upload(record[-31:-1] * factor)
    assert (reply["suspect"], "unit" in " ".join(reply["notes"])) == (30, True)
    api.upload(record[-1:])
    flagged = api.items("/stations/wye/observations", flagged=True)
    assert sum(day["quality"] == "off_range" for day in flagged) == 30
    assert api.upload(record[-31:])["suspect"] == 0


def test_a_record_flood_is_not_taken_for_another_unit(api):
    record = river(years=3)[["discharge"]]
    api.upload(record[:-10])
    rise = np.geomspace(record.discharge.iloc[-11], 2 * record.discharge.max(), 6)
    flood = pd.DataFrame({"discharge": [*rise, *rise[:1:-1]]}, record.index[-10:])
    assert api.upload(flood)["suspect"] == 0


def test_saved_options_read_a_loggers_next_file_and_no_other(api):
    options = {"column": "3=stage", "unit": "stage=cm", "date_order": "dmy"}
    api.upload("t;bat;h1\n01/05/2024;12;212\n", dry_run=True, save_options=True, **options)
    api.upload("t;bat;h1\n01/05/2024;12;212\n", save_options=True, **options)
    assert api.get("/stations/wye/read-options")["options"]["unit"] == {"stage": "cm"}
    api.upload("t;bat;h1\n02/05/2024;12;213\n")
    api.upload("t;bat;h1\n03/05/2024;12;2140\n", unit="stage=mm")
    api.upload([{"date": "2024-05-04", "stage": 2.15}])

    other = "date;stage;temp\n2024-05-05;2.16;9\n"
    assert "saved_options=false" in api.upload(other, status=422)
    api.upload(other, saved_options=False)
    stages = api.items("/stations/wye/observations", series="stage")
    assert [day["value"] for day in stages] == [2.12, 2.13, 2.14, 2.15, 2.16]

    api.delete("/stations/wye/read-options")
    assert "save_options" in api.get("/stations/wye/read-options", status=404)


def test_a_series_keeps_a_name_that_is_now_read_as_the_stations_rain(api):
    api.upload(flows(1, title="rain_x"))
    api.call("PATCH", "/stations/wye/series/rain_x", {"name": "rain_amount", "forward": False})
    [series] = api.upload(flows(2, title="Rain amount (mm)"))["series"]
    assert series["series"] == "rain_amount"


def test_a_preview_shows_the_cells_as_they_are_split(api):
    seen = api.post("/uploads/preview", "Wye\nPäivä;Arvo\n1.5.2024;1,5\n")
    assert [row["cells"] for row in seen["rows"]] == [
        ["Wye"],
        ["Päivä", "Arvo"],
        ["1.5.2024", "1,5"],
    ]
    assert (seen["header_line"], seen["first_data_line"], seen["time_columns"]) == (2, 3, [1])
    [series] = api.upload(flows(1, "", 3), dry_run=True, outline=True)["series"]
    assert series["outline"] == [["2024-05-01", 1], ["2024-05-02", None], ["2024-05-03", 3]]
