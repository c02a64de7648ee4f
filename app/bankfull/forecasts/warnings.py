"""What the reader of a forecast should know about it."""

from collections.abc import Iterator

import numpy as np

from bankfull_models.model import Model
from bankfull_models.record import Days, Windows

_DAYS_THAT_MATTER = 10


def warnings_for(model: Model, past: Windows) -> list[str]:
    """`past` holds the one window that was forecast from."""
    found = [*_novelties(model, past), *_gaps(model, past)]
    if model.predictor.is_point:
        found.append(
            f"{model.name} gives a point forecast: every quantile is the same, and every "
            "probability is 0 or 1."
        )
    if (day := past.days[0].item()) <= model.trained_until and day >= model.trained_from:
        found.append(
            f"The model was trained on this day (its training ran to {model.trained_until}), so "
            "this forecast flatters it."
        )
    return found


def _novelties(model: Model, past: Windows) -> Iterator[str]:
    for series, excess in zip(model.series, model.excess(past)[0], strict=True):
        if excess > 1:
            yield (
                f"Recent {series.name} is beyond anything in training ({excess:.2f} times the "
                "largest). The model is extrapolating, so trust it less."
            )


def _gaps(model: Model, past: Windows) -> Iterator[str]:
    recent = past.values[0, :, -_DAYS_THAT_MATTER:]
    days = past.days[0] + np.arange(-recent.shape[1], 0)
    for series, values in zip(model.series, recent, strict=True):
        if (missing := days[np.isnan(values)]).size:
            yield f"{series.name} is missing on {_listed(missing)}. The forecast does without."


def _listed(days: Days) -> str:
    if len(days) == _DAYS_THAT_MATTER:
        return f"every day from {days[0]} to {days[-1]}"
    return ", ".join(map(str, days))
