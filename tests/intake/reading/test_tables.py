"""Tables as people save them."""

import io
import json
import zipfile
from datetime import date, timedelta

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bankfull.foundation.errors import BankfullError, Invalid, TooLarge
from bankfull.intake.reading import limits
from tests.support.files import dated, values

NAMES = {
    "discharge": ["discharge", "Flow", "Q", "Abfluss", "Débit moyen", "CAUDAL"],
    "stage": ["stage", "Water level", "Wasserstand", "Hauteur d'eau", "Nivel"],
    "precipitation": ["precipitation", "Rainfall", "Niederschlag", "Pluie", "Precipitación"],
    "temperature": ["temperature", "Air temp", "Lufttemperatur", "Température", "Temperatura"],
}
UNITS = {
    "discharge": {"m³/s": (1, 0), "cfs": (0.028316846592, 0), "l/s": (0.001, 0)},
    "stage": {"m": (1, 0), "cm": (0.01, 0), "ft": (0.3048, 0)},
    "precipitation": {"mm": (1, 0), "in": (25.4, 0)},
    "temperature": {"°C": (1, 0), "°F": (5 / 9, -32)},
}
DATES = [
    "%Y-%m-%d",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%Y%m%d",
    "%d %b %Y",
    "%Y-%m-%d 00:00",
    "%Y|%m|%d",
]
DAYS = 14


def one_of(options):
    return st.sampled_from(list(options))


@st.composite
def date_columns(draw, days):
    """One column of dates or three, each with its name and an empty row for units on top."""
    spelling = draw(one_of(DATES))
    if "|" in spelling:
        names = ["Jahr", "Monat", "Tag"]
    else:
        names = [draw(one_of(["date", "Datum", "FECHA"]))]
    return [
        [name, "", *(day.strftime(part) for day in days)]
        for name, part in zip(names, spelling.split("|"), strict=True)
    ]


@st.composite
def value_column(draw, variable, decimal_mark, blank, has_row_of_units):
    """A column's cells from its name down, and its values in the stored unit."""
    name = draw(one_of(NAMES[variable]))
    unit = draw(one_of(UNITS[variable]))
    if has_row_of_units:
        cells = [name, unit]
    else:
        template = draw(one_of(["{} ({})", "{} [{}]", "{} in {}"]))
        cells = [template.format(name, unit), ""]

    factor, offset = UNITS[variable][unit]
    stored = []
    for hundredths in draw(
        st.lists(st.none() | st.integers(0, 9000), min_size=DAYS, max_size=DAYS)
    ):
        if hundredths is None:
            cells.append(blank)
            stored.append(None)
        else:
            cells.append(f"{hundredths / 100:.2f}".replace(".", decimal_mark))
            stored.append((hundredths / 100 + offset) * factor)
    return cells, stored


