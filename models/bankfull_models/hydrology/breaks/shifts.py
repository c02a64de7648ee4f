"""Breaks in a river: shifts in the target that neither the season nor the inputs explain."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from bankfull_models.core.record import DAY, Floats, Ints, Record, Variable
from bankfull_models.hydrology.breaks.bai_perron import find_breaks
from bankfull_models.hydrology.return_levels import YEAR_DAYS

_BLOCK_DAYS = 15
_MAX_BLOCKS = 600
_LEAST_BLOCKS = 24


@dataclass(frozen=True)
class Shift:
    day: date  # The first of the new regime.
    size: float  # For a discharge, the log of a ratio.

    def undone(self, record: Record) -> Record:
        """The record with the target's earlier values as the gauge would read them now."""
        values, before = record.values.copy(), record.days < np.datetime64(self.day)
        if record.series[0].variable is Variable.DISCHARGE:
            values[0, before] *= np.exp(self.size)
        else:
            values[0, before] += self.size
        return replace(record, values=values)


def find_shifts(record: Record, trim: float = 0.15) -> list[Shift]:
    target, design = _compressed(record, 0), _design(record)
    rows = np.flatnonzero(np.isfinite(target))
    if len(rows) < _LEAST_BLOCKS * _BLOCK_DAYS:
        return []
    target, design = target[rows], design[rows]
    errors = target - design @ np.linalg.lstsq(design, target)[0]
    blocks = np.array_split(np.arange(len(rows)), min(len(rows) // _BLOCK_DAYS, _MAX_BLOCKS))
    found = find_breaks(np.array([errors[block].mean() for block in blocks]), trim)
    starts = [_exact_start(errors, np.concatenate(blocks[at - 3 : at + 3])) for at in found]
    # Fitted together, since the inputs' weights have soaked up some of each shift.
    steps = np.arange(len(rows))[:, None] >= np.array(starts, dtype=int)
    sizes = np.linalg.lstsq(np.column_stack([steps, design]), target)[0]
    return [
        Shift(record.start + int(rows[s]) * DAY, float(z))
        for s, z in zip(starts, sizes, strict=False)
    ]


def _exact_start(errors: Floats, near: Ints) -> int:
    """The best single split of the days around a break."""
    sums, count = (errors[near] - errors[near].mean()).cumsum()[:-1], np.arange(1, len(near))
    return int(near[(sums**2 / (count * count[::-1])).argmax() + 1])


def _compressed(record: Record, index: int) -> Floats:
    values = record.values[index, :]
    if record.series[index].variable is not Variable.DISCHARGE or np.isnan(values).all():
        return values
    return np.asarray(np.log(np.maximum(values, 0) + 0.01 * abs(np.nanmean(values)) + 1e-9))


def _design(record: Record) -> Floats:
    angle = 2 * np.pi * record.days.astype(float) / YEAR_DAYS
    columns = [wave(k * angle) for k in (1, 2) for wave in (np.sin, np.cos)]
    for index, series in enumerate(record.series[1:], 1):
        values = pd.Series(_compressed(record, index))
        for half_life in (0.5, 2, 10) if series.variable.is_gauge else (2, 10, 40, 160):
            smooth = values.ewm(halflife=half_life).mean()
            columns.append((smooth - smooth.mean()).fillna(0).to_numpy())
    return np.column_stack([np.ones(len(record)), *columns])
