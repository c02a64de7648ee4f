"""How far readings lie beyond anything that the network of the next hours was trained on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bankfull_models.core.coming_rain import RAIN_DAYS
from bankfull_models.core.readings import DAY_SECONDS, Readings
from bankfull_models.core.record import Floats, Ints, Variable, measuring
from bankfull_models.core.scaling import Scaling
from bankfull_models.hydrology.recent import RecentPast

_LOAD_DAYS = np.array([0, 1, 3])


@dataclass(frozen=True)
class HourlyExtremes(Scaling):
    """A series' *loads* are the target's height, an upstream rise, and rain in 1 and 3 days."""

    highest_loads: Floats  # (series, 2)
    largest_rises: Floats  # (outputs,): of the target, in its own unit

    @classmethod
    def of(cls, past: RecentPast, readings: Readings, change: Floats) -> Self:
        loads = _loads(past, readings, readings.target.times)
        return cls(loads.max(axis=0), change.max(axis=0))

    def excess(
        self, past: RecentPast, readings: Readings, times: Ints, rain: Floats | None
    ) -> Floats:
        """(n, series): above 1 is novel. The wettest day of coming `rain` is a load too."""
        loads = _loads(past, readings, times)
        if rain is not None:
            is_rain = measuring(past.series, Variable.PRECIPITATION)
            wettest_mm = np.nan_to_num(rain[:, :RAIN_DAYS]).max(axis=1, keepdims=True)
            loads[:, is_rain, 0] = np.maximum(loads[:, is_rain, 0], wettest_mm)
        highest = np.where(self.highest_loads > 0, self.highest_loads, np.inf)
        return np.asarray((loads / highest).max(axis=2))


def _loads(past: RecentPast, readings: Readings, times: Ints) -> Floats:
    """(n, series, 2). A record temperature is no record flood, so it has none."""
    loads = np.zeros((len(times), len(past.series), 2))
    loads[:, 0] = past.basin.relative_height(0, readings.latest(times))[:, None]
    for index, series in enumerate(past.series[1:], start=1):
        if series.variable.is_gauge:
            loads[:, index] = past.upstream_rise(readings, index, times)[:, None]
        elif series.variable is Variable.PRECIPITATION:
            edges = times[:, None] - _LOAD_DAYS * DAY_SECONDS
            loads[:, index] = readings.sums_or_means(index, edges, times)[0].cumsum(axis=1)
    return loads
