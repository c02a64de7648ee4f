"""A file as the reader has understood it, before it is fitted to a station."""

from dataclasses import dataclass, field

from bankfull.intake.reading.names import RangeEnd
from bankfull.intake.reading.options import RainKind, ReadOptions
from bankfull.intake.reading.refusals import BadRows
from bankfull.intake.reading.saved import SavedOptions
from bankfull.intake.reading.table import Cells
from bankfull.intake.reading.times import Stamps
from bankfull.intake.reading.units import Unit
from bankfull_models.core.record import Floats, Ints, Variable


@dataclass(frozen=True)
class Part:
    """A column's values, still in the file's unit. Several parts can make one series."""

    station: str | None
    title: str
    series: str
    variable: Variable
    range_end: RangeEnd | None
    unit: Unit
    stamps: Stamps
    values: Floats
    flags: Cells | None  # None when the file has no flags for it.
    lines: Ints
    is_end_stamped: bool  # As its format or its name says.
    rain: RainKind | None  # As an option or its format says.
    is_rain_stated: bool  # By an option.


@dataclass
class ParsedFile:
    """All that was read from one file, and what the user is to be told about it."""

    format: str
    place: str  # What a message calls one of a part's `lines`.
    has_forecasts: bool
    incomplete_flag: str | None
    left_out: dict[str, str]  # A column → the reason.
    notes: list[str]
    bad_rows: BadRows
    read_with: SavedOptions  # The options in force, and the columns that they describe.
    parts: list[Part] = field(default_factory=list)
    # Nobody can correct a feed's reply, and one odd row must not blind a station. So of two
    # values for one time the higher is taken, and those of the future are left out.
    is_lenient: bool = False

    @property
    def options(self) -> ReadOptions:
        return self.read_with.options
