import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from bankfull_models.base import Recipe, Run, Scaling
from bankfull_models.basin.features import Basin
from bankfull_models.basin.lessons import Lessons
from bankfull_models.basin.networks import descend
from bankfull_models.default.calibration import Calibration
from bankfull_models.default.network import heavy_noise
from bankfull_models.default.predictor import DefaultPredictor
from bankfull_models.forecast import Forecast
from bankfull_models.losses import crps_loss
from bankfull_models.record import Record, Series

_BATCH_DAYS = 128
_DRAWS = 8


class DefaultRecipe(Recipe):
    folds: int = Field(4, ge=2, le=10)
    members_per_fold: int = Field(2, ge=1, le=8)
    steps: int = Field(1400, ge=1, le=20_000)
    input_decay: float = Field(1.8, ge=0, le=10)
    calibrate: bool = True

    @property
    def members(self) -> int:
        return self.folds * self.members_per_fold

    def build(self, series: tuple[Series, ...], scaling: Scaling) -> DefaultPredictor:
        return DefaultPredictor(series, scaling, self.members)

    def fit(self, record: Record, run: Run) -> DefaultPredictor:
        basin = Basin.fit(record)
        lessons = Lessons.of(basin, record, 1, run.seed)
        predictor = self.build(record.series, basin.scaling).to(run.device)
        self._learn(predictor, lessons, run)
        calibration = (
            self._calibration(predictor, lessons) if self.calibrate else Calibration.none()
        )
        predictor.scaling |= calibration.dump()
        return predictor

    def _learn(self, predictor: DefaultPredictor, lessons: Lessons, run: Run) -> None:
        change = (lessons.future[:, 0] - lessons.anchor) / predictor.basin.change
        x, y, weight = map(predictor.tensor, (lessons.inputs, change, lessons.weight))
        size = self.members * _BATCH_DAYS * _DRAWS
        # Slices of one pool cost far less than fresh draws.
        pool = heavy_noise(16 * size)[torch.randperm(16 * size)].to(run.device)

        def loss(rows: Tensor, done: float) -> Tensor:
            noise = pool.narrow(0, int(torch.randint(15 * size, ())), size).view(
                *rows.shape, _DRAWS, -1
            )
            return (crps_loss(predictor.network(x[rows], noise), y[rows]) * weight[rows]).mean()

        schedule = lessons.schedule(self.members, self.folds, self.steps, _BATCH_DAYS)
        descend(predictor.network, loss, schedule, self.input_decay, run)

    @torch.no_grad()
    def _calibration(self, predictor: DefaultPredictor, lessons: Lessons) -> Calibration:
        """Each day is forecast by the members that never saw it."""
        fold = lessons.fold(self.folds)[: lessons.intact]
        # A dry river that stays dry says nothing about the width of a band.
        flowing = lessons.anchor[: lessons.intact] > predictor.basin.floor
        by_fold = [np.flatnonzero((fold == index) & flowing) for index in range(self.folds)]
        table = np.stack([np.resize(rows, max(map(len, by_fold))) for rows in by_fold])
        x = predictor.tensor(lessons.inputs[np.tile(table, (self.members_per_fold, 1))])
        samples = torch.cat(
            [predictor.network(part, predictor.noise) for part in x.split(16, 1)], 1
        )
        pooled = samples.unflatten(0, (-1, self.folds)).permute(1, 2, 0, 3).flatten(2).cpu().numpy()
        rows = np.concatenate(by_fold)
        raw = Forecast.from_samples(
            np.concatenate([p[: len(r)] for p, r in zip(pooled, by_fold, strict=True)])
        )
        change = (lessons.future[rows, 0] - lessons.anchor[rows]) / predictor.basin.change
        age_days = lessons.day.max() - lessons.day[rows]
        return Calibration.fit(raw, np.sqrt(lessons.rain_mm[rows]), change, age_days)
