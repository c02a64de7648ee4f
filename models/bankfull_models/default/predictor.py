from dataclasses import replace

import numpy as np
from torch import Tensor

from bankfull_models import novelty
from bankfull_models.base import Predictor
from bankfull_models.basin.features import LOOKBACK
from bankfull_models.default.calibration import widen
from bankfull_models.default.next_day import NextDay
from bankfull_models.forecast import Forecast
from bankfull_models.record import Series, Windows
from bankfull_models.windows import latest_target


def without_upstream(series: tuple[Series, ...]) -> tuple[Series, ...]:
    return series[0], *(one for one in series[1:] if not one.variable.is_gauge)


class DefaultPredictor(Predictor):
    """Leans so hard on upstream gauges that it keeps a fallback which has never seen one."""

    lookback = LOOKBACK

    def __init__(self, series: tuple[Series, ...], main: NextDay, fallback: NextDay | None) -> None:
        super().__init__(series, {})
        self.main, self.fallback = main, fallback
        for name, part in ("main", main), ("fallback", fallback):
            if part:
                self.scaling |= {f"{name}.{k}": value for k, value in part.basin.scaling.items()}

    def draw(self, past: Windows) -> Tensor:
        return self.main.draw(past)

    def predict(self, past: Windows) -> Forecast:
        change = self._humbled(self._change(past), past)
        knots = latest_target(past)[:, None] + change.knots
        return Forecast(np.maximum(knots, self.main.basin.floor))

    def _change(self, past: Windows) -> Forecast:
        change = self.main.change(past)
        if self.fallback:
            kept = np.array([one in self.fallback.basin.series for one in self.series])
            if (blind := np.isnan(past.values[:, ~kept, -1]).all(axis=1)).any():
                local = replace(past, values=past.values[:, kept])
                change.knots[blind] = self.fallback.change(local).knots[blind]
        return change

    def _humbled(self, change: Forecast, past: Windows) -> Forecast:
        """Calibration knows nothing of inputs beyond the record, so there the forecast widens.

        Record rain or upstream flow may bring a record rise, however sure the networks are.
        """
        beyond = np.log(np.maximum(novelty.excess(past, self.series, self.scaling), 1))
        on_its_way = beyond[:, 1:].max(axis=1, initial=0) * self.scaling["largest_rise"]
        return widen(change, 1 + 1.5 * beyond.max(axis=1), at_least=on_its_way)
