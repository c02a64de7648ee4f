"""Amounts and times as one reader would say them."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Literal
from zoneinfo import ZoneInfo

from bankfull.foundation.figures import significant
from bankfull.intake.reading.units import FOOT_METRES
from bankfull.warning.alarms.decision.history import Measurement
from bankfull_models.hydrology.rating import Rated

Units = Literal["metric", "us"]

# As `foundation.figures` writes them.
_AMOUNT = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?) (m3/s|m)(?![\w/])")
_CLOCK_TIME = re.compile(r"(\d\d:\d\d) \S+ on (\d{4}-\d\d-\d\d)")
_DATE = re.compile(r"\b\d{4}-\d\d-\d\d\b")


@dataclass(frozen=True)
class Style:
    """A `terse` one is for an SMS. Times are the station's, and name a year that is not `year`."""

    units: str
    zone: ZoneInfo
    year: int
    terse: bool = False

    def amount(self, value: float, unit: str, rated: Rated | None = None) -> str:
        """With the same in the other one of stage and flow, if there is a rating."""
        if rated and not self.terse:
            mark = ", extrapolated" if rated.extrapolated else ""
            return f"{self.amount(value, unit)} ({self.amount(rated.value, rated.unit)}{mark})"
        if unit == "m":
            return f"{value / FOOT_METRES:.1f} ft" if self.units == "us" else f"{value:.2f} m"
        if self.units == "us":
            return f"{significant(value / FOOT_METRES**3)} cfs"
        return f"{significant(value)} {'m3/s' if self.terse else 'm³/s'}"

    def day(self, day: dt.date) -> str:
        if self.terse:
            return f"{day.day} {day:%b}"
        year = "" if day.year == self.year else f" {day.year}"
        return f"{day:%a} {day.day} {day:%b}{year}"

    def time(self, time: dt.datetime) -> str:
        local = time.astimezone(self.zone)
        return f"{local:%a %H:%M}"

    def moment(self, time: dt.datetime) -> str:
        local = time.astimezone(self.zone)
        return self.time(time) if self.terse else f"{local:%H:%M %Z}, {self.day(local.date())}"

    def when(self, value: Measurement) -> str:
        return f"at {self.moment(value.time)}" if value.time else f"on {self.day(value.date)}"

    def reworded(self, sentence: str) -> str:
        """One of the service's own sentences, with its amounts and times in this style."""
        sentence = _AMOUNT.sub(lambda found: self.amount(float(found[1]), found[2]), sentence)
        sentence = _CLOCK_TIME.sub(r"\1, \2", sentence)
        return _DATE.sub(self._date_in_words, sentence)

    def _date_in_words(self, found: re.Match[str]) -> str:
        try:
            return self.day(dt.date.fromisoformat(found[0]))
        except ValueError:  # Part of a name.
            return found[0]
