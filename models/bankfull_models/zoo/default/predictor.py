"""Which of the `default` model's networks answers, and how its answer becomes a forecast."""

from dataclasses import replace

import numpy as np
from torch import Tensor

from bankfull_models.core.forecast import Forecast
from bankfull_models.core.outlook import Outlook, Scenarios
from bankfull_models.core.record import Floats, Variable, Windows, measuring
from bankfull_models.core.roles import Predictor
from bankfull_models.core.scaling import FlatScaling
from bankfull_models.core.windows import latest_target
from bankfull_models.hydrology import novelty
from bankfull_models.hydrology.features import LOOKBACK
from bankfull_models.zoo.default.calibration import Calibration, widen_if_novel
from bankfull_models.zoo.default.next_day import NextDayEnsemble
from bankfull_models.zoo.default.paths import PathEnsemble
from bankfull_models.zoo.timemcl import ScenarioHeads

# What each next-day ensemble's keys begin with in a checkpoint.
MAIN_PREFIX = "main."
FALLBACK_PREFIX = "fallback."
RAIN_AWARE_PREFIX = "rain_aware."


class DefaultPredictor(Predictor):
    """The main next-day ensemble, and whichever other networks the series and horizon call for.

    `fallback` has never seen an upstream gauge, and answers while all of them are silent.
    `rain_aware` sees each rain series a day further, and answers when there is a rain forecast.
    `paths` and `futures` give the outlook and the scenarios. All these names are checkpoint keys.
    """

    lookback = LOOKBACK

    def __init__(
        self,
        *,
        extremes: novelty.Extremes,
        main: NextDayEnsemble,
        fallback: NextDayEnsemble | None,
        rain_aware: NextDayEnsemble | None,
        paths: PathEnsemble | None,
        futures: ScenarioHeads | None,
    ) -> None:
        super().__init__(main.basin.series)
        self.extremes = extremes
        self.main = main
        self.fallback = fallback
        self.rain_aware = rain_aware
        self.paths = paths
        self.futures = futures
        self.horizon = 1 if paths is None else paths.horizon
        self.takes_rain = rain_aware is not None

    def flat_scaling(self) -> FlatScaling:
        saved = self.main.flat_scaling(MAIN_PREFIX)
        if self.fallback is not None:
            saved |= self.fallback.flat_scaling(FALLBACK_PREFIX)
        if self.rain_aware is not None:
            saved |= self.rain_aware.flat_scaling(RAIN_AWARE_PREFIX)
        return saved | self.extremes.flatten()

    def draw(self, past: Windows) -> Tensor:
        """(n, draws): the main ensemble's raw samples."""
        return self.main.draw(past)

    def predict(self, past: Windows) -> Forecast:
        return self._to_forecast(self._next_day_change(past), past)

    def outlook(self, past: Windows) -> Outlook:
        """The first day is the next-day forecast. The later ones get a tail of the usual weight."""
        if self.paths is None:
            return super().outlook(past)
        unit = self.main.basin.change_unit
        hydrographs = self.paths.hydrographs(past, self.paths.draw(past))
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
        if self.rain_aware is not None and past.rain_ahead is not None:
            return self.rain_aware.change(self._with_coming_rain(past, past.rain_ahead[:, 0]))
        change = self.main.change(past)
        if self.fallback is not None:
            is_local = np.array([one in self.fallback.basin.series for one in self.series])
            upstream_is_silent = np.isnan(past.values[:, ~is_local, -1]).all(axis=1)
            if upstream_is_silent.any():
                local_change = self.fallback.change(replace(past, values=past.values[:, is_local]))
                change.knots[upstream_is_silent] = local_change.knots[upstream_is_silent]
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
