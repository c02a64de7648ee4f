"""What is kept about observations, and what is doubted."""

import pandas as pd
import pytest
from lxml import etree

from bankfull.intake.observations.quality import is_impossible
from bankfull.intake.reading import limits
from bankfull_models.core.record import Variable
from tests.support.gauges import add_gauge, days_ago, observe
from tests.support.rivers import river, shared

PATH = "/stations/wye/observations"


def days(*flows, **others):
    table = pd.DataFrame({"discharge": flows, **others})
    return table.set_index(pd.date_range("2020-01-01", periods=len(flows), name="date"))


def marks(api, field="quality", series="discharge"):
    return [one[field] for one in api.items(PATH, series=series)]


def hours(first, last, rain=1):
    times = pd.date_range("2020-01-01", periods=48, freq="h")[first:last]
    return "time,flow,rain\n" + "".join(f"{time},{time.hour},{rain}\n" for time in times)


def test_the_reply_says_how_the_file_was_read_and_a_dry_run_stores_nothing(api):
    reply = api.upload("Datum;Abfluss (l/s);Regen;Notiz\n01.01.2020;1500;2,5;ruhig", dry_run=True)
    assert [(used["column"], used["series"], used["unit"]) for used in reply["columns_used"]] == [
        ("Abfluss (l/s)", "discharge", "l/s"),
        ("Regen", "precipitation", "mm"),
    ]
    assert [column["column"] for column in reply["columns_left_out"]] == ["Notiz"]
    assert "(SI)" in reply["notes"][1]
    assert reply["stored"] == 2
    assert api.items("/stations") == []


def test_a_long_table_names_its_stations(api):
    table = "station,date,flow\n01646500,2020-01-01,1\n01646500,2020-01-02,2\nlugg,2020-01-02,3"
    assert api.post("/observations", table)["stored"] == 3
    assert [station["id"] for station in api.items("/stations")] == ["01646500", "lugg"]
    assert "none of them" in api.upload(table, status=422)
    assert "names no station" in api.post("/observations", days(1).to_csv(), 422)


def test_an_agencys_code_is_kept_in_place_of_a_value(api):
    head = "agency_cd\tsite_no\tdatetime\t1_00060_00003\t1_00060_00003_cd\n"
    api.upload(f"{head}USGS\t1\t2020-01-01\tIce\tP\nUSGS\t1\t2020-01-02\t5\tP:e")
    assert marks(api, "value")[0] is None
    assert marks(api, "flag") == ["Ice provisional", "provisional estimated"]
    assert api.upload(f"{head}USGS\t1\t2020-01-02\t5\tA")["changed"] == 1
    assert api.items("/stations/wye/revisions")[0]["flag"] == "provisional estimated"


def test_a_file_of_missing_values_says_so(api):
    assert "nothing usable" in api.upload(days(-999, -999))["notes"][-1]


def test_a_short_upload_loses_nothing_stored_earlier(api):
    api.upload(days(1, 2, 3))
    api.upload(days(1))
    assert marks(api, "value") == [1, 2, 3]


@pytest.mark.parametrize(
    ("flows", "expected"),
    [
        ((5, 5.1, 510, 5, 4.9), [None, None, "spike", None, None]),
        ((6980, 4880, 4, 3), [None, None, "scale_change", None]),
        ((3, -0.4, 2), [None, "negative", None]),
        ((5, 9e6, 5), [None, "impossible", None]),
        ((7,) * 14, ["flat"] * 14),
        ((0,) * 30, [None] * 30),
    ],
)
def test_checks(api, flows, expected):
    api.upload(days(*flows))
    assert marks(api) == expected


def test_rain_that_comes_late_clears_a_spike(api):
    assert api.upload(days(5, 5, 510))["suspect"] == 1
    api.upload([{"date": "2020-01-02", "precipitation": 80}])
    assert marks(api) == [None] * 3


def doubted_days(api):
    return [(one["date"], one["quality"]) for one in api.items(PATH, flagged=True)]


@pytest.mark.parametrize(
    ("day_before", "causes"),
    [
        (159, {"precipitation": [12, 0, 0]}),
        (159, {"upstream_discharge": [10, 10, 30]}),
        (None, {}),
    ],
    ids=["rain two days before", "a small rise upstream", "a missing day before"],
)
def test_9999_after_159_is_doubted_whatever_explains_it_and_stays_usable(api, day_before, causes):
    api.upload(river(years=2, end="2019-12-31")[["discharge"]])
    assert api.upload(days(159, day_before, 9999, **causes))["suspect"] == 1
    assert doubted_days(api) == [("2020-01-03", "spike")]
    assert api.get("/stations/wye")["series"][0]["last_date"] == "2020-01-03"


