"""What a real rain forecast is worth at each lead, and what an ordinary one would be.

`default` is trained until the archive of forecasts begins. The archive is used as it is, and again
degraded to the skill that an ordinary weather model showed on a basin in Quebec: mixed with other
days' rain, or multiplied by noise. CRPS is over that with no rain forecast, on the same days.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from bankfull.entry.cli.rain_forecasts import read_rain_forecasts
from bankfull_models.core.rain_forecasts import RainForecast
from bankfull_models.core.record import DAY, Floats, Record
from bankfull_models.core.roles import Run
from bankfull_models.core.windows import ORDINARY_TRUST, values_ahead
from bankfull_models.evaluation.hindcast import hindcast, hindcast_outlook
from bankfull_models.zoo.catalogue import recipe_named
from bankfull_models.zoo.model import train
from benchmarks.common import SHARED, in_parallel, parser, series_index, show, split_record

HORIZON = 7
Spoiler = Callable[[Floats, float, np.random.Generator], Floats]


def _mixed(rain: Floats, amount: float, random: np.random.Generator) -> Floats:
    return (1 - amount) * rain + amount * random.permutation(rain)


def _noisy(rain: Floats, amount: float, random: np.random.Generator) -> Floats:
    spread = 2.5 * amount
    return rain * random.lognormal(-(spread**2) / 2, spread, len(rain))


SPOILERS = {"mixed": _mixed, "noisy": _noisy}


def measure(path: Path) -> pd.DataFrame:
    record, _ = split_record(path.with_name(path.name.replace(".forecasts", "")))
    real = read_rain_forecasts(path)
    until = real[0].issued.item() - DAY
    model = train("default", record.until(until), Run(), recipe_named("default", horizon=HORIZON))
    days = hindcast(model, record)
    days = days[np.isin(days.days, [forecast.issued for forecast in real])]

    archives = {"none": [], "real": real}
    archives |= {name: _degraded(real, record, spoil) for name, spoil in SPOILERS.items()}
    rows = {}
    for name, archive in archives.items():
        _, found = hindcast_outlook(model, record, days, 1, 0, archive)
        for score in "crps", "coverage_80", "over_q99":
            rows[name, score] = [found[f"{score}_day_{lead + 1}"] for lead in range(HORIZON)]
    table = pd.DataFrame(rows, index=range(1, HORIZON + 1))
    without = table["none", "crps"].copy()
    for name in archives:
        table[name, "crps"] /= without
    return table.T


def _degraded(archive: list[RainForecast], record: Record, spoil: Spoiler) -> list[RainForecast]:
    """Each lead is spoilt by the amount that brings its correlation nearest to the ordinary one."""
    rows = [(forecast.issued.item() - record.start).days for forecast in archive]
    fallen = values_ahead(record.values[series_index(record, "precipitation")], HORIZON)[rows]
    rain = np.array([forecast.members[0, :HORIZON] for forecast in archive])
    for lead in range(HORIZON):
        tries = pd.DataFrame(
            {
                amount: spoil(rain[:, lead], amount, np.random.default_rng(lead))
                for amount in np.linspace(0, 1, 101)
            }
        )
        misses = (tries.corrwith(pd.Series(fallen[:, lead])) - ORDINARY_TRUST[lead]).abs()
        rain[:, lead] = tries[misses.idxmin()]
    return [one._replace(members=mm[None]) for one, mm in zip(archive, rain, strict=True)]


def main() -> None:
    arguments = parser(__doc__).parse_args()
    paths = sorted((SHARED / "rain_forecasts").glob("*.forecasts.csv"))
    if not paths:
        sys.exit(f"Skipped: there is nothing in {SHARED}/rain_forecasts. Set BANKFULL_SHARED.")
    tables = in_parallel(measure, [(path,) for path in paths], arguments.jobs)
    show(pd.concat(tables, keys=[path.name.split(".")[0] for path in paths]), 3)


if __name__ == "__main__":
    main()
