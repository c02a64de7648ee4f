"""A bulletin in words, for somebody who has just been woken: the gravest thing first."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from bankfull.forecasting.forecasts.warnings import is_routine
from bankfull.foundation.figures import percent
from bankfull.stations.events.severity import cap_word
from bankfull.stations.events.tables import EventType
from bankfull.warning.alarms.decision.concerns import Trouble
from bankfull.warning.alarms.decision.evidence import LIKELY_ABOVE
from bankfull.warning.alarms.decision.history import Kind
from bankfull.warning.alarms.decision.updates import SAID_BY_THE_FIGURES
from bankfull.warning.alarms.tables import Certainty
from bankfull.warning.bulletins.bulletin import Bulletin, Item
from bankfull.warning.bulletins.style import Style

_TROUBLES: dict[str, str] = {
    Trouble.OVER_THRESHOLD: "HIGH WATER",
    Trouble.NO_DATA: "GAUGE SILENT",
    Trouble.STUCK_GAUGE: "GAUGE STUCK",
    Trouble.NO_MODEL: "NO FORECAST",
    Trouble.FORECAST_FAILED: "NO FORECAST",
    Trouble.SILENT_INPUT: "FORECAST WEAKENED",
}
_MOST_DOUBTS = 3
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")


@dataclass(frozen=True)
class Wording:
    bulletin: Bulletin
    style: Style

    @property
    def place(self) -> str:
        return self.bulletin.station_name or self.bulletin.station

    def verdict(self) -> str:
        """Such as "SEVERE flood possible, MINOR flood now"."""
        bulletin = self.bulletin
        phrases = [_headline(alarm) for alarm in self._leading_alarms()]
        if bulletin.trouble:
            phrases.append(_TROUBLES.get(bulletin.trouble, "CANNOT WARN"))
        verdict = ", ".join(phrases) or self._without_alarm()
        is_all_seen = bulletin.alarms and not bulletin.to_acknowledge
        if is_all_seen and set(bulletin.changes) == {EventType.ACKNOWLEDGED}:
            verdict = f"Acknowledged: {verdict}"
        return f"EXERCISE. {verdict}" if bulletin.exercise else verdict

    def title(self) -> str:
        return f"{self.verdict()}: {self.place}"

    def lines(self) -> list[str]:
        """Everything but the title and the link."""
        bulletin = self.bulletin
        lines = [self.river(), self.crest()]
        lines += map(self._open, bulletin.alarms)
        lines += map(self._ended, bulletin.ended)
        lines += map(self.style.reworded, [*self._news(), *bulletin.concerns, *bulletin.notices])
        lines += [self._doubts(), self._seen_by()]
        return [line for line in lines if line]

    def river(self) -> str | None:
        if (river := self.bulletin.river) is None:
            return None
        newest = river.newest
        level = self.style.amount(newest.value, river.unit, river.rated)
        trend = f" and {river.trend}" if river.trend else ""
        doubt = ", in doubt" if newest.doubt else ""
        opening = "" if self.style.terse else "River: " if newest.time else "Daily value: "
        return f"{opening}{level}{trend} {self.style.when(newest)}{doubt}."

    def crest(self) -> str | None:
        """The likeliest one, which is that of the lowest alarm that expects any."""
        for alarm in sorted(self.bulletin.alarms, key=lambda alarm: alarm.threshold):
            prospect = alarm.prospect
            if prospect and prospect.crest is not None and prospect.crest_at:
                crest = self.style.amount(prospect.crest, alarm.unit, alarm.rated_crest)
                time = self.style.time(prospect.crest_at)
                if self.style.terse:
                    return f"Crest {crest} {time}."
                is_likely = alarm.is_over or (alarm.probability or 0) > LIKELY_ABOVE
                opening = "Likely crest" if is_likely else "Crest, if it floods"
                return f"{opening}: {crest}, about {time}."
        return None

    def chance(self, alarm: Item) -> str | None:
        """Such as "35% chance in the next 24 hours"."""
        if alarm.probability is None or alarm.is_over:
            return None
        chance = f"{percent(alarm.probability)} chance"
        if self.style.terse:
            return chance
        if alarm.hours:
            return f"{chance} within {alarm.hours} hour{'s' * (alarm.hours > 1)}"
        day = self.style.day(alarm.date)
        return (
            f"{chance} on {day}" if alarm.days == 1 else f"{chance} in {alarm.days} days from {day}"
        )

    def doubts(self) -> list[str]:
        warnings = (warning for alarm in self.bulletin.alarms for warning in alarm.warnings)
        return [warning for warning in dict.fromkeys(warnings) if not is_routine(warning)]

    def _leading_alarms(self) -> Iterator[Item]:
        """The gravest, and the gravest that the river is over."""
        alarms = self.bulletin.alarms
        yield from alarms[:1]
        if alarms and not alarms[0].is_over:
            yield from [alarm for alarm in alarms if alarm.is_over][:1]

    def _without_alarm(self) -> str:
        ended = self.bulletin.ended
        if any(alarm.cancelled for alarm in ended):
            return "Alarm cancelled, NO all-clear"
        if ended:
            flooded = [alarm for alarm in ended if alarm.peak]
            return f"{_severity(flooded[0])} flood has ended" if flooded else "Flood alarm over"
        if EventType.RECOVERED in self.bulletin.changes:
            return "Working again"
        return "Notice" if self.bulletin.notices else "No alarm"

    def _open(self, alarm: Item) -> str:
        level = self._level(alarm)
        chance = self.chance(alarm)
        if alarm.is_over:
            sentences = [f"the river is over {level}.", self._peak(alarm)]
        elif alarm.peak:
            again = chance and f"{chance} of passing it again."
            sentences = [f"the river is back under {level}.", self._peak(alarm), again]
        elif chance:
            passes_at = alarm.prospect.passes_at if alarm.prospect else None
            when = f", about {self.style.time(passes_at)}" if passes_at else ""
            sentences = [f"{chance} of passing {level}{when}."]
        else:
            sentences = [f"may pass {level}. There is no current forecast."]
        impact = alarm.impact and f"At that level: {alarm.impact.rstrip('.')}."
        return " ".join(filter(None, [f"{_label(alarm)}:", *sentences, impact]))

    def _ended(self, alarm: Item) -> str:
        reasons = map(self.style.reworded, alarm.news)
        fate = "is cancelled" if alarm.cancelled else "has ended"
        opening = f"The {_severity(alarm).lower()} alarm ({alarm.rule}) {fate}."
        return " ".join(filter(None, [opening, *reasons, self._peak(alarm, always=True)]))

    def _level(self, alarm: Item) -> str:
        level = self.style.amount(alarm.threshold, alarm.unit, alarm.rated_threshold)
        is_of_means = alarm.newest is not None and alarm.newest.kind is Kind.MEAN_24H
        return f"{level} as a 24-hour mean" if is_of_means else level

    def _peak(self, alarm: Item, *, always: bool = False) -> str | None:
        """The highest value, unless that is the newest, which the message opens with."""
        if (peak := alarm.peak) is None:
            return None
        river = self.bulletin.river
        if river and peak == river.newest and not (always or peak.doubt):
            return None
        noun = "Highest 24-hour mean" if peak.kind is Kind.MEAN_24H else "Highest"
        doubt = f", in doubt: {peak.doubt}" if peak.doubt else ""
        return (
            f"{noun}: {self.style.amount(peak.value, alarm.unit)} {self.style.when(peak)}{doubt}."
        )

    def _news(self) -> list[str]:
        """What the events said, apart from what the figures show by themselves."""
        reasons = (reason for alarm in self.bulletin.alarms for reason in alarm.news)
        sentences = (one for reason in reasons for one in _SENTENCE_END.split(reason))
        return [one for one in dict.fromkeys(sentences) if not one.startswith(SAID_BY_THE_FIGURES)]

    def _doubts(self) -> str | None:
        if not (doubts := self.doubts()):
            return None
        shown = [self.style.reworded(doubt) for doubt in doubts[:_MOST_DOUBTS]]
        if more := len(doubts) - len(shown):
            shown.append(f"The station's page has {more} more.")
        return " ".join(["Doubt:", *shown])

    def _seen_by(self) -> str | None:
        alarms = self.bulletin.alarms
        if not alarms or self.bulletin.to_acknowledge:
            return None
        names = dict.fromkeys(alarm.acknowledged_by for alarm in alarms if alarm.acknowledged_by)
        return f"Acknowledged by {' and '.join(names)}." if names else "Acknowledged."


def _severity(alarm: Item) -> str:
    return cap_word(alarm.severity).upper()


def _label(alarm: Item) -> str:
    return f"{_severity(alarm)} ({alarm.rule})"


def _headline(alarm: Item) -> str:
    severity = _severity(alarm)
    if alarm.is_over:
        is_doubted = alarm.peak is not None and alarm.peak.doubt is not None
        return f"{severity} flood reported, in doubt" if is_doubted else f"{severity} flood now"
    if alarm.probability is None:
        is_likely = alarm.certainty == Certainty.LIKELY
    else:
        is_likely = alarm.probability > LIKELY_ABOVE
    if is_likely:
        return f"{severity} flood likely{' again' if alarm.peak else ''}"
    return f"{severity} flood alarm still on" if alarm.peak else f"{severity} flood possible"
