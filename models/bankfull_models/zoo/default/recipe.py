"""The `default` model's settings, and the training of each of its parts in turn."""

import math
from dataclasses import replace
from typing import ClassVar, Self

from pydantic import Field

from bankfull_models.core.outlook import MAX_HORIZON
from bankfull_models.core.readings import Readings
from bankfull_models.core.record import Record, Series, local_series
from bankfull_models.core.roles import Predictor, Recipe, Run
from bankfull_models.core.scaling import FlatScaling
from bankfull_models.hydrology import novelty
from bankfull_models.zoo.default.blend import Blend
from bankfull_models.zoo.default.first_release import FirstReleasePredictor, is_of_first_release
from bankfull_models.zoo.default.hours.ensemble import HourlyEnsemble
from bankfull_models.zoo.default.hours.fitting import fit_hours
from bankfull_models.zoo.default.plan import DAYS_FOR_ALL_STEPS, TrainingPlan
from bankfull_models.zoo.default.predictor import FALLBACK_PREFIX, MAIN_PREFIX, DefaultPredictor

_SKETCH_STEPS = 500
_FALLBACK_STEPS_SHARE = 0.6  # Of the main blend's.
_HOURS_STEPS_SHARE = 1.8  # The network of the next hours takes so many times its steps.


class DefaultRecipe(Recipe):
    learns_hours: ClassVar[bool] = True

    horizon: int = Field(1, ge=1, le=MAX_HORIZON)
    folds: int = Field(4, ge=2, le=10)
    members_per_fold: int = Field(2, ge=1, le=8)
    steps: int = Field(1400, ge=1, le=20_000)
    calibrate: bool = True
    fallback: bool = True
    pretrained: bool = True  # If not, it learns from this river alone.

    @property
    def members(self) -> int:
        return self.folds * self.members_per_fold

    def sketch(self) -> Self:
        lighter = {
            "horizon": 1,
            "folds": 2,
            "members_per_fold": 1,
            "steps": min(self.steps, _SKETCH_STEPS),
            "calibrate": False,
            "fallback": False,
            "pretrained": False,
        }
        return self.model_copy(update=lighter)

    def build(self, series: tuple[Series, ...], saved: FlatScaling) -> Predictor:
        if is_of_first_release(saved):
            return FirstReleasePredictor(series, self.members, self.horizon, saved)
        main = Blend.build(series, self.members, self.pretrained, saved, MAIN_PREFIX)
        fallback = None
        if self._needs_fallback(series):
            local = local_series(series)
            fallback = Blend.build(local, self.members, self.pretrained, saved, FALLBACK_PREFIX)
        return DefaultPredictor(novelty.Extremes.unflatten(saved), main, fallback)

    def fit(self, record: Record, run: Run) -> DefaultPredictor:
        needs_fallback = self._needs_fallback(record.series)
        main_run, fallback_run = run.split([1, _FALLBACK_STEPS_SHARE * needs_fallback])
        # A short record is learnt sooner.
        effective_days = run.weights(record.days).sum()
        steps = self.steps * min(math.sqrt(effective_days / DAYS_FOR_ALL_STEPS), 1)
        plan = TrainingPlan(self.members, self.folds, math.ceil(steps), self.calibrate)

        main = Blend.fit(record, self.horizon, plan, self.pretrained, main_run)
        fallback = None
        if needs_fallback:
            local = record.select(local_series(record.series))
            shorter = replace(plan, steps=math.ceil(_FALLBACK_STEPS_SHARE * steps))
            fallback = Blend.fit(local, self.horizon, shorter, self.pretrained, fallback_run)
        return DefaultPredictor(novelty.extremes(record), main, fallback)

    def build_hours(self, series: tuple[Series, ...], saved: FlatScaling) -> HourlyEnsemble:
        return HourlyEnsemble.build(series, self.members, saved)

    def fit_hours(self, readings: Readings, run: Run) -> HourlyEnsemble | None:
        steps = math.ceil(_HOURS_STEPS_SHARE * self.steps)
        plan = TrainingPlan(self.members, self.folds, steps, self.calibrate)
        return fit_hours(readings, plan, run)

    def _needs_fallback(self, series: tuple[Series, ...]) -> bool:
        return self.fallback and local_series(series) != series
