"""The `pretrained` model: the shipped network as it is, with no training on the river."""

from typing import ClassVar, NamedTuple, Self

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from bankfull_models.core.devices import on_device, round_to_half
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.outlook import MAX_HORIZON, Outlook
from bankfull_models.core.record import (
    Floats,
    Record,
    Series,
    Variable,
    Windows,
    local_series,
    measuring,
)
from bankfull_models.core.roles import Predictor, Recipe, Run
from bankfull_models.core.scaling import FlatScaling
from bankfull_models.core.windows import (
    has_hardly_moved,
    latest_target,
    lowest_possible,
    rain_belief,
    rain_fallen,
)
from bankfull_models.hydrology.character import Catchment, Character
from bankfull_models.hydrology.features import LOOKBACK
from bankfull_models.hydrology.scale_free import scale_free_state
from bankfull_models.zoo.parts import stacking
from bankfull_models.zoo.parts.calibration import (
    Calibration,
    flatten_each,
    steady_forecast,
    unflatten_each,
)
from bankfull_models.zoo.parts.noise import fill_with_noise
from bankfull_models.zoo.parts.rain_inputs import rain_inputs
from bankfull_models.zoo.parts.unknown_rain import allow_for_unknown_rain
from bankfull_models.zoo.pretrained.network import NOISE_DIMS, RiverNetwork
from bankfull_models.zoo.pretrained.shipped import Age, Pretrained, shipped

_DRAWS = 1024
# For a river that has hardly moved. After a storm, its draws reach hundreds of these.
_GUESSED_UNITS = {Variable.DISCHARGE: 0.02, Variable.STAGE: 0.001}


class RawChanges(NamedTuple):
    draws: Floats  # (n, draws, days), in `unit`
    unit: Floats  # (n,)
    rain_mm: Floats  # (n,): on the day before


class PretrainedPredictor(Predictor):
    """It knows the river from the record that it was made for, or from a window that is longer."""

    lookback = LOOKBACK
    format_version = 2
    allows_for_rain_error = True
    noise: Tensor  # (1, draws, dims)

    def __init__(
        self,
        series: tuple[Series, ...],
        horizon: int,
        character: Character,
        network: RiverNetwork,
        calibrations: list[Calibration],
    ) -> None:
        super().__init__(series)
        self.horizon = horizon
        self.character = character
        self.network = network
        self.calibrations = calibrations
        self.takes_rain = bool(measuring(series, Variable.PRECIPITATION).any())
        self.register_buffer("noise", torch.zeros(1, _DRAWS, NOISE_DIMS))

    @classmethod
    def for_record(cls, record: Record, horizon: int, pretrained: Pretrained) -> Self:
        record = record.select(local_series(record.series))
        character = Character.of(Catchment.of(record.values[None], record.series))
        calibrations = pretrained.calibrations[Age.of(character.known_days.item())][:horizon]
        predictor = cls(record.series, horizon, character, pretrained.network(), calibrations)
        fill_with_noise(predictor.noise)
        round_to_half(predictor)
        return predictor

    def flat_scaling(self) -> FlatScaling:
        return self.character.flatten() | flatten_each(self.calibrations)

    def predict(self, past: Windows) -> Forecast:
        return Forecast(self._days(self.raw_changes(past), past, 1)[:, 0])

    def outlook(self, past: Windows) -> Outlook:
        raw = self.raw_changes(past)
        by_day = self._days(raw, past, self.horizon).transpose(1, 0, 2)
        return Outlook.couple([Forecast(knots) for knots in by_day], raw.draws)

    def forward(self, state: Tensor, rain: Tensor) -> tuple[Tensor]:
        return (self.network.draw(self.network.embed(state, rain), self.noise).change,)

    def raw_changes(self, past: Windows) -> RawChanges:
        catchment = Catchment.of(past.values, self.series)
        character = self.character.or_longer(Character.of(catchment))
        state = scale_free_state(catchment, character)
        rain = rain_inputs(on_device(self, rain_belief(past, MAX_HORIZON)))
        [draws] = stacking.run(self, on_device(self, state.inputs), rain)
        rain_mm = np.nan_to_num(rain_fallen(past, self.series, 1)[:, 0]).clip(0)
        least_unit = has_hardly_moved(past) * _GUESSED_UNITS[self.series[0].variable]
        return RawChanges(draws.numpy(), np.maximum(state.change_unit, least_unit), rain_mm)

    def _days(self, raw: RawChanges, past: Windows, count: int) -> Floats:
        """(n, count, knots): the target's distribution on each of the first days."""
        knots = self._calibrated(raw, past, count)

        def ask(windows: Windows) -> Floats:
            return self._calibrated(self.raw_changes(windows), windows, count)

        allow_for_unknown_rain(knots, past, self.series, ask)
        return knots

    def _calibrated(self, raw: RawChanges, past: Windows, count: int) -> Floats:
        by_lead = [
            calibration.apply(steady_forecast(raw.draws[..., lead]), raw.rain_mm).knots
            for lead, calibration in enumerate(self.calibrations[:count])
        ]
        change = np.stack(by_lead, axis=1) * raw.unit[:, None, None]
        latest = latest_target(past)[:, None, None]
        floor = np.minimum(lowest_possible(self.series[0], self.character.bed.item()), latest)
        return np.asarray(np.maximum(latest + change, floor))


class PretrainedRecipe(Recipe):
    min_days: ClassVar[int] = 30
    learns_from_river: ClassVar[bool] = False

    horizon: int = Field(1, ge=1, le=MAX_HORIZON)

    def fit(self, record: Record, run: Run) -> PretrainedPredictor:
        return PretrainedPredictor.for_record(record, self.horizon, shipped()).to(run.device)

    def build(self, series: tuple[Series, ...], saved: FlatScaling) -> PretrainedPredictor:
        calibrations = unflatten_each(saved, self.horizon)
        character = Character.unflatten(saved)
        return PretrainedPredictor(series, self.horizon, character, RiverNetwork(), calibrations)

    def sketch(self) -> None:
        return None
