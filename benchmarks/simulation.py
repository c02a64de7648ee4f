"""The thesis's tables 1 to 3: its six models on its simulated process."""

import time

import numpy as np
import pandas as pd

from bankfull_models.core.record import DAY
from bankfull_models.core.roles import Run
from bankfull_models.evaluation import scores
from bankfull_models.evaluation.hindcast import EXTREME_LEVEL
from bankfull_models.zoo.catalogue import recipe_named
from bankfull_models.zoo.model import train
from bankfull_models.zoo.thesis.simulation import simulate
from benchmarks.common import in_parallel, parser, show

WINDOW = 10
# The thesis's best configurations for this process (A.3.1), where they differ from the river's.
OPTIONS = {
    "mlp": {"weight_decay": 1e-4},
    "seq-mlp": {"encoder_width": 64, "decoder": (32, 32), "learning_rate": 5e-4},
    "engression": {"decoder": (64,)},
    "h-engression": {"weight_decay": 0},
    "seq-engression": {"encoder_width": 64},
    "h-seq-engression": {"encoder_width": 64, "encoder_layers": 2, "learning_rate": 5e-4},
}
LEVELS = (0.1, 0.5, 0.9)
TRAINING_DAYS = 5000


def measure(name: str, seed: int) -> dict[str, object]:
    fitting = simulate(seed=0).record
    test = simulate(seed=1)
    observed = test.record.target[WINDOW:]
    truth = test.truth[WINDOW:]
    started = time.process_time()
    if name == "truth":
        forecast = truth
    else:
        recipe = recipe_named(name, OPTIONS[name] | {"validation_share": 2 / 7})
        model = train(name, fitting, Run(seed), recipe)
        forecast = model.forecast(test.record.windows(WINDOW, test.record.start + WINDOW * DAY))
    extreme = observed > np.quantile(fitting.target[:TRAINING_DAYS], EXTREME_LEVEL)
    errors = forecast.quantiles(LEVELS) - truth.quantiles(LEVELS)
    return {
        "model": name,
        "rmse": scores.rmse(forecast.mean(), observed),
        "extreme_rmse": scores.rmse(forecast.mean()[extreme], observed[extreme]),
        "seconds": time.process_time() - started,
        "energy_loss": scores.crps(forecast, observed).mean(),
        "over_truth": scores.crps(forecast, observed).mean() / scores.crps(truth, observed).mean(),
        "picp_80": scores.coverage(scores.pit(forecast, observed)),
        "sharpness_80": scores.sharpness(forecast),
        **dict(zip(("q10", "q50", "q90"), np.sqrt((errors**2).mean(axis=0)), strict=True)),
    }


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--seeds", type=int, default=10)
    arguments = options.parse_args()
    cases = [("truth", 0), *((name, seed) for name in OPTIONS for seed in range(arguments.seeds))]
    runs = pd.DataFrame(in_parallel(measure, cases, arguments.jobs)).groupby("model", sort=False)
    means = runs.mean().map("{:.4f}".format)
    deviations = runs.std().fillna(0).map("{:.4f}".format)
    show(means + " ± " + deviations)


if __name__ == "__main__":
    main()
