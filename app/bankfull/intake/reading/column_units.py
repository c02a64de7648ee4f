"""A column's unit: as an option, the header, a column of units or a title states it."""

import re

from bankfull.foundation.errors import quoted
from bankfull.intake.reading.choice import Choice
from bankfull.intake.reading.names import UNSTATED, variable_words
from bankfull.intake.reading.options import ReadOptions, option
from bankfull.intake.reading.refusals import Unclear, cure
from bankfull.intake.reading.table import TextTable
from bankfull.intake.reading.units import (
    UNITS,
    Unit,
    find_tip,
    find_unit,
    stored_unit,
    units_mentioned,
)
from bankfull_models.core.record import Variable

_ONLY_A_UNIT = re.compile(
    r"\W*(?:units?|einheit|unidad)\s*[:=]\s*(?!si\b|metric)(?P<unit>\S+)\s*", re.IGNORECASE
)
_UNIT_OF_ALL = re.compile(r"(\b(in|en) [a-z]+|[(\[][a-z]+[)\]])\W*($|[,;])", re.IGNORECASE)
_OF_THE_PLACE = re.compile(r"elevation|altitude|datum|h(ö|oe)he|nullpunkt|area", re.IGNORECASE)
_MISSING_CODE = re.compile(
    r"(?:missing(?: values?| data)?|fehlwerte?|no ?data(?: ?value)?)"
    r"(?: (?:is|are|as|by|code|coded|indicated|marked))*[\s:=;\"']+(-\d+(?:\.\d+)?|9{3,}(?:\.9+)?)",
    re.IGNORECASE,
)
_ABOUT_UNITS = re.compile(r"unit|einheit|unidad|values|werte", re.IGNORECASE)


def unit_of(choice: Choice, table: TextTable, options: ReadOptions) -> Unit | None:
    """The unit of the column's values, or None if the column is left out for want of one."""
    variable = choice.variable
    written = _written_unit(choice, options)
    if not written:
        return _from_remarks(choice, table)

    how = _unit_option(choice)
    if written == UNSTATED and variable is Variable.TEMPERATURE:
        table.left_out[choice.column.title] = f"its unit is not stated; give it with {how}"
        return None
    if written == UNSTATED:
        title = quoted(choice.column.title)
        raise _ask(
            choice, f"The file does not say what unit {title} is in: it may be feet or inches."
        )
    unit = find_unit(written, variable)
    if unit is None and variable is Variable.PRECIPITATION:
        unit = find_tip(written)
    if unit is None:
        raise _ask(choice, f"{quoted(written)} is no known unit of {variable}.")
    return unit


def missing_codes(table: TextTable, options: ReadOptions) -> set[str]:
    """Those of the options, of the format, and of a remark such as `Missing values: -1`."""
    return {*options.missing, *table.missing, *_MISSING_CODE.findall(table.remarks)}


def _ask(choice: Choice, finding: str) -> Unclear:
    known = ", ".join(unit.name for unit in UNITS[choice.variable])
    return Unclear(
        f"{finding} Give it with {_unit_option(choice)}: {known}.",
        cure("With its UNIT", unit={choice.series: "UNIT"}),
    )


def _written_unit(choice: Choice, options: ReadOptions) -> str:
    """An option for the column or its series overrules the file. One for its variable does not."""
    given = {name.casefold(): unit for name, unit in options.unit.items()}
    for name in (choice.column.title.casefold(), str(choice.column.position), choice.series):
        if name in given:
            return given[name]
    in_file = choice.header_unit or choice.column.unit
    if in_file in ("", UNSTATED):
        return given.get(choice.variable) or in_file
    return in_file


def _unit_option(choice: Choice) -> str:
    return option("unit", f"{choice.series}=UNIT")


def _from_remarks(choice: Choice, table: TextTable) -> Unit:
    """A title such as "Daily flow in cubic feet per second" states a unit as well as a header."""
    mentioned: set[Unit] = set()
    for line in table.remarks.split("\n"):
        if unknown := _unknown_unit(line):
            raise _ask(choice, f"{quoted(unknown)} is no known unit for {choice.series}.")
        mentioned |= _possible_units(line, choice.variable)

    if len(mentioned) > 1:
        names = " and ".join(sorted(unit.name for unit in mentioned))
        raise _ask(choice, f"The text around the table leaves {names} open for {choice.series}.")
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
    is_unclaimed = not subjects and _UNIT_OF_ALL.search(line) and not _OF_THE_PLACE.search(line)
    if variable in subjects or is_unclaimed:
        # The unit may be that of something else, so the stored one stays possible.
        possible = units_mentioned(line, variable) | {stored_unit(variable)}
        if len(possible) > 1:
            return possible
    return set()
