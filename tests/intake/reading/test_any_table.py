"""Tables that no agency's layout describes, and the options that settle them."""

import re
import shlex

import pytest

from bankfull.foundation.errors import Invalid
from tests.support.commands import run
from tests.support.files import dated, values

MAY = {"2024-05-01": 1.5, "2024-05-02": 2.5}
MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
Q = {"column": {"2": "discharge"}}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("2024-05-01,1.5\n2024-05-02,2.5", Q),
        ("2024 5 1 1.5\n2024 5 2 2.5", {"column": {"4": "discharge"}}),
        ("Data;Vazao\n01/05/2024;1,5\n02/05/2024;2,5", {"date_order": "dmy"}),
        ("gg/mm/aaaa;Portata [mc/s]\n01/05/2024;1,5\n02/05/2024;2,5", {"date_order": "dmy"}),
        ("日付,流量\n2024/05/01,1.5\n2024/05/02,2.5", {"column": {"流量": "discharge"}}),
        ("Päivä;Arvo [l/s]\n1.5.2024;1500\n2.5.2024;2500", Q),
        ("Nr;Dato;X\n20010512;20240501;1.5\n20010512;20240502;2.5", {"column": {"X": "discharge"}}),
        ("TMSTAMP,flow\n2024-05-01,1.5\n2024-05-02,2.5", {}),
        ("time,flow\n20240501 0000,1.5\n20240502 0000,2.5", {}),
        ("time,flow\n01May2024 0000,1.5\n02May2024 0000,2.5", {}),
        ("time,flow\n1714521600,1.5\n1714608000,2.5", {}),
        ("a,flow\n1714521600000,1.5\n1714608000000,2.5", {"time": "a", "time_format": "unix"}),
        ("y,doy,flow\n2024,122,1.5\n2024,123,2.5", {"time": "y,2", "time_format": "%Y %j"}),
        ("t,flow\n2024-05-01 24:00,1.5\n2024-05-02 24:00,2.5", {"time_format": "%Y-%m-%d %H:%M"}),
        ("sent,date,flow\n2024-06-01,2024-05-01,1.5\n2024-06-01,2024-05-02,2.5", {}),
        ("date,read,flow\n2024-06-01,2024-05-01,1.5\n2024-06-01,2024-05-02,2.5", {"time": "read"}),
        ("date,stage\n2020-01-01,1\nx,flow\n2024-05-01,1.5\n2024-05-02,2.5", {"header_line": 3}),
        ("date,stage\n2024-05-01,1.5\n2024-05-02,2.5", {"header_line": 0} | Q),
        ("Datum 07.06.1950\n07.06.1950 516\nx\n2024-05-01 1.5\n2024-05-02 2.5", Q),
        ("Date Time Flow\n2024-05-01 09:00 1.5\n2024-05-02 09:00 2.5", {}),
        ("2024-05-01 09:00 1.5 7\n2024-05-02 09:00 2.5 7", {"column": {"3": "discharge"}}),
        ("date,flow,stage,remark\n2024-05-01,1.5\n2024-05-02,2.5", {}),
        (
            "date,flow,x\n2024-05-01,9,1.5\n2024-05-02,9,2.5",
            {"column": {"3": "discharge", "2": "ignore"}},
        ),
        ("date,discharge,x\n2024-05-01,9,1.5\n2024-05-02,9,2.5", {"column": {"x": "discharge"}}),
        ("date,flow\n2024-05-01,1500\n2024-05-02,2500", {"unit": {"2": "l/s"}}),
        ("Date (TU),Valeur (en l/s)\n2024-05-01,1500\n2024-05-02,2500", {}),
        ("Date (TU),Valeur (en m³/s),Continuité\n2024-05-01,1.5,0\n2024-05-02,2.5,0", {}),
        (
            "Från Datum Tid;Till Datum Tid;X\n2024-05-01 06:00:01;2024-05-02 06:00:00;1.5\n"
            "2024-05-02 06:00:01;2024-05-03 06:00:00;2.5",
            {"column": {"X": "discharge"}},
        ),
        ("Daily flow (l/s)\ndate,value\n2024-05-01,1500\n2024-05-02,2500", {}),
        ("date,flow (cfs),flow (m3/s)\n2024-05-01,53,1.5\n2024-05-02,88,2.5", {}),
        ("date,flow,Approval Level\n2024-05-01,1.5,Working\n2024-05-02,2.5,Working", {}),
        (
            "date,discharge_spec,discharge_vol,precipitation_stdev,rain flips\n"
            "2024-05-01,9,1.5,9,9\n2024-05-02,9,2.5,9,9",
            {},
        ),
        ('{"daily": {"time": ["2024-05-01", "2024-05-02"], "flow": [1.5, 2.5]}}', {}),
    ],
)
def test_any_table_has_a_way_in(text, options):
    assert dated(text, **options) == {("", "discharge"): MAY}


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("Date,Hour", "2024-05-01,{hour:02}00", {}),
        ("Date,Hour", "2024-05-01,{hour}00", {"time": "Date,Hour"}),
        ("a,b,c", "2024,122,{hour}00", {"time": "1,2,3", "time_format": "%Y %j %H%M"}),
        ("a,b,c,d", "2024,5,1,{hour}", {"time": "1,2,3,4"}),
        ("Data,Hora", "2024-05-01,{hour}:00", {}),
    ],
)
def test_hours_in_a_column_of_their_own(header, row, options):
    rows = "".join(f"{row.format(hour=hour)},{hour}\n" for hour in range(1, 25))
    assert dated(f"{header},rain\n{rows}", **options) == {
        ("", "precipitation"): {"2024-05-01": 300}
    }


