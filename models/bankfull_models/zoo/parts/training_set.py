"""A record as training examples: as it is, and again with gauges knocked out."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from torch import Tensor

from bankfull_models.core.errors import ModelError
from bankfull_models.core.record import DAY, Floats, Ints, Mask, Record
from bankfull_models.core.roles import Run
from bankfull_models.core.windows import MAX_TARGET_AGE, ahead, latest_target, learnable
from bankfull_models.hydrology.features import LOOKBACK, Basin

_BATCH_DAYS = 128
_OUTAGE_SHARE = 0.2
_NEGLIGIBLE = 0.002
_LEAST_DAYS = 30
_FOLD_DAYS = 100  # No divisor of a year, so that every fold meets every season.


@dataclass(frozen=True)
class Effort:
    members: int
    folds: int  # With 0, every member learns from every day.
    steps: int


@dataclass(frozen=True)
class Lessons:
    day: Ints  # (n,) index into the record
    intact: int  # The first so many rows are the record as it is.
    inputs: Floats  # (n, width)
    anchor: Floats  # (n,) the newest value known
    rain_mm: Floats  # (n,) on the day before
    rain_ahead: Floats  # (n, horizon) as it fell
    change: Floats  # (n, horizon) from the anchor, in the basin's unit
    weight: Floats  # (n,) in the loss
    emphasis: Floats  # (n,) how often to draw it, which on average is the same as a loss weight

    @classmethod
    def of(cls, basin: Basin, record: Record, horizon: int, run: Run) -> Self:
        damaged = _with_outages(record, np.random.default_rng(run.seed))
        future = ahead(record.target, horizon)
        known = learnable(record) & np.isfinite(future).all(axis=1)
        emphasis = run.weights(record.days)
        if (known := known & (emphasis > _NEGLIGIBLE)).sum() < _LEAST_DAYS:
            raise ModelError("Too few unbroken days are left to learn from. Add observations.")
        day, parts = [], []
        for version in record, damaged:
            past = version.windows(LOOKBACK)
            anchor = latest_target(past)
            rows = known & np.isfinite(anchor)
            day.append(np.flatnonzero(rows))
            span = slice(day[-1][0], None)  # Unlike a mask, this copies no window.
            parts.append(
                [basin.inputs(past[span])[rows[span]], anchor[rows], basin.rain_mm(past)[rows]]
            )
        inputs, anchor, rain = map(np.concatenate, zip(*parts, strict=True))
        # Errors grow with flow and rain. Damping them lets calm days teach something too, and the
        # loss stays a proper score, since the weight depends only on what was known.
        weight = (basin.height(0, anchor) + 0.3 + rain / 10) ** -0.5
        days = np.concatenate(day)
        change = (future[days] - anchor[:, None]) / basin.change
        fallen = basin.rain_mm(record.windows(1, record.start + DAY, record.end + DAY))
        coming = ahead(fallen, horizon)[days]
        return cls(
            days,
            len(day[0]),
            inputs,
            anchor,
            rain,
            coming,
            change,
            weight / weight.mean(),
            emphasis[days],
        )

    def held_out(self, folds: int, wanted: Mask) -> tuple[Ints, Ints]:
        """The wanted intact rows, and a table of them by fold, filled out with repeats."""
        rows = np.flatnonzero(wanted[: self.intact])
        by_fold = [rows[self.fold(folds)[rows] == fold] for fold in range(folds)]
        if not all(map(len, by_fold)):
            raise ModelError("The river is dry on nearly every day. Add years in which it flowed.")
        return rows, np.stack([np.resize(part, max(map(len, by_fold))) for part in by_fold])

    def fold(self, folds: int) -> Ints:
        """(n,): blocks of days dealt round the folds."""
        return self.day // min(_FOLD_DAYS, int(np.ptp(self.day)) // (2 * folds)) % folds

    def schedule(self, effort: Effort) -> Tensor:
        """(steps, members, batch) rows to learn from. Member m never sees fold m % folds."""
        members, folds, steps = effort.members, effort.folds, effort.steps
        chance = self.emphasis * np.where(
            np.arange(len(self.day)) < self.intact, 1 - _OUTAGE_SHARE, _OUTAGE_SHARE
        )
        held_out = self.fold(folds) == (np.arange(members) % folds)[:, None] if folds else False
        chances = torch.tensor(
            np.broadcast_to(np.where(held_out, 0, chance), (members, len(chance)))
        )
        rows = torch.multinomial(chances, steps * _BATCH_DAYS, replacement=True)
        return rows.view(members, steps, _BATCH_DAYS).transpose(0, 1)


def _with_outages(record: Record, random: np.random.Generator) -> Record:
    """Inputs fall silent for days or months, and the target comes late now and then."""
    values = record.values.copy()
    has_several_upstream = sum(series.variable.is_gauge for series in record.series) > 2
    for index, series in enumerate(record.series):
        # Losing one of several upstream gauges shifts the most weight, so it needs most practice.
        longest, share = 120, 0.5 if series.variable.is_gauge and has_several_upstream else 0.15
        if index == 0:
            longest, share = MAX_TARGET_AGE - 1, 0.12
        lengths = np.ceil(longest ** random.random(len(record))).astype(int)
        spell = np.searchsorted(lengths.cumsum(), np.arange(len(record)), side="right")
        values[index, (random.random(len(record)) < share)[spell]] = np.nan
    return replace(record, values=values)
