"""Uploading observations, and listing them."""

import pytest

CSV = "date,discharge,precipitation\n2020-01-01,41.2,3\n2020-01-02,40,\n"
PATH = "/stations/wye/observations"


def stored(api, **params):
    return [(row["series"], row["date"], row["value"]) for row in api.items(PATH, **params)]


def counts(reply):
    return [reply[name] for name in ("stored", "changed", "unchanged", "missing")]


def test_an_upload_can_be_repeated(api):
    assert counts(api.upload(CSV)) == [3, 0, 0, 1]
    assert counts(api.upload(CSV)) == [0, 0, 3, 1]
    assert stored(api, start="2020-01-02") == [("discharge", "2020-01-02", 40)]


def test_a_form_and_json_rows_store_the_same(api):
    api.call("POST", PATH, files={"file": ("wye.csv", CSV)})
    rows = [{"date": "2020-01-01", "discharge": 41.2, "precipitation": 3}]
    assert counts(api.upload(rows)) == [0, 0, 2, 0]


def test_a_changed_or_withdrawn_value_keeps_its_history(api):
    for value in (9000, 90, None):
        api.upload([{"date": "2020-01-01", "discharge": value}])
    assert stored(api) == [("discharge", "2020-01-01", None)]
    assert [old["value"] for old in api.items("/stations/wye/revisions")] == [9000, 90]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2020-01-03,lots,1", "'lots'"),
        ("2020-01-03,inf,1", "'inf'"),
        ("2020-02-30,1,1", "2020-02-30"),
        ("2020-01-03,1,1,1", "cells"),
        ("2199-01-01,1,1", "future"),
        ("2020-01-01,41.3,3", "2020-01-01"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_stored(api, row, cause):
    detail = api.upload(f"{CSV}{row}\n2020-01-05,1,1\n", status=422)
    assert "line 4" in detail.lower()
    assert cause in detail
    assert api.items("/stations") == []


def test_observations_come_in_pages_or_as_csv(api):
    api.upload(CSV)
    first = api.get(PATH, limit=1)
    assert stored(api, cursor=first["next"]) == stored(api)[1:]
    assert api.get(PATH, format="csv", end="2020-01-01").splitlines()[1:] == [
        "discharge,2020-01-01,41.2,m3/s,,,",
        "precipitation,2020-01-01,3.0,mm,,,",
    ]
