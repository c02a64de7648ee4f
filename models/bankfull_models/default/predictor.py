import numpy as np
from torch import Tensor

from bankfull_models import novelty
from bankfull_models.base import Predictor, Scaling
from bankfull_models.basin.features import LOOKBACK, Basin
from bankfull_models.default.calibration import Calibration, widen
from bankfull_models.default.network import Ensemble, heavy_noise
from bankfull_models.forecast import Forecast
from bankfull_models.record import Floats, Series, Windows
from bankfull_models.windows import latest_target

_DRAWS_PER_MEMBER = 256


class DefaultPredictor(Predictor):
    lookback = LOOKBACK
    noise: Tensor

    def __init__(self, series: tuple[Series, ...], scaling: Scaling, members: int) -> None:
        super().__init__(series, scaling)
        self.basin = Basin(series, scaling)
        self.network = Ensemble(members, self.basin.width)
        noise = heavy_noise(members * _DRAWS_PER_MEMBER)
        self.register_buffer("noise", noise.view(members, 1, _DRAWS_PER_MEMBER, -1))

    def draw(self, past: Windows) -> Tensor:
        """(n, draws): the members' samples of the change, pooled."""
        x = self.tensor(self.basin.inputs(past)).expand(len(self.noise), -1, -1)
        return self.network.forward(x, self.noise).transpose(0, 1).flatten(1)

    def predict(self, past: Windows) -> Forecast:
        raw = Forecast.from_samples(self.draw(past).cpu().numpy())
        change = Calibration.load(self.scaling).apply(raw, np.sqrt(self.basin.rain_mm(past)))
        change = widen(change, self._humility(past))
        knots = latest_target(past)[:, None] + change.knots * self.basin.change
        return Forecast(np.maximum(knots, self.basin.floor))

    def _humility(self, past: Windows) -> Floats:
        """Calibration knows nothing of inputs beyond the record, so there the forecast widens."""
        excess = novelty.excess(past, self.series, self.scaling).max(axis=1)
        return np.asarray(1 + 1.5 * np.log(np.maximum(excess, 1)))
