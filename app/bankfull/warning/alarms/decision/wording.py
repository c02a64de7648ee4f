"""Values in words."""

from collections.abc import Sequence

from bankfull.foundation.figures import amount, clock_time, rough_amount
from bankfull.warning.alarms.decision.evidence import LIKELY_ABOVE, SLIGHT, Evidence, Watch
from bankfull.warning.alarms.decision.floods import Flood
from bankfull.warning.alarms.decision.history import History, Kind, Measurement
from bankfull_models.core.record import DAY

_NOUNS = {Kind.DAILY: "daily value", Kind.READING: "reading", Kind.MEAN_24H: "24-hour mean"}


def measurement(value: Measurement, unit: str) -> str:
    """Such as "reading of 1900 m3/s at 17:00 UTC on 2026-03-01"."""
    when = f"at {clock_time(value.time)}" if value.time else f"on {value.date}"
    doubted = "doubted " if value.doubt else ""
    return f"{doubted}{_NOUNS[value.kind]} of {amount(value.value, unit)} {when}"


def new_values(values: Sequence[Measurement], unit: str) -> str:
    listed = ", ".join(f"a {measurement(value, unit)}" for value in values)
    return f"New: {listed}."


def observation(watch: Watch, flood: Flood, evidence: Evidence) -> str | None:
    """What has been seen of the flood, and where the river is now. None if nothing was seen."""
    if (peak := flood.peak) is None:
        return None
    unit = evidence.unit
    verb = "may have passed" if peak.doubt else "has passed"
    threshold = amount(watch.threshold, unit)
    sentences = [f"The river {verb} {threshold}, with a {measurement(peak, unit)}."]
    if peak.doubt:
        sentences.append(f"That value is in doubt: {peak.doubt}.")

    newest = evidence.history.newest(as_means=watch.is_of_means)
    if newest and evidence.history.end_of(newest) > evidence.history.end_of(peak):
        where = "still over it" if newest.value > watch.threshold else "below it again"
        sentences.append(f"It is {where}, with a {measurement(newest, unit)}.")
    return " ".join(sentences)


def expectation(watch: Watch, flood: Flood, unit: str) -> str | None:
    """When the river may pass the threshold, and its crest. None without a forecast of either."""
    if (prospect := watch.prospect) is None:
        return None
    events = []
    if prospect.passes_at:
        events.append(
            f"pass {amount(watch.threshold, unit)} at about {clock_time(prospect.passes_at)}"
        )
    if prospect.crest is not None and prospect.crest_at:
        crest = rough_amount(prospect.crest, unit)
        events.append(f"crest near {crest} at about {clock_time(prospect.crest_at)}")
    if not events:
        return None
    is_likely = (watch.chance or 0) > LIKELY_ABOVE or not prospect.passes_at
    condition = "If it rises again" if flood.peak else "If it floods"
    opening = "The river is likely to" if is_likely else f"{condition}, the river would"
    return f"{opening} {', and '.join(events)}."


def passed_without_alarm(watch: Watch, value: Measurement, unit: str) -> str:
    passed = f"A {measurement(value, unit)} is over {amount(watch.threshold, unit)}."
    if watch.is_of_means and value.kind is Kind.READING:
        return (
            f"{passed} That is a flood level of daily means, whose alarm awaits the 24-hour mean."
        )
    return passed


def age_warning(evidence: Evidence) -> str | None:
    """How old the newest value is, if it is older than yesterday's."""
    newest = evidence.history.newest()
    today = evidence.now.astimezone(evidence.history.zone).date()
    if newest is None or evidence.is_exercise or newest.date >= today - DAY:
        return None
    days = (today - newest.date).days
    return f"The newest {evidence.target} is {days} days old: it is from {newest.date}."


def silence(evidence: Evidence) -> str:
    """Such as "The discharge is silent since 17:00 UTC on 2026-03-01, at 1900 m3/s and rising."."""
    if (newest := evidence.history.newest()) is None:
        return f"There is no {evidence.target} yet. Upload some, or add a feed."
    since = clock_time(newest.time) if newest.time else newest.date
    level = amount(newest.value, evidence.unit)
    course = " and ".join(filter(None, [level, trend(evidence.history, evidence.unit)]))
    return f"The {evidence.target} has been silent since {since}, at {course}."


def restore(evidence: Evidence) -> str:
    return (
        f"It was restored from a backup, so a rise may be missing. Send again all "
        f"{evidence.target} since the backup. This lasts until it has a value from after the "
        "restore."
    )


def recovery(open_alarms: int) -> str:
    """It must not read as an all-clear while the river is in flood."""
    still = " Its alarms stay in force." if open_alarms else ""
    return f"What was reported of the station no longer holds, and it can warn.{still}"


def trend(history: History, unit: str) -> str | None:
    newest = history.newest()
    before = history.before_newest()
    if newest is None or before is None:
        return None
    if SLIGHT.lies_between(before.value, newest.value, unit):
        return "rising"
    if SLIGHT.lies_between(newest.value, before.value, unit):
        return "falling"
    return "steady"
