"""Agencies' formats: the real files where they are at hand, and small ones in the same layouts."""

import csv
import io
import json

import pandas as pd
import pytest

from bankfull.foundation.errors import Invalid
from tests.support.commands import run
from tests.support.files import values
from tests.support.rivers import SHARED, shared

EXPECTED = SHARED / "formats/expected.csv"
ANSWERS = list(csv.DictReader(EXPECTED.read_text().splitlines())) if EXPECTED.exists() else [None]
CFS = 0.028316846592  # In m³/s.


@pytest.mark.parametrize("answer", ANSWERS, ids=lambda row: row and row["file"])
def test_real_files_give_their_known_answers(answer):
    printed = run("read", shared("formats") / answer["file"], *answer["options"].split())
    table = pd.read_csv(io.StringIO(printed), dtype={"station": str}).fillna({"station": ""})
    is_asked_for = (table.station == answer["station"]) & (table.series == answer["series"])
    found = table[is_asked_for].dropna()
    assert len(found) == int(answer["values"])
    if len(found):
        dates = found.date.iloc[0], found.date.iloc[-1], found.date[found.value.idxmax()]
        assert dates == (answer["first_date"], answer["last_date"], answer["max_date"])
        expected = [float(answer["first_value"]), float(answer["max_value"])]
        assert [found.value.iloc[0], found.value.max()] == pytest.approx(expected, rel=1e-6)


def test_every_other_real_file_is_read_or_asks_for_its_unit():
    for folder in "fews_pi_xml", "fews_pi_json", "api_empty_replies":
        for path in shared(f"formats/{folder}").iterdir():
            assert run("read", path).startswith("station,series,date,value,unit")
    export = shared("formats/ghcn_daily/cdo_USW00025333_sitka_2018.csv")
    assert "--unit precipitation=UNIT" in run("read", export, code=1)


GRDC = "# GRDC-No.:  6935020\n# River: AARE, Schönau\n# Unit of measure:   m³/s\n# DATA\n"
HOURS = [{"date": "2020-01-01", "time": f"{hour:02}:00:00", "value": "-1.5"} for hour in range(24)]
FEWS = {"locationId": "weir 7", "parameterId": "H.obs", "units": "cm", "missVal": "-999.0"}
LAYOUTS = {
    "GRDC": (
        f"{GRDC}YYYY-MM-DD;hh:mm; Value\n2020-01-01;--:--;  12.500\n"
        "2020-01-02;--:--; -999.000\n".encode("latin-1"),
        {("6935020", "discharge"): [12.5, None]},
    ),
    "older GRDC": (
        f"{GRDC}YYYY-MM-DD;hh:mm; Original; Calculated; Flag\n2020-01-01;--:--; 12.0; 12.5; 1\n",
        {("6935020", "discharge"): [12.5]},
    ),
    "NRFA": (
        "file,timestamp,2024-01-05T10:00:00\nstation,id,39001\ndataType,parameter,Flow\n"
        "dataType,units,m3/s\ndata,first,2020-01-01\n2020-01-01,61.5\n2020-01-02,,M\n",
        {("39001", "discharge"): [61.5, None]},
    ),
    "RDB of two sites": (
        "# Sites\nagency_cd\tsite_no\tdatetime\t7_00060_00001\t7_00060_00003\t7_00060_00003_cd\n"
        "5s\t15s\t20d\t14n\t14n\t10s\nUSGS\t01646500\t2020-01-01\t900\t100\tA\n# Next\n"
        "agency_cd\tsite_no\tdatetime\t8_00065_00003\t8_00065_00003_cd\n"
        "5s\t15s\t20d\t14n\t10s\nUSGS\t02349500\t2020-01-01\t10\tP\n",
        {("01646500", "discharge"): [100 * CFS], ("02349500", "stage"): [3.048]},
    ),
    "DWD climate": (
        "STATIONS_ID;MESS_DATUM;QN_3; FX; RSK;RSKF; TMK; TXK;eor\n"
        " 44;20200101; 1;9; -999;6; 2.5;7;eor\n",
        {("44", "precipitation"): [None], ("44", "temperature"): [2.5]},
    ),
    "Canadian levels": (
        " ID,PARAM,Date,Value,SYM\n05BB001,1,2020/01/01,9.5,B\n05BB001,2,2020/01/01,1.2,\n",
        {("05BB001", "discharge"): [9.5], ("05BB001", "stage"): [1.2]},
    ),
    "GHCN by station": (
        "USW00003870,20200101,PRCP,25,,,W,2400\nUSW00003870,20200101,SNOW,0,,,W,\n",
        {("USW00003870", "precipitation"): [2.5]},
    ),
    "Environment Agency CSV": (
        "measure,dateTime,date,value,completeness,quality,qcode\n"
        "http://x/ab-12-rainfall-t-86400-mm-qualified,2020-01-01T09:00:00,2020-01-01,4.2,,Good,\n",
        {("ab-12", "precipitation"): [4.2]},
    ),
    "FEWS": (
        json.dumps({"timeZone": "0.0", "timeSeries": [{"header": FEWS, "events": HOURS}]}),
        {("weir_7", "stage"): [-0.015]},
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_with_no_real_sample(name):
    content, expected = LAYOUTS[name]
    found = values(content)
    assert found.keys() == expected.keys()
    assert all(found[key] == pytest.approx(expected[key]) for key in expected)


def test_caravan_needs_the_area(api):
    caravan = "date,snow_depth_water_equivalent_mean,total_precipitation_sum,streamflow\n"
    caravan += "2020-01-01,7,3,2\n"
    assert "area_km2" in api.upload(caravan, status=422)
    api.put("/stations/wye", {"area_km2": 432})
    api.upload(caravan)
    assert [one["value"] for one in api.items("/stations/wye/observations")] == [10, 3]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_an_export_saved_again_by_a_spreadsheet_keeps_its_units(separator):
    rdb = ['"AGENCY_CD" site_no datetime 7_00060_00003', "5s 15s 20d 14n", "USGS 01 2020-01-01 100"]
    found = values("\n".join(rdb).replace(" ", separator))
    assert found == {("01", "discharge"): [pytest.approx(100 * CFS)]}
    with pytest.raises(Invalid, match="inches"):
        values("prcp date station\n0.45 2020-01-01 USW1".replace(" ", separator))
