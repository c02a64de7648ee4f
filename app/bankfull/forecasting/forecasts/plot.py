"""A hindcast as a picture."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bankfull_models.core.record import Series
from bankfull_models.evaluation import scores
from bankfull_models.evaluation.hindcast import Hindcast

# Matplotlib is slow to load, so it is imported only when something is drawn.
if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Band(NamedTuple):
    label: str
    levels: tuple[float, float]
    opacity: float


_BANDS = _Band("98% band", (0.01, 0.99), 0.22), _Band("80% band", (0.1, 0.9), 0.44)
_DAYS_AROUND_PEAK = 30


def plot_hindcast(result: Hindcast, target: Series, title: str, path: Path) -> None:
    """Save a figure of the whole hydrograph, its largest flood, and the PIT histogram."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 7.5), layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels = figure.subplot_mosaic([["whole", "whole", "whole"], ["flood", "flood", "pit"]])
    _draw_hydrograph(panels["whole"], result, target)
    panels["whole"].legend(ncols=4, frameon=False)
    _draw_hydrograph(panels["flood"], _largest_flood(result), target)
    panels["flood"].set_title("The largest flood")
    _draw_pit_histogram(panels["pit"], result.verifiable())
    figure.savefig(path, dpi=120)


def _largest_flood(result: Hindcast) -> Hindcast:
    peak = int(np.nan_to_num(result.observed, nan=-np.inf).argmax())
    return result[max(peak - _DAYS_AROUND_PEAK, 0) : peak + _DAYS_AROUND_PEAK]


def _draw_hydrograph(panel: "Axes", result: Hindcast, target: Series) -> None:
    from matplotlib.dates import ConciseDateFormatter

    for band in _BANDS:
        low, high = result.forecast.quantiles(band.levels).T
        panel.fill_between(
            result.days, low, high, color="C0", alpha=band.opacity, lw=0, label=band.label
        )
    panel.plot(result.days, result.forecast.quantiles([0.5]), color="C0", lw=0.8, label="median")
    panel.plot(result.days, result.observed, color="black", lw=0.8, label="observed")
    panel.set_ylabel(f"{target.name} ({target.variable.unit})")
    panel.xaxis.set_major_formatter(ConciseDateFormatter(panel.xaxis.get_major_locator()))


def _draw_pit_histogram(panel: "Axes", result: Hindcast) -> None:
    shares = scores.pit_histogram(scores.pit(result.forecast, result.observed))
    panel.stairs(shares, np.linspace(0, 1, len(shares) + 1), fill=True, alpha=0.6)
    panel.axhline(1 / len(shares), color="black", ls="--", lw=0.8)
    panel.set(title="PIT: flat if calibrated", xlabel="level reached", ylabel="share of days")
