from dataclasses import replace

import numpy as np
from torch import Tensor

from bankfull_models.core.forecast import Forecast
from bankfull_models.core.outlook import Outlook, Scenarios
from bankfull_models.core.record import Series, Variable, Windows
from bankfull_models.core.roles import Predictor, Scaling
from bankfull_models.core.windows import latest_target
from bankfull_models.hydrology import novelty
from bankfull_models.hydrology.features import LOOKBACK
from bankfull_models.zoo.default.calibration import Calibration, widen
from bankfull_models.zoo.default.next_day import NextDay
from bankfull_models.zoo.default.paths import Paths
from bankfull_models.zoo.timemcl import Futures


class DefaultPredictor(Predictor):
    lookback = LOOKBACK

    main: NextDay
    fallback: NextDay | None  # Has never seen an upstream gauge.
    rain_aware: NextDay | None  # Sees each rain series a day further.
    paths: Paths | None
    futures: Futures | None

    def __init__(
        self, series: tuple[Series, ...], scaling: Scaling, parts: dict[str, object]
    ) -> None:
        super().__init__(series, scaling)
        for name in "main", "fallback", "rain_aware", "paths", "futures":
            setattr(self, name, parts.get(name))
        self.horizon = self.paths.horizon if self.paths else 1
        self.takes_rain = self.rain_aware is not None

    def draw(self, past: Windows) -> Tensor:
        return self.main.draw(past)

    def predict(self, past: Windows) -> Forecast:
        return self._finish(self._change(past), past)

    def outlook(self, past: Windows) -> Outlook:
        """The first day is the next-day forecast. The later ones get a tail of the usual weight."""
        if self.paths is None:
            return super().outlook(past)
        shapes = self.paths.values(past, self.paths.draw(past))
        changes = (shapes - latest_target(past)[:, None, None]) / self.main.basin.change
        days = [self.predict(past)]
        for lead in range(1, self.horizon):
            tailed = Calibration.none().apply(
                Forecast.from_samples(changes[..., lead]), np.zeros(len(past))
            )
            days.append(self._finish(Forecast(tailed.knots * self.main.basin.change), past))
        return Outlook.couple(days, shapes)

    def scenarios(self, past: Windows) -> Scenarios:
        return self.futures.scenarios(past) if self.futures else super().scenarios(past)

    def _change(self, past: Windows) -> Forecast:
        if self.rain_aware and past.rain_ahead is not None:
            return self.rain_aware.change(self._a_day_further(past))
        change = self.main.change(past)
        if self.fallback:
            kept = np.array([one in self.fallback.basin.series for one in self.series])
            if (blind := np.isnan(past.values[:, ~kept, -1]).all(axis=1)).any():
                local = replace(past, values=past.values[:, kept])
                change.knots[blind] = self.fallback.change(local).knots[blind]
        return change

    def _a_day_further(self, past: Windows) -> Windows:
        if past.rain_ahead is None:
            return past
        values, rain = (
            past.values.copy(),
            [one.variable is Variable.PRECIPITATION for one in self.series],
        )
        values[:, rain] = np.roll(values[:, rain], -1, axis=2)
        values[:, rain, -1] = past.rain_ahead[:, :1]
        return replace(past, values=values)

    def _finish(self, change: Forecast, past: Windows) -> Forecast:
        """Calibration knows nothing of inputs beyond the record, so there the forecast widens.

        Record rain or upstream flow may bring a record rise, however sure the networks are.
        """
        beyond = np.log(np.maximum(novelty.excess(past, self.series, self.scaling), 1))
        on_its_way = beyond[:, 1:].max(axis=1, initial=0) * self.scaling["largest_rise"]
        change = widen(change, 1 + 1.5 * beyond.max(axis=1), at_least=on_its_way)
        return Forecast(
            np.maximum(latest_target(past)[:, None] + change.knots, self.main.basin.floor)
        )
