from tests.support.gauges import add_gauge, observe


def test_the_most_dangerous_station_comes_first(api):
    for station, newest in ("calm", 1), ("flooded", 2), ("stale", 9):
        add_gauge(api, station, newest, latitude=52, longitude=-3)
    observe(api, 80, station="flooded")
    flooded, stale, calm = api.items("/status")
    assert (flooded["severity"], flooded["change"], flooded["probability"]) == ("moderate", 69, 1)
    assert (stale["trouble"], stale["age_days"]) == ("no_data", 9)
    assert (calm["severity"], calm["probability"]) == (None, 0)
    feature = api.get("/stations.geojson")["features"][0]
    assert (feature["geometry"]["coordinates"], feature["properties"]) == ([-3, 52], flooded)


def test_cors_is_off_unless_an_origin_is_set(api, databases, empty_template):
    def allowed(api, origin):
        reply = api.client.get("/status", headers={"Origin": origin})
        return reply.headers.get("access-control-allow-origin")

    assert allowed(api, "https://maps.example") is None
    with databases.serve_copy(empty_template, cors_origins="https://maps.example") as opened:
        assert allowed(opened, "https://maps.example") == "https://maps.example"
        assert allowed(opened, "https://other.example") is None
