"""Which columns hold series, and what each series is called."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bankfull.foundation.errors import Invalid, quoted
from bankfull.foundation.fields import NAME_PATTERN
from bankfull.intake.reading import limits
from bankfull.intake.reading.columns import Column
from bankfull.intake.reading.names import (
    UNSTATED,
    Meaning,
    RangeEnd,
    Role,
    is_daily_statistic,
    is_one_word,
    meaning,
    role,
    variable_words,
)
from bankfull.intake.reading.options import ReadOptions, option
from bankfull.intake.reading.rain_names import CAMEL_HUMP, Hint, rain_name
from bankfull.intake.reading.refusals import Cure, Unclear, cure
from bankfull.intake.reading.table import TextTable
from bankfull.intake.reading.units import find_unit, stored_unit
from bankfull_models.core.record import Variable

_COLUMNS_PER_SERIES = 3  # A temperature may come as its mean, its highest and its lowest.
_REASONS_SHOWN = 5
_SERIES_SHOWN = 20


@dataclass(frozen=True)
class Choice:
    """A column that is to be read, and the series that it is read as."""

    column: Column
    series: str
    variable: Variable
    header_unit: str  # As written, or empty.
    is_main: bool  # The header says no more than the variable.
    range_end: RangeEnd | None


def choose_series(
    columns: list[Column], table: TextTable, options: ReadOptions, known: Mapping[str, str]
) -> list[Choice]:
    """The columns that hold a series. The others are noted in `table.left_out`."""
    variables = {**known, **options.variable}
    stated = {series: Variable(variable) for series, variable in variables.items()}
    meanings = [_meaning(column, stated) for column in columns]
    are_values = [role(column.label) is Role.VALUE for column in columns]
    has_only_values = sum(are_values) == 1 and not any(named.variable for named in meanings)
    choices = []
    for column, named in zip(columns, meanings, strict=True):
        if has_only_values:
            named = _by_caption(column, table) or named
        if named.variable and re.fullmatch(NAME_PATTERN, named.name):
            # A station's series keeps its name, such as `rain_mm_tot`, since a model may use it.
            is_main = named.is_main and (named.name not in known or is_one_word(named.name))
            choices.append(
                Choice(column, named.name, named.variable, named.unit, is_main, named.range_end)
            )
        else:
            table.left_out[column.title] = named.why_not
    if not choices:
        raise _no_series(table)
    limits.check(len(choices), _COLUMNS_PER_SERIES * limits.SERIES, "series")
    choices = _without_rivals(choices, table, options)
    _check_distinct(choices)
    return _with_main_names(choices)


def _meaning(column: Column, stated: Mapping[str, Variable]) -> Meaning:
    label = column.assigned or column.label
    named = meaning(label, stated.get(label) or stated.get(meaning(label).name))
    if column.assigned and named.variable and not named.unit:  # It keeps its header's unit.
        header = CAMEL_HUMP.sub(" ", column.label)
        return replace(named, unit=meaning(header, named.variable).unit)
    return named


def _by_caption(column: Column, table: TextTable) -> Meaning | None:
    """A lone column of values is named by a unit of flow, or by a caption with a unit."""
    if column.assigned or role(column.label) is not Role.VALUE:
        return None
    as_flow = meaning(column.label, Variable.DISCHARGE)
    unit = find_unit(as_flow.unit or column.unit, Variable.DISCHARGE)
    captions = [line for line in table.remarks.split("\n") if variable_words(line)]
    if not all(map(is_daily_statistic, captions)):
        return None
    if unit and not unit.per_km2:
        return Meaning(Variable.DISCHARGE, Variable.DISCHARGE, as_flow.unit, is_main=True)
    named = meaning(captions[0]) if len(captions) == 1 else None
    if named and named.variable and len(variable_words(captions[0])) == 1:
        own_unit = meaning(column.label, named.variable).unit
        if find_unit(named.unit, named.variable):
            return Meaning(named.variable, named.variable, own_unit or named.unit, is_main=True)
    return None


def _no_series(table: TextTable) -> Invalid:
    reasons = [f"{quoted(title)}: {why}" for title, why in table.left_out.items()]
    shown = "; ".join(reasons[:_REASONS_SHOWN]) or "there is none"
    column = next(iter(table.left_out)) if len(table.left_out) == 1 else "COLUMN"
    return Unclear(
        f"No column holds a series ({shown}). Name one for its variable, or say which it is with "
        f"{option('column', 'NAME=discharge')}, by its title or its position.",
        cure(
            "With SERIES one of discharge, stage, precipitation and temperature, and its UNIT",
            column={column: "SERIES"},
            unit={"SERIES": "UNIT"},
        ),
    )


def _without_rivals(choices: list[Choice], table: TextTable, options: ReadOptions) -> list[Choice]:
    """Of columns that hold one series in different forms, those that hold it best."""
    rivals: dict[tuple[str | None, str], list[Choice]] = defaultdict(list)
    for choice in choices:
        series = choice.variable if choice.is_main else choice.series
        rivals[choice.column.station, series].append(choice)

    beaten = set()
    for group in (group for group in rivals.values() if len(group) > 1):
        best = min(group, key=lambda choice: _rank(choice, options))
        for choice in group:
            if _gives_way(choice, best, options):
                beaten.add(id(choice))
                table.left_out[choice.column.title] = f"{quoted(best.column.title)} is read instead"
    return [choice for choice in choices if id(choice) not in beaten]


class _Rank(NamedTuple):
    """How well a column holds its series. Lower is better."""

    is_guessed: bool
    form: int  # A depth before a counter or a rate, and a flow before one for each km².
    is_converted: bool


def _rank(choice: Choice, options: ReadOptions) -> _Rank:
    unit = find_unit(choice.header_unit, choice.variable)
    form = int(choice.header_unit == UNSTATED or bool(unit and unit.per_km2))
    if choice.variable is Variable.PRECIPITATION:
        hint = Hint.RATE if unit and unit.per_seconds else rain_name(choice.column.title).hint
        form = -1 if hint.name.lower() == options.rain else hint
    is_converted = unit is not None and unit != stored_unit(choice.variable)
    return _Rank(choice.column.assigned is None, form, is_converted)


def _gives_way(choice: Choice, best: Choice, options: ReadOptions) -> bool:
    """Two names for one variable may be two gauges, so only their form decides between them."""
    if choice is best or choice.column.assigned or choice.column.position is None:
        return False
    if not np.intersect1d(choice.column.rows, best.column.rows).size:
        return False
    own, better = _rank(choice, options), _rank(best, options)
    if better.is_guessed != own.is_guessed:
        return choice.series == best.series
    if own.form != better.form:
        return True
    if choice.variable is Variable.PRECIPITATION and own.form == Hint.COUNTER:
        return True  # A week's counter and a year's tell of the same rain.
    has_other_unit = choice.header_unit != best.header_unit and bool(choice.header_unit)
    return choice.series == best.series and has_other_unit and bool(best.header_unit)


def _check_distinct(choices: list[Choice]) -> None:
    """Rows of a long table may share a series. Two columns of a wide one may not."""
    by_start: dict[tuple[str, int], list[Choice]] = defaultdict(list)
    for choice in choices:
        if choice.column.rows.size:
            by_start[choice.series, choice.column.rows[0]].append(choice)
    for (series, _), alike in by_start.items():
        if len(alike) > 1:
            raise Unclear(
                f"Two columns are both {quoted(series)}. Rename one, or leave it out with "
                f"{option('column', 'NAME=ignore')}.",
                *_one_of(alike, series),
            )


def _one_of(choices: list[Choice], series: str) -> list[Cure]:
    by_key = {str(one.column.position or one.column.title): one.column.title for one in choices}
    return [
        cure(f"If {series} is column {key}, {quoted(title)}", column={key: series})
        for key, title in list(by_key.items())[:_REASONS_SHOWN]
    ]


def _with_main_names(choices: list[Choice]) -> list[Choice]:
    """A main series takes its variable's name, unless another column already has that name."""
    mains: dict[tuple[str | None, Variable], dict[str, Choice]] = defaultdict(dict)
    for choice in choices:
        if choice.is_main:
            mains[choice.column.station, choice.variable][choice.series] = choice

    renamed = []
    for choice in choices:
        variable = choice.variable
        candidates = mains[choice.column.station, variable]
        if choice.is_main and len(candidates) > 1 and variable not in candidates:
            raise Unclear(
                f"The columns {' and '.join(sorted(candidates))} could each be the station's "
                f"{variable}. Choose with {option('column', f'NAME={variable}')}.",
                *_one_of(list(candidates.values()), str(variable)),
            )
        if choice.range_end or (choice.is_main and len(candidates) == 1):
            renamed.append(replace(choice, series=str(variable)))
        else:
            renamed.append(choice)
    return renamed


def check_options_used(options: ReadOptions, choices: list[Choice], table: TextTable) -> None:
    """A misspelt option must not leave a unit unconverted."""
    chosen = {
        name.casefold()
        for choice in choices
        for name in (
            choice.column.title,
            str(choice.column.position),
            choice.series,
            choice.variable,
        )
    }
    titles = table.titles or table.header
    present = chosen | {title.casefold() for title in (*table.left_out, *titles)}
    present |= {str(position) for position in range(1, len(titles) + 1)}
    unused = [name for name in (*options.unit, *options.variable) if name.casefold() not in chosen]
    unused += [name for name in options.column if name.casefold() not in present]
    if unused:
        series = ", ".join(sorted({choice.series for choice in choices})[:_SERIES_SHOWN])
        raise Invalid(f"An option names {quoted(unused[0])}, but the file's series are: {series}.")
