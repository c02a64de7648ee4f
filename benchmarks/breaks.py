"""The GRU cells of the break paper's tables 4.2 and 4.6, for a shift of two standard deviations.

Each figure is a mean squared forecast error over that with equal weights, with its standard error.
As in the paper's code, the break lies at a share τ of the fitted points, and the points before it
are shifted. The paper does not centre the series, and Bankfull does. Both ways are run.
"""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from bankfull_models.core.record import DAY, Record, Series, Variable
from bankfull_models.core.roles import Run
from bankfull_models.core.scaling import Standardisation
from bankfull_models.evaluation.hindcast import hindcast
from bankfull_models.hydrology.breaks.weights import Since, fadings
from bankfull_models.zoo.catalogue import recipe_named
from bankfull_models.zoo.model import train
from bankfull_models.zoo.thesis.recipe import ThesisRecipe
from benchmarks.common import in_parallel, parser, show

LENGTH = 1000
FITTED = 900
BURN_IN = 100
GRU = {"encoder_width": 10, "window": 1, "decoder": (), "pooling": "last", "weight_decay": 1e-6}
STOPPING = {"validation_days": 50, "min_improvement": 1e-5, "patience": 50, "max_epochs": 500}


class Uncentred(ThesisRecipe):
    """The newest regime's mean stays 0, which is also what an untrained network answers."""

    def scaling_of(self, record: Record) -> Standardisation:
        usual = super().scaling_of(record)
        return replace(usual, mean=np.zeros(1), spread=np.ones(1))


def measure(centred: bool, phi: float, tau: float, seed: int) -> dict[str, float]:
    """Squared errors on an AR(1) series with coefficient `phi`, shifted after a share `tau`."""
    innovations = np.random.default_rng(seed).standard_normal(BURN_IN + LENGTH)
    noise = lfilter([1], [1, -phi], innovations)[BURN_IN:]
    noise /= np.abs(noise).max()
    values = noise + 2 * noise.std() * (np.arange(LENGTH) < tau * FITTED)
    record = Record(date(2000, 1, 1), (Series("y", Variable.STAGE),), values[None])
    recipe = recipe_named("seq-mlp", GRU | STOPPING)
    if not centred:
        recipe = Uncentred(**dict(recipe))
    fitting = record.until(record.start + (FITTED - 1) * DAY)
    ways = {
        "equal": [None],
        "exponential": fadings("exponential", LENGTH),
        "post_break": [Since(record.start + round(tau * FITTED) * DAY)],
    }
    errors = {}
    for way, emphases in ways.items():
        models = [train("seq-mlp", fitting, Run(seed, emphasis=one), recipe) for one in emphases]
        best = min(models, key=lambda model: model.predictor.validation_loss)
        errors[way] = hindcast(best, record).scores()["rmse"] ** 2
    return {"centred": centred, "phi": phi, "tau": tau, **errors}


def ratios(runs: pd.DataFrame) -> pd.Series:
    found = {}
    for way in "exponential", "post_break":
        found[way] = runs[way].mean() / runs.equal.mean()
        found[f"{way}_se"] = (runs[way] - found[way] * runs.equal).sem() / runs.equal.mean()
    return pd.Series(found)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--repetitions", type=int, default=12)
    arguments = options.parse_args()
    cases = [
        (centred, phi, tau, seed)
        for centred in (False, True)
        for phi in (0.4, -0.4)
        for tau in (0.5, 0.8)
        for seed in range(arguments.repetitions)
    ]
    runs = pd.DataFrame(in_parallel(measure, cases, arguments.jobs))
    show(runs.groupby(["centred", "phi", "tau"]).apply(ratios), digits=3)


if __name__ == "__main__":
    main()
