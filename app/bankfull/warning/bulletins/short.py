"""A bulletin within one SMS."""

import unicodedata
from dataclasses import replace

from bankfull.warning.bulletins.wording import Wording

SMS_CHARACTERS = 160
_LONGEST_PLACE = 24
_LEGIBLE_SHARE = 0.75  # Of its letters.


def short_form(wording: Wording, mark: str | None, link: str | None) -> str:
    """As much as fits beside the link, in order of need. `mark` says that it is not fresh."""
    wording = replace(wording, style=replace(wording.style, terse=True))
    text = f"{wording.verdict()}: {_plain_place(wording)}."
    if mark:
        text = f"{mark}. {text}"
    ending = f" {link}" if link and len(f"{text} {link}") <= SMS_CHARACTERS else ""
    alarms = wording.bulletin.alarms
    chance = wording.chance(alarms[0]) if alarms else None
    doubt = "Forecast unsure." if wording.doubts() else None
    for part in wording.river(), chance and f"{chance}.", wording.crest(), doubt:
        if part and len(f"{text} {part}{ending}") <= SMS_CHARACTERS:
            text = f"{text} {part}"
    return text[:SMS_CHARACTERS] + ending


def _plain_place(wording: Wording) -> str:
    """Its name without accents, or else its id. One character beyond ASCII may cut an SMS to 70."""
    name = wording.place
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    is_legible = sum(map(str.isalpha, plain)) >= _LEGIBLE_SHARE * sum(map(str.isalpha, name))
    return (plain if is_legible and plain else wording.bulletin.station)[:_LONGEST_PLACE].strip()
