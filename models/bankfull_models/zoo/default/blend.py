"""The local ensemble and the tuned network as one forecast, from one set of series.

Their quantiles are averaged. Each day's weights, and then its calibration, are fitted on days that
neither has seen. Both always learn ten days, so that no day's forecast depends on the horizon.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor, nn

from bankfull_models.core.devices import round_to_half
from bankfull_models.core.forecast import LEVELS, WEIGHTS, Forecast
from bankfull_models.core.held_out import KEPT_DAYS, HeldOut
from bankfull_models.core.record import Floats, Ints, Record, Series, Windows
from bankfull_models.core.roles import Run
from bankfull_models.core.scaling import FlatScaling
from bankfull_models.core.windows import latest_target, rain_belief
from bankfull_models.hydrology.character import Character
from bankfull_models.hydrology.features import Basin, BasinScaling
from bankfull_models.zoo.default.examples import Describer, Examples, Given
from bankfull_models.zoo.default.local import LocalEnsemble
from bankfull_models.zoo.default.plan import TrainingPlan
from bankfull_models.zoo.default.tuned import TunedNetwork
from bankfull_models.zoo.parts import stacking
from bankfull_models.zoo.parts.calibration import (
    Calibration,
    flatten_each,
    steady_forecast,
    unflatten_each,
    widen_if_novel,
)
from bankfull_models.zoo.parts.training_set import TrainingSet
from bankfull_models.zoo.pretrained.network import RiverNetwork
from bankfull_models.zoo.pretrained.shipped import shipped

PATHS = 1024

_USUAL_LOCAL_SHARE = 0.4
_SHARES_TRIED = np.linspace(0.1, 1, 10)
_SCORED_KNOTS = slice(60, 150, 4)  # From about the 2% level to the 99%.
_RAIN_TRIAL_EVERY_DAYS = 3
_UNSEEN_DRAWS = 256
_CHUNK_DAYS = 64  # So that the draws for a long record need not be in memory at once.


class Novelty(NamedTuple):
    excess: Floats  # (n, series): each one's load over its largest in training
    largest_rise: float


class Days(NamedTuple):
    knots: Floats  # (n, days, knots): the target's distribution on each
    shapes: Floats  # (n, PATHS, days): how the days' ranks go together


class _Unseen(NamedTuple):
    lead: int
    rows: Ints
    local: Forecast
    tuned: Forecast


class Blend(nn.Module):
    """Without a tuned network, the local ensemble stands alone."""

    def __init__(
        self, describer: Describer, members: int, horizon: int, network: RiverNetwork | None
    ) -> None:
        super().__init__()
        self.describer = describer
        self.horizon = horizon
        self.basin = describer.basin
        self.local = LocalEnsemble(self.basin, members)
        self.tuned = TunedNetwork(network, self.basin) if network else None
        # By lead: in the first row without a rain forecast, and in the second with one.
        self.local_shares = np.full((2, horizon), _USUAL_LOCAL_SHARE if network else 1.0)
        self.calibrations = [Calibration.prior()] * horizon
        self.held_out: HeldOut | None = None

    @classmethod
    def fit(cls, record: Record, horizon: int, plan: TrainingPlan, tune: bool, run: Run) -> Self:
        describer = Describer.fit(record)
        examples = Examples(record, describer, run)
        network = shipped().network() if tune else None
        blend = cls(describer, plan.members, horizon, network).to(run.device)
        local_run, tuning_run = run.split([1, int(tune)])
        blend.local.fit(examples, plan, local_run)
        copies = blend.tuned.fit(examples, plan, tuning_run) if blend.tuned else []
        round_to_half(blend)
        if plan.calibrate:
            blend._calibrate(record, examples, copies, plan.folds)
        return blend

    @classmethod
    def build(
        cls,
        series: tuple[Series, ...],
        members: int,
        tune: bool,
        saved: FlatScaling,
        prefix: str,
    ) -> Self:
        """The blend that was saved under `prefix`, with its tensors still to be loaded."""
        basin = Basin(series, BasinScaling.unflatten(saved, prefix))
        describer = Describer(basin, Character.unflatten(saved, prefix))
        shares = saved[f"{prefix}local_shares"]
        blend = cls(describer, members, shares.shape[1], RiverNetwork() if tune else None)
        blend.local_shares = shares
        blend.calibrations = unflatten_each(saved, blend.horizon, prefix)
        return blend

    def flat_scaling(self, prefix: str) -> FlatScaling:
        saved = self.basin.scaling.flatten(prefix) | self.describer.character.flatten(prefix)
        saved[f"{prefix}local_shares"] = self.local_shares
        return saved | flatten_each(self.calibrations, prefix)

    def forward(self, *given: Tensor) -> tuple[Tensor, ...]:
        """Each network's raw paths (n, draws, MAX_HORIZON), the local ensemble's first."""
        return tuple(one.draw(Given(*given)) for one in (self.local, self.tuned) if one)

    def draw(self, past: Windows) -> tuple[Tensor, ...]:
        """The same from windows. The paths stay on the networks' device."""
        return self.forward(*self._given(past))

    def _given(self, past: Windows) -> Given:
        return self.describer.given(past, self.local.noise.device)

    def days(self, past: Windows, count: int, novelty: Novelty) -> Days:
        """The first `count` days."""
        draws = [paths.numpy()[..., :count] for paths in stacking.run(self, *self._given(past))]
        local = draws[0]
        tuned = draws[-1]
        unit = self.basin.change_unit
        rain_mm = self.basin.rain_mm(past)
        is_forecast = np.isfinite(rain_belief(past, count)[..., 0])
        changes = []
        for lead in range(count):
            # Only the local ensemble is a stranger to what lies beyond the river's own record.
            of_local = steady_forecast(local[..., lead])
            of_local = widen_if_novel(of_local, novelty.excess, novelty.largest_rise / unit)
            knows_eves_rain = is_forecast[:, max(lead - 1, 0)]
            share = self.local_shares[knows_eves_rain.astype(int), lead, None]
            raw = _averaged(of_local, steady_forecast(tuned[..., lead]), share)
            changes.append(self.calibrations[lead].apply(raw, rain_mm).knots)
        knots = latest_target(past)[:, None, None] + np.stack(changes, axis=1) * unit

        from_local = round(PATHS * self.local_shares[0, :count].mean())
        shapes = np.hstack([_some(local, from_local), _some(tuned, PATHS - from_local)])
        return Days(np.maximum(knots, self.basin.floor), shapes)

    @torch.no_grad()
    def _calibrate(
        self, record: Record, examples: Examples, copies: list[TunedNetwork], folds: int
    ) -> None:
        """A river that is dry throughout a fold keeps the shares and tail that need no data."""
        # A dry river that stays dry says nothing about the width of a band.
        rows_by_fold = examples.rows.flowing_rows_by_fold(folds, self.basin.floor)
        if not rows_by_fold.size:
            return
        known = examples.rows
        for unseen in self._unseen(known, examples.without_rain_forecast, copies, rows_by_fold):
            share = _best_share(unseen, known) if copies else 1
            self.local_shares[:, unseen.lead] = share
            self.calibrations[unseen.lead] = Calibration.fit(
                raw=_averaged(unseen.local, unseen.tuned, share),
                rain_mm=known.rain_mm[unseen.rows],
                observed=known.change[unseen.rows, unseen.lead],
                age_days=known.day.max() - known.day[unseen.rows],
            )
            if unseen.lead == 0:
                self.held_out = self._held_out(record, known, unseen)
        # One river teaches little about coming rain, so with a forecast the weights differ.
        if copies and self.basin.has_rain:
            some = rows_by_fold[:, ::_RAIN_TRIAL_EVERY_DAYS]
            for unseen in self._unseen(known, examples.with_rain_forecast, copies, some):
                self.local_shares[1, unseen.lead] = _best_share(unseen, known)

    def _held_out(self, record: Record, known: TrainingSet, unseen: _Unseen) -> HeldOut:
        """The newest of the intact days."""
        kept = np.flatnonzero(unseen.rows < known.intact_rows)[-KEPT_DAYS:]
        rows = unseen.rows[kept]
        raw = _averaged(unseen.local[kept], unseen.tuned[kept], self.local_shares[0, 0])
        change = self.calibrations[0].apply(raw, known.rain_mm[rows])
        days = record.days[known.day[rows]].astype(int)
        return HeldOut.of(days, known.latest[rows], change, self.basin.change_unit)

    def _unseen(
        self,
        known: TrainingSet,
        given: Callable[[Tensor], Given],
        copies: list[TunedNetwork],
        rows_by_fold: Ints,
    ) -> Iterator[_Unseen]:
        """Lead by lead, each fold's observed rows as forecast by the networks that left it out."""
        local_parts = []
        tuned_parts = []
        on_device = torch.from_numpy(rows_by_fold).to(self.local.noise.device)
        for chunk in on_device.split(_CHUNK_DAYS, dim=1):
            of_local = self.local.draw_unseen(given(chunk))
            by_fold = [
                one.draw(given(chunk[fold]), _UNSEEN_DRAWS) for fold, one in enumerate(copies)
            ]
            of_tuned = torch.stack(by_fold) if copies else of_local
            local_parts.append(of_local[..., : self.horizon].cpu().contiguous())
            tuned_parts.append(of_tuned[..., : self.horizon].cpu().contiguous())
        local = torch.cat(local_parts, dim=1).flatten(0, 1).numpy()
        tuned = torch.cat(tuned_parts, dim=1).flatten(0, 1).numpy()

        rows, firsts = np.unique(rows_by_fold, return_index=True)
        for lead in range(self.horizon):
            is_observed = np.isfinite(known.change[rows, lead])
            if is_observed.any():
                yield _Unseen(
                    lead=lead,
                    rows=rows[is_observed],
                    local=steady_forecast(local[firsts[is_observed], :, lead]),
                    tuned=steady_forecast(tuned[firsts[is_observed], :, lead]),
                )


def _averaged(local: Forecast, tuned: Forecast, local_share: Floats | float) -> Forecast:
    knots = local_share * local.knots + (1 - local_share) * tuned.knots
    return Forecast(np.ascontiguousarray(knots))  # Or sums would round by the batch's layout.


def _some(paths: Floats, count: int) -> Floats:
    return paths[:, np.arange(count) % paths.shape[1]]


def _best_share(unseen: _Unseen, known: TrainingSet) -> float:
    """The local ensemble's share that gives the least CRPS."""
    observed = known.change[unseen.rows, unseen.lead, None]
    weights = known.emphasis[unseen.rows]
    local_errors = observed - unseen.local.knots[:, _SCORED_KNOTS]
    tuned_errors = observed - unseen.tuned.knots[:, _SCORED_KNOTS]

    def loss(share: float) -> float:
        errors = share * local_errors + (1 - share) * tuned_errors
        pinball = errors * (LEVELS[_SCORED_KNOTS] - (errors < 0))
        return float(weights @ pinball @ WEIGHTS[_SCORED_KNOTS])

    return float(min(_SHARES_TRIED, key=loss))
