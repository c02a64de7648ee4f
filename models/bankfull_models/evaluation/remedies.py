"""Choosing how to train on a record that has a break in it."""

from dataclasses import dataclass, field, replace

import numpy as np

from bankfull_models.core.errors import ModelError
from bankfull_models.core.record import DAY, Record
from bankfull_models.core.roles import Recipe, Run
from bankfull_models.evaluation.hindcast import hindcast
from bankfull_models.hydrology.breaks.shifts import Shift, find_shifts
from bankfull_models.hydrology.breaks.weights import SCHEMES, Fading, Since, fadings
from bankfull_models.zoo.model import Model, train

_RECENT_DAYS = 8 * 365
_RECENT_TRIM = 0.03
_LEAST_DAYS_AFTER = 45
_MOST_VALIDATION_DAYS = 730


@dataclass(frozen=True)
class Remedy:
    emphasis: Fading | Since | None = None
    undo: Shift | None = None

    def __str__(self) -> str:
        return "earlier values rescaled" if self.undo else str(self.emphasis or "equal weights")

    def train(self, name: str, recipe: Recipe, record: Record, run: Run) -> Model:
        record = self.undo.undone(record) if self.undo else record
        return train(name, record, replace(run, emphasis=self.emphasis), recipe)


@dataclass(frozen=True)
class Choice:
    shift: Shift | None = None
    remedy: Remedy = field(default_factory=Remedy)
    validation_crps: dict[str, float] = field(default_factory=dict)


def last_shift(record: Record) -> Shift | None:
    """Recent years are searched more finely, since a new break has only a short regime."""
    recent = record.between(max(record.start, record.end - _RECENT_DAYS * DAY), record.end)
    found = find_shifts(recent, _RECENT_TRIM) or find_shifts(record)
    return found[-1] if found else None


def choose_remedy(name: str, recipe: Recipe, record: Record, run: Run) -> Choice:
    """Each is tried in a light form, and judged unweighted on the last third of the new regime."""
    shift, sketch = last_shift(record), recipe.sketch()
    if (
        shift is None
        or sketch is None
        or (after := (record.end - shift.day).days) < _LEAST_DAYS_AFTER
    ):
        return Choice(shift)
    fitting = record.until(record.end - min(after // 3, _MOST_VALIDATION_DAYS) * DAY)
    runs, losses = run.split([1] * (len(SCHEMES) + 5)), dict[Remedy, float]()

    def attempt(remedy: Remedy) -> None:
        try:
            model = remedy.train(name, sketch, fitting, next(runs))
            losses[remedy] = hindcast(model, record).scores()["crps"]
        except ModelError:
            pass  # Too few days are left for this one.

    middling = [Remedy(fadings(scheme, len(fitting))[1]) for scheme in SCHEMES]
    for remedy in Remedy(), Remedy(Since(shift.day)), Remedy(undo=shift), *middling:
        attempt(remedy)
    best = min(range(len(SCHEMES)), key=lambda index: losses.get(middling[index], np.inf))
    for fading in fadings(SCHEMES[best], len(fitting))[::2]:
        attempt(Remedy(fading))
    losses = {remedy: loss for remedy, loss in losses.items() if np.isfinite(loss)}
    chosen = min(losses, key=losses.__getitem__, default=Remedy())
    return Choice(shift, chosen, {str(remedy): loss for remedy, loss in losses.items()})
