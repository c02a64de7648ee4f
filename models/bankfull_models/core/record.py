"""Daily series side by side, and the windows on their past that a model may see."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from enum import StrEnum
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Days = NDArray[np.datetime64]

DAY = timedelta(days=1)
YEAR_DAYS = 365.25


class Variable(StrEnum):
    DISCHARGE = "discharge"
    STAGE = "stage"
    PRECIPITATION = "precipitation"
    TEMPERATURE = "temperature"

    @property
    def unit(self) -> str:
        return {"discharge": "m3/s", "stage": "m", "precipitation": "mm"}.get(self, "degC")

    @property
    def is_gauge(self) -> bool:
        """Whether this measures the river and not the weather."""
        return self in (Variable.DISCHARGE, Variable.STAGE)


@dataclass(frozen=True)
class Series:
    name: str
    variable: Variable


def measuring(series: tuple[Series, ...], variable: Variable) -> Mask:
    """(series,): which of the series measure this variable."""
    return np.array([one.variable is variable for one in series])


def local_series(series: tuple[Series, ...]) -> tuple[Series, ...]:
    """The target and the weather, without the upstream gauges."""
    weather = [one for one in series[1:] if not one.variable.is_gauge]
    return (series[0], *weather)


@dataclass(frozen=True)
class Windows:
    """What was known on the eve of each day. It is all that a model gets to forecast from."""

    days: Days  # (n,)
    values: Floats  # (n, series, lookback), ending the day before; NaN where missing
    rain_ahead: Floats | None = None  # (n, days): a rain forecast in mm, from the day itself on
    rain_before: Floats | None = None  # (n, days): the same, ending the day before; NaN if none
    at_least: Floats | None = None  # Like `values`: lower bounds of those missing; NaN elsewhere
    # (n, days, 2): what `rain_forecasts` makes of each. Without them, that rain is certain.
    rain_belief: Floats | None = None
    belief_before: Floats | None = None

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, rows: slice | Mask | Ints) -> Self:
        given = {name: array for name, array in vars(self).items() if array is not None}
        return type(self)(**{name: array[rows] for name, array in given.items()})

    def for_each_rain_member(self, rain: Floats | None) -> Self:
        """One window, repeated for each member of a rain forecast."""
        if rain is None:
            return self
        repeated = self[np.zeros(len(rain), int)]
        return replace(repeated, rain_ahead=rain)

    def batches(self, size: int) -> Iterator[Self]:
        return (self[start : start + size] for start in range(0, len(self), size))


@dataclass(frozen=True)
class Record:
    """An unbroken run of calendar days. The first series is the target."""

    start: date
    series: tuple[Series, ...]
    values: Floats  # (series, days); NaN where missing

    def __len__(self) -> int:
        return int(self.values.shape[1])

    @property
    def end(self) -> date:
        return self.start + (len(self) - 1) * DAY

    @property
    def days(self) -> Days:
        return np.datetime64(self.start) + np.arange(len(self))

    @property
    def target(self) -> Floats:
        return self.values[0, :]

    def between(self, first: date, last: date) -> Self:
        """The days from `first` to `last`. Those outside the record are missing."""
        offset = (first - self.start).days
        length = max((last - first).days + 1, 0)
        values = np.full((len(self.series), length), np.nan)
        low = max(offset, 0)
        high = min(offset + length, len(self))
        if low < high:
            values[:, low - offset : high - offset] = self.values[:, low:high]
        return replace(self, start=first, values=values)

    def select(self, series: tuple[Series, ...]) -> Self:
        rows = [self.series.index(one) for one in series]
        return replace(self, series=series, values=self.values[rows])

    def until(self, last: date) -> Self:
        return self.between(self.start, min(last, self.end))

    def windows(
        self, lookback: int, first: date | None = None, last: date | None = None
    ) -> Windows:
        """One window for each day from `first` to `last`; by default, for the whole record."""
        first = first or self.start
        last = last or self.end
        past = self.between(first - lookback * DAY, last - DAY).values
        views = sliding_window_view(past, lookback, axis=1).transpose(1, 0, 2)
        return Windows(np.datetime64(first) + np.arange(len(views)), views)
