"""Forecasts of the next hours: the river at each, its highest so far, and whole hydrographs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bankfull_models.core.forecast import LEVELS, Forecast
from bankfull_models.core.outlook import Outlook
from bankfull_models.core.readings import HOUR_SECONDS
from bankfull_models.core.record import Floats, Ints

MAX_HOURS = 72
PATHS = 256

_LEAST_FRESH_HOURS = 3
_STEPS_HOURS = 1, 2, 3, 6, 12
_STEP_TOLERANCE = 1.25  # Readings that are so much further apart still count as having the step.
# A forecast is made for these hours, and runs straight between them.
_LEADS = np.array([1, 2, 3, 4, 6, 9, 12, 15, 18, 21, 24, 30, 36, 42, 48, 60, 72])
_PEAK_LEADS = np.array([1, 3, 6, 12, 24, 36, 48, 72])


def step_for(interval_seconds: int) -> int:
    """The hours between a forecast's steps: one, or about the interval of coarser readings."""
    interval_hours = interval_seconds / HOUR_SECONDS
    fitting = (step for step in _STEPS_HOURS if interval_hours <= _STEP_TOLERANCE * step)
    return next(fitting, _STEPS_HOURS[-1])


def fresh_hours(step: int) -> int:
    """For how long a forecast is the latest word, before a reading is overdue."""
    return max(2 * step, _LEAST_FRESH_HOURS)


def leads_for(step: int) -> Ints:
    return np.asarray(_LEADS[_LEADS % step == 0])


def peak_leads_for(step: int) -> Ints:
    return np.union1d([step], _PEAK_LEADS[_PEAK_LEADS % step == 0])


def shares(leads: Ints, hours: Floats | Ints) -> Floats:
    """(hours, leads): how much of each lead's value makes the straight line between them."""
    return np.column_stack([np.interp(hours, leads, unit) for unit in np.eye(len(leads))])


@dataclass(frozen=True)
class ByLead:
    """For each of n forecasts, a distribution at each of some rising hours ahead."""

    leads: Ints  # (k,)
    knots: Floats  # (n, k, len(LEVELS))

    def at(self, hours: float) -> Forecast:
        return Forecast(shares(self.leads, np.array([hours]))[0] @ self.knots)

    def along(self, hours: Floats | Ints) -> Forecast:
        """The first forecast alone, with a row for each of `hours`."""
        return Forecast(shares(self.leads, hours) @ self.knots[0])

    def hours_to_pass(self, threshold: float, hours: float) -> float | None:
        """Of the first forecast's peaks: by when it is half as sure to be passed as by `hours`."""
        leads = np.append(self.leads[self.leads < hours], hours)
        chances = self.along(leads).exceedance([threshold])[:, 0]
        if not chances[-1]:
            return None
        return float(np.interp(chances[-1] / 2, np.append(0, chances), np.append(0, leads)))

    def mixed(self) -> Self:
        """All the rows as one, each equally likely."""
        by_lead = [Forecast(knots).mixed().knots for knots in self.knots.swapaxes(0, 1)]
        return replace(self, knots=np.stack(by_lead, axis=1))


@dataclass(frozen=True)
class NextHours:
    """For each of n forecasts, what may follow its time."""

    step: int  # In hours.
    values: ByLead  # The target itself. Its first lead is 0, the newest reading.
    peaks: ByLead  # The highest of the readings that follow, up to each lead.
    shapes: Floats  # (n, PATHS, leads): equally likely hydrographs, of which only the ranks count

    @classmethod
    def of(cls, step: int, latest: Floats, values: ByLead, peaks: ByLead, shapes: Floats) -> Self:
        """From forecasts that were made one by one, and begin after the `latest` readings (n,).

        No peak is left below a value or a peak within its hours.
        """
        highest_value = np.maximum.accumulate(values.knots, axis=1)
        within = highest_value[:, np.searchsorted(values.leads, peaks.leads)]
        highest = np.maximum.accumulate(np.maximum(peaks.knots, within), axis=1)
        now = np.broadcast_to(latest[:, None, None], (len(latest), 1, len(LEVELS)))
        from_now = ByLead(np.append(0, values.leads), np.concatenate([now, values.knots], axis=1))
        shapes = np.pad(shapes, [(0, 0), (0, 0), (1, 0)])
        return cls(step, from_now, ByLead(peaks.leads, highest), shapes)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        first = parts[0]
        values = np.concatenate([part.values.knots for part in parts])
        peaks = np.concatenate([part.peaks.knots for part in parts])
        return cls(
            first.step,
            ByLead(first.values.leads, values),
            ByLead(first.peaks.leads, peaks),
            np.concatenate([part.shapes for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.shapes)

    @property
    def reach(self) -> int:
        """The hours that it covers."""
        return int(self.values.leads[-1])

    def steps(self, hours: int) -> Ints:
        """The hours ahead of each step, up to the first that covers so many."""
        return self.step * np.arange(1, math.ceil(min(hours, self.reach) / self.step) + 1)

    def peak(self, hours: int) -> Forecast:
        """The highest reading in so many hours, or in as many as it covers."""
        return self.peaks.at(self.steps(hours)[-1])

    def paths(self, hours: Floats | Ints) -> Floats:
        """(n, PATHS, hours): equally likely hydrographs."""
        return np.asarray(self._paths_by_lead @ shares(self.values.leads, hours).T)

    def crest_hours(self, hours: int) -> Ints:
        """(n, PATHS): when each path is highest within so many hours; the lowest path first."""
        steps = self.steps(hours)
        paths = self.paths(steps)
        lowest_first = paths.max(axis=2).argsort(axis=1)
        return np.take_along_axis(steps[paths.argmax(axis=2)], lowest_first, axis=1)

    def mixed(self) -> Self:
        """All the rows as one, each equally likely."""
        rows = len(self)
        if rows == 1:
            return self
        each_in_turn = self._paths_by_lead[np.arange(PATHS) % rows, np.arange(PATHS)]
        return type(self)(self.step, self.values.mixed(), self.peaks.mixed(), each_in_turn[None])

    @cached_property
    def _paths_by_lead(self) -> Floats:
        margins = [Forecast(knots) for knots in self.values.knots.swapaxes(0, 1)]
        return Outlook.couple(margins, self.shapes).paths
