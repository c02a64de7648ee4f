"""One series of one station, as it leaves the reader, and what the reader knows of the station."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from bankfull.intake.reading.options import RainKind
from bankfull.intake.reading.table import Cells
from bankfull_models.core.record import Days, Floats, Ints, Mask, Variable

# Flags that the reader gives to rain.
ACCUMULATED = "accumulated"  # It fell over several days, which cannot be told apart.
TIPS = "tips"  # From a log in which no row means no rain.


class RainLog(NamedTuple):
    """A stretch of a logger's column as it wrote it, but in mm. Each array is (times,)."""

    title: str
    kind: RainKind
    is_daily: bool
    rate_seconds: int  # A rate is in mm for so long.
    seconds: Floats  # Rising, since 1970.
    values: Floats  # NaN where missing.

    def follows(self, column: dict[str, Any]) -> bool:
        """Whether it goes on with that `column`. Daily depths say nothing of what readings are."""
        is_other_step = column["kind"] == "depth" and column["is_daily"] != self.is_daily
        return column["title"] == self.title and not is_other_step

    @property
    def column(self) -> dict[str, Any]:
        """All but its values."""
        arrays = "seconds", "values"
        return {name: getattr(self, name) for name in self._fields if name not in arrays}


# Gives what a series' logger has sent earlier, from one time to another and some way around.
LogLookup = Callable[[str, float, float], RainLog | None]


@dataclass(frozen=True)
class StationContext:
    """What is known of the station that a file is read for."""

    timezone: str = "UTC"
    area_km2: float | None = None
    sub_daily: frozenset[str] = frozenset()  # The series that have been sent as readings lately.
    own_day_zone: str | None = None  # Whose midnights bound its days, if not those of `timezone`.
    rain_log: LogLookup | None = None

    @property
    def day_zone(self) -> str:
        return self.own_day_zone or self.timezone


@dataclass(frozen=True)
class TimeSeries:
    """One series of one station, in its variable's stored unit. Each array is (times,)."""

    name: str
    variable: Variable
    times: Days  # Rising: dates, or for sub-daily readings, seconds in UTC.
    values: Floats  # NaN where missing
    flags: Cells | None = None
    incomplete: Mask | None = None  # The days that were measured only in part.
    doubted: Mask | None = None  # The readings in doubt, or the days that rest on one.
    left_out: Ints | None = None  # How many of each day's readings the checks left out.
    is_from_readings: bool = False  # These are days that were made from sub-daily readings.
    logged: RainLog | None = None  # What it was made from, to be kept for other uploads.

    @property
    def is_daily(self) -> bool:
        return bool(self.times.dtype == "datetime64[D]")

    def __getitem__(self, rows: Mask | Ints) -> Self:
        return replace(
            self,
            times=self.times[rows],
            values=self.values[rows],
            flags=None if self.flags is None else self.flags[rows],
            incomplete=None if self.incomplete is None else self.incomplete[rows],
            doubted=None if self.doubted is None else self.doubted[rows],
            left_out=None if self.left_out is None else self.left_out[rows],
        )
