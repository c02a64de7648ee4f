"""Which columns hold series, and what each series is called."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

from bankfull.foundation.errors import Invalid, quoted
from bankfull.foundation.fields import NAME_PATTERN
from bankfull.intake.reading import limits
from bankfull.intake.reading.columns import Column
from bankfull.intake.reading.names import Meaning, meaning
from bankfull.intake.reading.options import ReadOptions, option
from bankfull.intake.reading.table import Table
from bankfull_models.core.record import Variable

_CAMEL_HUMP = re.compile(r"(?<=[a-z]{3})(?=[A-Z])")
Named = list[tuple[Column, Meaning]]


def choose_series(
    columns: list[Column], table: Table, options: ReadOptions, known: Mapping[str, str]
) -> Named:
    stated = {name: Variable(v) for name, v in {**known, **options.variable}.items()}
    wanted = []
    for column in columns:
        found = _meaning(column, options.series_for(column.title), stated)
        if found.variable and re.fullmatch(NAME_PATTERN, found.name):
            wanted.append((column, found))
        else:
            table.left_out[column.title] = found.why_not
    if not wanted:
        reasons = [f"{quoted(title)}: {why}" for title, why in table.left_out.items()]
        raise Invalid(
            f"No column holds a series ({'; '.join(reasons[:5]) or 'there is none'}). Name one "
            f"for its variable, or say which it is with {option('column', 'NAME=discharge')}."
        )
    limits.check(len(wanted), 3 * limits.SERIES, "series")
    _check_distinct(wanted)
    _check_options_used(options, wanted := _with_main_names(wanted), table)
    return wanted


def _meaning(column: Column, chosen: str | None, stated: Mapping[str, Variable]) -> Meaning:
    label = chosen or column.label
    found = meaning(label, stated.get(label) or stated.get(meaning(label).name))
    if chosen and found.variable and not found.unit:  # A renamed column keeps its header's unit.
        return replace(found, unit=meaning(_CAMEL_HUMP.sub(" ", column.label), found.variable).unit)
    return found


def _check_distinct(wanted: Named) -> None:
    """Rows of a long table may share a series. Two columns of a wide one may not."""
    first_cells = Counter(
        (found.name, *column.rows[:1]) for column, found in wanted if column.rows.size
    )
    for (name, _), count in first_cells.items():
        if count > 1:
            raise Invalid(
                f"Two columns are both {quoted(name)}. Rename one, or leave it out with "
                f"{option('column', 'NAME=ignore')}."
            )


def _with_main_names(wanted: Named) -> Named:
    """A main series takes its variable's name, unless another column already has that name."""
    claims: dict[tuple[object, ...], set[str]] = defaultdict(set)
    for column, found in wanted:
        if found.is_main:
            claims[column.station, found.variable].add(found.name)
    renamed = []
    for column, found in wanted:
        rivals = claims[column.station, found.variable]
        if found.is_main and len(rivals) > 1 and found.variable not in rivals:
            raise Invalid(
                f"The columns {' and '.join(sorted(rivals))} could each be the station's "
                f"{found.variable}. Choose with {option('column', f'NAME={found.variable}')}."
            )
        is_main = found.range_end or (found.is_main and len(rivals) == 1)
        renamed.append((column, replace(found, name=str(found.variable)) if is_main else found))
    return renamed


def _check_options_used(options: ReadOptions, wanted: Named, table: Table) -> None:
    """A misspelt option must not leave a unit unconverted."""
    names = {str(n).casefold() for c, m in wanted for n in (c.title, m.name, m.variable)}
    titles = {title.casefold() for title in (*table.left_out, *(table.titles or table.header))}
    unused = [name for name in (*options.unit, *options.variable) if name.casefold() not in names]
    unused += [name for name in options.column if name.casefold() not in names | titles]
    if unused:
        series = ", ".join(sorted({found.name for _, found in wanted})[:20])
        raise Invalid(f"An option names {quoted(unused[0])}, but the file's series are: {series}.")
