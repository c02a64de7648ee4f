"""Agencies' formats: the real files where they are at hand, and small ones in the same layouts."""

import csv
import io
import json
import shlex

import pandas as pd
import pytest

from bankfull.foundation.errors import Invalid
from tests.support.commands import run
from tests.support.files import dated, values
from tests.support.rivers import SHARED, shared

EXPECTED = SHARED / "formats/expected.csv"
ANSWERS = list(csv.DictReader(EXPECTED.read_text().splitlines())) if EXPECTED.exists() else [None]
MORE = SHARED / "formats/more/expected.csv"
MORE_ANSWERS = list(csv.DictReader(MORE.read_text().splitlines())) if MORE.exists() else [None]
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


@pytest.mark.parametrize("answer", MORE_ANSWERS, ids=lambda row: row and row["file"])
def test_files_that_hydrologists_hold_give_their_known_answers(answer):
    path = shared("formats/more") / answer["file"]
    table = pd.read_csv(io.StringIO(run("read", path, *shlex.split(answer["options"]))))
    found = table[table.series == answer["variable"]].dropna(subset="value")
    dates = found.date.iloc[0], found.date.iloc[-1], found.date[found.value.idxmax()]
    assert dates == (answer["first_date"], answer["last_date"], answer["max_date"])
    assert found.value.max() == pytest.approx(float(answer["max_value"]), rel=1e-4)
    # The answers count a day's readings, and Bankfull the time that they cover.
    is_uneven = answer["file"].startswith("nws")
    assert len(found) == pytest.approx(int(answer["values"]), rel=0.02 if is_uneven else 0)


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
    "older GRDC, not calculated": (
        f"{GRDC}YYYY-MM-DD;hh:mm; Original; Calculated; Flag\n2020-01-01;--:--; 78.0; -999; 1\n",
        {("6935020", "discharge"): [78]},
    ),
    "NRFA's JSON": (
        json.dumps(
            {
                "station": {"id": 39001},
                "data-type": {"id": "gdf", "parameter": "Flow", "units": "m3/s", "period": "P1D"},
                "data-stream": ["2020-01-01", 61.5, "2020-01-02", [None, "M"]],
            }
        ),
        {("39001", "discharge"): [61.5, None]},
    ),
    "USGS OGC CSV": (
        "x,y,monitoring_location_id,parameter_code,statistic_id,time,value,unit_of_measure\n"
        "-77,39,USGS-01646500,00060,00003,2020-01-01,100,ft^3/s\n"
        "-77,39,USGS-01646500,60,1,2020-01-01,900,ft^3/s\n",
        {("01646500", "discharge"): [100 * CFS]},
    ),
    "USGS codes in any table": (
        "datetime,00060_Mean,00060_Maximum,rain\n2020-01-01,1000,5000,3\n",
        {("", "discharge"): [1000 * CFS], ("", "precipitation"): [3]},
    ),
    "Hub'Eau with commas": (
        "code_site,code_station,date_obs_elab,resultat_obs_elab,grandeur_hydro_elab\n"
        "K4470010,K447001001,2020-01-01,48524.0,QmnJ\n",
        {("K447001001", "discharge"): [48.524]},
    ),
    "ZRXP of two series": (
        "#SANR7|*|CNAMEW|*|CUNITcm|*|RINVAL-5|*|\n#LAYOUT(timestamp,value,status)|*|\n"
        "20200101000000 212 200\n20200102000000 -5 255\n"
        "#SANR8|*|CNAMEQ|*|CUNITl/s|*|\n202001010000 1500\n",
        {("7", "stage"): [2.12, None], ("8", "discharge"): [1.5]},
    ),
    "ZRXP in two units": (
        "#SANR7|*|CNAMEQ|*|CUNITm3/s|*|TZEurope/Berlin|*|\n202001011200 2\n202001021200 2\n"
        "#SANR8|*|CNAMEQ|*|CUNITl/s|*|TZEurope/Berlin|*|\n202001011200 1500\n202001021200 1500\n",
        {("7", "discharge"): [2, 2], ("8", "discharge"): [1.5, 1.5]},
    ),
    "GKD of two variables": (
        "Quelle:;www.gkd.bayern.de\nDatum;Lufttemperatur [°C];Abfluss [m³/s]\n2020-01-01;3,5;4,5",
        {("", "temperature"): [3.5], ("", "discharge"): [4.5]},
    ),
    "eHYD with semicolons": (
        "Messstelle: ;Zwettl\nHZB-Nummer: ;207936\nExportzeitreihe: ;Wasserstand,I,Mit,Tag,1\n"
        "Einheit: ;[cm]\nWerte:\n01.01.2012 00:00:00 ;  212,5\n02.01.2012 00:00:00 ;Lücke\n",
        {("207936", "stage"): [2.125, None]},
    ),
    "KiWIS as JSON": (
        json.dumps(
            [
                {
                    "ts_id": "1",
                    "station_no": "405212",
                    "parametertype_name": "Water Course Discharge",
                    "ts_unitsymbol": "Ml/d",
                    "columns": "Timestamp,Value",
                    "data": [["2010-01-01T00:00:00.000+10:00", 86.4]],
                }
            ]
        ),
        {("405212", "discharge"): [1]},
    ),
    "ANA's stages, raw and checked": (
        "EstacaoCodigo;NivelConsistencia;Data;"
        + ";".join(f"Cota{day:02}" for day in range(1, 32))
        + "\n64;2;01/02/2014"
        + ";212" * 28
        + "\n64;1;01/02/2014"
        + ";999" * 28,
        {("64", "stage"): [2.12] * 28},
    ),
    "KNMI's trace of rain": (
        "# STN,YYYYMMDD,   RH\n  260,20200101,   -1\n  260,20200102,   25\n",
        {("260", "precipitation"): [0, 2.5]},
    ),
    "Canada's numbers as text": (
        json.dumps(
            {
                "type": "FeatureCollection",
                "features": [
                    {"properties": {"STATION_NUMBER": "A", "DATE": "2020-01-01", "LEVEL": "1.5"}}
                ],
            }
        ),
        {("A", "stage"): [1.5]},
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


@pytest.mark.parametrize(("kind", "day"), [("mean", "01"), ("instantaneous", "02")])
@pytest.mark.parametrize("zone", ["GMT", "GMT+1", "1.0"])
def test_fews_stamps_a_mean_with_its_end(kind, day, zone):
    event = {"date": "2020-01-02", "time": "00:00:00", "value": "212"}
    series = {"header": FEWS | {"type": kind}, "events": [event]}
    found = dated(json.dumps({"timeZone": zone, "timeSeries": [series]}))
    assert found == {("weir_7", "stage"): {f"2020-01-{day}": 2.12}}


def test_campbell_stamps_a_total_with_its_end_and_a_sample_with_its_instant():
    toa5 = (
        '"TOA5","Wye","CR1000"\n"TIMESTAMP","RECORD","Rain_mm_Tot","Level"\n"TS","RN","mm","cm"\n'
    )
    toa5 += '"","","Tot","Smp"\n"2020-05-02 00:00:00",7,31.2,212\n'
    stage = {("", "stage"): {"2020-05-02": 2.12}}
    assert dated(toa5) == {("", "precipitation"): {"2020-05-01": 31.2}} | stage
    assert dated(toa5, stamps="start") == {("", "precipitation"): {"2020-05-02": 31.2}} | stage


def test_two_usgs_series_of_one_variable_are_refused_until_one_is_chosen():
    rdb = "agency_cd\tsite_no\tdatetime\t1_00060_00003\t2_00060_00003\nUSGS\t01\t2020-01-01\t1\t100"
    with pytest.raises(Invalid, match="--column 5=discharge"):
        values(rdb)
    assert values(rdb, column={"5": "discharge"}) == {
        ("01", "discharge"): [pytest.approx(100 * CFS)]
    }


def test_monthly_means_of_kiwis_are_not_taken_for_days():
    kiwis = "#parametertype_name;Discharge\n#ts_name;Month.Mean\n#Timestamp;Value\n2010-01-01;3\n"
    with pytest.raises(Invalid, match="not a daily mean"):
        values(kiwis)
