"""Events without the floods that cause them, and an endpoint that notes what it accepts."""

from bankfull.stations.events.outbox import publish
from bankfull.stations.events.tables import EventType
from bankfull.stations.registry import ensure_station
from tests.support.gauges import days_ago


def tell(api, *story, station="wye", rule="levee", work=True, before_commit=None):
    """Publish events such as "raised 1", of alarm 1, or "stale"."""
    with api.database.transaction() as session:
        locked = ensure_station(session, station)
        for line in story:
            verb, _, alarm = line.partition(" ")
            kind = EventType[verb.upper()]
            if alarm:
                publish(session, locked, kind, f"alarm:{alarm}", _alarm(int(alarm), rule, verb))
            else:
                about = "station" if kind.startswith("station") else "models"
                publish(session, locked, kind, f"{about}:{station}", {"reason": verb})
        if before_commit:
            before_commit()
    if work:
        api.work()


def _alarm(number, rule, verb):
    return {
        "id": number,
        "rule": rule,
        "severity": "moderate",
        "state": verb if verb in ("escalated", "resolved") else "raised",
        "certainty": "possible",
        "date": days_ago(0),
        "days": 1,
        "threshold": 50,
        "unit": "m³/s",
        "probability": 0.2,
        "observed": None,
        "warnings": [],
        "reason": f"Alarm {number}.",
    }


class Endpoint:
    """A webhook whose receiver has `heard` each message that it did not refuse.

    A message is Slack's text, or else a line as `tell` takes it.
    """

    def __init__(self, api, receiver, **options):
        self.receiver = receiver
        self.heard = []
        self.refuses = lambda text: False
        receiver.reply = self._answer
        api.post("/webhooks", {"url": receiver.url, **options})

    def _answer(self, received):
        body = received.json
        text = body.get("text") or _line(body)
        if self.refuses(text):
            return 500, {}
        self.heard.append(text)
        return 204, {}


def _line(body):
    family, _, verb = body["type"].partition(".")
    return f"{verb} {body['data']['id']}" if family == "alarm" else verb
