import math
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import Field

from bankfull_models.core.outlook import MAX_HORIZON
from bankfull_models.core.record import Record, Series, Variable
from bankfull_models.core.roles import Recipe, Run, Scaling
from bankfull_models.hydrology.features import Basin
from bankfull_models.zoo.default.next_day import NextDay
from bankfull_models.zoo.default.paths import Paths
from bankfull_models.zoo.default.predictor import DefaultPredictor
from bankfull_models.zoo.parts.training_set import Effort, Lessons
from bankfull_models.zoo.timemcl import Futures

_DAYS_FOR_ALL_STEPS = 4000
_LIGHTER = 0.7


class DefaultRecipe(Recipe):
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
        light = {"horizon": 1, "folds": 2, "members_per_fold": 1, "steps": min(self.steps, 500)}
        return self.model_copy(update=light | {"calibrate": False, "fallback": False})

    def build(self, series: tuple[Series, ...], scaling: Scaling) -> DefaultPredictor:
        def basin(name: str, series: tuple[Series, ...]) -> Basin:
            return Basin(
                series,
                {k.partition(".")[2]: v for k, v in scaling.items() if k.startswith(f"{name}.")},
            )

        basins = {name: basin(name, own) for name, own in self._ensembles(series).items()}
        parts: dict[str, object] = {
            name: NextDay(one, self.members) for name, one in basins.items()
        }
        if self.horizon > 1:
            parts |= {
                "paths": Paths(basins["main"], self.horizon),
                "futures": Futures(basins["main"], self.horizon),
            }
        return DefaultPredictor(series, scaling, parts)

    def fit(self, record: Record, run: Run) -> DefaultPredictor:
        ensembles = self._ensembles(record.series)
        shares = [1 if name == "main" else _LIGHTER for name in ensembles]
        *runs, for_paths, for_futures = run.split(
            [*shares, *np.multiply([0.5, 0.2], self.horizon > 1)]
        )
        # A short record is learnt sooner.
        steps = self.steps * min(math.sqrt(run.weights(record.days).sum() / _DAYS_FOR_ALL_STEPS), 1)
        fitted = {}
        for (name, series), share, part in zip(ensembles.items(), shares, runs, strict=True):
            seen = _rain_a_day_early(record) if name == "rain_aware" else record.select(series)
            effort = Effort(self.members, self.folds, math.ceil(share * steps))
            fitted[name] = NextDay.fit(seen, effort, self.calibrate, part)
        scaling = {f"{n}.{k}": v for n, one in fitted.items() for k, v in one.basin.scaling.items()}
        parts: dict[str, object] = dict(fitted)
        if self.horizon > 1:
            basin, lighter = fitted["main"].basin, math.ceil(_LIGHTER * steps)
            lessons = Lessons.of(basin, record, self.horizon, run)
            parts["paths"] = Paths.fit(basin, lessons, lighter, for_paths)
            parts["futures"] = Futures(basin, self.horizon).fit(lessons, lighter, for_futures)
        return DefaultPredictor(record.series, scaling, parts)

    def _ensembles(self, series: tuple[Series, ...]) -> dict[str, tuple[Series, ...]]:
        """The next-day ensembles that these series call for, and what each sees."""
        found = {"main": series}
        local = series[0], *(one for one in series[1:] if not one.variable.is_gauge)
        if self.fallback and local != series:
            found["fallback"] = local
        if self.horizon > 1 and any(one.variable is Variable.PRECIPITATION for one in series):
            found["rain_aware"] = series
        return found


def _rain_a_day_early(record: Record) -> Record:
    values, rain = (
        record.values.copy(),
        [one.variable is Variable.PRECIPITATION for one in record.series],
    )
    values[rain] = np.roll(values[rain], -1, axis=1)
    values[rain, -1] = np.nan
    return replace(record, values=values)
