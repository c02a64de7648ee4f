"""What a column's name means. Words in a dozen languages suggest it, and options settle it."""

import re
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import lru_cache

from bankfull.intake.reading.rain_names import without_rain_words
from bankfull.intake.reading.units import MAX_UNIT_WORDS, find_unit, fold, is_clearly_unit
from bankfull_models.core.record import Variable

NAME_CHARACTERS = 64  # The most in the name of a series or the id of a station.
_HEADER_CHARACTERS = 200  # The rest of a header is not read.

# In a unit's place, where the file does not say which it is and SI would be a bad guess.
UNSTATED = "unstated"

# Why a column is left out.
NO_VARIABLE = "its name gives no variable"
NOT_DAILY = "it is not a daily mean or total"


class Role(Enum):
    """What a column is for, if its name is not that of a series."""

    TIME = auto()
    YEAR = auto()
    MONTH = auto()
    DAY = auto()
    HOUR = auto()
    MINUTE = auto()
    ZONE = auto()
    STATION = auto()
    STATION_NAME = auto()
    SERIES = auto()
    VALUE = auto()
    UNIT = auto()
    STATISTIC = auto()
    FLAG = auto()
    PERIOD = auto()  # The days over which a total of rain was gathered.


TIME_ROLES = (Role.TIME, Role.YEAR, Role.MONTH, Role.DAY, Role.HOUR, Role.MINUTE)


class RangeEnd(Enum):
    """A day's highest or lowest temperature."""

    MAX = auto()
    MIN = auto()


@dataclass(frozen=True)
class Meaning:
    """The series that a header names. With no variable it names none, and `why_not` says why."""

    name: str
    variable: Variable | None = None
    unit: str = ""  # As written.
    is_main: bool = False  # The name says no more than the variable.
    range_end: RangeEnd | None = None
    why_not: str = NO_VARIABLE


def _word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_VARIABLE_WORDS = {
    Variable.DISCHARGE: _word_set(
        "discharge flow streamflow riverflow flowrate runoff abfluss durchfluss debit debits "
        "caudal gasto descarga q qobs qmean qmj qmnj vazao vazoes portata debiet afvoer "
        "vannforing vannføring vattenforing virtaama prutok przeplyw przepływ"
    ),
    Variable.STAGE: _word_set(
        "stage level waterlevel gageheight gaugeheight height wasserstand pegel pegelstand niveau "
        "hauteur cote nivel altura wathte h w livello waterstand waterhoogte vannstand "
        "vattenstand vedenkorkeus stg"
    ),
    Variable.PRECIPITATION: _word_set(
        "precipitation precipitations precip prec prcp rain rainfall niederschlag regen "
        "niederschlagshohe niederschlagshoehe niederschlagssumme pluie pluies pluviometrie "
        "precipitacion lluvia ppt rr p chuva precipitacao pioggia precipitazione precipitazioni "
        "neerslag nedbor nedbør nederbord rainrate dailyrain"
    ),
    Variable.TEMPERATURE: _word_set(
        "temperature temp temperatur lufttemperatur temperatura tmean tavg tmoy tmed tair t"
    ),
}
# Words that add nothing to the name of a variable.
_FILLERS = _word_set(
    "mean average avg daily total sum river water air gauge gage observed obs value rate of the "
    "mittel mittlerer mittlere tagesmittel tagessumme summe moyen moyenne journalier journaliere "
    "totale cumul de du d l eau medio media diario diaria del agua aire tot smp amount "
    "course riv vol spec specific tageswerte giornaliera idrometrico"
)
_OTHER_STATISTICS = _word_set(
    "max min maximum minimum peak highest lowest tagesmaximum tagesminimum maxi mini maximal "
    "maximale minimal minimale maxima minima maximo minimo spitze scheitel pointe punta median "
    "std monthly annual monatsmittel jahresmittel cumulative monat jahr stdev stddev sd"
)
# Words that make a column something other than an observation of the variable that it names.
_LOOK_ALIKES = _word_set(
    "probability hours duration error uncertainty anomaly percentile id unit units snow sea soil "
    "ground groundwater dew dewpoint apparent wave cloud warning alert danger threshold sim "
    "simulated forecast fcst predicted volume direction velocity source remark remarks comment "
    "comments type method approval grade flips battery period atmospheric atmosferica "
    "atmospherique barometric luftdruck taupunkt orvalho rocio rosee"
)
_VAGUE = _word_set("height hauteur altura pegel")  # As in "hauteur de pluie".
_WATER = _word_set("water river stream wasser eau agua")
_FLAG_WORDS = _word_set(
    "flag flags cd qc quality qualifier qualitat qualite calidad qualifiers status sym symbol code"
)
_ROLE_PATTERNS = {
    Role.TIME: "date|datum|fecha|(date )?time(stamp)?( utc| gmt| local)?|datetime( utc)?"
    "|zeit(stempel|punkt)?|uhrzeit|(heure|hora)( utc| gmt)?"
    "|date( et)? heure|fecha( y)? hora|datum (uhr)?zeit"
    "|(obs|observation) date|messdatum|horodatage|dates|tmstamp|unix ?time(stamp)?|epoch",
    Role.YEAR: "year|yr|yyyy|jahr|annee|an|ano|anio",
    Role.MONTH: "month|mnth|mon|mo|mm|monat|mois|mes",
    Role.DAY: "day|dd|dy|tag|jour|dia",
    Role.HOUR: "hour|hr|hh|stunde",
    Role.MINUTE: "minute|minuto",
    Role.ZONE: "tz|tz cd|time ?zone",
    Role.STATION: "(station|site|gauge|gage|location|estacion|messstelle)"
    "( ?(id|no|nr|number|code))?|stations?( id|nummer)|(code|id|codigo) (station|estacion)"
    "|(\\w+ )+station number|num poste",
    Role.STATION_NAME: "(station|site|gauge|gage|location)s? ?name|nom (de la )?station",
    Role.SERIES: "series|serie|variable|parameter|parametre|parametro|element|grandeur|messgrosse"
    "|parameter ?name( ?eng)?|sensor type",
    Role.VALUE: "value|wert|messwert|valeur|valor|valore|waarde|verdi",
    Role.UNIT: r"(\w+ )*(units?|einheit|unite|unidad|uom)( of measure(ment)?)?",
    Role.STATISTIC: "statistic|stat|statistik|statistique",
    Role.PERIOD: "period over which .*|days (of )?accumulat(ed|ion)|accumulation (days|period)",
}
_WIDE_BRACKETS = str.maketrans("\uff08\uff09", "()")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_RANGE_END_PATTERNS = {
    RangeEnd.MAX: r"t ?(emp\w* )?max\w*|max\w* (air )?temp\w*",
    RangeEnd.MIN: r"t ?(emp\w* )?min\w*|min\w* (air )?temp\w*",
}
_EXTREME = re.compile(r"(max|min)im(a|um)\b|^(daily )?(high|low)$")
_USABLE_AS_NAME = re.compile(r"[A-Za-z0-9][\w.-]*", re.ASCII)
_GAP_BEFORE_UNIT = re.compile(r"[\s_,/]+(?:(?:in|en)[\s_]+)?|[.-]")
_UNKNOWN_UNIT = re.compile(r"[\s_,]+(\S+/\S+|mgd|gpm|gpd|afd|acre.*)$", re.IGNORECASE)