def test_a_column_of_zones_may_name_them_in_full():
    rows = "".join(f"2024-05-01 {hour:02}:00,America/Chicago,1\n" for hour in range(24))
    text = f"dateTime,tz_cd,rain\n{rows}"
    assert values(text, timezone="America/Chicago") == {("", "precipitation"): [24]}
    assert values(text) == {("", "precipitation"): [None, None]}


@pytest.mark.parametrize(
    ("code", "options"),
    [(code, {}) for code in ("-888", "-9.999", "99999", "-7999", "//////")]
    + [("-1", {"missing": ["-1.0"]}), ("ERR", {"missing": ["err"]})],
)
def test_codes_for_no_value(code, options):
    text = f"date,stage (cm)\n2024-05-01,212\n2024-05-02,{code}\n"
    assert values(text, **options) == {("", "stage"): [2.12, None]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('date,"Water Level, feet (LGR S/N: 1)"\n2024-05-01,10', {("", "stage"): [3.048]}),
        ("date,rain\n2024-05-01,Ip\n2024-05-02,<0.1", {("", "precipitation"): [0, 0]}),
        ("Missing values: -1\ndate,stage\n2024-05-01,-1", {("", "stage"): [None]}),
        ("Pegel;Datum;Abfluss\n2135;01.05.2024;7", {("2135", "discharge"): [7]}),
        ("Pegel;Datum\n2,12;01.05.2024", {("", "stage"): [2.12]}),
        (
            "Station Q,date,flow\n2135,2024-05-01,7\n2019,2024-05-02,8",
            {("2135", "discharge"): [7], ("2019", "discharge"): [8]},
        ),
        (
            "ID,date,flow\nA,2024-05-01,1\nA,2024-05-02,2\nB,2024-05-03,300\nB,2024-05-04,400",
            {("A", "discharge"): [1, 2], ("B", "discharge"): [300, 400]},
        ),
        ("ID,date,flow\n1,2024-05-01,1\n2,2024-05-02,2", {("", "discharge"): [1, 2]}),
        (
            "time,flow\n2024-05-01 09:00,1\n2024-05-02 09:00,2\n"
            "2024-05-03 00:00,3\n2024-05-04 00:00,4",
            {("", "discharge"): [1, 2, 3, 4]},
        ),
    ],
)
def test_known_values(text, expected):
    assert values(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "date,rain_in_total\n2024-05-01,1",
        "Wye, readings in feet\ndate,stage\n2024-05-01,1",
        "date,discharge_spec\n2024-05-01,1",
    ],
)
def test_a_unit_that_is_only_hinted_at_is_asked_for(text):
    with pytest.raises(Invalid, match="--unit"):
        values(text)


