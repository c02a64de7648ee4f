"""A station's bulletin, from its rows and the events that people have not been told yet."""

from collections.abc import Sequence
from dataclasses import replace

from pydantic import TypeAdapter
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import Json, now
from bankfull.stations.events.tables import ALARM_TYPES, STATE_TYPES, Event, EventType
from bankfull.stations.tables import Station
from bankfull.warning.alarms.decision.concerns import Trouble
from bankfull.warning.alarms.decision.evidence import SLIGHT
from bankfull.warning.alarms.decision.history import History
from bankfull.warning.alarms.decision.prospect import Prospect
from bankfull.warning.alarms.decision.wording import trend
from bankfull.warning.alarms.measurements import load_history
from bankfull.warning.alarms.registry import open_alarms
from bankfull.warning.alarms.schemas import AlarmReply
from bankfull.warning.alarms.tables import Alarm, Assessment
from bankfull.warning.bulletins.bulletin import Bulletin, Item, River
from bankfull_models.core.record import Variable

_ITEM = TypeAdapter(Item)


def bulletin_of(session: Session, station: Station, events: Sequence[Event] = ()) -> Bulletin:
    """`events` are oldest first."""
    alarms = _open_items(session, station)
    assessment = session.get(Assessment, station.id)
    concerns = assessment.condition.concerns if assessment and station.trouble else ()
    notices = [event.data["reason"] for event in events if event.type not in STATE_TYPES]
    return Bulletin(
        station=station.id,
        station_name=station.name,
        timezone=station.timezone,
        exercise=station.exercise,
        rehearses=station.rehearses,
        river=_river(session, station),
        alarms=[replace(alarm, news=_news_of(alarm.id, events)) for alarm in alarms],
        ended=_ended(events),
        trouble=station.trouble,
        concerns=list(dict.fromkeys(concern.reason for concern in concerns)),
        notices=notices if station in session else [*notices, "The station has been deleted."],
        changes=[event.type for event in events],
    )


def stand_in_for_deleted(event: Event) -> Station:
    """As much of a deleted station as its last event tells. It is never stored."""
    data = event.data
    return Station(
        id=event.station,
        name=data["station_name"],
        timezone="UTC",
        exercise=data["exercise"],
        rehearses=data["rehearses"],
    )


def _open_items(session: Session, station: Station) -> list[Item]:
    """The station's open alarms, gravest first."""
    alarms = open_alarms(session, station)
    items = [
        replace(
            _item(AlarmReply.model_validate(alarm).model_dump()),
            prospect=_prospect(station, alarm),
            is_over=_is_over(alarm),
        )
        for alarm in alarms
    ]
    return _gravest_first(items)


def _prospect(station: Station, alarm: Alarm) -> Prospect | None:
    """None once it is out of date: a past crest would read as the worst being over."""
    if (prospect := alarm.prospect) is None or station.trouble == Trouble.NO_DATA:
        return None
    is_past = prospect.crest_at is not None and prospect.crest_at < now()
    return None if is_past and not station.exercise else prospect


def _is_over(alarm: Alarm) -> bool:
    return bool(alarm.peak and alarm.newest and alarm.newest.value > alarm.threshold)


def _item(alarm: Json) -> Item:
    rated = alarm.get("rated") or {}
    in_other_unit = {"rated_threshold": rated.get("threshold"), "rated_crest": rated.get("crest")}
    return _ITEM.validate_python(alarm | in_other_unit)


def _ended(events: Sequence[Event]) -> list[Item]:
    endings = [event.data for event in events if event.type == EventType.RESOLVED]
    items = [
        replace(_item(data), news=[data["reason"]] if data["reason"] else []) for data in endings
    ]
    return _gravest_first(items)


def _gravest_first(items: Sequence[Item]) -> list[Item]:
    return sorted(items, key=lambda item: item.gravity, reverse=True)


def _news_of(alarm_id: int, events: Sequence[Event]) -> list[str]:
    told = [event.data for event in events if event.type in ALARM_TYPES]
    return [data["reason"] for data in told if data["id"] == alarm_id and data["reason"]]


def _river(session: Session, station: Station) -> River | None:
    if (target := station.series_named(station.target)) is None:
        return None
    history = load_history(session, station, target, station.today())
    if (newest := history.newest()) is None:
        return None
    curve = station.curve_on(station.today())
    [rated] = curve.rate([newest.value], Variable(target.variable)) if curve else [None]
    return River(newest, target.unit, _course(history, target.unit), rated)


def _course(history: History, unit: str) -> str | None:
    """The trend of some hours, unless the last reading has turned against it."""
    usual = trend(history, unit)
    if not history.ends_with_readings or len(history.readings) < 2:
        return usual
    before, last = (reading.value for reading in history.readings[-2:])
    if usual == "rising" and SLIGHT.lies_between(last, before, unit):
        return "turning down"
    if usual != "rising" and SLIGHT.lies_between(before, last, unit):
        return "turning up"
    return usual
