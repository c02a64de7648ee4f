"""The options with which a user settles what a file leaves open."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError

from bankfull.foundation.errors import Invalid, explain_validation
from bankfull.foundation.fields import Label, Number, RequestBody, name_value_pairs
from bankfull_models.core.record import Variable

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
Pairs = list[str] | None  # Each as NAME=VALUE.


class ReadOptions(RequestBody):
    """What a file cannot say for itself."""

    unit: dict[Label, Label] = Field({})  # A series, a variable or a column → its unit.
    column: dict[Label, Label] = Field({})  # A column → its series, or `ignore`.
    variable: dict[Label, Variable] = Field({})  # A series → its variable.
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    area_km2: Annotated[Number, Field(gt=0)] | None = None
    daily: bool = False  # Each row is a whole day's value, whatever its time.
    sheet: Label | None = None

    def series_for(self, title: str) -> str | None:
        """The series that an option assigns to this column, whatever the case of its title."""
        for column, series in self.column.items():
            if column.casefold() == title.casefold():
                return series
        return None

    @classmethod
    def given(cls, unit: Pairs, column: Pairs, variable: Pairs, **others: object) -> Self:
        """The options as a command or a URL gives them."""
        fields = {
            "unit": name_value_pairs("unit", unit),
            "column": name_value_pairs("column", column),
            "variable": name_value_pairs("variable", variable),
            **others,
        }
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise Invalid(explain_validation(error.errors())) from None


def option(name: str, example: str) -> str:
    """An option as both the command line and the API spell it."""
    return f"--{name.replace('_', '-')} {example} (in the API, ?{name}={example})"
