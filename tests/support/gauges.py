"""A small live station whose forecasts are easy to foresee."""

from datetime import UTC, datetime, timedelta


def days_ago(count):
    return str(datetime.now(UTC).date() - timedelta(days=count))


def add_gauge(api, station="wye", newest=1, scale=1, threshold=50, **details):
    """It hovers about 10 m³/s, is forecast to stay within 2 of wherever it is, and warns at 50."""
    flows = [scale * flow for flow in (11, 13, 12, 10, 11, 10)] * 10
    rows = [{"date": days_ago(newest + age), "discharge": flow} for age, flow in enumerate(flows)]
    api.put(f"/stations/{station}", details)
    api.upload(rows, station)
    if threshold:
        rule = {"name": "levee", "threshold": threshold, "probability": 0.1}
        api.post(f"/stations/{station}/rules", rule)
    job = api.post(f"/stations/{station}/train", {"model": "persistence"})
    api.work()
    return job


def observe(api, discharge, age=1, station="wye"):
    api.upload([{"date": days_ago(age), "discharge": discharge}], station)
    api.work()


def at(hour, age=0):
    """So many hours into the UTC day of that age."""
    return datetime.fromisoformat(days_ago(age)).replace(tzinfo=UTC) + timedelta(hours=hour)


def send_readings(api, values, start, minutes=15, series="discharge", station="wye"):
    times = [start + timedelta(minutes=minutes * index) for index in range(len(values))]
    rows = [
        {"time": time.isoformat(), series: value} for time, value in zip(times, values, strict=True)
    ]
    api.upload(rows, station)
    api.work()
