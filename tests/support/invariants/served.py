"""The service on PostgreSQL, driven through its HTTP API, with a receiver on loopback."""

import json
import re
from contextlib import ExitStack
from datetime import UTC, date, datetime, time

import time_machine

from bankfull.warning.bulletins.jobs import sweep_bulletins
from bankfull.warning.webhooks.jobs import sweep_webhooks
from tests.support.invariants.driver import (
    DAY,
    LAST_DAY_OF_RECORD,
    RECORD,
    RULES,
    Alarm,
    Event,
    Forecast,
    Intake,
    Status,
    Value,
    is_reading,
)
from tests.support.receiver import Receiver
from tests.support.rivers import river

_STATION = "/stations/wye"
_VERSIONS = {"default": 1, "persistence": 2}
_RAIN_FORECAST_DAYS = 7
_OPEN_IN_CHAT = re.compile(r"^[A-Z]+ \((\w+)\):", re.MULTILINE)
_SET_ASIDE = "impossible", "incomplete"


def prepare(api):
    """Give an empty installation the station that each run starts from, with its two models."""
    record = river(years=4, end=LAST_DAY_OF_RECORD)[["discharge", "precipitation"]]
    for day, flow in RECORD.items():
        record.loc[str(day)] = flow, 0
    with time_machine.travel(datetime.combine(LAST_DAY_OF_RECORD, time(12), UTC), tick=False):
        api.put(_STATION, {"retrain_every_days": None})
        api.upload(record)
        for model in _VERSIONS:
            assert api.train(model=model, horizon=3, force=True)["state"] == "succeeded"
        api.post(f"{_STATION}/models/{_VERSIONS['default']}/activate")
        for rule in api.items(f"{_STATION}/rules"):
            api.delete(f"{_STATION}/rules/{rule['id']}")
        api.work()


