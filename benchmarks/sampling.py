"""A new forecast of 10,000 samples, beside the thesis's sampler written plainly in torch.

Bankfull's networks make 2,048 draws, and its samples are read from their calibrated quantiles. So
the plain sampler is timed for as many draws, and for as many as there are samples.
"""

import copy
import statistics
import time
import timeit
from collections.abc import Callable
from functools import partial
from unittest.mock import patch

import torch
from torch import nn

from bankfull.forecasting.forecasts.schemas import USUAL_LEVELS
from bankfull_models.core.record import Record
from bankfull_models.core.roles import Run
from bankfull_models.zoo.catalogue import recipe_named
from bankfull_models.zoo.model import Model, train
from bankfull_models.zoo.parts import stacking
from tests.support.rivers import record_of, river

SAMPLES = 10_000
OWN_DRAWS = 2048
WINDOW_DAYS = 10
NOISE_DIMENSIONS = 100
HIDDEN_UNITS = 64


def plain_sampler(series: int, draws: int) -> Callable[[], object]:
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
        noise = variance(x).sqrt() * torch.randn(draws, NOISE_DIMENSIONS)
        return decoder(torch.cat([x.expand(draws, -1), noise], dim=1)).quantile(levels)

    return sample


def stacking_cost(model: Model, record: Record) -> float:
    """The time of a round's forecasts in one pass, over that with one pass each."""
    past = record.windows(model.lookback, record.end)
    copies = [copy.deepcopy(model) for _ in range(stacking.STATIONS_IN_STEP)]
    works = [partial(one.forecast, past) for one in copies]

    def seconds(unstacked: set[str]) -> float:
        with patch.object(stacking, "UNSTACKED_DEVICES", unstacked):
            return timeit.timeit(partial(stacking.forecast_in_step, works), number=1)

    return statistics.median(seconds(set()) / seconds({"cpu"}) for _ in range(20))


def main() -> None:
    torch.set_num_threads(1)
    record = record_of(river(years=3))
    model = train("default", record, Run(), recipe_named("default", {"steps": 50}))

    def ours() -> object:
        """From the observations on, with nothing kept from the last call."""
        forecast = model.forecast(record.windows(model.lookback, record.end))
        return forecast.samples(SAMPLES), forecast.quantiles(USUAL_LEVELS)

    times: dict[Callable[[], object], list[float]] = {
        ours: [],
        plain_sampler(len(record.series), OWN_DRAWS): [],
        plain_sampler(len(record.series), SAMPLES): [],
    }
    for _ in range(20):
        for sampler, taken in times.items():
            for _ in range(20):
                started = time.perf_counter()
                sampler()
                taken.append(1000 * (time.perf_counter() - started))
    own, *plain = map(statistics.median, times.values())
    print(f"Bankfull: {own:.2f} ms")
    for draws, taken in zip([OWN_DRAWS, SAMPLES], plain, strict=True):
        print(f"Plain, with {draws} draws: {taken:.2f} ms, or {taken / own:.2f} times as long")
    print(f"On the CPU, stacked networks take {stacking_cost(model, record):.2f} times as long.")


if __name__ == "__main__":
    main()
