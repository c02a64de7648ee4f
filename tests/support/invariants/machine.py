"""The steps: what a gauge, its users, the clock and a receiver do to a station."""

import sys
from collections import Counter
from datetime import UTC, datetime, time, timedelta
from unittest.mock import patch
from zoneinfo import ZoneInfo

import hypothesis
from hypothesis import HealthCheck, Phase
from hypothesis import strategies as st
from hypothesis.internal.conjecture.providers import HypothesisProvider
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests.support.invariants.audit import Audit, BrokenInvariant, require
from tests.support.invariants.driver import (
    DAY,
    HOUR,
    LAST_DAY_OF_RECORD,
    RULES,
    Endpoints,
    is_reading,
)
from tests.support.invariants.truth import RAIN_MODEL, Truth

SECOND = timedelta(seconds=1)
MINUTE = timedelta(minutes=1)
USUAL_FLOW = 20
WILD_FLOW = 9999
QUICK_TRIES = 3
NEW_DAY_TAKES = 16 * MINUTE  # The service spreads its stations' new days over a quarter of an hour.
CATCHING_UP = 16 * MINUTE, 2 * MINUTE  # The longest wait for a retry, and then for a repeat.
FURTHEST_BACK = 8 * DAY

# The thresholds are a levee at 60, 80 or 140, a bridge at 120, and a return level of about 110.
FLOWS = st.sampled_from([USUAL_FLOW, 18, 23, 55, 75, 90, 100, 130, 200, WILD_FLOW])
AGES = st.sampled_from([1, 1, 0, 2, 3, 4, 6])
SPANS = st.sampled_from(
    [11 * SECOND, 20 * MINUTE, 150 * MINUTE, 5 * HOUR, 15 * HOUR, DAY, 2 * DAY, 5 * DAY]
)
PICKS = st.sampled_from([0, 0, 0, 1, 2, 5])
DROPPED = st.sampled_from([False, False, False, True])
FAULTS = st.sampled_from(
    ["down", "timing out", "refusing raised", "refusing resolved", "refusing stale"]
)


class Tally:
    """How often each thing has happened, over all of a machine's runs."""

    def __init__(self):
        self.steps = Counter()
        self.events = Counter()
        self.others = Counter()
        self.steps_to_failure = None  # Hypothesis runs more after the first, to replay it.