class ServedDriver:
    """`serve` gives a fresh copy of the prepared installation, as a context manager."""

    def __init__(self, serve):
        self._serve = serve
        self._stack = ExitStack()
        self._rule_ids = {}
        self._last_event_id = 0

    def start(self, now, zone, endpoints):
        self._clock = self._stack.enter_context(time_machine.travel(now, tick=False))
        self._now = now
        self._endpoints = endpoints
        receiver = self._stack.enter_context(Receiver())
        receiver.reply = lambda received: (self._receive(received), {})
        self.api = self._stack.enter_context(self._serve())
        self.api.put(_STATION, {"timezone": zone})
        for style in "standard", "slack":
            self.api.post("/webhooks", {"url": receiver.url, "format": style})

    def close(self):
        self._stack.close()

    def _receive(self, received):
        body = received.json
        if "text" in body:
            in_force = dict.fromkeys(_OPEN_IN_CHAT.findall(body["text"]), "raised")
            verb = "resolved" if "has ended." in body["text"] else "raised" if in_force else None
            return self._endpoints.send_to_chat(verb, dict.fromkeys(RULES, "resolved") | in_force)
        if not _is_followed(body):
            return 204
        event = _event(body)
        message_id = received.headers["webhook-id"]
        return self._endpoints.send_to_program(message_id, event.verb, event.sequence)

    def set_clock(self, now):
        self._now = now
        self._clock.move_to(now)

    def touch(self):
        self.api.put(_STATION, {})

    def drop_jobs(self):
        self.api.sql("DELETE FROM procrastinate_jobs")

    def work(self):
        sweep_bulletins(self.api.database)
        sweep_webhooks(self.api.database)
        self.api.sweep()
        new = [event for event in self.api.items("/events") if event["id"] > self._last_event_id]
        self._last_event_id = max((event["id"] for event in new), default=self._last_event_id)
        return [_event(event) for event in reversed(new) if _is_followed(event)]

    # Changes

    def upload_flows(self, flows):
        column = "time" if is_reading(next(iter(flows))) else "date"
        rows = [{column: when.isoformat(), "discharge": flow} for when, flow in flows.items()]
        self.api.upload(rows)

    def upload_rain(self, rain):
        self.api.upload([{"date": str(day), "precipitation": mm} for day, mm in rain.items()])

    def review(self, when, verdict):
        table = "readings" if is_reading(when) else "observations"
        path = f"{_STATION}/{table}/discharge/{when.isoformat()}"
        self.api.call("PATCH", path, {"review": verdict})

    def forecast_rain(self, mm):
        """As the feed stores it."""
        first = self._now.date() - DAY
        days = {str(first + lead * DAY): mm for lead in range(_RAIN_FORECAST_DAYS)}
        self.api.sql("DELETE FROM rain_forecasts")
        insert = "INSERT INTO rain_forecasts VALUES ('wye', %s, %s)"
        self.api.sql(insert, json.dumps(days), self._now)
        self.touch()

    def set_levee(self, threshold):
        self.api.put(_STATION, {"thresholds": {"levee": threshold}})

    def add_rule(self, name):
        rule = self.api.post(f"{_STATION}/rules", {"name": name, **RULES[name]._asdict()})
        self._rule_ids[name] = rule["id"]

    def delete_rule(self, name):
        self.api.delete(f"{_STATION}/rules/{self._rule_ids.pop(name)}")

    def set_model(self, name):
        if name:
            self.api.post(f"{_STATION}/models/{_VERSIONS[name]}/activate")
        else:  # No route takes a station's last model away.
            self.api.sql("UPDATE model_versions SET active = false")
            self.touch()

    def silence(self, hours):
        if hours:
            self.api.post(f"{_STATION}/silence", {"hours": hours})
        else:
            self.api.delete(f"{_STATION}/silence")

    # What can be seen

    def intake(self):
        selection = {"series": "discharge", "start": min(RECORD)}
        days = self.api.items(f"{_STATION}/observations", **selection)
        readings = self.api.items(f"{_STATION}/readings", **selection)
        usable = {_when(row): row for row in days + readings if _is_usable(row)}
        levels = {one["name"]: one["value"] for one in self.api.items(f"{_STATION}/thresholds")}
        return Intake(
            doubted={when for when, row in usable.items() if row["quality"] and not row["review"]},
            days={when: row["value"] for when, row in usable.items() if not is_reading(when)},
            return_level=levels["Q2"],
        )

    def status(self):
        status = self.api.status()
        troubles = {concern["trouble"] for concern in status["concerns"]}
        alarms = [_alarm(alarm) for alarm in self.api.items("/alarms", open=True)]
        return Status(status["calm"], troubles, alarms)

    def rules_met(self, day):
        return {met["rule"] for met in self.api.forecast(date=str(day))["alarms"]}

    def issued_forecast(self, day):
        if not (issued := self.api.items(f"{_STATION}/forecasts", date=day, limit=1)):
            return None
        forecast = self.api.get(f"/forecasts/{issued[0]['id']}")
        rows = {_when(row): row for row in forecast["inputs"]}
        return Forecast(
            model=forecast["model"]["name"],
            flows={day: row["discharge"] for day, row in rows.items()},
            rain={day: row.get("precipitation") for day, row in rows.items()},
            rain_forecast=forecast["rain_by_day"],
        )


def _is_usable(row):
    passes = row["review"] == "accepted" if row["review"] else row["quality"] not in _SET_ASIDE
    return passes and row["value"] is not None


def _when(row):
    if row.get("time"):
        return datetime.fromisoformat(row["time"]).astimezone(UTC)
    return date.fromisoformat(row["date"])


def _value(row):
    day = date.fromisoformat(row["date"])
    return Value(day, _when(row), row["kind"], row["value"], bool(row["doubt"]))


def _alarm(data):
    return Alarm(
        id=data["id"],
        rule=data["rule"],
        threshold=data["threshold"],
        day=date.fromisoformat(data["date"]),
        probability=data["probability"],
        highs=frozenset(map(_value, data["highs"])),
        newest=_value(data["newest"]) if data["newest"] else None,
    )


def _is_followed(event):
    return event["type"].startswith(("alarm.", "station.stale", "station.recovered"))


def _event(event):
    family, _, verb = event["type"].partition(".")
    data = event["data"]
    alarm = _alarm(data) if family == "alarm" else None
    return Event(data["sequence"], verb, alarm, tuple(data.get("troubles", ())), data["reason"])
