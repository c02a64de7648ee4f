"""The next day's change in the target, from one set of series."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor, nn

from bankfull_models.core.devices import on_device
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.record import Ints, Record, Series, Windows
from bankfull_models.core.roles import Run
from bankfull_models.core.scaling import FlatScaling
from bankfull_models.hydrology.features import Basin, BasinScaling
from bankfull_models.zoo.default.calibration import Calibration
from bankfull_models.zoo.default.network import Ensemble
from bankfull_models.zoo.parts.noise import NoisePool, fill_with_noise
from bankfull_models.zoo.parts.optimisation import crps_loss, minimise
from bankfull_models.zoo.parts.training_set import TrainingSet

_DRAWS_PER_MEMBER = 256
_NOISE_DIMS = 8
_DECODER_WIDTH = 32
_CHUNK_DAYS = 16  # So that the draws for a long record need not be in memory at once.


@dataclass(frozen=True)
class TrainingPlan:
    members: int
    folds: int
    steps: int
    calibrate: bool


class NextDayEnsemble(nn.Module):
    """An ensemble with its fixed noise, and the calibration of its pooled samples."""

    noise: Tensor  # (members, 1, draws, dims)

    def __init__(self, basin: Basin, members: int, calibration: Calibration) -> None:
        super().__init__()
        self.basin = basin
        self.members = members
        self.calibration = calibration
        self.network = Ensemble(
            members,
            basin.input_size,
            outputs=1,
            noise_dims=_NOISE_DIMS,
            decoder_width=_DECODER_WIDTH,
        )
        self.register_buffer("noise", torch.zeros(members, 1, _DRAWS_PER_MEMBER, _NOISE_DIMS))

    @classmethod
    def fit(cls, record: Record, plan: TrainingPlan, run: Run) -> Self:
        basin = Basin.fit(record)
        training_set = TrainingSet.from_record(record, basin, horizon=1, run=run)
        ensemble = cls(basin, plan.members, Calibration.prior()).to(run.device)
        fill_with_noise(ensemble.noise)
        ensemble._fit_network(training_set, plan, run)
        if plan.calibrate:
            ensemble.calibration = ensemble._fit_calibration(training_set, plan.folds)
        return ensemble

    @classmethod
    def build(
        cls, series: tuple[Series, ...], members: int, saved: FlatScaling, prefix: str
    ) -> Self:
        """The ensemble that was saved under `prefix`, with its tensors still to be loaded."""
        basin = Basin(series, BasinScaling.unflatten(saved, prefix))
        return cls(basin, members, Calibration.unflatten(saved, prefix))

    def flat_scaling(self, prefix: str) -> FlatScaling:
        return self.basin.scaling.flatten(prefix) | self.calibration.flatten(prefix)

    def draw(self, past: Windows) -> Tensor:
        """(n, draws): the members' samples, pooled."""
        inputs = on_device(self, self.basin.inputs(past)).expand(self.members, -1, -1)
        return self.network.forward(inputs, self.noise).transpose(0, 1).flatten(1)

    def change(self, past: Windows) -> Forecast:
        """The calibrated change from the target's newest value, in the target's unit."""
        raw = Forecast.from_samples(self.draw(past).cpu().numpy())
        calibrated = self.calibration.apply(raw, self.basin.rain_mm(past))
        return Forecast(calibrated.knots * self.basin.change_unit)

    def _fit_network(self, training_set: TrainingSet, plan: TrainingPlan, run: Run) -> None:
        inputs = on_device(self, training_set.inputs)
        change = on_device(self, training_set.change[:, 0])
        loss_weight = on_device(self, training_set.loss_weight)
        pool = NoisePool(_NOISE_DIMS, run.device)

        def loss(rows: Tensor, share_done: float) -> Tensor:
            samples = self.network(inputs[rows], pool.take(rows.shape))[..., 0]
            return (crps_loss(samples, change[rows]) * loss_weight[rows]).mean()

        batches = training_set.draw_batches(plan.steps, plan.members, plan.folds)
        minimise(self.network, loss, batches, run)

    @torch.no_grad()
    def _fit_calibration(self, training_set: TrainingSet, folds: int) -> Calibration:
        # A dry river that stays dry says nothing about the width of a band.
        rows_by_fold = training_set.flowing_rows_by_fold(folds, self.basin.floor)
        forecasts = self._out_of_fold(training_set, rows_by_fold)
        rows, first_occurrences = np.unique(rows_by_fold, return_index=True)
        return Calibration.fit(
            raw=forecasts[first_occurrences],
            rain_mm=training_set.rain_mm[rows],
            observed=training_set.change[rows, 0],
            age_days=training_set.day.max() - training_set.day[rows],
        )

    def _out_of_fold(self, training_set: TrainingSet, rows_by_fold: Ints) -> Forecast:
        """Each fold's rows, one fold after another, forecast by the members that never saw them."""
        folds = len(rows_by_fold)
        members_per_fold = self.members // folds
        rows_by_member = np.tile(rows_by_fold, (members_per_fold, 1))
        inputs = on_device(self, training_set.inputs[rows_by_member])
        chunks = [self.network(chunk, self.noise) for chunk in inputs.split(_CHUNK_DAYS, dim=1)]
        by_member = torch.cat(chunks, dim=1)[..., 0]  # (members, rows, draws)
        by_fold = by_member.unflatten(0, (members_per_fold, folds)).movedim(0, 2)
        pooled = by_fold.reshape(rows_by_fold.size, members_per_fold * _DRAWS_PER_MEMBER)
        return Forecast.from_samples(pooled.cpu().numpy())
