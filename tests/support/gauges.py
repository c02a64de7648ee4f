"""A small live station whose forecasts are easy to foresee."""

from datetime import UTC, datetime, timedelta


def days_ago(count):
    return str(datetime.now(UTC).date() - timedelta(days=count))


def add_gauge(api, station="wye", newest=1, **details):
    """It hovers about 10 m³/s, is forecast to stay within 2 of wherever it is, and warns at 50."""
    flows = [11, 13, 12, 10, 11, 10] * 10
    rows = [{"date": days_ago(newest + age), "discharge": flow} for age, flow in enumerate(flows)]
    api.put(f"/stations/{station}", details)
    api.upload(rows, station)
    api.post(f"/stations/{station}/rules", {"name": "levee", "threshold": 50, "probability": 0.1})
    job = api.post(f"/stations/{station}/train", {"model": "persistence"})
    api.work()
    return job


def observe(api, discharge, age=1, station="wye"):
    api.upload([{"date": days_ago(age), "discharge": discharge}], station)
    api.work()
