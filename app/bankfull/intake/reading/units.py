"""Units, and their conversion to the stored ones."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from bankfull_models.core.record import Floats, Variable

HOUR_SECONDS = 3600
DAY_SECONDS = 86_400
MAX_UNIT_WORDS = 4  # As in `cubic feet per second`.
FOOT_METRES = 0.3048


@dataclass(frozen=True)
class Unit:
    """A unit that a file may use: stored value = (value + offset) × factor."""

    name: str
    spellings: str  # A pattern, for text with no spaces, carets, dots or accents.
    factor: float = 1
    offset: float = 0
    per_km2: bool = False  # The factor is for each km² of the catchment.
    per_seconds: int | None = None  # Of a rate of rain, whose factor gives mm in so long.

    def convert(self, values: Floats, area_km2: float | None) -> Floats:
        """The values in the stored unit. Only a unit that is `per_km2` needs the area."""
        converted = (values + self.offset) * self.factor
        if self.per_km2:
            return converted * (area_km2 or 0)
        return converted


_PER = r"(/|per|pro|par|por|p)?"
_SECOND = rf"{_PER}(s|sec|seg|second[eo]?|sekunde|segundo)(-1)?"
_A_DAY = rf"{_PER}(d|day|j|jour|tag|dia|24h)(-1)?"
_AN_HOUR = rf"{_PER}(h|hr|hour|heure|std|stunde|hora)(-1)?"
_DATUM = r"(\+?(nap|aod|asl|ngf|ign69|nh?n|snm|navd88|ngvd29|ahd|taw)|u(e|ber)?(m|nh?n|pnp))?"
_METRE = r"(m|met(er|re|ro)s?)"
_FEET = r"(ft|feet|foot)"
_RAIN_MM = rf"(mm|mill?i{_METRE}|(l|kg)/?m-?2)"

# Each variable's stored unit comes first.
UNITS = {
    Variable.DISCHARGE: (
        Unit("m3/s", rf"(m[3\ufffd]|cbm|mc|cubic{_METRE}){_SECOND}|cms|cumecs?"),
        Unit("ft3/s", rf"(ft3|cuft|cf|cubic{_FEET}){_SECOND}|cusecs?|\[ft_?i\]3/s", FOOT_METRES**3),
        Unit("kcfs", r"kcfs", 1000 * FOOT_METRES**3),
        Unit("l/s", rf"(l|lit(er|re|ro)s?){_SECOND}", 1e-3),
        Unit("m3/h", rf"m3{_PER}(h|hr|hour)(-1)?", 1 / HOUR_SECONDS),
        Unit("m3/day", rf"m3{_A_DAY}", 1 / DAY_SECONDS),
        Unit("Ml/day", rf"(ml|megalit(er|re)s?){_A_DAY}", 1000 / DAY_SECONDS),
        Unit("mm/day", rf"mm({_A_DAY})?", 1000 / DAY_SECONDS, per_km2=True),
        Unit("l/s/km2", r"l/?s/?km2", 1e-3, per_km2=True),
    ),
    Variable.STAGE: (
        Unit("m", _METRE + _DATUM),
        Unit("cm", rf"(cm|centi{_METRE}){_DATUM}", 0.01),
        Unit("mm", rf"mm|milli{_METRE}", 0.001),
        Unit("ft", rf"{_FEET}{_DATUM}|\[ft_?i\]", FOOT_METRES),
        Unit("inch", r"in|inch(es)?", 0.0254),
    ),
    Variable.PRECIPITATION: (
        Unit("mm", _RAIN_MM),
        Unit("0.1mm", r"0,?1mm|1/10mm|tenths?(of)?mm", 0.1),
        Unit("cm", rf"cm({_A_DAY})?", 10),
        Unit("m", r"m", 1000),
        Unit("inch", r"in|inch(es)?|\[in_?i\]", 25.4),
        Unit("mm/h", _RAIN_MM + _AN_HOUR, per_seconds=HOUR_SECONDS),
        Unit("mm/min", rf"{_RAIN_MM}{_PER}min(-1)?", per_seconds=60),
        Unit("mm/s", rf"{_RAIN_MM}{_SECOND}", per_seconds=1),
        Unit("mm/day", _RAIN_MM + _A_DAY, per_seconds=DAY_SECONDS),
        Unit("inch/h", rf"(in|inch(es)?){_AN_HOUR}", 25.4, per_seconds=HOUR_SECONDS),
        Unit("inch/day", rf"(in|inch(es)?){_A_DAY}", 25.4, per_seconds=DAY_SECONDS),
    ),
    Variable.TEMPERATURE: (
        Unit("degC", r"(°|o|deg|degrees?|grad)?(c|celsius)"),
        Unit("0.1degC", r"(0,?1|1/10)(°|deg)?c", 0.1),
        Unit("degF", r"(°|o|deg|degrees?)?(f|fahrenheit)", 5 / 9, offset=-32),
        Unit("K", r"k|kelvin", offset=-273.15),
    ),
}

_TIP = re.compile(r"(?P<size>0[.,]\d{1,4}) ?(?P<unit>\D+)")
_PROSE_WORD = re.compile(r"[^\s,;:()\[\]=\"']+")
_SHORT_UNIT = re.compile(r"(?:[(\[]|\b(?:in|en) )(mm|m|in|[CF])(?=[)\],;.]|\s*$)")
_WORD_AFTER_NUMBER = re.compile(r"\s\d[\d.,]* ([^\s,;]+)")


def stored_unit(variable: Variable) -> Unit:
    return UNITS[variable][0]


def fold(text: str) -> str:
    """Lower case, with no accents and no raised digits."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("−", "-"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(4096)
