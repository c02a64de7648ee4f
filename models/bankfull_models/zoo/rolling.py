"""The next hours from a daily model, which is run on the 24-hour means that end now.

Its forecast of the coming three means becomes a hydrograph through their middles, from the newest
reading on. A mean lags the river by half a day, so what that reading shows beyond the model's own
expectation is carried forward, and fades.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bankfull_models.core.coming_rain import coming_rain
from bankfull_models.core.forecast import MEDIAN_KNOT
from bankfull_models.core.next_hours import (
    MAX_HOURS,
    PATHS,
    ByLead,
    NextHours,
    leads_for,
    peak_leads_for,
    shares,
    step_for,
)
from bankfull_models.core.outlook import Outlook
from bankfull_models.core.readings import DAY_SECONDS, Readings
from bankfull_models.core.record import Floats, Ints, Windows
from bankfull_models.core.trailing import trailing_windows
from bankfull_models.core.windows import lowest_possible

_CHUNK = 32
# These were chosen on validation years of five rivers.
_CARRIED_FORWARD = np.array([0.6, 0.3, 0.15])  # Into each of the coming means.
_PEAK_OVER_RISE = 0.5  # A crest tops its day's mean by this share of the mean's rise.


def next_hours(
    outlook_of: Callable[[Windows], Outlook],
    lookback: int,
    readings: Readings,
    times: Ints,
    rain: Floats | None,
) -> Iterator[NextHours]:
    """A few of `times` after another. `rain` (n, days) is in mm, from each one's day on."""
    target = readings.target
    newest = target.times[target.newest_rows(times[:1])].item()
    step = step_for(target.between(newest - DAY_SECONDS, newest).interval)
    floor = lowest_possible(readings.series[0], 0)
    for start in range(0, len(times), _CHUNK):
        rows = slice(start, start + _CHUNK)
        latest = readings.latest(times[rows])
        past = trailing_windows(readings, times[rows], lookback)
        # Just after an outage, the newest reading must stand for the last 24 hours.
        last_mean = past.values[:, 0, -1]
        np.copyto(last_mean, latest, where=np.isnan(last_mean))
        if rain is not None:
            past = replace(past, rain_ahead=coming_rain(readings, times[rows], rain[rows]).blocks)
        outlook = outlook_of(past).first(MAX_HOURS // 24)
        yield _hydrographs(outlook, last_mean, latest, step, np.minimum(floor, latest))


def _hydrographs(
    outlook: Outlook, last_mean: Floats, latest: Floats, step: int, floor: Floats
) -> NextHours:
    days = len(outlook.days)
    means = np.stack([day.knots for day in outlook.days], axis=1)  # (n, days, knots)
    expected_now = (last_mean + means[:, 0, MEDIAN_KNOT]) / 2
    surprise = latest - expected_now
    means = means + (surprise[:, None] * _CARRIED_FORWARD[:days])[..., None]
    means = np.maximum(means, floor[:, None, None])

    now = np.broadcast_to(latest[:, None, None], means[:, :1].shape)
    middles = np.append(0, 24 * np.arange(days) + 12)
    leads = leads_for(step)[leads_for(step) <= 24 * days]
    values = shares(middles, leads) @ np.concatenate([now, means], axis=1)

    peak_leads = peak_leads_for(step)[peak_leads_for(step) <= 24 * days]
    highest = np.maximum.accumulate(values, axis=1)[:, np.searchsorted(leads, peak_leads)]
    rise = np.maximum(highest - np.minimum(latest, last_mean)[:, None, None], 0)
    share_of_day = np.minimum(peak_leads / 24, 1)[:, None]
    peaks = highest + _PEAK_OVER_RISE * share_of_day * rise

    some_paths = outlook.paths[:, np.linspace(0, outlook.paths.shape[1] - 1, PATHS).astype(int)]
    shapes = some_paths @ shares(middles[1:], leads).T
    return NextHours.of(step, latest, ByLead(leads, values), ByLead(peak_leads, peaks), shapes)