@st.composite
def written_tables(draw):
    """A file in some dialect, and what it holds."""
    first = draw(st.dates(date(1950, 1, 1), date(2020, 1, 1)))
    days = [first + timedelta(days=number) for number in range(DAYS)]
    separator = draw(one_of(",;\t|"))
    decimal_mark = "." if separator == "," else draw(one_of(".,"))
    blank = draw(one_of(["", "NA", "-999", "n/a"]))
    has_row_of_units = draw(st.booleans())

    columns = draw(date_columns(days))
    expected = {}
    for variable in sorted(draw(st.sets(one_of(NAMES), min_size=1))):
        cells, stored = draw(value_column(variable, decimal_mark, blank, has_row_of_units))
        columns.append(cells)
        expected["", variable] = dict(zip(map(str, days), stored, strict=True))

    quoting = draw(one_of(["{}", '"{}"']))
    lines = [separator.join(map(quoting.format, row)) for row in zip(*columns, strict=True)]
    title = draw(one_of([[], ["River report", ""], ["# Exported 2024-01-05"]]))
    footer = draw(one_of([[], ["", "Source: us"]]))
    line_end = draw(one_of(["\n", "\r\n"]))
    encoding = draw(one_of(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return line_end.join([*title, *lines, *footer]).encode(encoding), expected


@settings(max_examples=150)
@given(written_tables())
def test_any_dialect_reads_back_equal(table):
    content, expected = table
    found = dated(content)
    assert found.keys() == expected.keys()
    assert all(found[key] == pytest.approx(expected[key], abs=1e-8) for key in expected)


SEEDS = [
    b"date,station,flow (cfs),flag\n2020-01-13 10:00,a,1.5,P\n2020-01-13 11:00,a,2,\n",
    b"Jahr;Monat;Tag;Parameter;Wert;Einheit\n2020;1;2;Abfluss;1,5;l/s\n",
    b'[{"date": "2020-01-01", "discharge": 1.5, "rain": null}]',
    b'{"count": 1, "data": [{"code_station": "K", "grandeur_hydro": "H",'
    b'"date_obs": "2020-01-01", "resultat_obs": 1}]}',
    b"<TimeSeries><timeZone>1</timeZone><series><header><locationId>a</locationId>"
    b"<parameterId>Q</parameterId></header>"
    b'<event date="2020-01-01" time="01:00" value="1"/></series></TimeSeries>',
]


@settings(max_examples=400)
@given(
    st.sampled_from(SEEDS),
    st.integers(0, 200),
    st.integers(0, 12),
    st.text('0129,;.:-"\n é[{', max_size=5),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(seed, at, cut, junk):
    at %= len(seed)
    try:
        found = dated(seed[:at] + junk.encode() + seed[at + cut :])
    except BankfullError as error:
        found = {"refused": str(error)}
    assert all(found.values())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "date,flow (ft3/s)\n2020-01-01,120\n2020-01-02,-999999\n2020-01-03,-15",
            [3.398, None, -0.4248],
        ),
        ("date,rain (in)\n2020-01-01,0.10\n2020-01-02,99.99", [2.54, None]),
        ("date,Q\n2020-01-01,5\n2020-01-01,5.0", [5]),
        ("date,Q max,Q mean\n2020-01-01,90,50", [50]),
        ("date,variable,statistic,value\n2020-01-01,flow,peak,90\n2020-01-01,flow,mean,50", [50]),
        ("Daily flow in cubic feet per second\n\ndate,flow\n2020-01-01,100", [2.832]),
        ("date,flow_cfs\n2020-01-01,100\nTotal,100", [2.832]),
        ('date,flow\n2020-01-01,"1,234.5"\n2020-01-02,"2,000"', [1234.5, 2000]),
        ("date     flow (l/s)\n2020-01-01   1500", [1.5]),
        ("date,parameter,value,uom\n2020-01-01,flow,100,cfs", [2.832]),
        ("date,flow,flow unit,flow_source\n2020-01-01,100,cfs,gauge", [2.832]),
        ('{"unit": "cfs", "observations": [{"date": "2020-01-01", "flow": 100}]}', [2.832]),
        ("Discharge [cfs]\ndate,flow\n2020-01-01,100", [2.832]),
        ("Water level in mm\ndate,level\n2020-01-01,1000", [1]),
        ("date,flow_cfs_mean\n2020-01-01,100", [2.832]),
        ("date,Temp_F_avg\n2020-01-01,50", [10]),
        ("date,Hauteur de pluie (mm)\n2020-01-01,10", [10]),
        ("date,variable,statistic,value\n2020-01-01,Q,Tagesmaxima,9\n2020-01-01,Q,mean,5", [5]),
        ("date,Gauge (ft),flow\n2020-01-01,3.2,1\n2020-01-02,3.4,2", [1, 2]),
        ("date,time,rain\n" + "".join(f"2020-01-01,{h:02}00,1\n" for h in range(24)), [24]),
        ("time,rain\n" + "".join(f"2020-01-01 {h}:00,1\n" for h in range(1, 25)), [24]),
        (",flow\n2020-01-01,7", [7]),
        ("date,tmax,tmin\n2020-01-01,8,2", [5]),
    ],
)
def test_known_values(text, expected):
    [found] = values(text).values()
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "cause", "option"),
    [
        ("date,flow\n01/02/2020,1\n02/02/2020,2", "--date-order", {"date_order": "dmy"}),
        ("Unit: MGD\ndate,flow\n2020-01-01,1", "--unit", {"unit": {"flow": "cfs"}}),
        ("Stage datum 120 ft\ndate,stage\n2020-01-01,1", "--unit", {"unit": {"stage": "m"}}),
        ("date,flow\n20-01-13,1\n20-01-14,2", "two-digit year", {"date_order": "ymd"}),
        ('date,flow\n2020-01-01,"1,234"\n2020-01-02,987', "--decimal", {"decimal": "point"}),
        ("date;flow\n2020-01-01;1.234\n2020-01-02;987", "--decimal", {"decimal": "comma"}),
        ("date,flow (mm/day)\n2020-01-01,1", "area", {"area_km2": 10}),
        ("date,flow (buckets)\n2020-01-01,1", "'buckets'", {"unit": {"discharge": "l/s"}}),
        ("date,value\n2020-01-01,1", "--column NAME=", {"column": {"value": "discharge"}}),
        ("date,Thun\n2020-01-01,1", "--column", {"variable": {"thun": "precipitation"}}),
        ("date,flow,Abfluss\n2020-01-01,1,2", "could each be", {"column": {"flow": "ignore"}}),
    ],
)
def test_what_is_ambiguous_is_refused_until_an_option_settles_it(text, cause, option):
    with pytest.raises(Invalid, match=cause):
        values(text)
    assert len(values(text, **option)) == 1