def find_unit(text: str, variable: Variable) -> Unit | None:
    """The variable's unit that the whole text spells, if there is one."""
    squeezed = re.sub(r"^(in|en|em) (?=\S)|[\s^*·._]", "", fold(text)).replace("−", "-")
    return next((unit for unit in UNITS[variable] if re.fullmatch(unit.spellings, squeezed)), None)


def find_tip(text: str) -> Unit | None:
    """The unit of a column that counts a rain bucket's tips, such as `0.2mm`."""
    written = _TIP.fullmatch(text.strip())
    if written is None or (unit := find_unit(written["unit"], Variable.PRECIPITATION)) is None:
        return None
    size = float(written["size"].replace(",", "."))
    return replace(unit, name=f"{size:g}{unit.name}", factor=size * unit.factor) if size else None


def is_clearly_unit(text: str) -> bool:
    """Among other words, `in`, `m` and `C` are more often words than units."""
    return text.lower() not in ("in", "of", "is") and (len(text) > 1 or text == "F")


def units_mentioned(text: str, variable: Variable, *, is_its_own: bool = False) -> set[Unit]:
    """The variable's units that a line of prose names.

    Short ones such as `mm` count only if the line `is_its_own`: about this variable alone.
    """
    phrases = [
        phrase
        for phrase in _phrases(text)
        if is_clearly_unit(phrase) and phrase.lower() not in ("mm", "f")
    ]
    if is_its_own:
        phrases += _SHORT_UNIT.findall(text)
    mentioned = {unit for phrase in phrases if (unit := find_unit(phrase, variable))}
    # "mm per hour" names one unit, and not also mm.
    rates = {unit.factor for unit in mentioned if unit.per_seconds}
    mentioned = {unit for unit in mentioned if unit.per_seconds or unit.factor not in rates}
    # "Datum 120 ft" may or may not be in the unit of the values, so it settles nothing.
    if any(find_unit(word, variable) in mentioned for word in _WORD_AFTER_NUMBER.findall(text)):
        mentioned.add(stored_unit(variable))
    return mentioned


def _phrases(text: str) -> Iterator[str]:
    """Every run of words that is short enough to be a unit."""
    words = _PROSE_WORD.findall(text)
    for length in range(1, MAX_UNIT_WORDS + 1):
        for start in range(len(words) - length + 1):
            yield " ".join(words[start : start + length])
