"""An event in one plain sentence."""

from bankfull.foundation.db.base import Json
from bankfull.foundation.figures import amount, percent, rough_amount
from bankfull.stations.events.tables import Event, EventType


def headline(event: Event) -> str:
    """The event as people read it in a CAP message or a terminal."""
    if event.station is None:
        is_test = event.type == EventType.TEST
        return "This is a test from Bankfull." if is_test else "Bankfull is running."
    data = event.data
    family, _, verb = event.type.partition(".")
    if family == "alarm":
        text = f"{data['rule']} alarm {verb}. {_evidence(data)}"
    else:
        text = data["reason"]
    prefix = "EXERCISE. " if data["exercise"] else ""
    place = data["station_name"] or event.station
    return f"{prefix}{place}: {text}"


def _evidence(alarm: Json) -> str:
    threshold = amount(alarm["threshold"], alarm["unit"])
    sentences = []
    if alarm["certainty"] == "observed" and (
        alarm["state"] != "resolved" or alarm.get("cancelled")
    ):
        # Events stored by 0.1.0 have no description.
        sentences.append(alarm.get("description") or f"The river has passed {threshold}.")
    if alarm["reason"]:
        sentences.append(alarm["reason"])
    if alarm["probability"] is not None and not alarm.get("cancelled"):
        chance = percent(alarm["probability"])
        sentences.append(f"{chance} chance of over {threshold} {_period(alarm)}.")
    if alarm.get("expectation") and alarm["state"] != "resolved":
        sentences.append(alarm["expectation"])
    if alarm.get("impact") and alarm["state"] != "resolved":
        sentences.append(f"At that level: {alarm['impact'].rstrip('.')}.")
    if alarm.get("rated") and not alarm.get("cancelled"):
        sentences.append(_by_the_rating(alarm["rated"]))
    sentences.extend(alarm["warnings"])
    return " ".join(sentences)


def _by_the_rating(figures: Json) -> str:
    nouns = {"threshold": "the threshold is", "observed": "the river", "crest": "the crest"}
    phrases = [f"{noun} {_rated(figures[key])}" for key, noun in nouns.items() if figures[key]]
    return f"By the rating, {', '.join(phrases)}."


def _rated(rated: Json) -> str:
    mark = " (extrapolated)" if rated["extrapolated"] else ""
    return rough_amount(rated["value"], rated["unit"]) + mark


def _period(alarm: Json) -> str:
    if hours := alarm.get("hours"):
        return "in the next hour" if hours == 1 else f"in the next {hours} hours"
    when = "on" if alarm["days"] == 1 else f"in the {alarm['days']} days from"
    return f"{when} {alarm['date']}"