class StationMachine(RuleBasedStateMachine):
    """With `dropped`, a step's job is lost, and its change waits for a later step's assessment."""

    def __init__(self, driver, tally):
        super().__init__()
        self.driver = driver
        self.tally = tally
        self.endpoints = Endpoints()
        self.events = {}  # By sequence.
        self.last_upload = {}
        self.is_caught_up = True
        self.is_assessed = False

    @initialize(
        zone=st.sampled_from(["UTC", "Europe/Zurich", "Pacific/Auckland"]),
        rules=st.sampled_from([tuple(RULES), ("levee",), ("levee", "Q2"), ("bridge",)]),
        fault=st.none() | FAULTS,
    )
    def open_station(self, zone, rules, fault):
        morning = datetime.combine(LAST_DAY_OF_RECORD + DAY, time(10, 5), ZoneInfo(zone))
        now = morning.astimezone(UTC)
        self.endpoints.fault = fault
        self.driver.start(now, zone, self.endpoints)
        self.truth = Truth(now, zone)
        self.truth.take_stock(self.driver.intake())
        self.audit = Audit(self.truth)
        self._set_levee(80)
        for name in rules:
            self._add_rule(name)
        self._work()
        self.tally.others["runs"] += 1

    def teardown(self):
        """A run that has gone well ends with the receiver mended, to hear its last messages."""
        try:
            if self.endpoints.fault and not sys.exception():
                self.mend_the_receiver()
        finally:
            self.driver.close()
            is_broken = isinstance(sys.exception(), BrokenInvariant)
            if is_broken and self.tally.steps_to_failure is None:
                self.tally.steps_to_failure = self.tally.steps.total()

    # Data comes

    @rule(flow=FLOWS, age=AGES, dropped=DROPPED)
    def upload_a_day(self, flow, age, dropped):
        self._upload({self.truth.today - age * DAY: flow})
        self._end_step("upload a day", dropped)

    @rule(flows=st.tuples(FLOWS, FLOWS, FLOWS), age=AGES, dropped=DROPPED)
    def upload_three_days(self, flows, age, dropped):
        newest = self.truth.today - age * DAY
        self._upload({newest - index * DAY: flow for index, flow in enumerate(flows)})
        self._end_step("upload three days", dropped)

    @rule(
        ends=st.tuples(FLOWS, FLOWS),
        count=st.sampled_from([1, 3, 8, 30]),
        hours_late=st.sampled_from([0, 0, 5, 30, 80, 110]),
        dropped=DROPPED,
    )
    def upload_readings(self, ends, count, hours_late, dropped):
        self._upload(_ramp(*ends, count, until=self._this_hour() - hours_late * HOUR))
        self._end_step("upload late readings" if hours_late else "upload readings", dropped)

    @rule(flow=FLOWS, hours=st.sampled_from([1, 1, 3, 6, 24]), dropped=DROPPED)
    def log_some_hours(self, flow, hours, dropped):
        """A logger goes on from where the river was."""
        start = self.truth.flow_at(self.truth.newest)
        self._move_clock(hours * HOUR)
        self._upload(_ramp(start, flow, hours, until=self._this_hour()))
        self._end_step("log some hours", dropped)

    @rule(flow=FLOWS, dropped=DROPPED)
    def live_a_day(self, flow, dropped):
        self._live_a_day(flow)
        self._end_step("live a day", dropped)

    @rule(days=st.sampled_from([1, 2, 3, 8]), with_rain=st.sampled_from([True, True, False]))
    def live_calm_days(self, days, with_rain):
        for day in range(days):
            if day:
                self._work()
            self._live_a_day(USUAL_FLOW + day, with_rain)
        self._end_step("live calm days")

    @rule(mm=st.sampled_from([0, 70]), age=st.sampled_from([1, 1, 2, 0]), dropped=DROPPED)
    def upload_rain(self, mm, age, dropped):
        self._upload_rain({self.truth.today - age * DAY: mm})
        self._end_step("upload rain", dropped)

    @rule(mm=st.sampled_from([80, 0]), dropped=DROPPED)
    def forecast_rain(self, mm, dropped):
        self.driver.forecast_rain(mm)
        self.truth.rain_forecast = mm
        self.truth.rain_forecast_at = self.truth.now
        self._note_change(is_evidence=True)
        self._end_step("forecast rain", dropped)

    # Data is put right, or goes

    @precondition(lambda self: self._suspects())
    @rule(pick=PICKS, flow=st.just(USUAL_FLOW) | FLOWS, dropped=DROPPED)
    def correct(self, pick, flow, dropped):
        self._upload({self._suspect(pick): flow})
        self._end_step("correct", dropped)

    @precondition(lambda self: self._high_suspects())
    @rule(dropped=DROPPED)
    def correct_all_that_is_high(self, dropped):
        self._replace_all_that_is_high(USUAL_FLOW)
        self._end_step("correct all that is high", dropped)

    @precondition(lambda self: self._suspects())
    @rule(pick=PICKS, verdict=st.sampled_from(["rejected", "accepted"]), dropped=DROPPED)
    def review(self, pick, verdict, dropped):
        when = self._suspect(pick)
        self.driver.review(when, verdict)
        self.truth.review(when, verdict)
        self._note_change(is_evidence=True)
        self._end_step("reject" if verdict == "rejected" else "accept", dropped)

    @precondition(lambda self: self._suspects())
    @rule(pick=PICKS, dropped=DROPPED)
    def withdraw(self, pick, dropped):
        self.audit.note_loss()
        self._upload({self._suspect(pick): None})
        self._end_step("withdraw", dropped)

    @precondition(lambda self: self._high_suspects())
    @rule(dropped=DROPPED)
    def withdraw_all_that_is_high(self, dropped):
        self.audit.note_loss()
        self._replace_all_that_is_high(None)
        self._end_step("withdraw all that is high", dropped)

    @rule(age=st.sampled_from([1, 2]), dropped=DROPPED)
    def withdraw_rain(self, age, dropped):
        self.audit.note_loss()
        self._upload_rain({self.truth.today - age * DAY: None})
        self._end_step("withdraw rain", dropped)

    # Nothing is new

    @precondition(lambda self: self.is_assessed and self._can_repeat_upload())
    @rule()
    def repeat_the_upload(self):
        self.driver.upload_flows(self.last_upload)
        self._note_change(is_evidence=False)
        events = self._end_step("repeat the upload")
        require(1, not events, f"a repeated upload sends {events}")

    @precondition(lambda self: self.is_assessed)
    @rule()
    def assess_again(self):
        self.driver.touch()
        events = self._end_step("assess again")
        require(1, not events, f"a second assessment sends {events}")

    @rule(span=SPANS, dropped=DROPPED)
    def wait(self, span, dropped):
        self._move_clock(span)
        self._end_step("wait", dropped)

    # Settings change

    @rule(name=st.sampled_from(list(RULES)), dropped=DROPPED)
    def add_or_delete_a_rule(self, name, dropped):
        if name not in self.truth.rules:
            self._add_rule(name)
            self._end_step("add a rule", dropped)
            return
        self.driver.delete_rule(name)
        self.truth.rules.remove(name)
        self.audit.note_deleted_rule(name)
        self._note_change(is_evidence=False)
        self._end_step("delete a rule", dropped)

    @rule(threshold=st.sampled_from([80, 60, 140]), dropped=DROPPED)
    def move_the_levee(self, threshold, dropped):
        self._set_levee(threshold)
        self._end_step("move the levee", dropped)

    @rule(name=st.sampled_from([RAIN_MODEL, RAIN_MODEL, "persistence", None]), dropped=DROPPED)
    def change_the_model(self, name, dropped):
        self.driver.set_model(name)
        self.truth.model = name
        self.audit.note_loss()
        self._note_change(is_evidence=name is not None)
        self._end_step("change the model" if name else "lose the model", dropped)

    @rule(hours=st.sampled_from([1, 30, 100]))
    def silence_or_lift_it(self, hours):
        if self.truth.is_silenced:
            self.driver.silence(None)
            self.truth.silenced_until = self.truth.now
            self._end_step("lift the silence")
        else:
            self.driver.silence(hours)
            self.truth.silenced_until = self.truth.now + hours * HOUR
            self._end_step("silence")

    # The receiver

    @rule(fault=FAULTS)
    def break_the_receiver(self, fault):
        self.endpoints.fault = fault
        self._end_step("break the receiver")

    @precondition(lambda self: self.endpoints.fault)
    @rule()
    def mend_the_receiver(self):
        self.endpoints.fault = None
        for span in CATCHING_UP:
            self._move_clock(span)
            self._work()
        self.tally.others["recoveries from failed attempts"] += not self.is_caught_up
        self.is_caught_up = True
        self._end_step("mend the receiver")

    # What the steps share

    def _upload(self, flows):
        self.driver.upload_flows(flows)
        self.truth.upload_flows(flows)
        self.last_upload = flows
        self._note_change(is_evidence=None not in flows.values())

    def _replace_all_that_is_high(self, flow):
        suspects = self._high_suspects()
        for of_readings in False, True:
            if chosen := [when for when in suspects if is_reading(when) == of_readings]:
                self._upload(dict.fromkeys(chosen, flow))

    def _upload_rain(self, rain):
        self.driver.upload_rain(rain)
        self.truth.rain |= rain
        self._note_change(is_evidence=None not in rain.values())

    def _live_a_day(self, flow, with_rain=True):
        self._move_clock(DAY)
        yesterday = self.truth.today - DAY
        self._upload({yesterday: flow})
        if with_rain:
            self._upload_rain({yesterday: 0})

    def _add_rule(self, name):
        self.driver.add_rule(name)
        self.truth.rules.add(name)
        self._note_change(is_evidence=False)

    def _set_levee(self, threshold):
        self.driver.set_levee(threshold)
        self.truth.levee = threshold
        self._note_change(is_evidence=True)

    def _this_hour(self):
        return self.truth.now.replace(minute=0, second=0)

    def _move_clock(self, span):
        truth = self.truth
        truth.now += span
        truth.now = max(truth.now, truth.start_of(truth.today) + NEW_DAY_TAKES)
        self.driver.set_clock(truth.now)
        self.is_assessed = False

    def _suspects(self):
        """The recent uploads, highest first. A day with readings is dealt with through those."""
        truth = self.truth
        recent = [
            when
            for when, flow in truth.flows.items()
            if flow is not None
            and truth.day_of(when) >= max(truth.today - FURTHEST_BACK, LAST_DAY_OF_RECORD - DAY)
            and (is_reading(when) or when not in truth.days_with_readings)
        ]
        return sorted(recent, key=lambda when: (truth.flows[when], truth.end_of(when)))[::-1]

    def _high_suspects(self):
        return [when for when in self._suspects() if self.truth.flows[when] > 2 * USUAL_FLOW]

    def _suspect(self, pick):
        suspects = self._suspects()
        return suspects[pick % len(suspects)]

    def _can_repeat_upload(self):
        """A daily value that a review or readings have replaced since would be news again."""
        truth = self.truth
        days = [when for when in self.last_upload if not is_reading(when)]
        is_replaced = any(truth.days.get(day) != self.last_upload[day] for day in days)
        return self.last_upload and not is_replaced

    def _note_change(self, *, is_evidence):
        self.is_assessed = False
        self.truth.take_stock(self.driver.intake())
        self.audit.note_change(is_evidence=is_evidence)

    def _end_step(self, name, dropped=False):
        self.tally.steps[name] += 1
        if not dropped:
            return self._work()
        self.tally.others["dropped jobs"] += 1
        self.driver.drop_jobs()
        self.audit.check_calm(self.driver.status())
        return []

    def _work(self):
        """Let the worker run, and retry a few times. Gives the events of its first round."""
        failures = self.endpoints.failures
        events = self._work_once()
        if self.endpoints.failures > failures:
            self.is_caught_up = False
            for _ in range(QUICK_TRIES):
                self._move_clock(SECOND)
                self._work_once()
        if self.is_caught_up and not self.truth.is_silenced:
            self.audit.check_last_words(self.endpoints, self.events)
        return events

    def _work_once(self):
        truth = self.truth
        events = self.driver.work()
        self.is_assessed = True
        self.events |= {event.sequence: event for event in events}
        status = self.driver.status()
        self._count(events, status)

        can_forecast = truth.model and "forecast_failed" not in status.troubles
        rules_met = self.driver.rules_met(truth.day_ahead) if can_forecast else set()
        self.audit.check_assessment(events, status, rules_met)
        self.audit.check_calm(status)
        if can_forecast and hasattr(self.driver, "issued_forecast"):
            self.audit.check_forecast(self.driver.issued_forecast(truth.day_ahead))
        return events

    def _count(self, events, status):
        self.tally.others["rounds of the worker"] += 1
        self.tally.others["rounds that end calm"] += status.is_calm
        self.tally.others["rounds that end with an alarm"] += bool(status.alarms)
        self.tally.events.update(map(_kind_of, events))


