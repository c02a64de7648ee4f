"""Units, and their conversion to the stored ones."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from bankfull_models.core.record import Floats, Variable

_FOOT = 0.3048
_DAY = 86_400


@dataclass(frozen=True)
class Unit:
    name: str
    spellings: str  # A pattern, for text with no spaces, carets, dots or accents.
    factor: float = 1
    offset: float = 0
    per_km2: bool = False

    def convert(self, values: Floats, area_km2: float | None) -> Floats:
        return (values + self.offset) * self.factor * ((area_km2 or 0) if self.per_km2 else 1)


_PER = r"(/|per|pro|par|por|p)?"
_SECOND = rf"{_PER}(s|sec|seg|second[eo]?|sekunde|segundo)(-1)?"
_A_DAY = rf"{_PER}(d|day|j|jour|tag|dia|24h)(-1)?"
_DATUM = r"(\+?(nap|aod|asl|ngf|ign69|nh?n|snm|navd88|ngvd29|ahd|taw)|u(e|ber)?(m|nh?n|pnp))?"
_METRE, _FEET = r"(m|met(er|re|ro)s?)", r"(ft|feet|foot)"

UNITS = {
    Variable.DISCHARGE: (
        Unit("m3/s", rf"(m3|cbm|cubic{_METRE}){_SECOND}|cms|cumecs?"),
        Unit("ft3/s", rf"(ft3|cuft|cf|cubic{_FEET}){_SECOND}|cusecs?|\[ft_?i\]3/s", _FOOT**3),
        Unit("kcfs", r"kcfs", 1000 * _FOOT**3),
        Unit("l/s", rf"(l|lit(er|re|ro)s?){_SECOND}", 1e-3),
        Unit("m3/h", rf"m3{_PER}(h|hr|hour)(-1)?", 1 / 3600),
        Unit("m3/day", rf"m3{_A_DAY}", 1 / _DAY),
        Unit("Ml/day", rf"(ml|megalit(er|re)s?){_A_DAY}", 1000 / _DAY),
        Unit("mm/day", rf"mm({_A_DAY})?", 1000 / _DAY, per_km2=True),
        Unit("l/s/km2", r"l/?s/?km2", 1e-3, per_km2=True),
    ),
    Variable.STAGE: (
        Unit("m", _METRE + _DATUM),
        Unit("cm", rf"(cm|centi{_METRE}){_DATUM}", 0.01),
        Unit("mm", rf"mm|milli{_METRE}", 0.001),
        Unit("ft", rf"{_FEET}{_DATUM}|\[ft_?i\]", _FOOT),
        Unit("inch", r"in|inch(es)?", 0.0254),
    ),
    Variable.PRECIPITATION: (
        Unit("mm", rf"(mm|mill?i{_METRE}|(l|kg)/?m-?2)({_A_DAY})?"),
        Unit("0.1mm", r"0,?1mm|1/10mm|tenths?(of)?mm", 0.1),
        Unit("cm", rf"cm({_A_DAY})?", 10),
        Unit("m", r"m", 1000),
        Unit("inch", rf"(in|inch(es)?)({_A_DAY})?|\[in_?i\]", 25.4),
    ),
    Variable.TEMPERATURE: (
        Unit("degC", r"(°|o|deg|degrees?|grad)?(c|celsius)"),
        Unit("0.1degC", r"(0,?1|1/10)(°|deg)?c", 0.1),
        Unit("degF", r"(°|o|deg|degrees?)?(f|fahrenheit)", 5 / 9, -32),
        Unit("K", r"k|kelvin", 1, -273.15),
    ),
}


def fold(text: str) -> str:
    """Lower case, with no accents and no raised digits."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("−", "-"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(4096)
def find_unit(text: str, variable: Variable) -> Unit | None:
    squeezed = re.sub(r"[\s^*·._]", "", fold(text)).replace("−", "-")
    return next((unit for unit in UNITS[variable] if re.fullmatch(unit.spellings, squeezed)), None)


def is_clearly_unit(text: str) -> bool:
    """Among other words, `in`, `m` and `C` are more often words than units."""
    return text.lower() not in ("in", "of", "is") and (len(text) > 1 or text == "F")


def units_mentioned(text: str, variable: Variable, *, is_its_own: bool = False) -> set[Unit]:
    """In prose. Short units count only in a line that is about this variable alone."""
    words = re.findall(r"[^\s,;:()\[\]=\"']+", text)
    phrases = (" ".join(words[i : i + n]) for n in (1, 2, 3, 4) for i in range(len(words) - n + 1))
    clear = [p for p in phrases if is_clearly_unit(p) and p.lower() not in ("mm", "f")]
    if is_its_own:
        clear += re.findall(r"(?:[(\[]|\b(?:in|en) )(mm|m|in|[CF])(?=[)\],;.]|\s*$)", text)
    found = {unit for phrase in clear if (unit := find_unit(phrase, variable))}
    # "Datum 120 ft" may or may not be in the unit of the values, so it settles nothing.
    measures = re.findall(r"\s\d[\d.,]* ([^\s,;]+)", text)
    is_doubtful = any(find_unit(measure, variable) in found for measure in measures)
    return found | {UNITS[variable][0]} if is_doubtful else found
