"""Choosing how to train on a record that has a break in it.

The remedies are equal weights, weights that fade with age, the days since the break alone, and the
earlier values rescaled by the size of the shift. Only the copy that is trained on is rescaled.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from bankfull_models.core.errors import ModelError
from bankfull_models.core.readings import Readings
from bankfull_models.core.record import DAY, Record
from bankfull_models.core.roles import Recipe, Run
from bankfull_models.evaluation.hindcast import hindcast
from bankfull_models.hydrology.breaks.shifts import Shift, find_shifts
from bankfull_models.hydrology.breaks.weights import SCHEMES, Fading, Since, fadings
from bankfull_models.zoo.model import Model, train

_MIN_DAYS_SINCE_SHIFT = 45
_MAX_VALIDATION_DAYS = 730


@dataclass(frozen=True)
class Remedy:
    """A way to train across a break. By default, nothing is done about it."""

    emphasis: Fading | Since | None = None
    shift_to_undo: Shift | None = None

    def __str__(self) -> str:
        if self.shift_to_undo:
            return "earlier values rescaled"
        return str(self.emphasis or "equal weights")

    def train(
        self, name: str, recipe: Recipe, record: Record, run: Run, readings: Readings | None = None
    ) -> Model:
        if self.shift_to_undo:
            record = self.shift_to_undo.undone(record)
            readings = self.shift_to_undo.undone_in(readings) if readings else None
        return train(name, record, replace(run, emphasis=self.emphasis), recipe, readings)


@dataclass(frozen=True)
class RemedyChoice:
    """The record's last break, the remedy chosen for it, and the score of each that was tried."""

    shift: Shift | None = None
    remedy: Remedy = field(default_factory=Remedy)
    validation_crps: dict[str, float] = field(default_factory=dict)


def choose_remedy(name: str, recipe: Recipe, record: Record, run: Run) -> RemedyChoice:
    """The remedy with the least CRPS on the last third of the new regime, which is held out.

    Each is tried with the recipe's quick form, and scored with equal weights.
    """
    shifts = find_shifts(record)
    shift = shifts[-1] if shifts else None
    sketch = recipe.sketch()
    if shift is None or sketch is None:
        return RemedyChoice(shift)
    days_since_shift = (record.end - shift.day).days
    if days_since_shift < _MIN_DAYS_SINCE_SHIFT:
        return RemedyChoice(shift)

    validation_days = min(days_since_shift // 3, _MAX_VALIDATION_DAYS)
    fitting = record.until(record.end - validation_days * DAY)
    crps = _try_remedies(name, sketch, record, fitting, shift, run)
    chosen = min(crps, key=lambda remedy: crps[remedy], default=Remedy())
    return RemedyChoice(shift, chosen, {str(remedy): score for remedy, score in crps.items()})


def _try_remedies(
    name: str, recipe: Recipe, record: Record, fitting: Record, shift: Shift, run: Run
) -> dict[Remedy, float]:
    """The CRPS, on the days after `fitting`, of each remedy that can be trained and scored.

    Every scheme of fading is tried at its middle strength, and only the best at its other two.
    """
    schemes = [fadings(scheme, len(fitting)) for scheme in SCHEMES]
    first_round = [Remedy(), Remedy(Since(shift.day)), Remedy(shift_to_undo=shift)]
    first_round += [Remedy(scheme.middle) for scheme in schemes]
    stages = run.split([1] * (len(first_round) + 2))
    crps: dict[Remedy, float] = {}

    def attempt(remedy: Remedy) -> None:
        with suppress(ModelError):  # A remedy may leave too few days to train on.
            model = remedy.train(name, recipe, fitting, next(stages))
            crps[remedy] = hindcast(model, record).scores()["crps"]

    for remedy in first_round:
        attempt(remedy)
    best = min(schemes, key=lambda scheme: crps.get(Remedy(scheme.middle), np.inf))
    attempt(Remedy(best.gentle))
    attempt(Remedy(best.steep))
    return {remedy: score for remedy, score in crps.items() if np.isfinite(score)}
