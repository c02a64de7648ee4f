"""A bulletin within one SMS."""

import unicodedata
from dataclasses import replace

from bankfull.warning.bulletins.wording import Wording

SMS_CHARACTERS = 160
_LONGEST_PLACE = 24


def short_form(wording: Wording, mark: str | None, link: str | None) -> str:
    """As much as fits beside the link, in order of need. `mark` says that it is not fresh."""
    wording = replace(wording, style=replace(wording.style, terse=True))
    place = _plain(wording.place)[:_LONGEST_PLACE].strip() or wording.bulletin.station
    text = f"{wording.verdict()}: {place}."
    if mark:
        text = f"{mark}. {text}"
    room = SMS_CHARACTERS - (len(link) + 1 if link else 0)
    alarms = wording.bulletin.alarms
    chance = wording.chance(alarms[0]) if alarms else None
    doubt = "Doubts." if wording.doubts() else None
    for part in wording.river(), chance and f"{chance}.", wording.crest(), doubt:
        if part and len(text) + 1 + len(part) <= room:
            text = f"{text} {part}"
    return f"{text} {link}" if link else text


def _plain(text: str) -> str:
    """One character beyond ASCII may cut an SMS to 70."""
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
