from dataclasses import replace

from pydantic import Field

from bankfull_models.base import Recipe, Run, Scaling
from bankfull_models.basin.networks import Effort
from bankfull_models.default.next_day import NextDay
from bankfull_models.default.predictor import DefaultPredictor, without_upstream
from bankfull_models.record import Record, Series


class DefaultRecipe(Recipe):
    folds: int = Field(4, ge=2, le=10)
    members_per_fold: int = Field(2, ge=1, le=8)
    steps: int = Field(1400, ge=1, le=20_000)
    calibrate: bool = True

    @property
    def effort(self) -> Effort:
        return Effort(self.folds * self.members_per_fold, self.folds, self.steps)

    def build(self, series: tuple[Series, ...], scaling: Scaling) -> DefaultPredictor:
        def part(name: str, series: tuple[Series, ...]) -> NextDay:
            own = {k.partition(".")[2]: v for k, v in scaling.items() if k.startswith(f"{name}.")}
            return NextDay(series, own, self.effort.members)

        local = without_upstream(series)
        fallback = part("fallback", local) if local != series else None
        predictor = DefaultPredictor(series, part("main", series), fallback)
        predictor.scaling = scaling
        return predictor

    def fit(self, record: Record, run: Run) -> DefaultPredictor:
        local = without_upstream(record.series)
        has_upstream = local != record.series
        first, second = run.split([1, 0.7 * has_upstream])
        main, fallback = NextDay.fit(record, self.effort, self.calibrate, first), None
        if has_upstream:
            lighter = replace(self.effort, steps=round(0.7 * self.steps))
            fallback = NextDay.fit(record.select(local), lighter, self.calibrate, second)
        return DefaultPredictor(record.series, main, fallback)
