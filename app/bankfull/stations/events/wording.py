"""An event in one plain sentence."""

from bankfull.foundation.db.base import Json
from bankfull.stations.events.tables import Event, EventType


def headline(event: Event) -> str:
    data = event.data
    if event.station is None:
        is_test = event.type == EventType.TEST
        return "This is a test from Bankfull." if is_test else "Bankfull is running."
    family, _, verb = event.type.partition(".")
    text = (
        f"{data['rule']} alarm {verb}. {_evidence(data)}" if family == "alarm" else data["reason"]
    )
    return f"{'EXERCISE. ' * data['exercise']}{data['station_name'] or event.station}: {text}"


def _evidence(data: Json) -> str:
    threshold, parts = f"{data['threshold']:.5g} {data['unit']}", []
    if data["certainty"] == "observed" and data["state"] != "resolved":
        parts.append(f"The river has passed {threshold}.")
    if data["probability"] is not None:
        when = "on" if data["days"] == 1 else f"in the {data['days']} days from"
        parts.append(
            f"{percent(data['probability'])} chance of over {threshold} {when} {data['date']}."
        )
    return " ".join([*parts, *filter(None, [data["reason"]]), *data["warnings"]])


def percent(chance: float) -> str:
    if chance > 0.99:
        return "Over 99%"
    return "Under 0.01%" if chance < 1e-4 else f"{100 * chance:.2g}%"
