"""Heteroskedastic engression of the next hours: one noise vector gives one whole hydrograph.

The networks' *outputs* are the change from the newest reading to the value at each lead, and then
to the highest reading up to each of a few leads. Each output has a calibration of its own.
"""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
import torch
from torch import Tensor

from bankfull_models.core.devices import on_device
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.next_hours import PATHS, ByLead, NextHours, leads_for, peak_leads_for
from bankfull_models.core.readings import Readings
from bankfull_models.core.record import Floats, Ints, Series, local_series
from bankfull_models.core.roles import DatumJump, HoursPredictor
from bankfull_models.core.scaling import FlatScaling
from bankfull_models.hydrology.features import Basin, BasinScaling
from bankfull_models.hydrology.recent import COMING_RAIN_INPUTS, RecentPast, RecentScaling
from bankfull_models.zoo.default.hours.extremes import HourlyExtremes
from bankfull_models.zoo.default.hours.training_set import recent_rain_mm
from bankfull_models.zoo.default.network import Ensemble
from bankfull_models.zoo.parts import stacking
from bankfull_models.zoo.parts.calibration import (
    Calibration,
    flatten_each,
    unflatten_each,
    widen_if_novel,
)

NOISE_DIMS = 8
DRAWS_PER_MEMBER = 64
CHUNK = 32  # So many forecasts' draws are in memory at once.
_DECODER_WIDTH = 48
_TRUST_IN_RISES = 0.5  # Rain that ends at any hour sets a record more easily than a day's does.


class HourlyEnsemble(HoursPredictor):
    """The networks with their fixed noise, and the calibration of their pooled samples."""

    noise: Tensor  # (members, 1, draws, dims)

    def __init__(
        self,
        past: RecentPast,
        members: int,
        units: Floats,
        extremes: HourlyExtremes,
        calibrations: Sequence[Calibration],
    ) -> None:
        """`units` (outputs,) are the spreads of the changes, in which the networks give them."""
        super().__init__()
        self.past = past
        self.members = members
        self.units = units
        self.extremes = extremes
        self.calibrations = calibrations
        self.takes_rain = past.has_rain
        self.network = Ensemble(
            members,
            past.size + COMING_RAIN_INPUTS,
            outputs=len(units),
            noise_dims=NOISE_DIMS,
            decoder_width=_DECODER_WIDTH,
        )
        self.register_buffer("noise", torch.zeros(members, 1, DRAWS_PER_MEMBER, NOISE_DIMS))

    @classmethod
    def build(cls, series: tuple[Series, ...], members: int, saved: FlatScaling) -> Self:
        basin = Basin(local_series(series), BasinScaling.unflatten(saved))
        past = RecentPast(series, basin, RecentScaling.unflatten(saved))
        units = saved["units"]
        calibrations = unflatten_each(saved, len(units))
        return cls(past, members, units, HourlyExtremes.unflatten(saved), calibrations)

    def flat_scaling(self) -> FlatScaling:
        saved = self.past.basin.scaling.flatten() | self.past.scaling.flatten()
        saved |= flatten_each(self.calibrations)
        return saved | self.extremes.flatten() | {"units": self.units}

    def predict(self, readings: Readings, times: Ints, rain: Floats | None) -> Iterator[NextHours]:
        past = self.past
        inputs = np.hstack(
            [past.inputs(readings, times), past.coming_rain_inputs(readings, times, rain)]
        )
        latest = readings.latest(times)
        rain_mm = recent_rain_mm(readings, times)
        excess = self.extremes.excess(past, readings, times, rain)
        for start in range(0, len(times), CHUNK):
            rows = slice(start, start + CHUNK)
            [draws] = stacking.run(self, on_device(self, inputs[rows]))
            yield self._from_draws(draws.numpy(), latest[rows], rain_mm[rows], excess[rows])

    def excess(self, readings: Readings, times: Ints, rain: Floats | None) -> Floats:
        return self.extremes.excess(self.past, readings, times, rain)

    def datum_jumps(self, readings: Readings) -> Iterator[DatumJump]:
        return self.past.datum_jumps(readings)

    def forward(self, inputs: Tensor) -> tuple[Tensor]:
        """(outputs, n, draws): the members' samples, pooled so that the members take turns."""
        samples = self.network.forward(inputs.expand(self.members, -1, -1), self.noise)
        return (samples.permute(3, 1, 2, 0).flatten(2),)

    def _from_draws(
        self, draws: Floats, latest: Floats, rain_mm: Floats, excess: Floats
    ) -> NextHours:
        by_output = []
        for output, calibration in enumerate(self.calibrations):
            calibrated = calibration.apply(Forecast.from_samples(draws[output]), rain_mm)
            change = Forecast(calibrated.knots * self.units[output])
            largest_rise = _TRUST_IN_RISES * self.extremes.largest_rises[output]
            by_output.append(widen_if_novel(change, excess, largest_rise).knots)
        knots = np.stack(by_output, axis=1) + latest[:, None, None]
        knots = np.maximum(knots, self.past.basin.floor)

        step = self.past.step
        leads = leads_for(step)
        values = ByLead(leads, knots[:, : len(leads)])
        peaks = ByLead(peak_leads_for(step), knots[:, len(leads) :])
        some_draws = draws[: len(leads), :, np.arange(PATHS) % draws.shape[2]]
        return NextHours.of(step, latest, values, peaks, shapes=some_draws.transpose(1, 2, 0))
