from standardwebhooks import Webhook

STORM = [{"date": "2021-01-01", "discharge": 60, "precipitation": 60, "upstream_discharge": 60}]


def test_a_new_day_raises_a_signed_alarm(wye, receiver):
    secret = wye.post("/webhooks", {"url": receiver.url}, 201)["secret"]
    wye.put("/stations/wye", {"exercise": True})
    wye.post("/stations/wye/rules", {"name": "likely", "threshold": 100, "probability": 0.5})
    wye.post("/stations/wye/rules", {"name": "remote", "threshold": 9000, "quantile": 0.9})
    wye.upload(STORM)
    wye.work()
    [message] = [Webhook(secret).verify(one.body, one.headers) for one in receiver.received]
    assert (message["type"], message["data"]["station"]) == ("alarm.raised", "wye")
    assert [alarm["rule"] for alarm in wye.items("/alarms", station="wye")] == ["likely"]
    assert [alarm["rule"] for alarm in wye.forecast()["alarms"]] == ["likely"]
