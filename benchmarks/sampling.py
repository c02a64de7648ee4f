"""A new forecast of 10,000 samples, beside the thesis's sampler written plainly in torch."""

import statistics
import time
from collections.abc import Callable

import torch
from torch import nn

from bankfull.forecasting.forecasts.schemas import USUAL_LEVELS
from bankfull_models.core.roles import Run
from bankfull_models.zoo.catalogue import recipe_named
from bankfull_models.zoo.model import train
from tests.support.rivers import record_of, river

SAMPLES = 10_000
WINDOW_DAYS = 10
NOISE_DIMENSIONS = 100
HIDDEN_UNITS = 64


def plain_sampler(series: int) -> Callable[[], object]:
    """The thesis's H. Engression, on a flattened window of so many series."""
    inputs = WINDOW_DAYS * series
    x = torch.randn(1, inputs)
    levels = torch.tensor(USUAL_LEVELS)
    variance = nn.Sequential(nn.Linear(inputs, NOISE_DIMENSIONS), nn.Softplus())
    decoder = nn.Sequential(
        nn.Linear(inputs + NOISE_DIMENSIONS, HIDDEN_UNITS), nn.ReLU(), nn.Linear(HIDDEN_UNITS, 1)
    )

    @torch.inference_mode()
    def sample() -> object:
        noise = variance(x).sqrt() * torch.randn(SAMPLES, NOISE_DIMENSIONS)
        return decoder(torch.cat([x.expand(SAMPLES, -1), noise], dim=1)).quantile(levels)

    return sample


def main() -> None:
    torch.set_num_threads(1)
    record = record_of(river(years=3))
    model = train("default", record, Run(), recipe_named("default", {"steps": 50}))

    def ours() -> object:
        """From the observations on, with nothing kept from the last call."""
        forecast = model.forecast(record.windows(model.lookback, record.end))
        return forecast.samples(SAMPLES), forecast.quantiles(USUAL_LEVELS)

    times: dict[Callable[[], object], list[float]] = {
        plain_sampler(len(record.series)): [],
        ours: [],
    }
    for _ in range(20):
        for sampler, taken in times.items():
            for _ in range(20):
                started = time.perf_counter()
                sampler()
                taken.append(1000 * (time.perf_counter() - started))
    plain, own = map(statistics.median, times.values())
    print(f"plain: {plain:.2f} ms; Bankfull: {own:.2f} ms; {plain / own:.1f} times as fast")


if __name__ == "__main__":
    main()
