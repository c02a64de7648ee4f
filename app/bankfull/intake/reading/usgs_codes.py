"""The codes by which the US Geological Survey names a series, in any table that carries them."""

import re
from typing import NamedTuple

from bankfull.intake.reading.names import UNSTATED

USGS_FLAGS = {"A": "approved", "P": "provisional", "e": "estimated", "M": "missing"}
_MEAN = "00003"
_SUM = "00006"
_INSTANTANEOUS = (None, "00000", "00011")
_STATISTICS = {"mean": _MEAN, "sum": _SUM, "inst": None}


class Parameter(NamedTuple):
    series: str
    daily_statistic: str  # The code of the statistic that makes its daily value.
    unit: str


PARAMETERS = {
    "00060": Parameter("discharge", _MEAN, "ft3/s"),
    "00065": Parameter("stage", _MEAN, "ft"),
    "00045": Parameter("precipitation", _SUM, "inch"),
    "00020": Parameter("temperature", _MEAN, "degC"),
}
# As in 68478_00060_00003_cd, X_00060_00003, 00060_Mean and USGS:01589330:00060:00003_qualifiers.
_CODED_TITLE = re.compile(
    rf"(?:(?:X?\d*|X_.*|USGS:\d+)[_:.]|X)?(?P<parameter>{'|'.join(PARAMETERS)})"
    r"(?:[_:.](?P<statistic>\d{5}|(?!cd$|qualifiers$)[a-z]+))?(?P<flag>_cd|_qualifiers)?",
    re.IGNORECASE,
)
_OTHER_CODE = re.compile(r"(\d+|X)_\d{5}(_\d{5})?")


def series_for(parameter: str, statistic: str | None) -> str:
    """The series for a parameter's and a statistic's code.

    What is not wanted gets a label that names no variable, and so is listed as left out.
    """
    known = PARAMETERS.get(parameter)
    if known and _is_wanted(known, statistic):
        return known.series
    return f"parameter {parameter}, statistic {statistic}"


def with_codes_spelt_out(titles: list[str]) -> list[str]:
    return [_spelt_out(title) for title in titles]


def _spelt_out(title: str) -> str:
    """Another statistic is called a peak, so that it is left out and yet keeps its unit."""
    if (code := _CODED_TITLE.fullmatch(title)) is None:
        return f"{title} ({UNSTATED})" if _OTHER_CODE.fullmatch(title) else title
    parameter = PARAMETERS[code["parameter"]]
    statistic = code["statistic"] and _STATISTICS.get(code["statistic"].lower(), code["statistic"])
    name = parameter.series if _is_wanted(parameter, statistic) else f"{parameter.series} peak"
    return f"{name} flag" if code["flag"] else f"{name} ({parameter.unit})"


def _is_wanted(parameter: Parameter, statistic: str | None) -> bool:
    return statistic == parameter.daily_statistic or statistic in _INSTANTANEOUS
