"""The next day's change in the target, from one set of series."""

from typing import Self

import numpy as np
import torch
from torch import Tensor, nn

from bankfull_models.core.forecast import Forecast
from bankfull_models.core.record import Ints, Record, Windows
from bankfull_models.core.roles import Run, on_device
from bankfull_models.hydrology.features import Basin
from bankfull_models.zoo.default.calibration import Calibration
from bankfull_models.zoo.default.network import Ensemble, NoisePool, heavy_noise
from bankfull_models.zoo.parts.losses import crps_loss
from bankfull_models.zoo.parts.networks import descend
from bankfull_models.zoo.parts.training_set import Effort, Lessons

_DRAWS_PER_MEMBER = 256


class NextDay(nn.Module):
    noise: Tensor

    def __init__(self, basin: Basin, members: int) -> None:
        super().__init__()
        self.basin = basin
        self.network = Ensemble(members, self.basin.width)
        noise = heavy_noise(members * _DRAWS_PER_MEMBER)
        self.register_buffer("noise", noise.view(members, 1, _DRAWS_PER_MEMBER, -1))

    @classmethod
    def fit(cls, record: Record, effort: Effort, calibrate: bool, run: Run) -> Self:
        basin = Basin.fit(record)
        lessons = Lessons.of(basin, record, 1, run)
        fitted = cls(basin, effort.members).to(run.device)
        x, y, weight = (
            on_device(fitted, a) for a in (lessons.inputs, lessons.change, lessons.weight)
        )
        pool = NoisePool(run.device)

        def loss(rows: Tensor, done: float) -> Tensor:
            samples = fitted.network(x[rows], pool.take(rows.shape))[..., 0]
            return (crps_loss(samples, y[rows, 0]) * weight[rows]).mean()

        descend(fitted.network, loss, lessons.schedule(effort), run)
        calibration = fitted._calibrate(lessons, effort.folds) if calibrate else Calibration.none()
        basin.scaling.update(calibration.dump())
        return fitted

    def draw(self, past: Windows) -> Tensor:
        """(n, draws): the members' samples, pooled."""
        x = on_device(self, self.basin.inputs(past)).expand(len(self.noise), -1, -1)
        return self.network.forward(x, self.noise).transpose(0, 1).flatten(1)

    def change(self, past: Windows) -> Forecast:
        raw = Forecast.from_samples(self.draw(past).cpu().numpy())
        calibrated = Calibration.load(self.basin.scaling).apply(raw, self.basin.rain_mm(past))
        return Forecast(calibrated.knots * self.basin.change)

    @torch.no_grad()
    def _calibrate(self, lessons: Lessons, folds: int) -> Calibration:
        # A dry river that stays dry says nothing about the width of a band.
        rows, table = lessons.held_out(folds, lessons.anchor > self.basin.floor)
        raw = self._out_of_fold(lessons, table)
        age_days = lessons.day.max() - lessons.day[rows]
        order = np.unique(table, return_index=True)[1]
        return Calibration.fit(raw[order], lessons.rain_mm[rows], lessons.change[rows, 0], age_days)

    def _out_of_fold(self, lessons: Lessons, table: Ints) -> Forecast:
        """The days in each row of `table`, forecast by the members that never saw them."""
        folds = len(table)
        x = on_device(self, lessons.inputs[np.tile(table, (len(self.noise) // folds, 1))])
        samples = torch.cat([self.network(part, self.noise) for part in x.split(16, dim=1)], dim=1)
        pooled = samples.unflatten(0, (-1, folds)).permute(1, 2, 0, 3, 4).flatten(2).flatten(0, 1)
        return Forecast.from_samples(pooled.cpu().numpy())
