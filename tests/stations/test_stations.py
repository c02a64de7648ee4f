import pytest


def test_a_put_changes_only_the_fields_that_it_names(api):
    api.put("/stations/01646500", {"name": "Potomac", "timezone": "America/New_York"})
    station = api.put("/stations/01646500", {"thresholds": {"levee": 5000}})
    assert station == api.get("/stations/01646500")
    assert (station["id"], station["name"]) == ("01646500", "Potomac")
    assert (station["timezone"], station["thresholds"]) == ("America/New_York", {"levee": 5000})


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"timezone": "Mars/Olympus"}, "IANA"),
        ({"latitude": 91}, "latitude"),
        ({"nmae": "typo"}, "nmae"),
        ({"name": "nul\0"}, "name"),
        ('{"thresholds": {"levee": NaN}}', "finite"),
        ("{", "not valid JSON"),
    ],
)
def test_a_bad_station_is_refused(api, body, cause):
    assert cause in api.put("/stations/wye", body, 422)
    assert api.items("/stations") == []


def test_stations_are_paged(api):
    for name in "cab":
        api.put(f"/stations/{name}", {})
    first = api.get("/stations", limit=2)
    second = api.get("/stations", limit=2, cursor=first["next"])
    assert [station["id"] for station in first["items"] + second["items"]] == ["a", "b", "c"]
    assert second["next"] is None


def test_a_station_with_only_a_stage_forecasts_that(api):
    api.upload([{"date": "2020-01-01", "stage": -0.4}])
    assert api.get("/stations/wye")["target"] == "stage"


def test_a_deleted_station_is_gone_with_its_models(wye):
    wye.delete("/stations/wye")
    wye.upload([{"date": "2020-01-01", "discharge": 1}])
    assert wye.items("/stations/wye/models") == []
