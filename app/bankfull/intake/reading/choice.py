"""Which columns hold series, and what each series is called."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

from bankfull.foundation.errors import Invalid, quoted
from bankfull.foundation.fields import NAME_PATTERN
from bankfull.intake.reading import limits
from bankfull.intake.reading.columns import Column
from bankfull.intake.reading.names import Meaning, RangeEnd, meaning
from bankfull.intake.reading.options import ReadOptions, option
from bankfull.intake.reading.table import TextTable
from bankfull_models.core.record import Variable

_CAMEL_HUMP = re.compile(r"(?<=[a-z]{3})(?=[A-Z])")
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
    choices = []
    for column in columns:
        named = _meaning(column, options.series_for(column.title), stated)
        if named.variable and re.fullmatch(NAME_PATTERN, named.name):
            choices.append(
                Choice(
                    column,
                    series=named.name,
                    variable=named.variable,
                    header_unit=named.unit,
                    is_main=named.is_main,
                    range_end=named.range_end,
                )
            )
        else:
            table.left_out[column.title] = named.why_not
    if not choices:
        raise _no_series(table)
    limits.check(len(choices), _COLUMNS_PER_SERIES * limits.SERIES, "series")
    _check_distinct(choices)
    choices = _with_main_names(choices)
    _check_options_used(options, choices, table)
    return choices


def _meaning(column: Column, new_name: str | None, stated: Mapping[str, Variable]) -> Meaning:
    label = new_name or column.label
    named = meaning(label, stated.get(label) or stated.get(meaning(label).name))
    if new_name and named.variable and not named.unit:  # A renamed column keeps its header's unit.
        header = _CAMEL_HUMP.sub(" ", column.label)
        return replace(named, unit=meaning(header, named.variable).unit)
    return named


def _no_series(table: TextTable) -> Invalid:
    reasons = [f"{quoted(title)}: {why}" for title, why in table.left_out.items()]
    shown = "; ".join(reasons[:_REASONS_SHOWN]) or "there is none"
    return Invalid(
        f"No column holds a series ({shown}). Name one for its variable, or say which it is with "
        f"{option('column', 'NAME=discharge')}."
    )


def _check_distinct(choices: list[Choice]) -> None:
    """Rows of a long table may share a series. Two columns of a wide one may not."""
    starts = Counter(
        (choice.series, choice.column.rows[0]) for choice in choices if choice.column.rows.size
    )
    for (series, _), count in starts.items():
        if count > 1:
            raise Invalid(
                f"Two columns are both {quoted(series)}. Rename one, or leave it out with "
                f"{option('column', 'NAME=ignore')}."
            )


def _with_main_names(choices: list[Choice]) -> list[Choice]:
    """A main series takes its variable's name, unless another column already has that name."""
    main_names: dict[tuple[str | None, Variable], set[str]] = defaultdict(set)
    for choice in choices:
        if choice.is_main:
            main_names[choice.column.station, choice.variable].add(choice.series)

    renamed = []
    for choice in choices:
        variable = choice.variable
        candidates = main_names[choice.column.station, variable]
        if choice.is_main and len(candidates) > 1 and variable not in candidates:
            raise Invalid(
                f"The columns {' and '.join(sorted(candidates))} could each be the station's "
                f"{variable}. Choose with {option('column', f'NAME={variable}')}."
            )
        if choice.range_end or (choice.is_main and len(candidates) == 1):
            renamed.append(replace(choice, series=str(variable)))
        else:
            renamed.append(choice)
    return renamed


def _check_options_used(options: ReadOptions, choices: list[Choice], table: TextTable) -> None:
    """A misspelt option must not leave a unit unconverted."""
    chosen = {
        name.casefold()
        for choice in choices
        for name in (choice.column.title, choice.series, choice.variable)
    }
    titles = table.titles or table.header
    present = chosen | {title.casefold() for title in (*table.left_out, *titles)}
    unused = [name for name in (*options.unit, *options.variable) if name.casefold() not in chosen]
    unused += [name for name in options.column if name.casefold() not in present]
    if unused:
        series = ", ".join(sorted({choice.series for choice in choices})[:_SERIES_SHOWN])
        raise Invalid(f"An option names {quoted(unused[0])}, but the file's series are: {series}.")
