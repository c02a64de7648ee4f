"""What a column's name means, in English, German, French and Spanish."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

from bankfull.intake.reading.units import find_unit, fold, is_clearly_unit
from bankfull_models.core.record import Variable


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_WORDS = {
    Variable.DISCHARGE: _set(
        "discharge flow streamflow riverflow flowrate runoff abfluss durchfluss debit debits "
        "caudal gasto descarga q qobs qmean qmj qmnj"
    ),
    Variable.STAGE: _set(
        "stage level waterlevel gageheight gaugeheight height wasserstand pegel pegelstand niveau "
        "hauteur cote nivel altura wathte h w"
    ),
    Variable.PRECIPITATION: _set(
        "precipitation precipitations precip prec prcp rain rainfall niederschlag regen "
        "niederschlagshohe niederschlagshoehe niederschlagssumme pluie pluies pluviometrie "
        "precipitacion lluvia ppt rr p"
    ),
    Variable.TEMPERATURE: _set(
        "temperature temp temperatur lufttemperatur temperatura tmean tavg tmoy tmed tair t"
    ),
}
_FILLERS = _set(
    "mean average avg daily total sum river water air gauge gage observed obs value rate of the "
    "mittel mittlerer mittlere tagesmittel tagessumme summe moyen moyenne journalier journaliere "
    "totale cumul de du d l eau medio media diario diaria del agua aire"
)
_OTHER_STATISTICS = _set(
    "max min maximum minimum peak highest lowest tagesmaximum tagesminimum maxi mini maximal "
    "maximale minimal minimale maxima minima maximo minimo spitze scheitel pointe punta median "
    "std monthly annual monatsmittel jahresmittel cumulative"
)
_LOOK_ALIKES = _set(
    "probability hours duration error uncertainty anomaly percentile id unit units snow sea soil "
    "ground groundwater dew dewpoint apparent wave cloud warning alert danger threshold sim "
    "simulated forecast fcst predicted volume direction velocity source remark remarks comment "
    "comments type method"
)
_VAGUE = _set("height hauteur altura pegel")  # As in "hauteur de pluie".
_WATER = _set("water river stream wasser eau agua")
_FLAG_WORDS = _set(
    "flag flags cd qc quality qualifier qualitat qualite calidad status sym symbol code"
)
_ROLES = {
    "time": "date|datum|fecha|(date )?time(stamp)?( utc| gmt| local)?|datetime( utc)?"
    "|zeit(stempel|punkt)?|uhrzeit|heure|hora|date( et)? heure|fecha( y)? hora|datum (uhr)?zeit"
    "|(obs|observation) date|messdatum|horodatage|dates",
    "year": "year|yr|yyyy|jahr|annee|an|ano|anio",
    "month": "month|mnth|mon|mo|mm|monat|mois|mes",
    "day": "day|dd|dy|tag|jour|dia",
    "hour": "hour|hr|hh|stunde",
    "minute": "minute|minuto",
    "zone": "tz|tz cd|time ?zone",
    "station": "(station|site|gauge|gage|location|estacion|messstelle)( ?(id|no|nr|number|code))?"
    "|stations?( id|nummer)|(code|id|codigo) (station|estacion)",
    "station name": "(station|site|gauge|gage|location)s? ?name|nom (de la )?station",
    "series": "series|serie|variable|parameter|parametre|parametro|element|grandeur|messgrosse",
    "value": "value|wert|messwert|valeur|valor",
    "unit": r"(\w+ )*(units?|einheit|unite|unidad|uom)( of measure(ment)?)?",
    "statistic": "statistic|stat|statistik|statistique",
}
_WIDE_BRACKETS = str.maketrans("\uff08\uff09", "()")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_RANGE_ENDS = {
    "max": r"t ?(emp\w* )?max\w*|max\w* (air )?temp\w*",
    "min": r"t ?(emp\w* )?min\w*|min\w* (air )?temp\w*",
}


@dataclass(frozen=True)
class Meaning:
    name: str
    variable: Variable | None = None
    unit: str = ""
    is_main: bool = False  # The name says no more than the variable.
    range_end: str = ""  # `max` or `min`, for a temperature.
    why_not: str = "its name gives no variable"


def words(text: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", fold(_BRACKETS.sub(" ", text[:200])))


def role(header: str) -> str | None:
    """What a column is for, if it holds no series."""
    found = words(header)
    if _FLAG_WORDS.issuperset(found) and found:
        return "flag"
    if re.fullmatch(r"gau?ge", " ".join(found)) and _BRACKETS.search(header):
        return None  # With a unit, it holds readings and not stations.
    return next(
        (role for role, names in _ROLES.items() if re.fullmatch(names, " ".join(found))), None
    )


@lru_cache(8192)
def flagged_column(header: str) -> list[str] | None:
    """The words of the column that this one holds flags for."""
    found = words(header)
    rest = [word for word in found if word not in _FLAG_WORDS]
    return rest if len(rest) < len(found) else None


def is_daily_statistic(text: str) -> bool:
    found = re.findall(r"[a-z]+", fold(text))
    is_extreme = re.search(r"(max|min)im(a|um)\b|^(daily )?(high|low)$", " ".join(found))
    return _OTHER_STATISTICS.isdisjoint(found) and not is_extreme


def variable_words(text: str) -> set[Variable]:
    found = {word for word in re.findall(r"[a-z]+", fold(text)) if len(word) > 1}
    return {variable for variable, known in _WORDS.items() if found & known}


@lru_cache(4096)
def meaning(header: str, stated: Variable | None = None) -> Meaning:
    header = header[:200].translate(_WIDE_BRACKETS).strip(" .:")
    variable = stated or _variable(words(header))
    if variable is None:
        return Meaning("_".join(words(header)))
    rest, unit = _split_unit(header, variable)
    found = words(rest)
    is_main = all(word in _WORDS[variable] | _FILLERS | _VAGUE for word in found)
    name = fold(rest) if re.fullmatch(r"[A-Za-z0-9][\w.-]*", rest, re.ASCII) else "_".join(found)
    result = Meaning(name[:64], variable, unit, is_main)
    if stated:
        return result
    for end, pattern in _RANGE_ENDS.items():
        if re.fullmatch(pattern, " ".join(found)):
            return replace(result, range_end=end)
    if reason := _objection(header, found, variable):
        return Meaning(name, why_not=reason)
    return result


def _variable(found: list[str]) -> Variable | None:
    if re.fullmatch("|".join(_RANGE_ENDS.values()), " ".join(found[:1])):
        return Variable.TEMPERATURE
    bare = [word.rstrip("0123456789") if len(word) > 3 else word for word in found]
    # A lone letter counts only at the start, and gives way to any whole word.
    whole = sorted((word for word in bare if len(word) > 1), key=_VAGUE.__contains__)
    for word in [*whole, *bare[:1]]:
        for variable, known in _WORDS.items():
            if word in known:
                return variable
    return None


def _objection(header: str, found: list[str], variable: Variable) -> str | None:
    if not is_daily_statistic(header):
        return "it is not a daily mean or total"
    is_water_temperature = variable is Variable.TEMPERATURE and _WATER & {*found}
    if is_water_temperature or not (_LOOK_ALIKES | _FLAG_WORDS).isdisjoint(found):
        return f"it is not an observed {variable}"
    return None


def _split_unit(header: str, variable: Variable) -> tuple[str, str]:
    """What is in brackets must be a unit, since an unknown one must not pass for SI."""
    inside = [
        part.strip() for part in _BRACKETS.findall(header) if not _FILLERS.issuperset(words(part))
    ]
    rest = _BRACKETS.sub(" ", header).strip()
    if inside:
        return rest, next((part for part in inside if find_unit(part, variable)), inside[0])
    for gap in re.finditer(r"[\s_,/]+(?:(?:in|en)[\s_]+)?|[.-]", rest):
        if find_unit(unit := rest[gap.end() :], variable):
            return rest[: gap.start()], unit
    parts = re.split(r"[\s_,]+", rest)
    for length, start in product((4, 3, 2, 1), range(len(parts))):
        unit = " ".join(parts[start : start + length])
        if is_clearly_unit(unit) and find_unit(unit, variable):
            return " ".join(parts[:start] + parts[start + length :]), unit
    if unknown := re.search(r"[\s_,]+(\S+/\S+|mgd|gpm|gpd|afd|acre.*)$", rest, re.IGNORECASE):
        return rest[: unknown.start()], unknown[1]
    return rest, ""
