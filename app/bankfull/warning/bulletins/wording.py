"""A bulletin in words, for somebody who has just been woken: the gravest thing first."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from bankfull.forecasting.forecasts.warnings import plain_doubts
from bankfull.foundation.figures import percent
from bankfull.stations.events.severity import cap_word
from bankfull.stations.events.tables import EventType
from bankfull.warning.alarms.decision.concerns import Trouble
from bankfull.warning.alarms.decision.ending import DANGER_PASSED
from bankfull.warning.alarms.decision.evidence import LIKELY_ABOVE
from bankfull.warning.alarms.decision.history import Kind
from bankfull.warning.alarms.decision.updates import SAID_BY_THE_FIGURES
from bankfull.warning.alarms.tables import Certainty
from bankfull.warning.bulletins.bulletin import Bulletin, Item
from bankfull.warning.bulletins.style import Style

_TROUBLES: dict[str, str] = {
    Trouble.OVER_THRESHOLD: "HIGH WATER",
    Trouble.NO_DATA: "GAUGE SILENT",
    Trouble.RESTORED: "DATA MAY BE MISSING",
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
        cancelled = [alarm for alarm in bulletin.ended if alarm.cancelled]
        phrases = [f"{_severity(alarm)} alarm cancelled, NO all-clear" for alarm in cancelled[:1]]
        phrases += map(_headline, self._leading_alarms())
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
        lines = [self.river(), self._highest(), self.crest()]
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
        sentence = f"{level}{trend} {self.style.when(newest)}{doubt}."
        if self.style.terse:
            return sentence
        return f"River: {sentence}" if newest.time else f"Daily value: {sentence}"

    def crest(self) -> str | None:
        """The likeliest one, which is that of the lowest alarm that expects any."""
        for alarm in sorted(self.bulletin.alarms, key=lambda alarm: alarm.threshold):
            prospect = alarm.prospect
            if prospect and prospect.crest is not None and prospect.crest_at:
                crest = self.style.amount(prospect.crest, alarm.unit, alarm.rated_crest)
                time = self.style.time(prospect.crest_at)
                is_likely = alarm.is_over or (alarm.probability or 0) > LIKELY_ABOVE
                if self.style.terse:
                    return f"{'Crest' if is_likely else 'If so, crest'} {crest} {time}."
                opening = "Likely crest" if is_likely else "Crest, if it floods"
                return f"{opening}: {crest}, about {time}."
        return None

    def chance(self, alarm: Item) -> str | None:
        """Such as "35% chance". None while the river is over the threshold."""
        if alarm.probability is None or alarm.is_over:
            return None
        return f"{percent(alarm.probability)} chance"

    def doubts(self) -> list[str]:
        return plain_doubts(one for alarm in self.bulletin.alarms for one in alarm.warnings)

    def _leading_alarms(self) -> Iterator[Item]:
        """The gravest, and the gravest that the river is over."""
        alarms = self.bulletin.alarms
        yield from alarms[:1]
        if alarms and not alarms[0].is_over:
            yield from [alarm for alarm in alarms if alarm.is_over][:1]

    def _without_alarm(self) -> str:
        ended = self.bulletin.ended
        if ended:
            return "Flood has ended" if any(alarm.peak for alarm in ended) else "Flood alarm over"
        if EventType.RECOVERED in self.bulletin.changes:
            return "Working again"
        return "Notice" if self.bulletin.notices else "No alarm"

    def _open(self, alarm: Item) -> str:
        level = self._level(alarm)
        chance = self.chance(alarm)
        if alarm.is_over:
            state = f"the river is over {level}."
        elif alarm.peak:
            again = f" {chance} of passing it again {self._period(alarm)}." if chance else ""
            state = f"the river is back under {level}.{again}"
        elif chance:
            state = f"{chance} of passing {level} {self._period(alarm)}."
        else:
            state = f"may pass {level}. There is no current forecast."
        impact = f" At that level: {alarm.impact.rstrip('.')}." if alarm.impact else ""
        return f"{_label(alarm)}: {state}{impact}"

    def _period(self, alarm: Item) -> str:
        passes_at = alarm.prospect.passes_at if alarm.prospect else None
        when = f", about {self.style.time(passes_at)}" if passes_at else ""
        if alarm.hours:
            return "within an hour" if alarm.hours == 1 else f"within {alarm.hours} hours{when}"
        day = self.style.day(alarm.date)
        return f"on {day}{when}" if alarm.days == 1 else f"in {alarm.days} days from {day}{when}"

    def _ended(self, alarm: Item) -> str:
        is_calm = not (self.bulletin.alarms or self.bulletin.trouble)
        reasons = [one for one in alarm.news if is_calm or one != DANGER_PASSED]
        fate = "is cancelled" if alarm.cancelled else "has ended"
        opening = f"The {_severity(alarm).lower()} alarm ({alarm.rule}) {fate}."
        return " ".join([opening, *map(self.style.reworded, reasons)])

    def _level(self, alarm: Item) -> str:
        level = self.style.amount(alarm.threshold, alarm.unit, alarm.rated_threshold)
        is_of_means = alarm.newest is not None and alarm.newest.kind is Kind.MEAN_24H
        return f"{level} as a 24-hour mean" if is_of_means else level

    def _highest(self) -> str | None:
        """The flood's highest value so far, unless that is the newest and in no doubt."""
        bulletin = self.bulletin
        peaks = [(one.peak, one.unit) for one in [*bulletin.alarms, *bulletin.ended] if one.peak]
        if not peaks:
            return None
        peak, unit = max(peaks, key=lambda pair: pair[0].value)
        newest = bulletin.river.newest if bulletin.river else None
        if newest and peak.value <= newest.value and not peak.doubt:
            return None
        noun = "Highest 24-hour mean" if peak.kind is Kind.MEAN_24H else "Highest"
        doubt = f", in doubt: {peak.doubt}" if peak.doubt else ""
        return f"{noun}: {self.style.amount(peak.value, unit)} {self.style.when(peak)}{doubt}."

    def _news(self) -> list[str]:
        """What the events said, apart from what the figures show by themselves."""
        reasons = (reason for alarm in self.bulletin.alarms for reason in alarm.news)
        return [one for one in _sentences(reasons) if not one.startswith(SAID_BY_THE_FIGURES)]

    def _doubts(self) -> str | None:
        if not (doubts := self.doubts()):
            return None
        shown = [self.style.reworded(doubt) for doubt in doubts[:_MOST_DOUBTS]]
        if len(doubts) > _MOST_DOUBTS:
            shown.append("The dashboard has more.")
        return " ".join(["Doubt:", *shown])

    def _seen_by(self) -> str | None:
        alarms = self.bulletin.alarms
        if not alarms or self.bulletin.to_acknowledge:
            return None
        names = dict.fromkeys(alarm.acknowledged_by for alarm in alarms if alarm.acknowledged_by)
        return f"Acknowledged by {' and '.join(names)}." if names else "Acknowledged."


def _sentences(texts: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(one for text in texts for one in _SENTENCE_END.split(text)))


def _severity(alarm: Item) -> str:
    return cap_word(alarm.severity).upper()


def _label(alarm: Item) -> str:
    return f"{_severity(alarm)} ({alarm.rule})"


def _headline(alarm: Item) -> str:
    severity = _severity(alarm)
    is_doubted = alarm.peak is not None and alarm.peak.doubt is not None
    if alarm.is_over:
        return f"{severity} flood reported, in doubt" if is_doubted else f"{severity} flood now"
    if alarm.probability is None:
        is_likely = alarm.certainty == Certainty.LIKELY
    else:
        is_likely = alarm.probability > LIKELY_ABOVE
    if is_likely:
        return f"{severity} flood likely{' again' if alarm.peak else ''}"
    if is_doubted:
        return f"{severity} flood was reported, in doubt"
    return f"{severity} flood alarm on, river lower" if alarm.peak else f"{severity} flood possible"