def words(header: str) -> list[str]:
    """The header's words outside brackets, in lower case and with no accents."""
    return re.findall(r"[a-z0-9øł]+", fold(_BRACKETS.sub(" ", header[:_HEADER_CHARACTERS])))


@lru_cache(8192)
def role(header: str) -> Role | None:
    header_words = words(header)
    if header_words and _FLAG_WORDS.issuperset(header_words):
        return Role.FLAG
    phrase = " ".join(header_words)
    if phrase in ("gauge", "gage") and _BRACKETS.search(header):
        return None  # With a unit, it holds readings and not stations.
    for kind, pattern in _ROLE_PATTERNS.items():
        if re.fullmatch(pattern, phrase):
            return kind
    return None


@lru_cache(8192)
def flagged_column(header: str) -> list[str] | None:
    """The words of the column that this one holds flags for, or None if it holds no flags."""
    header_words = words(header)
    if header_words == ["q", "rr"]:  # As ECA&D has it.
        return ["rr"]
    rest = [word for word in header_words if word not in _FLAG_WORDS]
    return rest if len(rest) < len(header_words) else None


def is_daily_statistic(text: str) -> bool:
    """True unless the text names something other than a day's mean or total, such as a peak."""
    text_words = re.findall(r"[a-z]+", fold(text))
    return _OTHER_STATISTICS.isdisjoint(text_words) and not _EXTREME.search(" ".join(text_words))


def variable_words(text: str) -> set[Variable]:
    """The variables that the text names with a whole word, and not with a letter such as Q."""
    text_words = {word for word in re.findall(r"[a-zøł]+", fold(text)) if len(word) > 1}
    return {variable for variable, known in _VARIABLE_WORDS.items() if text_words & known}


