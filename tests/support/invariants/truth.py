"""What was really uploaded and set, in plain dicts. It shares no code with the product."""

from collections import defaultdict
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from tests.support.invariants.driver import DAY, HOUR, RECORD, RULES, When, is_reading

NEWS_SPAN = 3 * DAY
STALE_AFTER = 36 * HOUR
RAIN_MODEL = "default"
_ROUNDING = 1e-4


class Compared(NamedTuple):
    """A value that a threshold is compared with. A mean over a gap is known only within bounds."""

    day: date
    when: When
    kind: str
    least: float
    most: float


class Truth:
    def __init__(self, now, zone):
        self.now = now
        self.zone = ZoneInfo(zone)
        self.flows = dict(RECORD)  # By day, or by the hour of a reading. None where withdrawn.
        self.rain = dict.fromkeys(RECORD, 0)
        self.rejected = set()
        self.rain_forecast = None
        self.rain_forecast_at = now
        self.levee = None
        self.rules = set()
        self.model = RAIN_MODEL
        self.silenced_until = now

    def upload_flows(self, flows):
        self.rejected -= {when for when, flow in flows.items() if flow != self.flows.get(when)}
        self.flows |= flows

    def review(self, when, verdict):
        self.rejected.discard(when)
        if verdict == "rejected":
            self.rejected.add(when)

    def take_stock(self, intake):
        """Sort the uploads into what is usable. Call this after each change."""
        usable = {
            when: flow
            for when, flow in self.flows.items()
            if flow is not None and when not in self.rejected
        }
        self.readings = {when: flow for when, flow in usable.items() if is_reading(when)}
        self.days_with_readings = {self.day_of(when) for when in self.flows if is_reading(when)}
        self.days = {
            day: flow for day, flow in intake.days.items() if day in self.days_with_readings
        }
        self.days |= {
            when: flow
            for when, flow in usable.items()
            if not is_reading(when) and when not in self.days_with_readings
        }
        self.days_seen = {self.day_of(when) for when in [*self.days, *self.readings]}
        self.newest = self._newest()
        self.doubted = intake.doubted
        self.return_level = intake.return_level
        self._compared = {}

    # The calendar

    @property
    def today(self):
        return self.day_of(self.now)

    def day_of(self, when):
        return when.astimezone(self.zone).date() if is_reading(when) else when

    def start_of(self, day):
        return datetime.combine(day, time(), self.zone).astimezone(UTC)

    def end_of(self, when):
        return when if is_reading(when) else self.start_of(when + DAY)

    def hours_of(self, day):
        return _hours_between(self.start_of(day), self.end_of(day))

    # The river

    @property
    def withdrawn(self):
        return {when for when, flow in self.flows.items() if flow is None} - self.days.keys()

    def _newest(self):
        """The last reading of the newest day, or else that day."""
        day = max(self.days_seen)
        return max((when for when in self.readings if self.day_of(when) == day), default=day)

    def flow_at(self, when):
        return (self.readings if is_reading(when) else self.days).get(when)

    def threshold_of(self, rule):
        named = {"levee": self.levee, "Q2": self.return_level}
        return named.get(RULES[rule].threshold, RULES[rule].threshold)

    def compared(self, rule, *, sound=False):
        """By day, what the rule's threshold is compared with. `sound` leaves out the doubted."""
        as_means = RULES[rule].threshold == "Q2"
        if (as_means, sound) not in self._compared:
            self._compared[as_means, sound] = self._compare(as_means, sound)
        return self._compared[as_means, sound]

    def _compare(self, as_means, sound):
        left_out = self.doubted if sound else self._lone_spikes() if as_means else ()
        by_day = defaultdict(list)
        for day, flow in self.days.items():
            if day not in left_out:
                by_day[day].append(Compared(day, day, "daily", flow, flow))
        readings = {when: flow for when, flow in self.readings.items() if when not in left_out}
        hourly = self._hours_of_days_without_readings() | readings if as_means and readings else {}
        for when, flow in readings.items():
            day = self.day_of(when)
            if as_means:
                by_day[day].append(Compared(day, when, "mean_24h", *_mean_until(when, hourly)))
            else:
                by_day[day].append(Compared(day, when, "reading", flow, flow))
        return dict(by_day)

    def _lone_spikes(self):
        """The doubted readings between two sound ones, which count in no mean."""
        times = sorted(self.readings)
        return {
            when
            for before, when, after in zip(times, times[1:], times[2:], strict=False)
            if when in self.doubted
            and not {before, after} & self.doubted
            and self.day_of(when) - self.day_of(before) <= DAY
            and self.day_of(after) - self.day_of(when) <= DAY
        }

    def _hours_of_days_without_readings(self):
        plain = self.days.keys() - self.doubted - {self.day_of(when) for when in self.readings}
        return {hour: self.days[day] for day in plain for hour in self.hours_of(day)}

    def sources_of(self, value):
        """The uploads that a compared value rests on."""
        if value.kind == "mean_24h":
            sources = {*_hours_between(value.when - DAY, value.when + HOUR), value.day - DAY}
        elif value.kind == "daily" and value.least != self.flows.get(value.day):
            sources = set(self.hours_of(value.day))
        else:
            sources = {value.when}
        return {when for when in sources if self.flow_at(when) is not None}

    # The forecast

    @property
    def day_ahead(self):
        """Today, or tomorrow once today has its value."""
        return max(self.today, max(self.days) + DAY)

    @property
    def coming_rain(self):
        """In mm a day. A rain forecast lapses after a day."""
        return self.rain_forecast if self.now - self.rain_forecast_at < DAY else None

    @property
    def forecast_basis(self):
        """What a forecast has to go by. A rejected value is not missed: somebody has looked."""
        if self.model is None:
            return set()
        basis = {"a model"}
        for age in 1, 2:
            day = self.day_ahead - age * DAY
            if day in self.days or day in self.rejected:
                basis.add(f"the flow of {age} days before")
            if self.model == RAIN_MODEL and self.rain.get(day) is not None:
                basis.add(f"the rain of {age} days before")
        if self.model == RAIN_MODEL and self.coming_rain is not None:
            basis.add("a rain forecast")
        return basis

    # Whether it can warn

    @property
    def is_silenced(self):
        return self.now < self.silenced_until

    @property
    def age(self):
        return self.now - self.end_of(self.newest)

    @property
    def longest_step(self):
        """Between the last dozen readings."""
        times = sorted(self.readings)[-13:]
        return max((later - earlier for earlier, later in pairwise(times)), default=STALE_AFTER)

    def silent_inputs(self, margin=timedelta(0)):
        """The model's inputs whose last whole day is too long ago."""
        newest = {"flow": max(self.days)} if self.model else {}
        if self.model == RAIN_MODEL:
            newest["rain"] = max(day for day, mm in self.rain.items() if mm is not None)
        due = {name: self.end_of(day) + STALE_AFTER for name, day in newest.items()}
        return {name for name in due if due[name] + margin <= self.now}


@cache
def _hours_between(start, end):
    return [start + count * HOUR for count in range((end - start) // HOUR)]


def _mean_until(end, hourly):
    """The least and the most that the mean of the 24 hours up to `end` can be."""
    hours = _hours_between(end - DAY, end + HOUR)
    weights = [0.5, *[1] * 23, 0.5]
    near = [hourly[hour] for hour in hours if hour in hourly]
    if hours[0] not in hourly:
        before = [hour for hour in hourly if hour < hours[0]]
        near += [hourly[max(before)]] if before else []

    known = [
        (weight, hourly[hour])
        for weight, hour in zip(weights, hours, strict=True)
        if hour in hourly
    ]
    known_sum = sum(weight * flow for weight, flow in known)
    hours_of_gaps = 24 - sum(weight for weight, _ in known)

    def mean(in_gaps):
        return (known_sum + hours_of_gaps * in_gaps) / 24

    # A daily value lasts until midnight, and not only until the hour before it.
    slack = (max(near) - min(near)) / 24 + _ROUNDING
    least = max(mean(min(near)) - slack, min(near) - _ROUNDING)
    most = min(mean(max(near)) + slack, max(near) + _ROUNDING)
    return least, most
