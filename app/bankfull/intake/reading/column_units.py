"""A column's unit: as an option, the header, a column of units or a title states it."""

import re

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.reading.columns import Column
from bankfull.intake.reading.layouts import UNSTATED
from bankfull.intake.reading.names import Meaning, variable_words
from bankfull.intake.reading.options import ReadOptions, option
from bankfull.intake.reading.table import Table
from bankfull.intake.reading.units import UNITS, Unit, find_unit, units_mentioned
from bankfull_models.core.record import Variable

_ONLY_A_UNIT = re.compile(r"\W*(?:units?|einheit|unidad)\s*[:=]\s*(?!si\b|metric)(\S+)\s*", re.I)


def unit_of(
    column: Column, found: Meaning, variable: Variable, table: Table, options: ReadOptions
) -> Unit | None:
    given = {name.casefold(): unit for name, unit in options.unit.items()}
    own = found.unit or column.unit
    inherited = given.get(variable) if own in ("", UNSTATED) else None
    text = given.get(column.title.casefold()) or given.get(found.name) or inherited or own
    how = option("unit", f"{found.name}=UNIT")
    choices = ", ".join(unit.name for unit in UNITS[variable])
    if text == UNSTATED and variable is Variable.TEMPERATURE:
        table.left_out[column.title] = f"its unit is not stated; give it with {how}"
        return None
    if text == UNSTATED:
        raise Invalid(
            f"This export does not say what unit {quoted(column.title)} is in, and it may be in "
            f"feet or inches. Give it with {how}: {choices}."
        )
    if not text:
        return _from_remarks(found, variable, table, how)
    if (unit := find_unit(text, variable)) is None:
        raise Invalid(
            f"{quoted(text)} is no known unit of {variable}. Give it with {how}: {choices}."
        )
    return unit


def _from_remarks(found: Meaning, variable: Variable, table: Table, how: str) -> Unit:
    """A title such as "Daily flow in cubic feet per second" states a unit as well as a header."""
    mentioned: set[Unit] = set()
    for line in table.remarks.split("\n"):
        about = variable_words(line)
        is_about_units = not about and re.search(r"unit|einheit|unidad|values|werte", line, re.I)
        if (stated := _ONLY_A_UNIT.fullmatch(line)) and not any(
            find_unit(stated[1], other) for other in Variable
        ):
            raise Invalid(f"{quoted(stated[1])} is no known unit. Give {found.name}'s with {how}.")
        if variable is Variable.DISCHARGE or about == {variable} or is_about_units:
            mentioned |= units_mentioned(line, variable, is_its_own=about == {variable})
        elif variable in about and units_mentioned(line, variable) - {UNITS[variable][0]}:
            mentioned |= {*units_mentioned(line, variable), UNITS[variable][0]}
    if len(mentioned) > 1:
        names = " and ".join(sorted(unit.name for unit in mentioned))
        raise Invalid(
            f"The text around the table leaves {names} open for {found.name}. Choose with {how}."
        )
    unit = mentioned.pop() if (is_stated := bool(mentioned)) else UNITS[variable][0]
    source = (
        "as the text around the table says" if is_stated else "since the file gives no unit (SI)"
    )
    table.notes.append(f"{found.name} is taken as {unit.name}, {source}.")
    return unit
