"""Which of the events that a silence withheld are still news when it ends."""

from collections.abc import Sequence
from dataclasses import dataclass

from bankfull.stations.events.tables import ALARM_TYPES, TROUBLE_TYPES, EventType

_OUTDATE_AN_UPDATE = EventType.UPDATED, EventType.ESCALATED, EventType.RESOLVED


@dataclass(frozen=True)
class Happening:
    """An event, as far as it matters here. `observed` tells of a river over a threshold."""

    id: int
    type: str
    observed: bool = False


def still_news(withheld: Sequence[Happening], told: Happening | None) -> list[Happening]:
    """Those of one topic's withheld events, oldest first, that are to be sent.

    `told` is the topic's last event that was sent. Whatever is dropped, a receiver ends up with
    the topic's true state.
    """
    last = withheld[-1]
    if last.type in ALARM_TYPES:
        return _alarm_news(withheld, told)
    if last.type in TROUBLE_TYPES:
        return _trouble_news(withheld, told)
    return list(withheld)


def _trouble_news(withheld: Sequence[Happening], told: Happening | None) -> list[Happening]:
    last = withheld[-1]
    high_water = [event for event in withheld if event.observed]
    if high_water and not last.observed:
        return [high_water[-1], last]
    was_told_of_trouble = told is not None and told.type == EventType.STALE
    return [last] if last.type == EventType.STALE or was_told_of_trouble else []


def _alarm_news(withheld: Sequence[Happening], told: Happening | None) -> list[Happening]:
    came_and_went = told is None and withheld[-1].type == EventType.RESOLVED
    if came_and_went and not any(event.observed for event in withheld):
        return []
    outdating = [event.id for event in withheld if event.type in _OUTDATE_AN_UPDATE]
    newest_figures = max(outdating, default=None)
    news = []
    was_observed = told is not None and told.observed
    for event in withheld:
        is_outdated = event.type == EventType.UPDATED and event.id != newest_figures
        first_tells_of_flood = event.observed and not was_observed
        if first_tells_of_flood or not is_outdated:
            news.append(event)
        was_observed = event.observed
    return news
