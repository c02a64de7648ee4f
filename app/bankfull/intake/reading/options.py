"""The options with which a user settles what a file leaves open."""

import shlex
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError

from bankfull.foundation.errors import Invalid, explain_validation, quoted
from bankfull.foundation.fields import Label, Number, RequestBody, name_value_pairs
from bankfull.intake.reading import limits
from bankfull_models.core.record import Variable

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
Stamping = Literal["start", "end"]
RainKind = Literal["depth", "counter", "rate", "tips"]
Blanks = Literal["withdraw", "keep"]
Pairs = list[str] | None  # Each as NAME=VALUE.

_MOST_MISSING_CODES = 100
_POSITION_DIGITS = 4
_TITLES_SHOWN = 10


class ReadOptions(RequestBody):
    """What a file cannot say for itself. A column is given by its title, or its position from 1."""

    unit: dict[Label, Label] = Field({}, description="By series, variable or column.")
    column: dict[Label, Label] = Field({}, description="A column's series, or `ignore`.")
    variable: dict[Label, Variable] = Field({}, description="By series.")
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    area_km2: Annotated[Number, Field(gt=0)] | None = None
    daily: bool = Field(default=False, description="Each row is a whole day, whatever its time.")
    sheet: Label | None = Field(default=None, description="Or a file in an archive.")
    header_line: Annotated[int, Field(ge=0, le=limits.HEADER_LINE)] | None = None  # 0 for none.
    time: Label | None = Field(default=None, description="Columns, with commas between them.")
    time_format: Label | None = None
    missing: list[Label] = Field([], max_length=_MOST_MISSING_CODES)
    stamps: Stamping | None = None
    rain: RainKind | None = None
    skip_bad_rows: bool = False
    blanks: Blanks | None = None

    @classmethod
    def given(cls, unit: Pairs, column: Pairs, variable: Pairs, **others: object) -> Self:
        """The options as a command or a URL gives them."""
        fields = {
            "unit": name_value_pairs("unit", unit),
            "column": name_value_pairs("column", column),
            "variable": name_value_pairs("variable", variable),
            **{name: value for name, value in others.items() if value is not None},
        }
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise Invalid(explain_validation(error.errors())) from None

    def series_for(self, title: str) -> str | None:
        """The series that an option assigns to this title, whatever its case."""
        for column, series in self.column.items():
            if column.casefold() == title.casefold():
                return series
        return None

    def time_columns(self, titles: Sequence[str]) -> tuple[int, ...] | None:
        """The indices of the columns in `time`, or None unless there are all of them."""
        time = self.time or ""
        if (whole := index_of(time, titles)) is not None:  # A title may hold a comma.
            return (whole,)
        found = [index_of(name.strip(), titles) for name in time.split(",")]
        indices = tuple(index for index in found if index is not None)
        return indices if len(indices) == len(found) else None

    @property
    def positions(self) -> list[int]:
        """The indices of the columns that seem to be given by position."""
        names = [*self.column, *self.unit, *(self.time or "").split(",")]
        return [int(name) - 1 for name in map(str.strip, names) if _is_position(name)]

    def over(self, others: "ReadOptions") -> "ReadOptions":
        """These options, and the others wherever these are silent."""
        merged = dict(others) | self._stated()
        for name in ("unit", "column", "variable"):
            merged[name] = getattr(others, name) | getattr(self, name)
        merged["missing"] = list(dict.fromkeys([*others.missing, *self.missing]))
        return ReadOptions.model_construct(**merged)

    def arguments(self) -> Iterator[str]:
        """As on the command line."""
        for name, given in self._stated().items():
            flag = f"--{name.replace('_', '-')}"
            if isinstance(given, dict):
                for key, value in given.items():
                    yield from (flag, f"{key}={value}")
            elif isinstance(given, list):
                yield from (f"{flag}={value}" for value in given)
            elif given is True:
                yield flag
            else:
                yield from (flag, str(given))

    def __str__(self) -> str:
        return shlex.join(self.arguments()) or "none"

    def _stated(self) -> dict[str, Any]:
        fields = type(self).model_fields
        return {name: value for name, value in self if value != fields[name].default}


def index_of(column: str, titles: Sequence[str]) -> int | None:
    """The index of the column that has this title, or else this position."""
    for index, title in enumerate(titles):
        if title and title.casefold() == column.casefold():
            return index
    if _is_position(column) and int(column) <= len(titles):
        return int(column) - 1
    return None


def _is_position(column: str) -> bool:
    return column.isdecimal() and not column.startswith("0") and len(column) <= _POSITION_DIGITS


def no_such_time(options: ReadOptions, titles: Sequence[str]) -> Invalid:
    known = ", ".join(quoted(title) for title in titles[:_TITLES_SHOWN] if title) or "untitled"
    return Invalid(
        f"--time names {quoted(options.time)}, but the {len(titles)} columns are {known}. Give "
        "titles or positions from 1."
    )


def option(name: str, example: str) -> str:
    """An option as both the command line and the API spell it."""
    return f"--{name.replace('_', '-')} {example} (in the API, ?{name}={example})"
