"""The product's pure functions, in the least that can stand in for the service around them."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, time, timedelta
from statistics import fmean
from zoneinfo import ZoneInfo

from bankfull.stations.events.news import Happening, still_news
from bankfull.warning.alarms.decision import Memory, decide
from bankfull.warning.alarms.decision.evidence import Evidence, Gap, Unwatched, Watch, news_window
from bankfull.warning.alarms.decision.history import History, Kind, Measurement
from bankfull.warning.webhooks import order
from bankfull.warning.webhooks.order import Queued, Receipt, Thread
from tests.support.invariants.driver import (
    DAY,
    HOUR,
    RECORD,
    RULES,
    Alarm,
    Event,
    Intake,
    Status,
    Value,
    is_reading,
)

RETURN_LEVEL = 110
_WILD_FROM = 5000
_READINGS_OF_A_WHOLE_DAY = 20
_LOOKBACK_DAYS = 5
_FURTHEST_BACK = 30 * DAY
_RETRY_AFTER = timedelta(minutes=1)
_RECEIPTS = {204: Receipt.ACCEPTED, 500: Receipt.REFUSED, 504: Receipt.UNANSWERED}


class PureDriver:
    """Stands in for the tables, the intake, the model and `alarms.gathering`."""

    def start(self, now, zone, endpoints):
        self.now = now
        self.zone = ZoneInfo(zone)
        self.outbox = Outbox(endpoints)
        self.flows = dict(RECORD)
        self.rain = dict.fromkeys(RECORD, 0)
        self.reviews = {}
        self.made_days = set()  # Whose value was made from readings.
        self.rain_forecast = 0
        self.rain_lapses_at = now
        self.model = "default"
        self.rule_ids = {}
        self.rules_added = 0
        self.memory = Memory()
        self.open_alarms = {}  # By the rule's id.
        self.alarms_raised = 0
        self.unassessed_since = None
        self.valid_until = now
        self.news = None

    def close(self):
        pass

    def set_clock(self, now):
        self.now = now

    def touch(self):
        self.unassessed_since = self.unassessed_since or self.now

    def drop_jobs(self):
        """There are none: the station is due, and stays so."""

    # Changes

    def upload_flows(self, flows):
        self.made_days -= flows.keys()
        changed = {when: flow for when, flow in flows.items() if flow != self.flows.get(when)}
        for when, flow in changed.items():
            self.flows[when] = flow
            self.reviews.pop(when, None)
        self._make_days(changed)

    def review(self, when, verdict):
        self.reviews[when] = verdict
        self._make_days([when])

    def _make_days(self, changed):
        for day in {self._day_of(when) for when in changed if is_reading(when)}:
            of_day = {
                when: flow
                for when, flow in self._usable().items()
                if is_reading(when) and self._day_of(when) == day and not self._doubt(when)
            }
            is_over = self._start_of(day + DAY) <= self.now + HOUR
            if len(of_day) >= _READINGS_OF_A_WHOLE_DAY and is_over:
                self.flows[day] = round(fmean(of_day.values()), 3)
                self.reviews.pop(day, None)
                self.made_days.add(day)
            elif day in self.made_days:
                self.flows[day] = None
        self.touch()

    def upload_rain(self, rain):
        self.rain |= rain
        self.touch()

    def forecast_rain(self, mm):
        self.rain_forecast = mm
        self.rain_lapses_at = self.now + DAY
        self.touch()

    def set_levee(self, threshold):
        self.levee = threshold
        self.touch()

    def add_rule(self, name):
        self.rules_added += 1
        self.rule_ids[name] = self.rules_added
        self.touch()

    def delete_rule(self, name):
        del self.rule_ids[name]
        self.touch()

    def set_model(self, name):
        self.model = name
        self.touch()

    def silence(self, hours):
        if hours:
            self.outbox.silenced_until = self.now + hours * HOUR
        else:
            self.outbox.end_silence(self.now)

    # What can be seen

    def intake(self):
        usable = self._usable()
        days = {when: flow for when, flow in usable.items() if not is_reading(when)}
        return Intake({when for when in usable if self._doubt(when)}, days, RETURN_LEVEL)

    def status(self):
        troubles = {str(concern.matter.trouble) for concern in self.memory.condition.concerns}
        if self._is_due():
            troubles.add("behind")
        is_calm = not (troubles or self.open_alarms or self.outbox.silenced_until)
        return Status(is_calm, troubles, list(self.open_alarms.values()))

    def rules_met(self, day):
        watches = {name: self._watch(name, day) for name in self.rule_ids}
        return {name for name, watch in watches.items() if watch.chance >= watch.needed}

    # The assessment

    def work(self):
        published = len(self.outbox.events)
        if self.outbox.silenced_until and self.outbox.silenced_until <= self.now:
            self.outbox.end_silence(self.now)
        if self._is_due():
            self._assess()
        self.outbox.deliver(self.now)
        return self.outbox.events[published:]

    def _is_due(self):
        return self.unassessed_since is not None or self.valid_until <= self.now

    def _assess(self):
        for rule_id in sorted(self.open_alarms.keys() - self.rule_ids.values()):
            alarm = self.open_alarms.pop(rule_id)
            self.outbox.publish(self.now, "resolved", alarm, reason="Its rule was deleted.")
        evidence = self._evidence()
        decision = decide(evidence, self.memory)

        standings = dict(self.memory.standings)
        for ruling in decision.rulings:
            standings[ruling.watch.rule_id] = ruling.standing
            self._store(ruling, evidence)
        self.memory = Memory(standings, decision.condition, decision.rhythm)
        if decision.is_condition_news:
            troubles = tuple(str(matter.trouble) for matter in decision.condition.told)
            reason = " ".join(concern.reason for concern in decision.condition.concerns)
            verb = "stale" if troubles else "recovered"
            self.outbox.publish(self.now, verb, troubles=troubles, reason=reason)

        self.unassessed_since = None
        midnight = self._start_of(self._day_of(self.now) + DAY)
        times = midnight, decision.deadline, self.rain_lapses_at
        self.valid_until = min(when for when in times if when and when > self.now)

    def _store(self, ruling, evidence):
        watch = ruling.watch
        flood = ruling.standing.flood
        last = self.open_alarms.pop(watch.rule_id, None)
        self.alarms_raised += last is None
        newest = evidence.history.newest(as_means=watch.is_of_means)
        alarm = Alarm(
            id=last.id if last else self.alarms_raised,
            rule=next(name for name, rule_id in self.rule_ids.items() if rule_id == watch.rule_id),
            threshold=watch.threshold,
            day=evidence.day,
            probability=None if flood.has_overtaken(evidence.history) else watch.chance,
            highs=frozenset(_value(high.measurement) for high in flood.highs),
            newest=_value(newest) if newest else None,
        )
        if ruling.standing.is_open:
            self.open_alarms[watch.rule_id] = alarm
        for message in ruling.messages:
            self.outbox.publish(self.now, str(message.step), alarm, reason=message.reason)

    def _evidence(self):
        usable = self._usable()
        newest_day = max(when for when in usable if not is_reading(when))
        day = max(self._day_of(self.now), newest_day + DAY)
        arrived_on = self._day_of(self.unassessed_since or self.now)
        self.news = news_window(self.news, arrived_on, self._day_of(self.now))
        news_from = self.news.first
        standings = [self.memory.standings[rule_id] for rule_id in self.open_alarms]
        remembered = min((standing.earliest_day for standing in standings), default=news_from)
        last_seen = max(map(self._day_of, usable))
        since = min(news_from, max(remembered, day - _FURTHEST_BACK), last_seen - DAY)

        inputs = {"discharge": newest_day} if self.model else {}
        if self.model == "default":
            inputs["rain"] = max(day for day, mm in self.rain.items() if mm is not None)
        levee = Unwatched("levee", self.levee, self._chance(day, self.levee, days=1))
        return Evidence(
            now=self.now,
            day=day,
            news_from=news_from,
            target="discharge",
            unit="m3/s",
            history=self._history(since),
            watches=[self._watch(name, day) for name in self.rule_ids],
            gaps=self._gaps(day) if self.model else None,
            stale_after=36 * HOUR,
            unwatched=[] if "levee" in self.rule_ids else [levee],
            inputs=inputs,
        )

    def _history(self, since):
        days, readings, rejected = [], [], []
        for when, flow in self.flows.items():
            day = self._day_of(when)
            if flow is None or day < since - DAY:
                continue
            if is_reading(when):
                local = when.astimezone(self.zone)
                one = Measurement(flow, Kind.READING, day, local, self._doubt(when))
            else:
                one = Measurement(flow, Kind.DAILY, day, doubt=self._doubt(when))
            if self.reviews.get(when) == "rejected":
                rejected.append(one)
            else:
                (readings if one.time else days).append(one)
        days.sort(key=lambda one: one.date)
        readings.sort(key=lambda one: one.time.timestamp())
        return History(self.zone, since, days, readings, rejected)

    def _watch(self, name, day):
        rule = RULES[name]
        threshold = {"levee": self.levee, "Q2": RETURN_LEVEL}.get(rule.threshold, rule.threshold)
        chance = self._chance(day, threshold, rule.days)
        return Watch(self.rule_ids[name], threshold, name == "Q2", rule.probability, chance)

    def _chance(self, day, threshold, days):
        """A toy model: the last flow recedes, and rain adds to it."""
        if self.model is None:
            return None
        usable = self._usable()
        before = [day - age * DAY for age in range(1, _LOOKBACK_DAYS + 1)]
        flow = next((usable[day] for day in before if day in usable), 20)
        if self.model == "default":
            flow = 0.7 * flow + (self.rain.get(before[0]) or 0)
            if self.now < self.rain_lapses_at:
                flow += self.rain_forecast * days / 2
        return 1 / (1 + (threshold / flow) ** 6)

    def _gaps(self, day):
        gaps = set()
        for age in range(1, _LOOKBACK_DAYS + 1):
            if self.flows.get(day - age * DAY) is None:
                gaps.add(Gap("discharge", age))
            if self.model == "default" and self.rain.get(day - age * DAY) is None:
                gaps.add(Gap("rain", age))
        if self.model != "default" or self.now >= self.rain_lapses_at:
            gaps.add(Gap("(rain forecast)", 0))
        return frozenset(gaps)

    def _usable(self):
        return {
            when: flow
            for when, flow in self.flows.items()
            if flow is not None and self.reviews.get(when) != "rejected"
        }

    def _doubt(self, when):
        """A wild value is doubted, and so is a reading that leaps, until the next one comes."""
        flow = self.flows[when]
        is_doubted = flow >= _WILD_FROM
        if is_reading(when) and self.flows.get(when + HOUR) is None:
            is_doubted |= flow > 3 * (self.flows.get(when - HOUR) or flow)
        return "it is a spike" if is_doubted and when not in self.reviews else None

    def _day_of(self, when):
        return when.astimezone(self.zone).date() if is_reading(when) else when

    def _start_of(self, day):
        return datetime.combine(day, time(), self.zone).astimezone(UTC)


def _value(measurement):
    when = measurement.time.astimezone(UTC) if measurement.time else measurement.date
    kind = str(measurement.kind)
    return Value(measurement.date, when, kind, measurement.value, bool(measurement.doubt))


@dataclass
class Outbox:
    """Stands in for `events.outbox` and the dispatcher. An event's sequence is its index."""

    endpoints: object
    events: list = field(default_factory=list)
    silenced_until: datetime | None = None
    withheld: dict = field(default_factory=dict)  # By topic.
    last_told: dict = field(default_factory=dict)  # By topic.
    ended: dict = field(default_factory=dict)  # By topic.
    threads: dict = field(default_factory=dict)  # By whether it is the chat's, and by rule.

    def publish(self, now, verb, alarm=None, **details):
        event = Event(len(self.events), verb, alarm, **details)
        self.events.append(event)
        self.ended.pop(event.topic, None)
        if verb in ("resolved", "recovered"):
            self.ended[event.topic] = now
        if self.silenced_until:
            self.withheld.setdefault(event.topic, []).append(_happening(event))
        else:
            self._queue(event, now)

    def end_silence(self, now):
        news = []
        for topic, withheld in self.withheld.items():
            news += [one.id for one in still_news(withheld, self.last_told.get(topic))]
        for sequence in sorted(news):
            self._queue(self.events[sequence], now)
        self.silenced_until = None
        self.withheld = {}

    def _queue(self, event, now):
        self.last_told[event.topic] = _happening(event)
        message = Queued(
            event_id=event.sequence,
            topic=event.topic,
            is_warning=event.verb in ("raised", "escalated"),
            due_at=now,
            expires_at=now + DAY,
        )
        for is_chat in False, True:
            key = is_chat, event.alarm.rule if event.alarm else None
            thread = self.threads.get(key) or Thread(read_by_people=is_chat, ended=self.ended)
            self.threads[key] = thread.having(message)

    def deliver(self, now):
        for (is_chat, rule), thread in self.threads.items():
            while any(_needs_attention(message, now) for message in thread.messages):
                thread, sent = order.start(thread, now)
                if sent:
                    status = self._send(sent, is_chat, rule)
                    thread = order.finish(thread, sent, _RECEIPTS[status], now, _RETRY_AFTER)
            self.threads[is_chat, rule] = thread

    def _send(self, message, is_chat, rule):
        verb = self.events[message.event_id].verb
        if is_chat:
            return self.endpoints.send_to_chat(verb, {rule: verb})
        return self.endpoints.send_to_program(message.place, verb, message.event_id)


def _needs_attention(message, now):
    return any(when and when <= now for when in (message.due_at, message.lingers_until))


def _happening(event):
    family = "alarm" if event.alarm else "station"
    is_observed = bool(event.alarm and event.alarm.highs)
    return Happening(event.sequence, f"{family}.{event.verb}", is_observed)
