"""Which examples each member of an ensemble learns from, and which it is tried on."""

import numpy as np
import torch
from torch import Tensor

from bankfull_models.core.record import Floats, Ints

BATCH_SIZE = 128

_BLOCK_DAYS = 100  # No divisor of a year, so that every fold meets every season.
_LEAST_BLOCKS_PER_FOLD = 2


def fold_of_days(days: Ints, folds: int) -> Ints:
    """(n,): blocks of consecutive days go to each fold in turn."""
    span_days = int(np.ptp(days))
    block_days = min(_BLOCK_DAYS, span_days // (_LEAST_BLOCKS_PER_FOLD * folds))
    return (days // block_days) % folds


def draw_batches(chance: Floats, days: Ints, steps: int, members: int, folds: int | None) -> Tensor:
    """(steps, members, BATCH_SIZE): the rows that each member learns from at each step.

    With `folds`, member m never sees fold m % folds.
    """
    chances = np.tile(chance, (members, 1))
    if folds:
        unseen_fold = np.arange(members) % folds
        chances[fold_of_days(days, folds) == unseen_fold[:, None]] = 0
    rows = torch.multinomial(torch.tensor(chances), steps * BATCH_SIZE, replacement=True)
    return rows.view(members, steps, BATCH_SIZE).transpose(0, 1)
