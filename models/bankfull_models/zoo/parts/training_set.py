"""A record as training examples: as it is, and again with gauges knocked out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator
from torch import Tensor

from bankfull_models.core.errors import ModelError
from bankfull_models.core.record import DAY, Floats, Ints, Mask, Record, Windows
from bankfull_models.core.roles import NEGLIGIBLE_EMPHASIS, Run
from bankfull_models.core.windows import latest_target, learnable, values_ahead
from bankfull_models.hydrology.features import LOOKBACK, Basin
from bankfull_models.zoo.parts.folds import draw_batches, fold_of_days
from bankfull_models.zoo.parts.outages import with_late_inputs, with_outages

_OUTAGE_SHARE = 0.2  # Of the examples in a batch.
_LEAST_DAYS = 30
_CHUNK_DAYS = 256

# A day's errors are taken to grow with its relative height, plus these two terms.
_CALM_DAY_ERROR = 0.3
_RAIN_MM_PER_ERROR = 10


Describe = Callable[[Windows], Floats]


@dataclass(frozen=True)
class TrainingSet:
    """One example a row: first the record's days as they are, then the same with outages."""

    intact_rows: int  # How many come before those with outages.
    day: Ints  # (n,): the day to be forecast, as an index into the record
    inputs: Floats  # (n, inputs)
    latest: Floats  # (n,): the target's newest known value
    rain_mm: Floats  # (n,): on the day before
    rain_ahead_mm: Floats  # (n, horizon): as it fell
    change: Floats  # (n, horizon): of the target since `latest`, in the basin's change unit
    loss_weight: Floats  # (n,)
    emphasis: Floats  # (n,): how often to draw the row, which on average acts as a loss weight

    @classmethod
    def from_record(
        cls,
        record: Record,
        basin: Basin,
        horizon: int,
        run: Run,
        describe: Describe | None = None,
        *,
        unbroken: bool = True,
    ) -> Self:
        """The examples for all days from which `horizon` days of the target are known.

        Unless `unbroken`, the first of them is enough. `describe` gives the inputs, by default
        the basin's.
        """
        future = values_ahead(record.target, horizon)
        emphasis = run.weights(record.days)
        usable = learnable(record) & (emphasis > NEGLIGIBLE_EMPHASIS)
        if unbroken:
            usable &= np.isfinite(future).all(axis=1)
        if usable.sum() < _LEAST_DAYS:
            raise ModelError("Too few unbroken days are left to learn from. Add observations.")

        describe = describe or basin.inputs
        random = np.random.default_rng(run.seed)
        intact = _known_before(usable, record, basin, describe)
        damaged = _known_before(usable, with_outages(record, random), basin, describe, random)
        day = np.concatenate([intact.day, damaged.day])
        latest = np.concatenate([intact.latest, damaged.latest])
        rain_mm = np.concatenate([intact.rain_mm, damaged.rain_mm])
        return cls(
            intact_rows=len(intact.day),
            day=day,
            inputs=np.concatenate([intact.inputs, damaged.inputs]),
            latest=latest,
            rain_mm=rain_mm,
            rain_ahead_mm=values_ahead(_daily_rain_mm(record, basin), horizon)[day],
            change=(future[day] - latest[:, None]) / basin.change_unit,
            loss_weight=_loss_weights(basin, latest, rain_mm),
            emphasis=emphasis[day],
        )

    @property
    def horizon(self) -> int:
        return int(self.change.shape[1])

    @property
    def effective_days(self) -> float:
        return float(self.emphasis[: self.intact_rows].sum())

    def draw_batches(self, steps: int, members: int = 1, folds: int | None = None) -> Tensor:
        """(steps, members, batch size): the rows that each member learns from at each step.

        With `folds`, member m never sees fold m % folds.
        """
        is_intact = np.arange(len(self.day)) < self.intact_rows
        chance = self.emphasis * np.where(is_intact, 1 - _OUTAGE_SHARE, _OUTAGE_SHARE)
        return draw_batches(chance, self.day, steps, members, folds)

    def flowing_rows_by_fold(self, folds: int, floor: float) -> Ints:
        """(folds, k): each fold's intact rows on which the river stood above `floor`.

        The smaller folds are filled out with repeats. If the river is dry throughout one, k is 0.
        """
        rows = np.flatnonzero(self.latest[: self.intact_rows] > floor)
        fold_of_rows = fold_of_days(self.day, folds)[rows]
        by_fold = [rows[fold_of_rows == fold] for fold in range(folds)]
        sizes = [len(fold_rows) for fold_rows in by_fold]
        if min(sizes) == 0:
            return np.empty((folds, 0), int)
        return np.stack([np.resize(fold_rows, max(sizes)) for fold_rows in by_fold])


class _Known(NamedTuple):
    """What was known on the eve of each day, as in the fields of `TrainingSet`."""

    day: Ints
    inputs: Floats
    latest: Floats
    rain_mm: Floats


def _known_before(
    days: Mask, record: Record, basin: Basin, describe: Describe, random: Generator | None = None
) -> _Known:
    """Days with no recent value of the target are left out. With `random`, inputs come late."""
    past = record.windows(LOOKBACK)
    latest = latest_target(past)
    day = np.flatnonzero(days & np.isfinite(latest))
    inputs = []
    rain_mm = []
    for rows in np.array_split(day, math.ceil(len(day) / _CHUNK_DAYS)):
        chunk = with_late_inputs(past[rows], random) if random else past[rows]
        inputs.append(describe(chunk))
        rain_mm.append(basin.rain_mm(chunk))
    return _Known(day, np.concatenate(inputs), latest[day], np.concatenate(rain_mm))


def _daily_rain_mm(record: Record, basin: Basin) -> Floats:
    """(days,): the rain over the basin on each day of the record."""
    days_after = record.windows(1, record.start + DAY, record.end + DAY)
    return basin.rain_mm(days_after)


def _loss_weights(basin: Basin, latest: Floats, rain_mm: Floats) -> Floats:
    """Errors grow with flow and rain. Damping them lets calm days teach something too.

    The loss stays a proper score, since the weights depend only on what was known.
    """
    usual_error = basin.relative_height(0, latest) + _CALM_DAY_ERROR + rain_mm / _RAIN_MM_PER_ERROR
    weights = usual_error**-0.5
    return np.asarray(weights / weights.mean())
