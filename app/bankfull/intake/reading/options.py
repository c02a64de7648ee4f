from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError

from bankfull.foundation.errors import Invalid, explain_validation
from bankfull.foundation.fields import Label, Number, Request, pairs
from bankfull_models.core.record import Variable

DateOrder = Literal["dmy", "mdy", "ymd"]
Decimal = Literal["point", "comma"]
Pairs = list[str] | None


class ReadOptions(Request):
    """What a file cannot say for itself."""

    unit: dict[Label, Label] = Field({})  # A series, a variable or a column → its unit.
    column: dict[Label, Label] = Field({})  # A column → its series, or `ignore`.
    variable: dict[Label, Variable] = Field({})  # A series → its variable.
    date_order: DateOrder | None = None
    decimal: Decimal | None = None
    area_km2: Annotated[Number, Field(gt=0)] | None = None
    daily: bool = False  # Each row is a whole day's value, whatever its time.
    sheet: Label | None = None

    def series_for(self, title: str) -> str | None:
        return next((v for k, v in self.column.items() if k.casefold() == title.casefold()), None)

    @classmethod
    def given(cls, unit: Pairs, column: Pairs, variable: Pairs, *others: object) -> Self:
        """From a command or a URL, in the order of the fields."""
        values = pairs("unit", unit), pairs("column", column), pairs("variable", variable), *others
        try:
            return cls.model_validate(dict(zip(cls.model_fields, values, strict=True)))
        except ValidationError as error:
            raise Invalid(explain_validation(error.errors())) from None


def option(name: str, example: str) -> str:
    """An option as both the command line and the API spell it."""
    return f"--{name.replace('_', '-')} {example} (in the API, ?{name}={example})"
