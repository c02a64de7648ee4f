"""The `default` model's settings, and the training of each of its networks in turn."""

import math
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from pydantic import Field

from bankfull_models.core.outlook import MAX_HORIZON
from bankfull_models.core.readings import Readings
from bankfull_models.core.record import Record, Series, Variable, local_series, measuring
from bankfull_models.core.roles import Recipe, Run
from bankfull_models.core.scaling import FlatScaling
from bankfull_models.hydrology import novelty
from bankfull_models.zoo.default.hours.ensemble import HourlyEnsemble
from bankfull_models.zoo.default.hours.fitting import fit_hours
from bankfull_models.zoo.default.next_day import NextDayEnsemble, TrainingPlan
from bankfull_models.zoo.default.paths import PathEnsemble
from bankfull_models.zoo.default.predictor import (
    FALLBACK_PREFIX,
    MAIN_PREFIX,
    RAIN_AWARE_PREFIX,
    DefaultPredictor,
)
from bankfull_models.zoo.parts.training_set import TrainingSet
from bankfull_models.zoo.timemcl import ScenarioHeads

_DAYS_FOR_ALL_STEPS = 4000
_SKETCH_STEPS = 500
_SIDE_STEPS_SHARE = 0.7  # Every network but the main ensemble takes this share of its steps.
_HOURS_STEPS_SHARE = 1.8  # The network of the next hours takes so many times its steps.
# For reporting progress: how long these take to train, when the main ensemble takes 1.
_PATHS_TIME = 0.5
_SCENARIOS_TIME = 0.2


class DefaultRecipe(Recipe):
    learns_hours: ClassVar[bool] = True

    horizon: int = Field(1, ge=1, le=MAX_HORIZON)
    folds: int = Field(4, ge=2, le=10)
    members_per_fold: int = Field(2, ge=1, le=8)
    steps: int = Field(1400, ge=1, le=20_000)
    calibrate: bool = True
    fallback: bool = True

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
        }
        return self.model_copy(update=lighter)

    def build(self, series: tuple[Series, ...], saved: FlatScaling) -> DefaultPredictor:
        main = NextDayEnsemble.build(series, self.members, saved, MAIN_PREFIX)
        fallback = None
        rain_aware = None
        paths = None
        scenarios = None
        if self._needs_fallback(series):
            fallback = NextDayEnsemble.build(
                local_series(series), self.members, saved, FALLBACK_PREFIX
            )
        if self._needs_rain_aware(series):
            rain_aware = NextDayEnsemble.build(series, self.members, saved, RAIN_AWARE_PREFIX)
        if self.horizon > 1:
            paths = PathEnsemble(main.basin, self.horizon)
            scenarios = ScenarioHeads(main.basin, self.horizon)
        return DefaultPredictor(
            extremes=novelty.Extremes.unflatten(saved),
            main=main,
            fallback=fallback,
            rain_aware=rain_aware,
            paths=paths,
            futures=scenarios,
        )

    def fit(self, record: Record, run: Run) -> DefaultPredictor:
        series = record.series
        times = self._times(series)
        runs = dict(zip(times, run.split(list(times.values())), strict=True))
        # A short record is learnt sooner.
        effective_days = run.weights(record.days).sum()
        steps = self.steps * min(math.sqrt(effective_days / _DAYS_FOR_ALL_STEPS), 1)
        main_plan = TrainingPlan(self.members, self.folds, math.ceil(steps), self.calibrate)
        side_plan = replace(main_plan, steps=math.ceil(_SIDE_STEPS_SHARE * steps))

        main = NextDayEnsemble.fit(record.select(series), main_plan, runs["main"])
        fallback = None
        rain_aware = None
        paths = None
        scenarios = None
        if self._needs_fallback(series):
            fallback = NextDayEnsemble.fit(
                record.select(local_series(series)), side_plan, runs["fallback"]
            )
        if self._needs_rain_aware(series):
            rain_aware = NextDayEnsemble.fit(
                _rain_a_day_early(record), side_plan, runs["rain_aware"]
            )
        if self.horizon > 1:
            training_set = TrainingSet.from_record(record, main.basin, self.horizon, run)
            paths = PathEnsemble.fit(main.basin, training_set, side_plan.steps, runs["paths"])
            scenarios = ScenarioHeads.fit(
                main.basin, training_set, side_plan.steps, runs["scenarios"]
            )
        return DefaultPredictor(
            extremes=novelty.extremes(record),
            main=main,
            fallback=fallback,
            rain_aware=rain_aware,
            paths=paths,
            futures=scenarios,
        )

    def build_hours(self, series: tuple[Series, ...], saved: FlatScaling) -> HourlyEnsemble:
        return HourlyEnsemble.build(series, self.members, saved)

    def fit_hours(self, readings: Readings, run: Run) -> HourlyEnsemble | None:
        steps = math.ceil(_HOURS_STEPS_SHARE * self.steps)
        return fit_hours(
            readings, TrainingPlan(self.members, self.folds, steps, self.calibrate), run
        )

    def _needs_fallback(self, series: tuple[Series, ...]) -> bool:
        return self.fallback and local_series(series) != series

    def _needs_rain_aware(self, series: tuple[Series, ...]) -> bool:
        return self.horizon > 1 and bool(measuring(series, Variable.PRECIPITATION).any())

    def _times(self, series: tuple[Series, ...]) -> dict[str, float]:
        """How long each of the five networks takes to train, relative to the main ensemble."""
        return {
            "main": 1,
            "fallback": _SIDE_STEPS_SHARE if self._needs_fallback(series) else 0,
            "rain_aware": _SIDE_STEPS_SHARE if self._needs_rain_aware(series) else 0,
            "paths": _PATHS_TIME if self.horizon > 1 else 0,
            "scenarios": _SCENARIOS_TIME if self.horizon > 1 else 0,
        }


def _rain_a_day_early(record: Record) -> Record:
    """The record as if each day's rain had been known on the day before."""
    is_rain = measuring(record.series, Variable.PRECIPITATION)
    values = record.values.copy()
    values[is_rain] = np.roll(values[is_rain], -1, axis=1)
    values[is_rain, -1] = np.nan
    return replace(record, values=values)