def test_each_9999_in_ten_years_is_doubted_even_after_a_storm(api):
    table = river(years=10)[["discharge", "precipitation"]]
    wrong = ["2013-05-01", "2016-08-10", "2016-08-11"]
    table.loc[wrong] = 9999, 60
    api.upload(table)
    assert doubted_days(api) == [(day, "spike") for day in wrong]
    api.upload([{"date": "2019-02-01", "discharge": 9999, "precipitation": 60}])
    assert doubted_days(api)[3:] == [("2019-02-01", "spike")]


def test_a_record_flood_is_doubted_only_until_the_next_day_bears_it_out(api):
    api.upload(river(years=2, end="2019-12-31")[["discharge"]])
    api.upload(days(50, 3000, precipitation=150))
    assert doubted_days(api) == [("2020-01-02", "spike")]
    api.upload(days(50, 3000, 1800))
    assert doubted_days(api) == []


def test_a_leap_within_the_rivers_own_record_is_explained_by_rain(api):
    table = river(years=2, end="2019-12-31")[["discharge"]]
    table.loc["2018-06-01":"2018-06-04", "discharge"] = 150, 600, 2500, 900
    api.upload(table)
    api.upload(days(50, 3000, precipitation=150))
    assert doubted_days(api) == []


def test_a_suspect_value_alarms_and_says_so_until_it_is_rejected(api):
    add_gauge(api, newest=2)
    observe(api, 1100)
    [alarm] = api.items("/alarms")
    assert "suspect" in alarm["warnings"][0]
    api.call("PATCH", f"{PATH}/discharge/{days_ago(1)}", {"review": "accepted"})
    assert not any("suspect" in warning for warning in api.forecast()["warnings"])
    api.call("PATCH", f"{PATH}/discharge/{days_ago(1)}", {"review": "rejected"})
    assert api.forecast()["based_on"] == days_ago(2)


def test_an_impossible_value_stays_out_of_forecasts(wye):
    wye.upload([{"date": "2020-12-31", "precipitation": None}])
    without = wye.forecast()
    assert wye.upload([{"date": "2020-12-31", "precipitation": 5000}])["set_aside"] == 1
    assert wye.forecast()["quantiles"] == without["quantiles"]
    wye.call("PATCH", f"{PATH}/precipitation/2020-12-31", {"review": "accepted"}, status=409)


def test_no_value_of_a_real_river_is_set_aside():
    for path in shared("rivers").glob("*.csv"):
        for name, column in pd.read_csv(path, index_col="date").items():
            variable = Variable("discharge" if "discharge" in name else name)
            assert not is_impossible(variable, column.to_numpy()).any()


def test_readings_complete_a_day_over_several_uploads(api):
    assert api.upload(hours(0, 12))["set_aside"] == 2
    assert marks(api) == ["incomplete"]
    assert api.get("/stations/wye")["series"][0]["last_date"] is None
    api.upload(hours(12, 24))
    api.upload(hours(24, 25))
    assert marks(api) == [None, "incomplete"]
    assert marks(api, "value") == [11.5, 0]
    assert marks(api, "value", "precipitation")[0] == 24


def test_a_few_readings_do_not_displace_a_whole_day(api):
    api.upload(days(50))
    api.upload(hours(3, 6))
    assert marks(api, "value") == [50]


def test_an_export_keeps_text_as_text_and_reads_back(api):
    api.upload("date,stage,flag\n2020-01-01,-1.5,=cmd()")
    exported = api.get(PATH, format="csv")
    assert exported.splitlines()[1] == "stage,2020-01-01,-1.5,m,'=cmd(),,"
    assert api.upload(exported, "copy")["series"][0]["lowest"] == -1.5


def test_forecasts_export_as_csv_and_as_a_fews_ensemble(wye):
    [issued] = wye.items("/stations/wye/forecasts")
    exported = wye.get("/stations/wye/forecasts", format="csv")
    assert exported.splitlines()[1].startswith("wye,2021-01-01,")
    root = etree.fromstring(wye.get(f"/forecasts/{issued['id']}/fews", members=100).encode())
    members = [float(series.find("{*}event").get("value")) for series in root.findall("{*}series")]
    assert len(members) == 100
    assert root.find(".//{*}event").get("date") == "2021-01-02"  # The end of 1 January.
    assert sum(members) / 100 == pytest.approx(issued["mean"], rel=0.03)


def test_a_body_over_the_limit_is_refused_declared_or_not(api, monkeypatch):
    monkeypatch.setattr(limits, "BYTES", 100)
    assert "Split it" in api.upload("x" * 101, status=413)
    assert api.client.post(PATH, content=iter([b"x" * 60] * 2)).status_code == 413