def test_a_day_given_twice_with_different_values_names_both_lines():
    with pytest.raises(Invalid, match="1 at line 2 and 3 at line 4"):
        values("date,flow\n2020-01-01,1\n2020-01-02,2\n2020-01-01,3")


def test_a_misspelt_option_is_refused():
    with pytest.raises(Invalid, match="'dischrage'"):
        values("date,flow\n2020-01-01,1", unit={"dischrage": "cfs"})


def test_other_series_keep_their_names():
    found = values("date,Q,upstream_discharge_2,Rain Thun,notes\n2020-01-01,1,2,3,calm")
    assert [name for _, name in found] == ["discharge", "upstream_discharge_2", "rain_thun"]


def test_a_reading_counts_for_the_stations_own_day():
    text = "time,flow\n2022-07-01T23:30-07:00,1\n2022-07-02T23:30-07:00,2"
    assert dated(text, "America/Los_Angeles")["", "discharge"] == {"2022-07-01": 1, "2022-07-02": 2}


@pytest.mark.parametrize(
    ("day", "hours"),
    [("2022-03-27", [0, 1, *range(3, 24)]), ("2022-10-30", [0, 1, 2, *range(2, 24)])],
)
def test_a_day_when_the_clocks_change_has_one_value(day, hours):
    text = "time,rain,flow\n" + "".join(
        f"{day} {hour:02}:00,1,{n}\n" for n, hour in enumerate(hours)
    )
    found = dated(text, "Europe/Zurich")
    assert found == {
        ("", "precipitation"): {day: len(hours)},
        ("", "discharge"): {day: (len(hours) - 1) / 2},
    }


def workbook(*rows, far_cell=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if far_cell:
        book.active[far_cell] = 1
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def test_a_workbook_reads_like_the_clean_file():
    content = workbook(
        ["Wye"], [], ["Datum", "Abfluss (l/s)"], [date(2020, 1, 1), 1.234], [date(2020, 1, 2), 987]
    )
    assert dated(content) == dated("date,discharge\n2020-01-01,0.001234\n2020-01-02,0.987")


def zip_bomb():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * 20_000_000)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "error", "cause"),
    [
        (zip_bomb, TooLarge, "unpacked"),
        (lambda: workbook(["date", "flow"], far_cell="XFD1048576"), TooLarge, "cells"),
        (lambda: "[" * 100_000, TooLarge, "nesting"),
        (lambda: "<a>" * 100_000, TooLarge, "nesting"),
        (lambda: "date,flow" + "\n" * (limits.ROWS + 1), TooLarge, "rows"),
        (lambda: json.dumps([{f"q_{n}": 1 for n in range(limits.SERIES + 1)}]), TooLarge, "series"),
        (lambda: '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', Invalid, "DOCTYPE"),
        (lambda: b"PK\x03\x04 cut off", Invalid, "damaged"),
    ],
)
def test_limits_and_tricks(content, error, cause):
    with pytest.raises(error, match=cause):
        values(content())


@pytest.mark.parametrize(
    ("cell", "order", "day"),
    [
        ("02-Jan-24", "mdy", "2024-01-02"),
        ("01.02.2024", "mdy", "2024-01-02"),
        ("2024-01-02 24:00", None, "2024-01-02"),
    ],
)
def test_known_dates(cell, order, day):
    assert dated(f"date,flow\n{cell},1", date_order=order) == {("", "discharge"): {day: 1}}


def test_stations_that_have_only_names_are_kept_apart():
    found = values("date,Station name,flow\n2020-01-01,A,1\n2020-01-02,B,200")
    assert found == {("A", "discharge"): [1], ("B", "discharge"): [200]}


def test_an_agency_column_chosen_by_hand_is_not_taken_as_metric():
    rdb = "agency_cd\tsite_no\tdatetime\t1_00060_00001\nUSGS\t01\t2020-01-01\t100"
    assert values(rdb, column={"4": "discharge"}) == {("01", "discharge"): [2.831684659]}
    with pytest.raises(Invalid, match="--unit"):
        values(rdb.replace("00060", "72137"), column={"1_72137_00001": "discharge"})


def test_a_workbooks_number_is_never_read_as_thousands():
    content = workbook(["date", "flow"], ["2020-01-01", 1.234], ["2020-01-02", "1,5"])
    with pytest.raises(Invalid, match="1,5"):
        values(content)