@lru_cache(4096)
def meaning(header: str, stated: Variable | None = None) -> Meaning:
    """What the header names. A `stated` variable is believed, whatever the header says."""
    header = header[:_HEADER_CHARACTERS].translate(_WIDE_BRACKETS).strip(" .:")
    variable = stated or _variable(words(header))
    if variable is None:
        return Meaning("_".join(words(header)))

    label, unit = _split_unit(header, variable)
    label_words = words(label)
    name = fold(label) if _USABLE_AS_NAME.fullmatch(label) else "_".join(label_words)
    name = name.replace("ø", "o").replace("ł", "l")
    if variable is Variable.PRECIPITATION:
        header = without_rain_words(header)
        label_words = words(without_rain_words(label))
    telling = {word for word in label_words if not (unit and find_unit(word, variable))}
    is_main = telling <= _VARIABLE_WORDS[variable] | _FILLERS | _VAGUE
    if not unit and _hides_its_unit(words(label), variable):
        unit = UNSTATED
    series = Meaning(name[:NAME_CHARACTERS], variable, unit, is_main)
    if stated:
        return series
    if range_end := _range_end(" ".join(label_words)):
        return replace(series, range_end=range_end)
    if reason := _why_not(header, label_words, variable):
        return Meaning(name, why_not=reason)
    return series


def is_one_word(series: str) -> bool:
    """Whether the name is only another word for a variable, such as `flow`."""
    return any(series in known for known in _VARIABLE_WORDS.values())


def _hides_its_unit(label_words: list[str], variable: Variable) -> bool:
    """A specific discharge is in no SI unit, and `rain_in_total` may or may not be in inches."""
    if variable is Variable.DISCHARGE:
        return "spec" in label_words or "specific" in label_words
    if variable is Variable.PRECIPITATION and "tips" in label_words:
        return True
    after_in = label_words[label_words.index("in") + 1 :] if "in" in label_words else []
    return bool(after_in) and _FILLERS.issuperset(after_in)


def _range_end(phrase: str) -> RangeEnd | None:
    for end, pattern in _RANGE_END_PATTERNS.items():
        if re.fullmatch(pattern, phrase):
            return end
    return None


def _variable(header_words: list[str]) -> Variable | None:
    if header_words and _range_end(header_words[0]):
        return Variable.TEMPERATURE
    # `flow2` is a flow, but `q95` is not.
    stems = [word.rstrip("0123456789") if len(word) > 3 else word for word in header_words]
    clear = [stem for stem in stems if len(stem) > 1 and stem not in _VAGUE]
    vague = [stem for stem in stems if stem in _VAGUE]
    # A lone letter counts only at the start, and gives way to any whole word.
    for stem in [*clear, *vague, *stems[:1]]:
        for variable, known in _VARIABLE_WORDS.items():
            if stem in known:
                return variable
    return None


def _why_not(header: str, label_words: list[str], variable: Variable) -> str | None:
    if not is_daily_statistic(header):
        return NOT_DAILY
    is_water_temperature = variable is Variable.TEMPERATURE and not _WATER.isdisjoint(label_words)
    is_look_alike = not (_LOOK_ALIKES | _FLAG_WORDS).isdisjoint(label_words)
    if is_water_temperature or is_look_alike:
        return f"it is not an observed {variable}"
    return None


def _split_unit(header: str, variable: Variable) -> tuple[str, str]:
    """The header without its unit, and the unit as written, which is empty if there is none."""
    label = _BRACKETS.sub(" ", header).strip()
    in_brackets = _unit_in_brackets(header, variable)
    if in_brackets and find_unit(in_brackets, variable):
        return label, in_brackets

    # At the end, as in `flow in cfs`.
    for gap in _GAP_BEFORE_UNIT.finditer(label):
        ending = label[gap.end() :]
        if find_unit(ending, variable):
            return label[: gap.start()], ending

    # In the middle, as in `flow_cfs_mean`.
    parts = re.split(r"[\s_,]+", label)
    for length in range(MAX_UNIT_WORDS, 0, -1):
        for start in range(len(parts)):
            phrase = " ".join(parts[start : start + length])
            if is_clearly_unit(phrase) and find_unit(phrase, variable):
                return " ".join(parts[:start] + parts[start + length :]), phrase

    if in_brackets:
        return label, in_brackets
    if unknown := _UNKNOWN_UNIT.search(label):
        return label[: unknown.start()], unknown[1]
    return label, ""


def _unit_in_brackets(header: str, variable: Variable) -> str | None:
    """What is in brackets must be a unit, since an unknown one must not pass for SI."""
    candidates: list[str] = [
        text.strip() for text in _BRACKETS.findall(header) if not _FILLERS.issuperset(words(text))
    ]
    for candidate in candidates:
        if find_unit(candidate, variable):
            return candidate
    return candidates[0] if candidates else None