def test_sensors_on_different_clocks_each_have_whole_days():
    rows = [
        f"2024-05-01 {hour:02}:{minute}"
        for hour in range(24)
        for minute in ("05,2,,", "20,,10,", "40,,,1")
    ]
    found = values("\n".join(["time,stage,temp,rain", *rows]))
    assert list(found.values()) == [[2], [10], [24]]


@pytest.mark.parametrize(
    ("header", "months"),
    [
        (
            "Data;" + ";".join(f"Vazao{day:02}" for day in range(1, 32)),
            ["01/02/2024", "01/03/2024"],
        ),
        ("year;month;" + ";".join(f"flow_{day}" for day in range(1, 32)), ["2024;2", "2024;3"]),
        ("month;" + ";".join(f"flow {day}" for day in range(1, 32)), ["2024-02", "2024-03"]),
    ],
)
def test_a_month_a_row(header, months):
    rows = [";".join([month, *map(str, range(1, 32))]) for month in months]
    [found] = dated("\n".join([header, *rows])).items()
    assert found[0] == ("", "discharge")
    assert list(found[1].values()) == [*range(1, 30), *range(1, 32)]
    assert (found[1]["2024-02-29"], found[1]["2024-03-01"]) == (29, 1)


def grid(year, separator):
    """Each value is its date as MMDD."""
    lengths = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    rows = [
        [
            str(day),
            *(str(100 * m + day) if day <= last else "" for m, last in enumerate(lengths, 1)),
        ]
        for day in range(1, 32)
    ]
    lines = [["Day", *MONTHS.split(",")], *rows, ["Mean", *["1999"] * 12]]
    return f"Daily flow (m3/s), {year}\n" + "".join(f"{separator.join(row)}\n" for row in lines)


@pytest.mark.parametrize("separator", [",", "   "])
def test_grids_of_days_by_months(separator):
    [found] = dated(grid(2021, separator) + grid(2022, separator), **Q).values()
    assert len(found) == 730
    assert all(value == int(day[5:7] + day[8:]) for day, value in found.items())


def test_a_grid_needs_its_year():
    with pytest.raises(Invalid, match="year is unclear"):
        values(grid("2021 to 2023", ","))


@pytest.mark.parametrize(
    "bad",
    [
        "0000-00-00,9",
        "Flow data are provisional, and may change",
        "2024-05-03,1.2.3",
        "2024-05-03,1,5",
        '2024-05-03,"9',
        "2199-05-03,9",
        "2024-05-03,8\n2024-05-03,9",
    ],
)
def test_a_bad_row_is_refused_or_left_out_and_listed(api, bad):
    text = f"date,flow\n2024-04-30,1.0\n{bad}\n2024-05-01,1.5\n2024-05-02,2.5\n"
    refusal = api.upload(text, status=422)
    assert re.search("[Ll]ine 3", refusal)
    assert "bankfull import --station wye FILE --skip-bad-rows" in refusal
    reply = api.upload(text, skip_bad_rows=True)
    assert [row["line"] for row in reply["rows_left_out"]] == [3, 4][: 1 + bad.count("\n")]
    assert [day["value"] for day in api.items("/stations/wye/observations")] == [1, 1.5, 2.5]


def test_rows_are_not_skipped_where_most_are_bad():
    """The others would be misread."""
    text = "date,flow\n" + "".join(f"{day:02}/05/2024,1\n" for day in range(1, 32))
    with pytest.raises(Invalid, match="19 rows") as refusal:
        values(text, date_order="mdy", skip_bad_rows=True)
    assert "FORMAT" in str(refusal.value)


@pytest.mark.parametrize(
    "text",
    [
        "date,flow,stage\n2024-05-01,120,2\n2024-05-02,12",
        "date flow stage\n2024-05-01 9 2\n2024-05-02 2\n",
    ],
    ids=["cut off", "either cell may be the missing one"],
)
def test_a_short_row_that_may_be_misread_is_refused(text):
    with pytest.raises(Invalid, match="Line 3 has 2 cells"):
        values(text)


