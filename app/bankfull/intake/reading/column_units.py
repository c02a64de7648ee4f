"""A column's unit: as an option, the header, a column of units or a title states it."""

import re

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.reading.choice import Choice
from bankfull.intake.reading.layouts import UNSTATED
from bankfull.intake.reading.names import variable_words
from bankfull.intake.reading.options import ReadOptions, option
from bankfull.intake.reading.table import TextTable
from bankfull.intake.reading.units import UNITS, Unit, find_unit, stored_unit, units_mentioned
from bankfull_models.core.record import Variable

_ONLY_A_UNIT = re.compile(
    r"\W*(?:units?|einheit|unidad)\s*[:=]\s*(?!si\b|metric)(?P<unit>\S+)\s*", re.IGNORECASE
)
_ABOUT_UNITS = re.compile(r"unit|einheit|unidad|values|werte", re.IGNORECASE)


def unit_of(choice: Choice, table: TextTable, options: ReadOptions) -> Unit | None:
    """The unit of the column's values, or None if the column is left out for want of one."""
    variable = choice.variable
    written = _written_unit(choice, options)
    if not written:
        return _from_remarks(choice, table)

    how = _unit_option(choice)
    known = ", ".join(unit.name for unit in UNITS[variable])
    if written == UNSTATED and variable is Variable.TEMPERATURE:
        table.left_out[choice.column.title] = f"its unit is not stated; give it with {how}"
        return None
    if written == UNSTATED:
        raise Invalid(
            f"This export does not say what unit {quoted(choice.column.title)} is in, and it may "
            f"be in feet or inches. Give it with {how}: {known}."
        )
    if (unit := find_unit(written, variable)) is None:
        raise Invalid(
            f"{quoted(written)} is no known unit of {variable}. Give it with {how}: {known}."
        )
    return unit


def _written_unit(choice: Choice, options: ReadOptions) -> str:
    """An option for the column or its series overrules the file. One for its variable does not."""
    given = {name.casefold(): unit for name, unit in options.unit.items()}
    if overruling := given.get(choice.column.title.casefold()) or given.get(choice.series):
        return overruling
    in_file = choice.header_unit or choice.column.unit
    if in_file in ("", UNSTATED):
        return given.get(choice.variable) or in_file
    return in_file


def _unit_option(choice: Choice) -> str:
    return option("unit", f"{choice.series}=UNIT")


def _from_remarks(choice: Choice, table: TextTable) -> Unit:
    """A title such as "Daily flow in cubic feet per second" states a unit as well as a header."""
    how = _unit_option(choice)
    mentioned: set[Unit] = set()
    for line in table.remarks.split("\n"):
        if unknown := _unknown_unit(line):
            raise Invalid(f"{quoted(unknown)} is no known unit. Give {choice.series}'s with {how}.")
        mentioned |= _possible_units(line, choice.variable)

    if len(mentioned) > 1:
        names = " and ".join(sorted(unit.name for unit in mentioned))
        raise Invalid(
            f"The text around the table leaves {names} open for {choice.series}. Choose with {how}."
        )
    if mentioned:
        unit = mentioned.pop()
        reason = "as the text around the table says"
    else:
        unit = stored_unit(choice.variable)
        reason = "since the file gives no unit (SI)"
    table.notes.append(f"{choice.series} is taken as {unit.name}, {reason}.")
    return unit


def _unknown_unit(line: str) -> str | None:
    """The unit in a line such as `Unit: MGD`, if no variable has it."""
    stated = _ONLY_A_UNIT.fullmatch(line)
    if stated is None or any(find_unit(stated["unit"], variable) for variable in Variable):
        return None
    return stated["unit"]


def _possible_units(line: str, variable: Variable) -> set[Unit]:
    """The units that a line of remarks may be giving to this variable."""
    subjects = variable_words(line)
    if subjects == {variable}:
        return units_mentioned(line, variable, is_its_own=True)
    # A unit of discharge is no other variable's, so it counts wherever it stands.
    if variable is Variable.DISCHARGE or (not subjects and _ABOUT_UNITS.search(line)):
        return units_mentioned(line, variable)
    if variable in subjects:
        # The unit may belong to another of the line's variables, so the stored one stays possible.
        possible = units_mentioned(line, variable) | {stored_unit(variable)}
        if len(possible) > 1:
            return possible
    return set()
