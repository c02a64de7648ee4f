"""The field types that requests share."""

from collections.abc import Iterable
from datetime import date, datetime
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from bankfull.foundation.errors import Invalid

EARLIEST = date(1700, 1, 1)
LATEST = date(2200, 1, 1)
MAX_DAILY_RAIN_MM = 2000  # A little beyond the world's record.
NEGLIGIBLE_RAIN_MM = 2  # Weather models forecast up to so much below zero, and mean none.
MAX_RAIN_MEMBERS = 100
MAX_MAGNITUDE = 1e9
MAX_HORIZON_DAYS = 10
MAX_HOURS_AHEAD = 72
IMPACT_CHARACTERS = 400
_BIGINT_LIMIT = 2**63

NAME_PATTERN = r"[A-Za-z0-9_-][A-Za-z0-9._-]{0,63}"


def _refuse_number(value: object) -> object:
    # Left alone, pydantic would take a number for a Unix time.
    is_number = isinstance(value, int | float)
    is_number_as_text = isinstance(value, str) and "-" not in value[1:]
    if is_number or is_number_as_text:
        raise ValueError("Write a date as YYYY-MM-DD, and a time as YYYY-MM-DDThh:mm")
    return value


def _check_plausible(day: date) -> date:
    if not EARLIEST.year <= day.year < LATEST.year:
        raise ValueError(f"A date must lie between {EARLIEST} and {LATEST}")
    return day


Day = Annotated[date, BeforeValidator(_refuse_number), AfterValidator(_check_plausible)]
Time = Annotated[datetime, BeforeValidator(_refuse_number), AfterValidator(_check_plausible)]
Name = Annotated[str, Field(pattern=f"^{NAME_PATTERN}$")]
SeriesPath = Annotated[str, Field(pattern=f"^({NAME_PATTERN}/)?{NAME_PATTERN}$")]
_ONE_LINE = r"^[^\x00-\x1f\x7f\ufffe\uffff]*$"
Label = Annotated[str, Field(min_length=1, max_length=200, pattern=_ONE_LINE)]
Impact = Annotated[str, Field(min_length=1, max_length=IMPACT_CHARACTERS, pattern=_ONE_LINE)]
Number = Annotated[float, Field(allow_inf_nan=False, ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
Probability = Annotated[float, Field(allow_inf_nan=False, gt=0, lt=1)]  # Of a quantile.
Horizon = Annotated[int, Field(ge=1, le=MAX_HORIZON_DAYS)]
Hours = Annotated[int, Field(ge=1, le=MAX_HOURS_AHEAD)]
Seed = Annotated[int, Field(ge=0, lt=_BIGINT_LIMIT)]
RowId = Annotated[int, Field(ge=0, lt=_BIGINT_LIMIT)]


def name_value_pairs(option: str, given: Iterable[str] | None) -> dict[str, str]:
    """The values of a repeatable NAME=VALUE option."""
    values = {}
    for item in given or ():
        name, _, value = item.rpartition("=")
        if not name or not value:
            raise Invalid(f"Write {option} as NAME=VALUE.")
        values[name] = value
    return values


class RequestBody(BaseModel):
    """A body in which a misspelt field is an error, and not a silently kept default."""

    model_config = ConfigDict(extra="forbid")


class Reply(BaseModel):
    model_config = ConfigDict(from_attributes=True)