def test_a_refusal_shows_the_lines_and_commands_that_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my river.csv").write_text("Wye\nWann;Q (l/s)\n01/05/2024;1500\n")
    refusal = run("read", "my river.csv", "--missing=-5", code=1)
    assert re.search(
        r"column +\| 1 \(time\) +\| 2\n +header, line 2 \| Wann +\| Q \(l/s\)", refusal
    )
    commands = dict(re.findall(r"(If .*):\n  bankfull (.*)", refusal))
    assert "--missing=-5" in commands["If the day comes first"]
    assert "2024-05-01,1.5" in run(*shlex.split(commands["If the day comes first"]))
    assert "2024-01-05,1.5" in run(*shlex.split(commands["If the month comes first"]))


def test_what_only_the_sender_knows_cannot_be_followed_blindly(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("2024-05-01,212\n2024-05-02,213\n")
    [command] = re.findall(r"  bankfull (.*)", run("read", "a.csv", code=1))
    run(*shlex.split(command), code=1)
    filled_in = command.replace("SERIES", "stage").replace("UNIT", "cm")
    assert "stage,2024-05-01,2.12" in run(*shlex.split(filled_in))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"column": {"3": "discharge"}}, "names '3'"),
        ({"time": "when"}, "--time"),
        ({"time_format": "%d/%m"}, "does not give a year"),
        ({"time_format": "%d/%m/%Y"}, "does not fit the format"),
        ({"header_line": 9}, "No table"),
    ],
)
def test_an_option_that_does_not_fit_is_refused_and_not_overruled(options, cause):
    with pytest.raises(Invalid, match=cause):
        values("date,flow\n2024-05-01,1.5\n", **options)


def test_two_tables_are_never_joined():
    text = "date,flow (m3/s)\n2024-05-01,1\n2024-05-02,2\ndate,flow (l/s)\n2024-05-03,3000\n"
    with pytest.raises(Invalid, match="--header-line 4"):
        values(text, skip_bad_rows=True)
    assert values(text, header_line=1) == {("", "discharge"): [1, 2]}
    assert values(text, header_line=4) == {("", "discharge"): [3]}


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (grid("2021\nCatchment of 1950 km2", ","), {}, "year is unclear"),
        (grid(2021, ",") + grid(2022, ",").replace("m3/s", "l/s"), {}, "another variable or unit"),
        ("Date,Flow,Date,Rain\n2024-05-01,1,2024-06-01,5", {}, "dates differ"),
        (
            "date,parameter,value\n2024-05-01,IN,1\n2024-05-02,OUT,2",
            {"column": {"value": "discharge"}},
            "several series",
        ),
    ],
    ids=range(4),
)
def test_what_would_be_mixed_up_is_refused(text, options, cause):
    with pytest.raises(Invalid, match=cause):
        values(text, **options)


def test_what_only_looks_like_a_grid_or_a_month_is_read_as_it_is():
    summary = f"2023,{MONTHS}\nmean{',1' * 12}\n\ndate,flow\n2024-05-01,1.5\n2024-05-02,2.5"
    assert dated(summary) == {("", "discharge"): MAY}
    gauges = "date," + ",".join(f"rain_{number}" for number in range(1, 32))
    assert len(values(f"{gauges}\n2024-05-01{',1' * 31}")) == 31


def test_months_in_rows_with_no_header():
    text = "".join(f"2021 {month}{' 7' * 31}\n" for month in (1, 2))
    found = values(text, header_line=0, time="1,2", column={"value": "discharge"})
    assert found == {("", "discharge"): [7] * 59}


def hourly_rows(row):
    return "\n".join(row(day, hour) for day in (1, 2) for hour in range(24))


def test_a_time_of_day_in_digits_may_name_its_zone():
    rows = hourly_rows(lambda day, hour: f"2024/05/0{day};{hour:02}00 UTC;{day / 4};935")
    header = "Data;Hora UTC;Chuva (mm);PRESSAO ATMOSFERICA AO NIVEL DA ESTACAO (mB)"
    assert values(f"{header}\n{rows}") == {("", "precipitation"): [6, 12]}


