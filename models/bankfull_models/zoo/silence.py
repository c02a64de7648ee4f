"""Forecasting across days on which every gauge is silent.

After k such days, the day asked for is day k + 1 of the outlook from the gauges' last day, given
the rain that has fallen since. The predictor's *direct* answer, from the window with its empty end,
loses sight of a flood on its way. It stands only where that outlook does not reach.

A temperature that is newer than the gauges' last day is not used. If only some gauges are late,
there is no silence: the direct answer stands, so that the newer ones count.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bankfull_models.core.forecast import Forecast
from bankfull_models.core.outlook import Outlook, Scenarios
from bankfull_models.core.record import Ints, Mask, Windows
from bankfull_models.core.roles import Predictor
from bankfull_models.core.windows import MAX_TARGET_AGE, rewind, silent_days


class Silence(NamedTuple):
    """The windows that end in equally many days without a gauge."""

    days: int
    rows: Mask
    before: Windows  # Those rows, as they were when the silence began.


def longest_bridge(predictor: Predictor) -> int:
    """The most silent days that the predictor's outlook can reach across."""
    return min(predictor.horizon, MAX_TARGET_AGE) - 1


def bridged_days(predictor: Predictor, past: Windows) -> Ints:
    """(n,): the silent days that each forecast reaches across; 0 for a direct one."""
    days = silent_days(past, predictor.series)
    return np.where(days <= longest_bridge(predictor), days, 0)


def silences(predictor: Predictor, past: Windows) -> Iterator[Silence]:
    bridged = bridged_days(predictor, past)
    for days in np.unique(bridged[bridged > 0]).tolist():
        rows = bridged == days
        before = rewind(past[rows], predictor.series, days)
        yield Silence(days, rows, _cut_to_fit(predictor, before))


def forecast(predictor: Predictor, past: Windows) -> Forecast:
    result = predictor.predict(_cut_to_fit(predictor, past))
    for silence in silences(predictor, past):
        result.knots[silence.rows] = predictor.outlook(silence.before).days[silence.days].knots
    return result


def outlook(predictor: Predictor, past: Windows) -> Outlook:
    result = predictor.outlook(_cut_to_fit(predictor, past))
    for silence in silences(predictor, past):
        rows = silence.rows
        direct = Outlook(tuple(day[rows] for day in result.days), result.paths[rows])
        bridged = predictor.outlook(silence.before).after(silence.days).continued(direct)
        result.paths[rows] = bridged.paths
        for day, bridged_day in zip(result.days, bridged.days, strict=True):
            day.knots[rows] = bridged_day.knots
    return result


def scenarios(predictor: Predictor, past: Windows) -> Scenarios:
    result = predictor.scenarios(_cut_to_fit(predictor, past))
    for silence in silences(predictor, past):
        paths = outlook(predictor, past[silence.rows]).paths
        bridged = predictor.scenarios(silence.before).after(silence.days).continued(paths)
        result.values[silence.rows] = bridged.values
        result.probabilities[silence.rows] = bridged.probabilities
    return result


def _cut_to_fit(predictor: Predictor, past: Windows) -> Windows:
    """The windows without the older days that are there only for rewinding."""
    return replace(past, values=past.values[..., -predictor.lookback :])
