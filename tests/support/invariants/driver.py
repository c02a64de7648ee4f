"""What the machine may do to a station, and what it can see of it."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import NamedTuple, Protocol

DAY = timedelta(days=1)
HOUR = timedelta(hours=1)
LAST_DAY_OF_RECORD = date(2021, 3, 24)  # Europe's clocks go forward four days later.
RECORD = {LAST_DAY_OF_RECORD - age * DAY: 20 + age % 3 for age in range(9)}  # Its last, dry days.

When = date | datetime  # The day of a daily value, or the time of a reading in UTC.


def is_reading(when):
    return isinstance(when, datetime)


class Rule(NamedTuple):
    threshold: str | float  # A number, the station's own "levee", or the return level "Q2".
    probability: float
    days: int


RULES = {
    "levee": Rule("levee", probability=0.2, days=1),
    "bridge": Rule(120, probability=0.4, days=3),
    "Q2": Rule("Q2", probability=0.2, days=1),
}


class Value(NamedTuple):
    """A value over a threshold, as a message gives it."""

    day: date
    when: When
    kind: str
    value: float
    is_doubted: bool


@dataclass(frozen=True)
class Alarm:
    id: int
    rule: str
    threshold: float
    day: date  # That was forecast.
    probability: float | None
    highs: frozenset[Value]
    newest: Value | None


@dataclass(frozen=True)
class Event:
    """An event about an alarm, or else about the station's troubles."""

    sequence: int
    verb: str
    alarm: Alarm | None = None
    troubles: tuple[str, ...] = ()
    reason: str | None = None

    @property
    def topic(self):
        return f"alarm:{self.alarm.id}" if self.alarm else "station"


class Intake(NamedTuple):
    """What was made of the uploads. The checks and the daily means have tests of their own."""

    doubted: set[When]
    days: dict[date, float]  # The usable ones. Only those that have readings are taken on trust.
    return_level: float


class Forecast(NamedTuple):
    """What an issued forecast rests on."""

    model: str
    flows: dict[date, float | None]
    rain: dict[date, float | None]  # Empty if the model does not use it.
    rain_forecast: list[float] | None


class Status(NamedTuple):
    is_calm: bool
    troubles: set[str]
    alarms: list[Alarm]  # The open ones.


@dataclass
class Endpoints:
    """A program and a chat, which fail together. They note the messages that they act on."""

    fault: str | None = None
    program: list[int] = field(default_factory=list)  # The sequence of each, less duplicates.
    chat: list[tuple[str, str]] = field(default_factory=list)  # The rule and the verb of each.
    failures: int = 0
    _message_ids: set = field(default_factory=set)

    def status_for(self, verb):
        """A 504 comes from a gateway, behind which the message has arrived."""
        if self.fault not in ("down", "timing out", f"refusing {verb}"):
            return 204
        self.failures += 1
        return 504 if self.fault == "timing out" else 500

    def send_to_program(self, message_id, verb, sequence):
        status = self.status_for(verb)
        if status != 500 and message_id not in self._message_ids:
            self._message_ids.add(message_id)
            self.program.append(sequence)
        return status

    def send_to_chat(self, verb, lines):
        """`lines` has the verb of each rule that the message speaks for."""
        status = self.status_for(verb)
        if status != 500:
            self.chat += lines.items()
        return status


class Driver(Protocol):
    """A station. No change is assessed or sent until `work`."""

    def start(self, now: datetime, zone: str, endpoints: Endpoints) -> None:
        """Set it up with a record that ends in `RECORD`, and with no rule."""

    def close(self) -> None: ...
    def set_clock(self, now: datetime) -> None: ...
    def upload_flows(self, flows: dict[When, float | None]) -> None: ...
    def upload_rain(self, rain: dict[date, float | None]) -> None: ...
    def review(self, when: When, verdict: str) -> None: ...
    def forecast_rain(self, mm: float) -> None: ...
    def set_levee(self, threshold: float) -> None: ...
    def add_rule(self, name: str) -> None: ...
    def delete_rule(self, name: str) -> None: ...
    def set_model(self, name: str | None) -> None: ...
    def silence(self, hours: float | None) -> None: ...

    def touch(self) -> None:
        """Call for an assessment, with nothing changed."""

    def drop_jobs(self) -> None: ...

    def work(self) -> list[Event]:
        """Assess the station if it is due, send what is due, and give the new events."""

    def intake(self) -> Intake: ...
    def status(self) -> Status: ...

    def rules_met(self, day: date) -> set[str]:
        """By a forecast of that day, made now."""

    def issued_forecast(self, day: date) -> Forecast | None:
        """The last one. Only a driver whose forecasts are the product's has this method."""
