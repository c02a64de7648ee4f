"""Daily means from what has flowed so far, and a forecast of the next hours."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bankfull_models.core.forecast import MEDIAN_KNOT, Forecast
from bankfull_models.core.next_hours import PATHS, NextHours, shares
from bankfull_models.core.outlook import Outlook, even_levels
from bankfull_models.core.readings import HOUR_SECONDS, Trace
from bankfull_models.core.record import Ints

_SHORTEST_INTERVAL = 300  # In seconds. Finer readings to come would change no mean.
_RECESSION = 0.7  # The share of a surplus that is left a day later.


def daily_means(ahead: NextHours, target: Trace, time: int, midnights: Ints) -> list[Forecast]:
    """The mean of each day between `midnights` that the one forecast from `time` covers.

    As in an observed mean, each reading stands until the next, so what has flowed is a floor.
    """
    newest = int(target.times[-1])
    interval = max(target.interval, _SHORTEST_INTERVAL)
    days = []
    for start, end in pairwise(midnights.tolist()):
        if end - interval > time + ahead.reach * HOUR_SECONDS:
            break
        on_the_beat = np.arange(start + (newest - start) % interval, end, interval)
        times = np.union1d(on_the_beat, target.between(start - 1, end - 1).times)
        weights = np.diff(times, append=end).astype(float)
        weights[0] += times[0] - start
        weights /= end - start

        is_read = times <= newest
        so_far = np.interp(times[is_read], target.times, target.values) @ weights[is_read]
        hours = np.maximum(times[~is_read] - time, 0) / HOUR_SECONDS
        by_lead = weights[~is_read] @ shares(ahead.values.leads, hours)
        in_step = Forecast(by_lead[None] @ ahead.values.knots[0])
        of_paths = ahead.paths(ahead.values.leads)[0] @ by_lead
        days.append(Forecast(so_far + _narrowed(in_step, float(of_paths.std())).knots))
    return days


def _narrowed(in_step: Forecast, spread: float) -> Forecast:
    """A sum of quantiles takes all hours to err alike. The paths' `spread` says how far they do."""
    values = in_step.quantiles(even_levels(PATHS))
    if values.std() <= spread:
        return in_step
    return Forecast(values.mean() + (in_step.knots - values.mean()) * spread / values.std())


def with_first_days(outlook: Outlook, first_days: Sequence[Forecast]) -> Outlook:
    """One outlook with better first days. The later ones rise by what is left of their surplus."""
    count = min(len(first_days), len(outlook.days))
    medians = [days[count - 1].knots[0, MEDIAN_KNOT] for days in (first_days, outlook.days)]
    surplus = max(medians[0] - medians[1], 0)
    later = [
        Forecast(day.knots + surplus * _RECESSION**age)
        for age, day in enumerate(outlook.days[count:], start=1)
    ]
    return Outlook.couple([*first_days[:count], *later], outlook.paths)
