"""A rating curve from the USGS's RDB, from NOAA's JSON, or from a table of two columns."""

import csv
import re
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bankfull.foundation.errors import Invalid, quoted
from bankfull.foundation.fields import MAX_MAGNITUDE
from bankfull.intake.reading.decode import decode
from bankfull.intake.reading.documents import parse_json
from bankfull.intake.reading.names import meaning
from bankfull.intake.reading.units import find_unit
from bankfull.intake.site.rdb import rdb_rows
from bankfull_models.core.record import Floats, Variable
from bankfull_models.hydrology.rating import Curve

_STEPS_BETWEEN_CORNERS = 20
_MOST_POINTS = 50_000
_DECIMALS = 6
_SHIFTED = re.compile(r'RATING SHIFTED="(\d{8})')
_BEGIN = re.compile(r"RATING_DATETIME BEGIN=(\d{8})")
_HOW_TO_WRITE = (
    "Send the USGS's RDB, NOAA's JSON, or a CSV with a header such as "
    "`stage (m),discharge (m3/s)` and decimal points."
)


class RatingFile(NamedTuple):
    curve: Curve
    valid_from: date | None


def read_rating(content: bytes) -> RatingFile:
    text = decode(content)
    try:
        if text.lstrip().startswith("{"):
            return RatingFile(_of_noaa(text), None)
        if re.search(r"^INDEP\t", text, re.MULTILINE):
            return _of_usgs(text)
        return RatingFile(_of_table(text), None)
    except (LookupError, TypeError, csv.Error):
        raise Invalid(f"The rating cannot be read: a part is missing. {_HOW_TO_WRITE}") from None
    except ValueError as error:
        raise Invalid(f"The rating cannot be read: {quoted(error)}. {_HOW_TO_WRITE}") from None


def _of_noaa(text: str) -> Curve:
    document = parse_json(text)
    points = np.array([(point["stage"], point["flow"]) for point in document["data"]], float)
    points = points.reshape(-1, 2)
    points = points[points[:, 1] >= 0]  # The agency's codes for none are negative.
    return _curve(points, document["stageUnits"], document["flowUnits"])


def _of_usgs(text: str) -> RatingFile:
    """An `exsa` file has every hundredth of a foot, and a `base` file only the corners."""
    if re.search(r'RATING ID=.*TYPE="(?!STGQ)', text):
        raise Invalid("This rating is not one of discharge by stage alone, so it cannot be used.")
    rows = rdb_rows(text)
    points = np.array([(row["INDEP"], row["DEP"]) for row in rows], float)
    if "SHIFT" not in rows[0] and 'EXPANSION="logarithmic"' in text:
        points = _expanded(points, text)
    days = _SHIFTED.findall(text) or _BEGIN.findall(text)
    return RatingFile(
        _curve(points, "ft", "ft3/s"), date.fromisoformat(max(days)) if days else None
    )


def _expanded(corners: Floats, text: str) -> Floats:
    """Between two corners, log Q is straight in log (stage − offset)."""
    offsets = [float(one) for one in re.findall(r"OFFSET\d=(\S+)", text)] or [0]
    breakpoints = [float(one) for one in re.findall(r"BREAKPOINT\d=(\S+)", text)]
    stretches = [corners[:1]]
    for low, high in pairwise(corners):
        origin = np.array([offsets[np.searchsorted(breakpoints, low[0], side="right")], 0])
        if (low > origin).all():
            between = np.geomspace(low - origin, high - origin, _STEPS_BETWEEN_CORNERS) + origin
            stretches.append(between[1:-1])
        stretches.append(high[None])
    return np.vstack(stretches)


def _of_table(text: str) -> Curve:
    lines = [line for line in text.splitlines() if line.strip() and not line.startswith("#")]
    separator = max(",;\t", key=lines[0].count)
    header, *rows = csv.reader(lines, delimiter=separator)
    if any(len(row) != len(header) for row in rows):
        raise ValueError("a row has more or fewer cells than the header")
    stage, stage_unit = _column_of(header, Variable.STAGE)
    flow, flow_unit = _column_of(header, Variable.DISCHARGE)
    points = np.array([(row[stage], row[flow]) for row in rows], float)
    return _curve(points.reshape(-1, 2), stage_unit, flow_unit)


def _column_of(header: list[str], variable: Variable) -> tuple[int, str]:
    """The position and the unit of the one column of this variable."""
    meanings = list(map(meaning, header))
    found = [(at, one.unit) for at, one in enumerate(meanings) if one.variable is variable]
    if len(found) != 1 or not found[0][1]:
        raise Invalid(f"The rating needs one column of {variable}, with its unit. {_HOW_TO_WRITE}")
    return found[0]


def _curve(points: Floats, stage_unit: str, flow_unit: str) -> Curve:
    if len(points) > _MOST_POINTS or not (np.abs(points) < MAX_MAGNITUDE).all():
        raise ValueError(f"it must have up to {_MOST_POINTS:,} points, all of them likely numbers")
    stages, flows = np.unique(points.round(_DECIMALS), axis=0).T
    faults = np.flatnonzero((np.diff(flows) < 0) | (np.diff(stages) == 0) | (flows[:-1] < 0))
    if faults.size:
        raise Invalid(
            f"The rating does not rise with the stage from {stages[faults[0]]:g} {stage_unit} on. "
            "Give each stage once, with a discharge that never falls and is not negative."
        )
    # Rounding repeats a discharge. Zero holds up to its last stage, and any other from its first.
    is_kept = np.where(flows == 0, np.diff(flows, append=0) > 0, np.diff(flows, prepend=0) > 0)
    if is_kept.sum() < 2:
        raise Invalid("The rating has under two points. Send the whole table.")
    return Curve(
        _converted(stages[is_kept], stage_unit, Variable.STAGE),
        _converted(flows[is_kept], flow_unit, Variable.DISCHARGE),
    )


def _converted(values: Floats, name: str, variable: Variable) -> Floats:
    unit = find_unit(name, variable)
    if unit is None or unit.per_km2:
        raise ValueError(f"{name} is no unit of {variable}")
    return unit.convert(values, None)
