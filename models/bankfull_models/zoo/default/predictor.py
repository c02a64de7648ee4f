"""Which of the `default` model's two blends answers."""

from torch import Tensor

from bankfull_models.core.forecast import Forecast
from bankfull_models.core.outlook import Outlook
from bankfull_models.core.record import Windows
from bankfull_models.core.roles import Predictor
from bankfull_models.core.scaling import FlatScaling
from bankfull_models.core.windows import upstream_is_silent, without_upstream
from bankfull_models.hydrology import novelty
from bankfull_models.hydrology.features import LOOKBACK
from bankfull_models.zoo.default.blend import Blend, Days, Novelty
from bankfull_models.zoo.parts.unknown_rain import allow_for_unknown_rain

# What each blend's keys begin with in a checkpoint.
MAIN_PREFIX = "main."
FALLBACK_PREFIX = "fallback."


class DefaultPredictor(Predictor):
    """`fallback` has never seen an upstream gauge, and answers while all of them are silent."""

    lookback = LOOKBACK
    format_version = 2
    allows_for_rain_error = True

    def __init__(self, extremes: novelty.Extremes, main: Blend, fallback: Blend | None) -> None:
        super().__init__(main.basin.series)
        self.extremes = extremes
        self.main = main
        self.held_out = main.held_out
        self.fallback = fallback
        self.horizon = main.horizon
        self.takes_rain = main.basin.has_rain

    def flat_scaling(self) -> FlatScaling:
        saved = self.main.flat_scaling(MAIN_PREFIX) | self.extremes.flatten()
        if self.fallback is not None:
            saved |= self.fallback.flat_scaling(FALLBACK_PREFIX)
        return saved

    def draw(self, past: Windows) -> Tensor:
        """(n, draws, MAX_HORIZON): the raw paths of the main blend's last network."""
        return self.main.draw(past)[-1]

    def predict(self, past: Windows) -> Forecast:
        return Forecast(self._days(past, 1).knots[:, 0])

    def outlook(self, past: Windows) -> Outlook:
        knots, shapes = self._days(past, self.horizon)
        return Outlook.couple([Forecast(day) for day in knots.transpose(1, 0, 2)], shapes)

    def _days(self, past: Windows, count: int) -> Days:
        days = self._as_given(past, count)
        allow_for_unknown_rain(
            days.knots, past, self.series, lambda wet: self._as_given(wet, count).knots
        )
        return days

    def _as_given(self, past: Windows, count: int) -> Days:
        excess = novelty.excess(past, self.series, self.extremes)
        how_novel = Novelty(excess, float(self.extremes.largest_rise))
        days = self.main.days(past, count, how_novel)
        is_silent = upstream_is_silent(past, self.series)
        if self.fallback is not None and is_silent.any():
            local = self.fallback.days(without_upstream(past, self.series), count, how_novel)
            days.knots[is_silent] = local.knots[is_silent]
            days.shapes[is_silent] = local.shapes[is_silent]
        return days
