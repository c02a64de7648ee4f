"""An encoder, noise and a decoder, joined into any of the thesis's six models."""

import numpy as np
import torch
from torch import Tensor, nn

from bankfull_models.core.devices import on_device
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.record import Series, Variable, Windows, measuring
from bankfull_models.core.roles import Predictor
from bankfull_models.core.scaling import FlatScaling, Standardisation
from bankfull_models.core.windows import MAX_TARGET_AGE, fill_holes
from bankfull_models.zoo.parts.noise import sobol_normal
from bankfull_models.zoo.thesis.parts import Decoder, Noise

_DRAWS = 1024


class ThesisPredictor(Predictor):
    """Forecasts from the last `window` days. With noise of no dimensions it gives one value."""

    normal: Tensor  # (draws, dims): fixed, so that the same request gives the same answer

    def __init__(
        self,
        series: tuple[Series, ...],
        scaling: Standardisation,
        window: int,
        encoder: nn.Module,
        noise: Noise,
        decoder: Decoder,
    ) -> None:
        super().__init__(series)
        self.scaling = scaling
        self.window = window
        self.lookback = max(window, MAX_TARGET_AGE)
        self.encoder = encoder
        self.noise = noise
        self.decoder = decoder
        self.is_point = noise.dims == 0
        normal = torch.zeros(1, 0) if self.is_point else sobol_normal(_DRAWS, noise.dims)
        self.register_buffer("normal", normal)

    def flat_scaling(self) -> FlatScaling:
        return self.scaling.flatten()

    def forward(self, inputs: Tensor, normal: Tensor) -> Tensor:
        """(n, window, series) and (n or 1, K, dims) → standardised samples (n, K)."""
        state = self.encoder(inputs)
        samples: Tensor = self.decoder(state, self.noise(state, normal))
        return samples

    def inputs(self, past: Windows) -> Tensor:
        """Standardised windows. Missing rain counts as average; any other value is carried on."""
        is_rain = measuring(self.series, Variable.PRECIPITATION)
        filled = np.where(is_rain[:, None], past.values, fill_holes(past.values))
        values = filled[..., -self.window :].transpose(0, 2, 1)
        standard = (values - self.scaling.mean) / self.scaling.spread
        return on_device(self, np.nan_to_num(standard))

    def draw(self, past: Windows) -> Tensor:
        """(n, draws): standardised samples of the target."""
        return self.forward(self.inputs(past), self.normal[None])

    def predict(self, past: Windows) -> Forecast:
        samples = self.draw(past).cpu().numpy()
        return Forecast.from_samples(samples * self.scaling.spread[0] + self.scaling.mean[0])
