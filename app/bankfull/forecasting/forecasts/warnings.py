"""What the reader of a forecast should know about it."""

from collections.abc import Container, Iterable, Iterator
from datetime import date
from itertools import chain

import numpy as np
from sqlalchemy.orm import Session

from bankfull.foundation.db.lookups import Lookup
from bankfull.intake.observations.quality import Quality
from bankfull.intake.observations.tables import SET_ASIDE
from bankfull.stations.registry import find_series
from bankfull.stations.tables import Station
from bankfull_models.core.record import DAY, Days, Floats, Series, Windows
from bankfull_models.core.windows import has_hardly_moved
from bankfull_models.zoo.model import Model

_DAYS_THAT_MATTER = 10
_DIGITS = 4
_FLAGGED = Lookup(
    """SELECT series_id, quality, array_agg(date) AS days FROM observations
       WHERE series_id = asked.series AND date BETWEEN asked.first AND asked.last
           AND review IS NULL AND quality IS NOT NULL
       GROUP BY series_id, quality""",
    series="int",
    first="date",
    last="date",
)
# Phrases of warnings, and what is left of each for somebody who is being warned of a flood.
_IN_PLAIN_WORDS = {
    "rain forecast is used:": None,
    "uses that day's readings so far.": None,
    "That can raise the forecast, and never lowers it.": None,
    "so this forecast flatters it.": None,
    "The model takes no rain forecast.": None,
    "The next hours come from the daily model": "The forecast may see a quick rise late.",
    "has learnt from other rivers alone.": "The model has yet to learn this river.",
    "is beyond anything in training": "This is beyond anything that the model has seen.",
}


def plain_doubts(warnings: Iterable[str]) -> list[str]:
    """Each once, without those of a forecast's ordinary making. An unknown one is kept whole."""

    def plain(warning: str) -> str | None:
        known = (words for phrase, words in _IN_PLAIN_WORDS.items() if phrase in warning)
        return next(known, warning)

    return list(dict.fromkeys(filter(None, map(plain, warnings))))


def model_warnings(model: Model, past: Windows) -> list[str]:
    """Reasons to trust the model's forecast less. `past` holds the window that it was made from."""
    warnings = stranger_warnings(model, past)
    warnings += [*_lower_bounds(model, past), *_gaps(model, past), *_off_datum(model, past)]
    if model.predictor.is_point:
        warnings.append(
            f"{model.name} gives a point forecast: every quantile is the same, and every "
            "probability is 0 or 1."
        )
    day = past.days[0].item()
    if model.trained_from <= day <= model.trained_until:
        warnings.append(
            f"The model was trained on this day (its training ran to {model.trained_until}), so "
            "this forecast flatters it."
        )
    return warnings


def quality_warnings(
    session: Session,
    station: Station,
    paths: Iterable[str],
    day: date,
    bounded: Container[tuple[str, date]] = (),
) -> list[str]:
    """Warnings of values shortly before `day` that a check flagged and nobody has reviewed.

    Those that are `bounded`, by path and day, were not set aside and have a warning of their own.
    """
    path_by_id = {}
    for path in paths:
        if stored := find_series(session, station, path):
            path_by_id[stored.id] = path
    first = day - _DAYS_THAT_MATTER * DAY
    found = _FLAGGED.rows_of_each(session, [(one, first, day - DAY) for one in path_by_id])
    warnings = []
    for series_id, quality, days in sorted(row[1:] for row in chain.from_iterable(found)):
        path = path_by_id[series_id]
        untold = sorted(one for one in days if (path, one) not in bounded)
        if not untold:
            continue
        when = _listed(np.array(untold, "datetime64[D]"))
        treatment = "set aside" if quality in SET_ASIDE else "used, but is suspect"
        reason = Quality(str(quality)).reason
        warnings.append(f"{path} on {when} was {treatment}: {reason}.")
    return warnings


def bounded_days(model: Model, past: Windows) -> dict[tuple[str, date], float]:
    """The lower bounds in the first window, by the series' path and the day."""
    if past.at_least is None:
        return {}
    bounds = past.at_least[0]
    days = past.days[0] + np.arange(-bounds.shape[1], 0)
    return {
        (model.series[row].name, days[column].item()): float(bounds[row, column])
        for row, column in np.argwhere(np.isfinite(bounds))
    }


def rounded(value: float) -> str:
    """A value rounded for the eye, and never with an exponent."""
    return np.format_float_positional(value, _DIGITS, fractional=False, trim="-")


def stranger_warnings(model: Model, past: Windows) -> list[str]:
    """What the model has not seen: such inputs, or this river at all."""
    if model.recipe.learns_from_river:
        return novelty_warnings(model.series, model.excess(past))
    warnings = [
        f"{model.name} has learnt from other rivers alone. It knows this one only by its past "
        "values, and uses no upstream gauge."
    ]
    if has_hardly_moved(past)[0]:
        warnings.append(
            f"{model.series[0].name} has hardly changed in a year, or since its record began, so "
            "the size of any rise is a guess. Check the gauge."
        )
    return warnings


def novelty_warnings(inputs: Iterable[Series], excess: Floats) -> list[str]:
    """`excess` is (n, series), as a model gives it."""
    return [
        f"The {series.name} is beyond anything in training ({largest:.2f} times the largest). "
        "The model is extrapolating, so trust it less."
        for series, largest in zip(inputs, excess.max(axis=0), strict=True)
        if largest > 1
    ]


def _off_datum(model: Model, past: Windows) -> list[str]:
    return [
        f"{series.name} no longer reads as it did in training, as if its datum had moved. The "
        "forecast from days does without it. Check the gauge, and train again."
        for series, is_off in zip(model.series, model.off_datum(past)[0], strict=True)
        if is_off
    ]


def _lower_bounds(model: Model, past: Windows) -> Iterator[str]:
    variables = {series.name: series.variable for series in model.series}
    for (path, day), bound in bounded_days(model, past).items():
        variable = variables[path]
        claim = "is taken as at least" if variable.is_gauge else "was at least"
        yield (
            f"{path} on {day} {claim} {rounded(bound)} {variable.unit}, from too few readings for "
            "a whole day. That can raise the forecast, and never lowers it."
        )


def _gaps(model: Model, past: Windows) -> Iterator[str]:
    used = past.values[0] if past.at_least is None else np.fmax(past.values[0], past.at_least[0])
    recent = used[:, -min(_DAYS_THAT_MATTER, model.predictor.lookback) :]
    days = past.days[0] + np.arange(-recent.shape[1], 0)
    for series, values in zip(model.series, recent, strict=True):
        missing = days[np.isnan(values)]
        if missing.size:
            yield f"{series.name} is missing on {_listed(missing)}. The forecast does without."


def _listed(days: Days) -> str:
    if len(days) == _DAYS_THAT_MATTER:
        return f"every day from {days[0]} to {days[-1]}"
    return ", ".join(map(str, days))
