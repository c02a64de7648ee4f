"""Alarm events as CAP 1.2 messages, and an Atom feed of them."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.warnings import plain_doubts
from bankfull.foundation.db.base import now
from bankfull.foundation.errors import NotFound
from bankfull.stations.events.severity import cap_word
from bankfull.stations.events.tables import Event, EventType
from bankfull.stations.events.wording import headline
from bankfull.stations.schemas import AlertArea
from bankfull.stations.tables import Station
from bankfull.warning.alarms.tables import Alarm

_PUBLIC = EventType.RAISED, EventType.ESCALATED, EventType.UPDATED, EventType.RESOLVED
_MESSAGES = select(Event).where(Event.type.in_(_PUBLIC)).order_by(Event.id.desc())
_FEED_AGE = timedelta(days=30)
_FEED_ENTRIES = 2000
_HEADLINE_CHARACTERS = 160
_OVERLAP = timedelta(days=1)  # An open alarm's next message comes just after this one's last day.


def cap_message(session: Session, sender: str, **which: object) -> bytes:
    """The CAP document of the latest alarm event with the given `id` or `topic`."""
    if (event := session.scalar(_MESSAGES.filter_by(**which).limit(1))) is None:
        raise NotFound("There is no such CAP message. Take its address from /alarms.atom.")
    same_alarm = _MESSAGES.filter_by(topic=event.topic, withheld=False)
    earlier = session.scalars(same_alarm.where(Event.id < event.id)).all()
    references = [f"{sender},{message.token},{_time(message.created_at)}" for message in earlier]
    alert = Element("alert", xmlns="urn:oasis:names:tc:emergency:cap:1.2")
    _add(
        alert,
        identifier=event.token,
        sender=sender,
        sent=_time(event.created_at),
        status="Exercise" if event.data["exercise"] else "Actual",
        msgType=_message_type(event, has_earlier=bool(earlier)),
        scope="Public",
        references=" ".join(references),
    )
    _add_info(SubElement(alert, "info"), event, session.get(Station, event.station))
    return _document(alert)


def atom_feed(session: Session, sender: str, address: str) -> bytes:
    """A feed of the recent alarm events. `address` is the installation's."""
    own_url = f"{address}/alarms.atom"
    events = _in_feed(session)
    feed = Element("feed", xmlns="http://www.w3.org/2005/Atom")
    _add(
        feed,
        id=own_url,
        title="Flood alarms",
        updated=_time(events[0].created_at if events else now()),
    )
    _add(SubElement(feed, "author"), name=sender)
    SubElement(feed, "link", rel="self", href=own_url)
    for event in events:
        entry = SubElement(feed, "entry")
        _add(
            entry,
            id=f"urn:bankfull:{event.token}",
            title=_in_words(event),
            updated=_time(event.created_at),
        )
        SubElement(
            entry, "link", type="application/cap+xml", href=f"{address}/events/{event.id}/cap"
        )
    return _document(feed)


def _in_feed(session: Session) -> list[Event]:
    """Newest first. However many there are, each open alarm's last is among them."""
    sent = _MESSAGES.filter_by(withheld=False)
    recent = sent.where(Event.created_at > now() - _FEED_AGE).limit(_FEED_ENTRIES)
    open_topics = [
        alarm.topic for alarm in session.scalars(select(Alarm).filter_by(resolved_at=None))
    ]
    last_ids = select(func.max(Event.id)).where(Event.type.in_(_PUBLIC), ~Event.withheld)
    last_ids = last_ids.where(Event.topic.in_(open_topics)).group_by(Event.topic)
    events = {*session.scalars(recent), *session.scalars(sent.where(Event.id.in_(last_ids)))}
    return sorted(events, key=lambda event: event.id, reverse=True)


def _add_info(info: Element, event: Event, station: Station | None) -> None:
    data = event.data
    advice = _advice(event)
    place = data["station_name"] or data["station"]
    _add(
        info,
        language="en",
        category="Met",
        event="Flood",
        responseType=advice.response,
        urgency=advice.urgency,
        severity=cap_word(data["severity"]),
        certainty=advice.certainty,
        expires=_time(event.expires_at + _OVERLAP),
        headline=f"Flood alarm, {data['rule']}: {place}"[:_HEADLINE_CHARACTERS],
        description=_in_words(event),
    )
    _add_area(SubElement(info, "area"), place, station)


def _in_words(event: Event) -> str:
    for_the_public = event.data | {"warnings": plain_doubts(event.data["warnings"])}
    return headline(Event(type=event.type, station=event.station, data=for_the_public))


def _add_area(element: Element, place: str, station: Station | None) -> None:
    area = AlertArea.model_validate((station and station.alert_area) or {})
    _add(element, areaDesc=area.description or place)
    if area.polygon:
        corners = [f"{latitude:.5f},{longitude:.5f}" for longitude, latitude in area.polygon]
        is_closed = corners[0] == corners[-1]
        _add(element, polygon=" ".join(corners if is_closed else [*corners, corners[0]]))
    elif station and station.latitude is not None and station.longitude is not None:
        _add(element, circle=f"{station.latitude:.5f},{station.longitude:.5f} {area.radius_km:g}")
    for name, value in area.geocodes.items():
        _add(SubElement(element, "geocode"), valueName=name, value=value)


def _message_type(event: Event, *, has_earlier: bool) -> str:
    if event.data.get("cancelled"):
        return "Cancel"
    return "Update" if has_earlier else "Alert"


class _Advice(NamedTuple):
    response: str
    urgency: str
    certainty: str


def _advice(event: Event) -> _Advice:
    if event.data.get("cancelled"):
        return _Advice("Monitor", "Unknown", "Unknown")
    if event.type == EventType.RESOLVED:
        return _Advice("AllClear", "Past", "Unlikely")
    certainty = event.data["certainty"]
    urgency = "Immediate" if certainty == "observed" else "Future"
    return _Advice("Monitor", urgency, certainty.capitalize())


def _add(parent: Element, **children: str) -> None:
    """Add a text element for each keyword, in order, leaving out the empty ones."""
    for tag, text in children.items():
        if text:
            SubElement(parent, tag).text = text


def _time(moment: datetime) -> str:
    """CAP forbids `Z` and fractions, and writes UTC as -00:00."""
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S-00:00")


def _document(root: Element) -> bytes:
    document: bytes = tostring(root, encoding="utf-8", xml_declaration=True)
    return document
