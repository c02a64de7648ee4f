"""The five invariants. Each is checked both ways: for what must happen, and for what must not."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from tests.support.invariants.driver import DAY, HOUR, RULES, Alarm, is_reading
from tests.support.invariants.truth import NEWS_SPAN, RAIN_MODEL, STALE_AFTER

RETOLD_FROM = 1.2  # Times the value that was told.
CALM_DAYS = 2
CALM_DAYS_WITH_DATA_LOST = 7
TOLD_AFTER = timedelta(seconds=10)
RETRIED_FOR = 7 * DAY  # After an alarm's end.
_MINUTE = timedelta(minutes=1)
_RESOLVED = "resolved"


class BrokenInvariant(AssertionError):
    def __init__(self, number, complaint):
        super().__init__(f"Invariant {number}: {complaint}")
        self.number = number


def require(number, holds, complaint):
    if not holds:
        raise BrokenInvariant(number, complaint)


@dataclass
class Life:
    """What is known of one alarm, from its events and from the truth at each assessment."""

    told: Alarm  # As its last event gave it.
    first_day: date
    was_raised_by_value: bool
    raised_in: int  # The number of the assessment.
    ended_at: datetime | None = None
    has_rule: bool = True
    flood_days: set = field(default_factory=set)
    # By each value that was over, and has not been put right: its day, and the uploads under it.
    standing: dict = field(default_factory=dict)
    held_with: set = field(default_factory=set)  # What the forecasts that held it had to go by.
    surely_held_on: date = date.min  # The newest whole day when the forecast last held it.
    perhaps_held_on: date = date.min
    is_undisturbed: bool = True  # Nothing has gone missing in its life.


class Audit:
    """Follows a station's events, and raises `BrokenInvariant` at the first that is amiss."""

    def __init__(self, truth):
        self.truth = truth
        self.lives = {}  # By the alarm's id.
        self.last_events = {}  # By topic.
        self.assessments = 0
        self.owed = set()  # The rule and the day of each value that was news when it was over.
        self.unassessed_since = None
        self.assessed_on = truth.today
        self.news_from = truth.today - NEWS_SPAN
        self.has_new_evidence = False
        self.has_loss = False
        self.assessed_flows = {}
        self.troubled_since = {}
        self.has_wavered = False  # A trouble has gone since the station's last event.
        self.recovered_at = truth.now
        self.newest = truth.newest
        # How old the newest value was when the next came, by whether that was a reading.
        self.waits = {True: [], False: []}

    def note_change(self, *, is_evidence):
        truth = self.truth
        self.unassessed_since = self.unassessed_since or truth.now
        self.has_new_evidence |= is_evidence
        self._note_what_is_owed()

    def note_loss(self):
        self.has_loss = True
        for life in self.lives.values():
            life.is_undisturbed = False

    def note_deleted_rule(self, rule):
        self.owed = {(name, day) for name, day in self.owed if name != rule}
        for life in self._lives_of(rule):
            life.has_rule = False

    def check_assessment(self, events, status, rules_met):
        """After the worker has done all that was due."""
        self.assessments += 1
        self._note_rhythm()
        self._note_what_is_news()
        for life in self._open_lives():
            self._note_values(life)
        for event in events:
            if event.alarm:
                self._follow_alarm(event)
            else:
                self._follow_station(event)
            self.last_events[event.topic] = event

        flows = self.truth.days | self.truth.readings
        last_days = self.truth.today - NEWS_SPAN
        changed = flows.items() ^ self.assessed_flows.items()
        has_new_flows = any(self.truth.day_of(when) >= last_days for when, _ in changed)
        shown = {alarm.id: alarm for alarm in status.alarms}
        told = {life.told.id for life in self._open_lives()}
        require(5, shown.keys() == told, f"alarms {set(shown)} are open, and events say {told}")
        for life in self._open_lives():
            self._note_values(life)
            self._note_forecast(life, shown[life.told.id])
            require(4, life.has_rule, f"{life.told} outlives its rule")
            if has_new_flows and not self.has_loss:
                self._check_is_not_overdue(life, shown[life.told.id])

        self._check_floods_are_told()
        self._check_alarms_follow_the_forecast(rules_met)
        self.unassessed_since = None
        self.has_new_evidence = False
        self.has_loss = False
        self.assessed_flows = flows
        self._check_troubles(status)
        self._check_troubles_are_told(status)

    def _open_lives(self):
        return [life for life in self.lives.values() if life.ended_at is None]

    def _lives_of(self, rule):
        return [life for life in self.lives.values() if life.has_rule and life.told.rule == rule]

    def _follow_alarm(self, event):
        alarm = event.alarm
        if event.verb == "raised":
            self._check_raising(alarm)
            self._check_new_values(alarm, None)
            life = self.lives[alarm.id] = Life(
                alarm, alarm.day, bool(alarm.highs), self.assessments
            )
        else:
            life = self.lives[alarm.id]
            require(5, life.ended_at is None, f"{event} comes after the alarm's end")
            is_news = event.verb == _RESOLVED or alarm != life.told
            require(1, is_news, f"{event} says what was said before")
            if life.has_rule:
                self._check_new_values(alarm, life)
        life.told = alarm
        life.flood_days |= {high.day for high in alarm.highs}
        if event.verb == _RESOLVED:
            if life.has_rule:
                self._note_values(life)
                self._check_ending(life, event)
            life.ended_at = self.truth.now

    # 1. A value over a watched threshold is told, once, with its value and time.

    def _note_what_is_owed(self):
        truth = self.truth
        for rule in truth.rules:
            for day in truth.compared(rule):
                if day >= truth.today - NEWS_SPAN and self._surely_over(rule, day):
                    self.owed.add((rule, day))

    def _surely_over(self, rule, day, *, sound=False):
        """The day's highest value, if that is over the rule's threshold."""
        values = self.truth.compared(rule, sound=sound).get(day, ())
        highest = max(values, key=lambda value: value.least, default=None)
        return highest if highest and highest.least > self.truth.threshold_of(rule) else None

    def _believed(self, rule, day):
        """The day's values, as the last event of each of the rule's alarms gave them."""
        highs = [high for life in self._lives_of(rule) for high in life.told.highs]
        return [high for high in highs if high.day == day]

    def _check_floods_are_told(self):
        self._note_what_is_owed()
        for rule, day in sorted(self.owed):
            believed = self._believed(rule, day)
            if value := self._surely_over(rule, day):
                is_told = any(value.least <= RETOLD_FROM * high.value for high in believed)
                require(1, is_told, f"{value} is over {rule}, and was not told: {believed}")
            if value := self._surely_over(rule, day, sound=True):
                is_told = any(_vouches_for(high, value) for high in believed)
                require(1, is_told, f"{value} is over {rule}, and hidden by a doubt: {believed}")
        self.owed.clear()

    def _check_raising(self, alarm):
        others = [life for life in self._lives_of(alarm.rule) if life.ended_at is None]
        require(1, not others, f"{alarm} is the rule's second open alarm")
        is_forecast = (alarm.probability or 0) >= RULES[alarm.rule].probability
        require(1, alarm.highs or is_forecast, f"{alarm} has no cause")
        for high in alarm.highs:
            for earlier in self._believed(alarm.rule, high.day):
                require(1, high != earlier, f"{high} is told by a second alarm")

    def _check_new_values(self, alarm, life):
        truth = self.truth
        for high in alarm.highs - (life.told.highs if life else set()):
            is_news = high.day >= self.news_from or (life and high.day in life.flood_days)
            require(1, is_news, f"{high} is old history")
            is_real = any(
                (value.when, value.kind) == (high.when, high.kind)
                and value.least <= high.value <= value.most
                for sound in (False, True)
                for value in truth.compared(alarm.rule, sound=sound).get(high.day, ())
            )
            require(1, is_real and high.value > alarm.threshold, f"{high} is no flood's value")

    # 2. Calm is shown only by a station that could have warned. Otherwise one event says why not.

    def check_calm(self, status):
        """This holds at any moment, even while the worker lags."""
        if status.is_calm:
            truth = self.truth
            objections = self._sure_troubles()
            objections |= {"an open alarm"} if self._open_lives() else set()
            objections |= {"a silence"} if truth.is_silenced else set()
            objections |= {"a flood"} if self._is_over_own_threshold() else set()
            objections |= {"an untold flood"} if self._is_behind() else set()
            require(2, not objections, f"it is shown as calm in spite of {objections}")

    def _is_behind(self):
        return any(
            self._surely_over(rule, day) and not self._believed(rule, day)
            for rule, day in self.owed
        )

    def _is_over_own_threshold(self):
        truth = self.truth
        newest_day = truth.day_of(truth.newest)
        flow = max(truth.flow_at(truth.newest), truth.days.get(newest_day, 0))
        own = [truth.threshold_of(rule) for rule in truth.rules if rule != "Q2"]
        return flow > min([truth.levee, *own])

    def _note_rhythm(self):
        truth = self.truth
        if truth.newest != self.newest:
            self.waits[is_reading(truth.newest)].append(truth.now - truth.end_of(self.newest))
        self.newest = truth.newest

    def _note_what_is_news(self):
        """What was news when it came stays so for the day on which it is assessed."""
        truth = self.truth
        news_from = truth.day_of(self.unassessed_since or truth.now) - NEWS_SPAN
        is_same_day = truth.today == self.assessed_on
        self.news_from = min(news_from, self.news_from) if is_same_day else news_from
        self.assessed_on = truth.today

    def _has_read_over_return_level(self):
        """Its alarm awaits the 24-hour mean, so until then such a reading is a trouble."""
        truth = self.truth
        return "Q2" in truth.rules and any(
            flow > truth.return_level and truth.day_of(when) >= self.news_from
            for when, flow in truth.readings.items()
        )

    def _is_surely_late(self):
        """By the gauge's own rhythm, and sooner if the river is high."""
        truth = self.truth
        is_high = truth.flow_at(truth.newest) > 0.8 * truth.levee
        waits_but_longest = sorted(self.waits[is_reading(truth.newest)])[:-1]
        if is_reading(truth.newest):
            patience = (2 if is_high else 4) * max([truth.longest_step, *waits_but_longest])
        elif is_high:
            patience = max([30 * HOUR, *(1.1 * wait for wait in waits_but_longest)])
        else:
            patience = STALE_AFTER
        return truth.age > min(patience, STALE_AFTER) + _MINUTE

    def _is_perhaps_late(self):
        least_patience = HOUR / 2 if is_reading(self.truth.newest) else 18 * HOUR
        return self.truth.age > least_patience

    def _sure_troubles(self):
        truth = self.truth
        is_late = self._is_surely_late()
        silent = truth.silent_inputs(margin=_MINUTE)
        found = {
            "no_rule": not truth.rules,
            "no_model": truth.model is None,
            "no_data": is_late,
            "silent_input": "rain" in silent or (silent and not self._is_perhaps_late()),
        }
        return {trouble for trouble, holds in found.items() if holds}

    def _possible_troubles(self):
        truth = self.truth
        since = truth.end_of(truth.newest) - DAY
        values = truth.days | truth.readings
        highest = max(flow for when, flow in values.items() if truth.end_of(when) > since)
        is_over = highest > min([truth.levee, *map(truth.threshold_of, truth.rules)])
        is_over |= self._has_read_over_return_level()
        found = {
            "no_data": self._is_perhaps_late(),
            "silent_input": truth.silent_inputs(),
            "over_threshold": is_over or (truth.model and "levee" not in truth.rules),
            "forecast_failed": truth.model and truth.today - max(truth.days) > 3 * DAY,
        }
        return self._sure_troubles() | {trouble for trouble, holds in found.items() if holds}

    def _check_troubles(self, status):
        unnamed = self._sure_troubles() - status.troubles
        require(2, not unnamed, f"the status does not name {unnamed}")
        groundless = status.troubles - self._possible_troubles()
        require(2, not groundless, f"the status names {groundless} for no reason")
        has_reason = status.troubles or status.alarms or self.truth.is_silenced
        require(2, status.is_calm or has_reason, "it is not calm, and names no reason")

    def _follow_station(self, event):
        last = self.last_events.get(event.topic)
        if event.verb == "recovered":
            require(2, last and last.troubles, "it recovers from nothing")
            self.recovered_at = self.truth.now
        else:
            is_repeat = last and (last.troubles, last.reason) == (event.troubles, event.reason)
            require(2, not is_repeat or self.has_wavered, f"{event} says what was said before")
        self.has_wavered = False

    def _check_troubles_are_told(self, status):
        now = self.truth.now
        last = self.last_events.get("station")
        told = set(last.troubles if last else ())
        # A trouble may pass from one input to another, and is then new.
        matters = {(trouble, self._subject_of(trouble, status)) for trouble in status.troubles}
        self.has_wavered |= bool(self.troubled_since.keys() - matters)
        self.troubled_since = {one: self.troubled_since.get(one, now) for one in matters}
        for (trouble, _), since in self.troubled_since.items():
            require(2, trouble in told or now - since <= TOLD_AFTER, f"no event tells of {trouble}")
        require(2, status.troubles or not told, f"no event says that {told} is over")
        has_recovered = last and last.verb == "recovered" and self.recovered_at == now
        is_false = has_recovered and self._is_over_own_threshold() and not status.alarms
        require(2, not is_false, "it recovers while over a threshold")

    def _subject_of(self, trouble, status):
        if trouble != "silent_input":
            return None
        return frozenset(self.truth.silent_inputs()), "no_data" in status.troubles

    # 3. Today's forecast rests on the newest data.

    def _check_alarms_follow_the_forecast(self, rules_met):
        open_alarms = [life.told for life in self._open_lives()]
        unraised = rules_met - {alarm.rule for alarm in open_alarms}
        require(3, not unraised, f"the forecast meets {unraised}, which has no alarm")
        for alarm in open_alarms:
            require(3, alarm.day == self.truth.day_ahead, f"{alarm} is not of the day ahead")

    def check_forecast(self, forecast):
        truth = self.truth
        require(3, forecast, f"no forecast was issued for {truth.day_ahead}")
        require(3, forecast.model == truth.model, f"the forecast is by {forecast.model}")
        takes_rain = truth.model == RAIN_MODEL
        for day in [day for day in forecast.flows if day >= min(truth.rain)]:
            flow = forecast.flows[day]
            require(3, self._is_flow_of(day, flow), f"it takes the flow of {day} for {flow}")
            rain = forecast.rain.get(day)
            is_its_rain = not takes_rain or rain == truth.rain.get(day)
            require(3, is_its_rain, f"it takes the rain of {day} for {rain}")
        require(3, max(forecast.flows) == truth.day_ahead - DAY, "it lacks the day before")
        assumed = forecast.rain_forecast[0] if forecast.rain_forecast else None
        coming = truth.coming_rain if takes_rain else None
        require(3, assumed == coming, f"it assumes {assumed} mm of rain, not {coming}")

    def _is_flow_of(self, day, flow):
        """The readings of a day that is not whole may stand in for it."""
        truth = self.truth
        if day in truth.days:
            return flow is not None and math.isclose(flow, truth.days[day], rel_tol=1e-5)
        read = [truth.readings[hour] for hour in truth.hours_of(day) if hour in truth.readings]
        return flow is None or (read and min(read) - 0.01 <= flow <= max(read) + 0.01)

    # 4. Only evidence ends an alarm, and evidence does end it.

    def _note_values(self, life):
        """A value stands until it is put right. Withdrawing it does not do that."""
        truth = self.truth
        if not life.has_rule:
            return
        withdrawn = truth.withdrawn
        standing = {key: under for key, under in life.standing.items() if under & withdrawn}
        threshold = truth.threshold_of(life.told.rule)
        for day in {high.day for high in life.told.highs} | {day for day, _ in life.standing}:
            for value in truth.compared(life.told.rule).get(day, ()):
                if value.least > threshold:
                    key = day, value.when
                    standing[key] = standing.get(key, set()) | truth.sources_of(value)
        life.standing = standing

    def _note_forecast(self, life, alarm):
        truth = self.truth
        holds = (alarm.probability or 0) >= RULES[alarm.rule].probability / 2
        if holds:
            life.held_with |= truth.forecast_basis
            life.surely_held_on = max(life.surely_held_on, max(truth.days))
        if holds or (truth.model and alarm.probability is None):
            life.perhaps_held_on = max(life.perhaps_held_on, max(truth.days))
        if truth.coming_rain is not None:  # It will lapse.
            life.is_undisturbed = False
        for day, values in truth.compared(alarm.rule).items():
            if any(value.most > alarm.threshold for value in values):
                life.perhaps_held_on = max(life.perhaps_held_on, day)

    def _check_ending(self, life, event):
        truth = self.truth
        was_over_when_told = life.raised_in == self.assessments
        require(4, self.has_new_evidence or was_over_when_told, f"{event} follows no new evidence")
        holding = RULES[life.told.rule].probability / 2
        require(4, (life.told.probability or 0) < holding, f"{event} defies the forecast")

        lost = life.held_with - truth.forecast_basis
        if truth.model not in (None, RAIN_MODEL):
            lost = {what for what in lost if "the rain of" not in what}
        has_moved_on = not life.was_raised_by_value and truth.day_ahead > life.first_day
        if not (life.standing or lost or has_moved_on):
            return
        last_alarming = max([life.surely_held_on, *(day for day, _ in life.standing)])
        calm_days = [day for day in truth.days_seen if day > last_alarming]
        if len(calm_days) < CALM_DAYS_WITH_DATA_LOST:
            require(4, not lost, f"{event} comes with the loss of {lost}")
            whole = [day for day in calm_days if day in truth.days]
            standing = [when for _, when in life.standing]
            complaint = f"{event} comes after {len(whole)} calm days, with {standing} not put right"
            require(4, len(whole) >= CALM_DAYS, complaint)

    def _check_is_not_overdue(self, life, alarm):
        truth = self.truth
        since = truth.end_of(truth.newest) - DAY
        if any(flow > alarm.threshold for when, flow in truth.readings.items() if when > since):
            return  # A mean that lags the river gives no all-clear.
        calm_days = [day for day in truth.days if day > life.perhaps_held_on]
        require(4, len(calm_days) < CALM_DAYS_WITH_DATA_LOST, f"{alarm} outlasts a calm week")

        last_days = [truth.day_ahead - age * DAY for age in (1, 2)]
        has_all = all(day in truth.days and truth.rain.get(day) is not None for day in last_days)
        if not (life.is_undisturbed and has_all):
            return
        sound = [day for day in calm_days if day not in truth.doubted]
        is_overdue = len(sound) >= CALM_DAYS and not self._is_perhaps_late()
        require(4, not is_overdue, f"{alarm} outlasts two calm days")

        is_low = alarm.probability is not None
        is_low = is_low and alarm.probability < RULES[alarm.rule].probability / 2
        is_plain = not life.flood_days & truth.days_with_readings
        is_refuted = life.was_raised_by_value and is_plain and not alarm.highs
        require(4, not (is_refuted and is_low), f"{alarm} outlasts the correction of its value")

    # 5. An endpoint's last message about an alarm gives its true state.

    def check_last_words(self, endpoints, events):
        """Once the endpoints have had time to catch up. `events` are all, by their sequence."""
        heard = {events[sequence].topic: events[sequence] for sequence in endpoints.program}
        for topic, last in self.last_events.items():
            if self._may_be_given_up(last):
                continue
            if topic not in heard:
                is_of_no_matter = last.verb in (_RESOLVED, "recovered")
                require(5, is_of_no_matter, f"{last} never arrived")
                require(1, not (last.alarm and last.alarm.highs), f"{last} never arrived")
            elif last.verb == "recovered":
                require(5, heard[topic].verb == last.verb, f"the last word is {heard[topic]}")
            else:
                require(5, heard[topic] == last, f"the last word is {heard[topic]}, not {last}")

        by_rule = defaultdict(list)
        for life in self.lives.values():
            by_rule[life.told.rule].append(self.last_events[f"alarm:{life.told.id}"])
        last_lines = dict(endpoints.chat)
        for rule, last_events in by_rule.items():
            is_over = last_events[-1].verb == _RESOLVED
            if not (is_over and any(map(self._may_be_given_up, last_events))):
                line = last_lines.get(rule, _RESOLVED)
                require(5, (line == _RESOLVED) == is_over, f"the chat ends on {rule} {line}")

    def _may_be_given_up(self, event):
        ended_at = self.lives[event.alarm.id].ended_at if event.alarm else None
        if event.verb == "recovered":
            ended_at = self.recovered_at
        return ended_at is not None and self.truth.now > ended_at + RETRIED_FOR


def _vouches_for(high, value):
    """A doubted value that was told stands for no sound one, unless it is that one."""
    is_about_it = not high.is_doubted or high.value <= RETOLD_FROM * value.most
    return is_about_it and value.least <= RETOLD_FROM * high.value