def test_readings_whose_time_is_not_found_do_not_pass_for_one_daily_value():
    text = "date,slot,rain\n" + hourly_rows(lambda day, hour: f"2024-05-0{day},s{hour},{day / 4}")
    for options in {}, {"skip_bad_rows": True}:
        with pytest.raises(Invalid, match="no time of day"):
            values(text, **options)
    stated = {"time": "date,slot", "time_format": "%Y-%m-%d s%H"}
    assert values(text, **stated) == {("", "precipitation"): [6, 12]}


@pytest.mark.parametrize("title", ["h{}", "{}時", "{}:00"])
@pytest.mark.parametrize("first", [0, 1])
def test_a_day_a_row(title, first):
    header = ",".join(title.format(first + hour) for hour in range(24))
    text = f"date,{header}\n2024-05-01{',0' * 23},5\n2024-05-02,2{',0' * 23}"
    assert values(text, column={"value": "precipitation"}) == {("", "precipitation"): [5, 2]}


def test_a_dated_row_about_the_station_is_not_its_table():
    text = (
        "From;Until;Latitude;Longitude\n2024-05-01;2024-05-02;59.3;13.4\n\n"
        "The day that it stands for;Quality;Nederbörd;Remark\n2024-05-01;G;1.5;\n2024-05-02;G;2.5;"
    )
    assert dated(text, column={"3": "precipitation"}) == {("", "precipitation"): MAY}


def test_json_rows_under_any_key_with_any_name_for_their_time():
    rows = '{"ymd": "20240501", "x": 1.5}, {"ymd": "20240502", "x": 2.5}'
    text = f'{{"result": {{"code": 1}}, "list": [{rows}]}}'
    assert dated(text, time="ymd", column={"x": "stage"}) == {("", "stage"): MAY}


def test_a_suggested_command_keeps_the_time_zone(tmp_path):
    path = tmp_path / "river.csv"
    path.write_text("time,flow\n01/05/2024 01:00,1\n01/05/2024 02:00,1\n")
    refusal = run("read", path, "--timezone", "America/Sao_Paulo", code=1)
    assert "read --timezone America/Sao_Paulo river.csv --date-order dmy" in refusal


def test_a_zones_name_that_the_stations_own_zone_shares_is_not_guessed(tmp_path):
    path = tmp_path / "river.csv"
    path.write_text("time,flow\n2024-05-01 01:00 CST,1\n2024-05-01 02:00 CST,1\n")
    assert "may be in CST" in run("read", path, "--timezone", "Asia/Shanghai", code=1)
    run("read", path, "--timezone", "America/Chicago")


def test_a_time_that_the_clocks_show_twice_is_named_unless_the_file_tells_which(api):
    api.put("/stations/wye", {"timezone": "Europe/Berlin"})

    def notes_on(*times):
        rows = "".join(f"2024-10-27 {time},1\n" for time in times)
        return [note for note in api.upload(f"time,flow\n{rows}")["notes"] if "twice" in note]

    [note] = notes_on("01:30", "02:30")
    assert "2024-10-27 02:30" in note
    assert not notes_on("01:30", "02:30", "02:30", "03:30")
    assert not notes_on("02:30+02:00", "02:45+01:00")
    assert not notes_on("03:30", "04:30")


@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_autumns_repeated_hour_follows_the_order_of_the_rows(api, step):
    api.put("/stations/wye", {"timezone": "Europe/London"})
    times = "00:30", "01:00", "01:30", "01:00", "01:30", "02:00"
    rows = [f"2024-10-27 {time},{flow}" for flow, time in enumerate(times, 1)]
    api.upload("\n".join(["time,flow", *rows[::step]]))
    assert [one["value"] for one in api.items("/stations/wye/readings")] == [1, 2, 3, 4, 5, 6]


def test_a_logger_that_keeps_no_summer_time_is_named(api):
    api.put("/stations/wye", {"timezone": "Europe/Berlin"})
    reply = api.upload("time,flow\n2024-03-31 02:00,1\n2024-03-31 04:00,1\n")
    assert any("winter time" in note for note in reply["notes"])
    assert api.items("/stations/wye/readings")[1]["time"].startswith("2024-03-31T03:00")
