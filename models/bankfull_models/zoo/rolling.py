"""The next hours from a daily model, which is run on the 24-hour means that end now.

Its forecast of the coming three means becomes a hydrograph through their middles, from the newest
reading on. A mean lags the river by half a day, so what that reading shows beyond the model's own
expectation is carried forward, and fades. So does a rise that is under way.

It sees a quick rise late, and is not calibrated. A rain forecast is trusted as an ordinary weather
model's, whatever the station's own have been worth.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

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
from bankfull_models.core.outcomes import LONGEST_GAP
from bankfull_models.core.outlook import Outlook
from bankfull_models.core.readings import DAY_SECONDS, HOUR_SECONDS, Readings
from bankfull_models.core.record import Floats, Ints, Mask, Windows
from bankfull_models.core.trailing import trailing_windows
from bankfull_models.core.windows import ORDINARY_TRUST, lowest_possible, trusted

_CHUNK = 32
# These were chosen on validation years of five rivers.
_CARRIED_FORWARD = np.array([0.6, 0.3, 0.15])  # Into each of the coming means.
_PEAK_OVER_RISE = 0.5  # A crest tops its day's mean by this share of the mean's rise.

# A rise slows by a factor of e in this time. That gains no skill on average, but without it a
# steep rise would be forecast to turn at once.
_RISE_LASTS_HOURS = 6
_TREND_HOURS = 3


class _Now(NamedTuple):
    """What the target's newest reading shows at each time. Each is (n,)."""

    latest: Floats
    last_mean: Floats
    hourly_rise: Floats
    is_known: Mask  # It is recent enough to say where the river is.
    floor: Floats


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
    for start in range(0, len(times), _CHUNK):
        rows = slice(start, start + _CHUNK)
        past = trailing_windows(readings, times[rows], lookback)
        if rain is not None:
            rain_mm = coming_rain(readings, times[rows], rain[rows]).blocks
            belief = trusted(rain_mm, ORDINARY_TRUST[: rain_mm.shape[1]])
            past = replace(past, rain_ahead=rain_mm, rain_belief=belief)
        now = _now(readings, times[rows], past)
        yield _hydrographs(outlook_of(past).first(MAX_HOURS // 24), now, step)


def _now(readings: Readings, times: Ints, past: Windows) -> _Now:
    """Where a reading's own 24 hours have too few others, it stands for them in `past`."""
    target = readings.target
    latest = readings.latest(times)
    read_at = target.times[target.newest_rows(times)]
    its_day = np.arange(len(times)), 0, -1 - (times - read_at) // DAY_SECONDS
    past.values[its_day] = np.where(np.isnan(past.values[its_day]), latest, past.values[its_day])
    before = target.levels(read_at - _TREND_HOURS * HOUR_SECONDS, LONGEST_GAP)
    return _Now(
        latest=latest,
        last_mean=past.values[its_day],
        hourly_rise=np.nan_to_num(latest - before).clip(0) / _TREND_HOURS,
        is_known=times - read_at <= LONGEST_GAP,
        floor=np.minimum(lowest_possible(readings.series[0], 0), latest),
    )


def _hydrographs(outlook: Outlook, now: _Now, step: int) -> NextHours:
    days = len(outlook.days)
    means = np.stack([day.knots for day in outlook.days], axis=1)  # (n, days, knots)
    expected_now = (now.last_mean + means[:, 0, MEDIAN_KNOT]) / 2
    surprise = np.where(now.is_known, now.latest - expected_now, 0)
    means = means + (surprise[:, None] * _CARRIED_FORWARD[:days])[..., None]
    means = np.maximum(means, now.floor[:, None, None])

    first = np.where(now.is_known[:, None, None], now.latest[:, None, None], means[:, :1])
    middles = np.append(0, 24 * np.arange(days) + 12)
    leads = leads_for(step)[leads_for(step) <= 24 * days]
    share_of_each = shares(middles, leads)
    values = share_of_each @ np.concatenate([first, means], axis=1)

    peak_leads = peak_leads_for(step)[peak_leads_for(step) <= 24 * days]
    within = np.searchsorted(leads, peak_leads)
    highest = np.maximum.accumulate(values, axis=1)[:, within]
    rise = np.maximum(highest - np.minimum(now.latest, now.last_mean)[:, None, None], 0)
    peaks = highest + _PEAK_OVER_RISE * np.minimum(peak_leads / 24, 1)[:, None] * rise

    hours_of_rise = -_RISE_LASTS_HOURS * np.expm1(-leads / _RISE_LASTS_HOURS) * share_of_each[:, 0]
    values += ((now.is_known * now.hourly_rise)[:, None] * hours_of_rise)[..., None]

    some_paths = outlook.paths[:, np.linspace(0, outlook.paths.shape[1] - 1, PATHS).astype(int)]
    shapes = some_paths @ shares(middles[1:], leads).T
    return NextHours.of(step, now.latest, ByLead(leads, values), ByLead(peak_leads, peaks), shapes)
