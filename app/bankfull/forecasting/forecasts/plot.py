"""A hindcast as a picture."""

from pathlib import Path

import numpy as np

from bankfull_models.core.record import Series
from bankfull_models.evaluation import scores
from bankfull_models.evaluation.hindcast import Hindcast

_BANDS = {"98% band": (0.01, 0.99), "80% band": (0.1, 0.9)}
_FLOOD_DAYS = 30


def plot_hindcast(result: Hindcast, target: Series, title: str, path: Path) -> None:
    """The whole hydrograph, its largest flood, and the PIT histogram."""
    from matplotlib.dates import ConciseDateFormatter
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 7.5), layout="constrained")
    figure.suptitle(title, parse_math=False)
    axes = figure.subplot_mosaic("AAA;BBC")
    peak = int(np.nan_to_num(result.observed, nan=-np.inf).argmax())
    flood = result[max(peak - _FLOOD_DAYS, 0) : peak + _FLOOD_DAYS]
    for panel, part in (axes["A"], result), (axes["B"], flood):
        for shade, (label, levels) in enumerate(_BANDS.items(), 1):
            low, high = part.forecast.quantiles(levels).T
            panel.fill_between(
                part.days, low, high, color="C0", alpha=0.22 * shade, lw=0, label=label
            )
        panel.plot(part.days, part.forecast.quantiles([0.5]), color="C0", lw=0.8, label="median")
        panel.plot(part.days, part.observed, color="black", lw=0.8, label="observed")
        panel.set_ylabel(f"{target.name} ({target.variable.unit})")
        panel.xaxis.set_major_formatter(ConciseDateFormatter(panel.xaxis.get_major_locator()))
    axes["A"].legend(ncols=4, frameon=False)
    axes["B"].set_title("The largest flood")

    seen = result.verifiable()
    shares = scores.pit_histogram(scores.pit(seen.forecast, seen.observed))
    axes["C"].stairs(shares, np.linspace(0, 1, len(shares) + 1), fill=True, alpha=0.6)
    axes["C"].axhline(1 / len(shares), color="black", ls="--", lw=0.8)
    axes["C"].set(title="PIT: flat if calibrated", xlabel="level reached", ylabel="share of days")
    figure.savefig(path, dpi=120)
