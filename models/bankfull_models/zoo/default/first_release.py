"""`default` as release 0.1.0 trained it. Its checkpoints still open, and forecast as they did.

It has no pretrained side, calibrates no day beyond the first, and takes a rain forecast as certain.
Nothing trains it any more, so its next retraining gives the present kind.
"""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from bankfull_models.core.devices import on_device
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.outlook import Outlook, Scenarios
from bankfull_models.core.record import Floats, Series, Variable, Windows, local_series, measuring
from bankfull_models.core.roles import Predictor
from bankfull_models.core.scaling import FlatScaling
from bankfull_models.core.windows import latest_target, upstream_is_silent, without_upstream
from bankfull_models.hydrology import novelty
from bankfull_models.hydrology.features import LOOKBACK, Basin, BasinScaling
from bankfull_models.zoo.default.network import Ensemble
from bankfull_models.zoo.parts.calibration import Calibration, widen_if_novel
from bankfull_models.zoo.parts.multi_day import MultiDayNetwork
from bankfull_models.zoo.timemcl import ScenarioHeads

_NEXT_DAY_NOISE = 256, 8  # The draws of each member, and their dimensions.
_PATH_MEMBERS = 2
_PATH_NOISE = 512, 16


def is_of_first_release(saved: FlatScaling) -> bool:
    return "main.calibration_tail" in saved


class _NextDayEnsemble(nn.Module):
    noise: Tensor

    def __init__(
        self, series: tuple[Series, ...], members: int, saved: FlatScaling, prefix: str
    ) -> None:
        super().__init__()
        self.basin = Basin(series, BasinScaling.unflatten(saved, prefix))
        self.calibration = Calibration.unflatten(saved, prefix)
        self.network = Ensemble(
            members, self.basin.input_size, outputs=1, noise_dims=8, decoder_width=32
        )
        self.register_buffer("noise", torch.zeros(members, 1, *_NEXT_DAY_NOISE))

    def change(self, past: Windows) -> Forecast:
        """The calibrated change from the target's newest value, in the target's unit."""
        inputs = on_device(self, self.basin.inputs(past)).expand(len(self.noise), -1, -1)
        draws = self.network.forward(inputs, self.noise).transpose(0, 1).flatten(1)
        raw = Forecast.from_samples(draws.cpu().numpy())
        calibrated = self.calibration.apply(raw, self.basin.rain_mm(past))
        return Forecast(calibrated.knots * self.basin.change_unit)


class _PathEnsemble(MultiDayNetwork):
    noise: Tensor

    def __init__(self, basin: Basin, horizon: int) -> None:
        super().__init__(basin, horizon)
        self.network = Ensemble(
            _PATH_MEMBERS, self.input_size, outputs=horizon, noise_dims=16, decoder_width=64
        )
        self.register_buffer("noise", torch.zeros(_PATH_MEMBERS, 1, *_PATH_NOISE))

    def draw(self, past: Windows) -> Floats:
        """(n, draws, horizon): hydrographs in the target's unit."""
        inputs = self.inputs(past).expand(_PATH_MEMBERS, -1, -1)
        draws = self.network.forward(inputs, self.noise).transpose(0, 1).flatten(1, 2)
        return self.hydrographs(past, draws)


class FirstReleasePredictor(Predictor):
    """The main next-day ensemble, and whichever other networks the series and horizon called for.

    `fallback` has never seen an upstream gauge, and answers while all of them are silent.
    `rain_aware` sees each rain series a day further, and answers when there is a rain forecast.
    `paths` and `futures` give the outlook and the scenarios. All these names are checkpoint keys.
    """

    lookback = LOOKBACK

    def __init__(
        self, series: tuple[Series, ...], members: int, horizon: int, saved: FlatScaling
    ) -> None:
        super().__init__(series)

        def ensemble(prefix: str, of: tuple[Series, ...]) -> _NextDayEnsemble | None:
            if f"{prefix}mean" not in saved:
                return None
            return _NextDayEnsemble(of, members, saved, prefix)

        self._saved = saved
        self.extremes = novelty.Extremes.unflatten(saved)
        self.main = _NextDayEnsemble(series, members, saved, "main.")
        self.fallback = ensemble("fallback.", local_series(series))
        self.rain_aware = ensemble("rain_aware.", series)
        self.paths = _PathEnsemble(self.main.basin, horizon) if horizon > 1 else None
        self.futures = ScenarioHeads(self.main.basin, horizon) if horizon > 1 else None
        self.horizon = horizon
        self.takes_rain = self.rain_aware is not None

    def flat_scaling(self) -> FlatScaling:
        return self._saved

    def predict(self, past: Windows) -> Forecast:
        return self._to_forecast(self._next_day_change(past), past)

    def outlook(self, past: Windows) -> Outlook:
        """The first day is the next-day forecast. The later ones get a tail of the usual weight."""
        if self.paths is None:
            return super().outlook(past)
        unit = self.main.basin.change_unit
        hydrographs = self.paths.draw(past)
        changes = (hydrographs - latest_target(past)[:, None, None]) / unit
        days = [self.predict(past)]
        for lead in range(1, self.horizon):
            raw = Forecast.from_samples(changes[..., lead])
            with_tail = Calibration.prior().apply(raw, rain_mm=np.zeros(len(past)))
            days.append(self._to_forecast(Forecast(with_tail.knots * unit), past))
        return Outlook.couple(days, hydrographs)

    def scenarios(self, past: Windows) -> Scenarios:
        if self.futures is None:
            return super().scenarios(past)
        return self.futures.scenarios(past)

    def _next_day_change(self, past: Windows) -> Forecast:
        """While upstream is silent, coming rain can raise the fallback's answer, and no more."""
        with_rain = None
        if self.rain_aware is not None and past.rain_ahead is not None:
            with_rain = self.rain_aware.change(self._with_coming_rain(past, past.rain_ahead[:, 0]))
        change = with_rain or self.main.change(past)
        is_silent = upstream_is_silent(past, self.series)
        if self.fallback is not None and is_silent.any():
            local = self.fallback.change(without_upstream(past, self.series))
            local = Forecast.highest([local, with_rain or local])
            change.knots[is_silent] = local.knots[is_silent]
        return change

    def _with_coming_rain(self, past: Windows, rain_mm: Floats) -> Windows:
        """The windows with each rain series moved on a day, so that it ends with `rain_mm` (n,)."""
        is_rain = measuring(self.series, Variable.PRECIPITATION)
        values = past.values.copy()
        values[:, is_rain] = np.roll(values[:, is_rain], -1, axis=2)
        values[:, is_rain, -1] = rain_mm[:, None]
        return replace(past, values=values)

    def _to_forecast(self, change: Forecast, past: Windows) -> Forecast:
        """The target's distribution, from that of its change."""
        excess = novelty.excess(past, self.series, self.extremes)
        widened = widen_if_novel(change, excess, float(self.extremes.largest_rise))
        knots = latest_target(past)[:, None] + widened.knots
        return Forecast(np.maximum(knots, self.main.basin.floor))