def _ramp(start, end, count, until):
    """Hourly readings that go from after `start` to `end`. A wild value stands alone."""
    first, last = (USUAL_FLOW if flow == WILD_FLOW else flow for flow in (start, end))
    readings = {
        until - left * HOUR: round(last + (first - last) * left / count, 1)
        for left in reversed(range(count))
    }
    return readings | {until: end}


def _kind_of(event):
    if event.verb == "raised":
        highest = max(event.alarm.highs, key=lambda high: high.value, default=None)
        doubt = "doubted " if highest and highest.is_doubted else ""
        return f"raised: {doubt}{highest.kind if highest else 'forecast'}"
    if event.verb == "resolved":
        return f"resolved: {event.reason}"
    return f"stale: {event.troubles[0]}" if event.troubles else event.verb


def run_machine(make_driver, tally, *, seed, runs, steps, shrink=True):
    """So many runs of at most `steps` each. Raises `BrokenInvariant`, with the steps to it."""

    @hypothesis.seed(seed)
    def machine():
        return StationMachine(make_driver(), tally)

    options = hypothesis.settings(
        max_examples=runs,
        stateful_step_count=steps,
        phases=[Phase.generate, Phase.shrink] if shrink else [Phase.generate],
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    # Hypothesis mixes in constants from whichever modules are loaded, and a seed would then mean
    # one thing in a whole suite and another in a single test.
    with patch.object(HypothesisProvider, "_maybe_draw_constant", lambda *_, **__: None):
        run_state_machine_as_test(machine, settings=options)
