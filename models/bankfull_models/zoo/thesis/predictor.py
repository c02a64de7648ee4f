from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor, nn

from bankfull_models.core.forecast import Forecast
from bankfull_models.core.record import Series, Variable, Windows
from bankfull_models.core.roles import Predictor, Scaling, on_device
from bankfull_models.core.windows import MAX_TARGET_AGE, carry
from bankfull_models.zoo.parts.noise import sobol_normal
from bankfull_models.zoo.thesis.parts import Decoder, Noise, RecurrentEncoder

if TYPE_CHECKING:
    from bankfull_models.zoo.thesis.recipe import ThesisRecipe

_DRAWS = 1024


class ThesisPredictor(Predictor):
    normal: Tensor

    def __init__(
        self, recipe: "ThesisRecipe", series: tuple[Series, ...], scaling: Scaling
    ) -> None:
        super().__init__(series, scaling)
        self.window, self.lookback = recipe.window, max(recipe.window, MAX_TARGET_AGE)
        self.is_point = recipe.variance is None
        self.encoder: nn.Module = nn.Flatten()
        state, dims = recipe.window * len(series), 0 if self.is_point else recipe.noise_dims
        if recipe.cell:
            state, layers = recipe.encoder_width, recipe.encoder_layers
            self.encoder = RecurrentEncoder(
                recipe.cell, len(series), state, layers, recipe.pooling, recipe.window
            )
        self.noise = Noise(recipe.variance or "fixed", state, dims)
        self.decoder = Decoder(state, dims, recipe.decoder)
        self.register_buffer("normal", sobol_normal(_DRAWS, dims) if dims else torch.zeros(1, 0))

    def forward(self, x: Tensor, normal: Tensor) -> Tensor:
        """(n, window, series) and (n or 1, K, dims) → standardised samples (n, K)."""
        state = self.encoder(x)
        samples: Tensor = self.decoder(state, self.noise(state, normal))
        return samples

    def inputs(self, past: Windows) -> Tensor:
        """Standardised windows. Missing rain counts as average; any other value is carried on."""
        is_rain = np.array([[one.variable is Variable.PRECIPITATION] for one in self.series])
        values = np.where(is_rain, past.values, carry(past.values))[..., -self.window :].transpose(
            0, 2, 1
        )
        return on_device(
            self, np.nan_to_num((values - self.scaling["mean"]) / self.scaling["spread"])
        )

    def draw(self, past: Windows) -> Tensor:
        return self.forward(self.inputs(past), self.normal[None])

    def predict(self, past: Windows) -> Forecast:
        samples = self.draw(past).cpu().numpy()
        return Forecast.from_samples(samples * self.scaling["spread"][0] + self.scaling["mean"][0])
