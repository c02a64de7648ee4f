"""How far inputs lie beyond anything that a model was trained on.

A series' *loads* are its sums over the last one, two and three days, above its lowest value.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bankfull_models.core.record import DAY, Floats, Record, Series, Variable, Windows, measuring
from bankfull_models.core.scaling import FlatScaling

LOOKBACK = 3


@dataclass(frozen=True)
class Extremes:
    """The limits of a training record, in each series' own unit."""

    lowest_value: Floats  # (series,)
    highest_loads: Floats  # (series, LOOKBACK)
    largest_rise: Floats  # (): of the target, in one day

    def flatten(self) -> FlatScaling:
        return {
            "novelty_low": self.lowest_value,
            "novelty_high": self.highest_loads,
            "largest_rise": self.largest_rise,
        }

    @classmethod
    def unflatten(cls, saved: FlatScaling) -> Self:
        return cls(
            lowest_value=saved["novelty_low"],
            highest_loads=saved["novelty_high"],
            largest_rise=saved["largest_rise"],
        )


def extremes(record: Record) -> Extremes:
    lowest = np.ma.masked_invalid(record.values).min(axis=1).filled(0)
    loads = _loads(record.windows(LOOKBACK, last=record.end + DAY), lowest)
    rises = np.nan_to_num(np.diff(record.target))
    return Extremes(lowest, highest_loads=loads.max(axis=0), largest_rise=np.array(rises.max()))


def excess(past: Windows, series: tuple[Series, ...], trained_on: Extremes) -> Floats:
    """(n, series): each series' recent load over its largest in training. Above 1 is novel."""
    highest = trained_on.highest_loads
    loads = _loads(past, trained_on.lowest_value)
    ratio = (loads / np.where(highest > 0, highest, 1)).max(axis=2)
    if past.rain_ahead is not None:
        wettest_ahead_mm = np.nan_to_num(past.rain_ahead).max(axis=1, keepdims=True)
        ratio_ahead = wettest_ahead_mm / np.maximum(highest[:, 0], 1)
        is_rain = measuring(series, Variable.PRECIPITATION)
        ratio = np.maximum(ratio, np.where(is_rain, ratio_ahead, 0))
    # A record temperature is no record flood.
    return np.where(measuring(series, Variable.TEMPERATURE), 0, ratio)


def _loads(past: Windows, lowest: Floats) -> Floats:
    """(n, series, LOOKBACK)"""
    newest_first = past.values[:, :, ::-1][:, :, :LOOKBACK] - lowest[:, None]
    return np.asarray(np.nan_to_num(newest_first).cumsum(axis=2))
