"""The next hours in a reply."""

from collections.abc import Sequence

import numpy as np

from bankfull.forecasting.forecasts.figures import (
    NamedThreshold,
    as_quantiles,
    exceedance,
    quantiles,
)
from bankfull.forecasting.forecasts.hours import HoursPrediction
from bankfull.forecasting.forecasts.schemas import (
    ForecastRequest,
    HourlyPeak,
    NextHoursReply,
    Passing,
    Step,
)


def next_hours_reply(
    prediction: HoursPrediction,
    request: ForecastRequest,
    hours: int,
    thresholds: Sequence[NamedThreshold],
) -> NextHoursReply:
    ahead = prediction.forecast
    leads = ahead.steps(hours)
    values = ahead.values.along(leads).quantiles(request.quantiles)
    steps = [
        Step(time=prediction.after(lead), quantiles=as_quantiles(request.quantiles, row))
        for lead, row in zip(leads.tolist(), values, strict=True)
    ]
    [paths] = ahead.paths(leads)
    # No path is drawn twice unless more are asked for than there are.
    picks = np.random.default_rng(request.seed).permutation(max(request.paths, len(paths)))
    return NextHoursReply(
        based_on=prediction.time,
        learnt=prediction.is_learnt,
        steps=steps,
        peak=_peak(prediction, request, hours, thresholds),
        paths=paths[picks[: request.paths] % len(paths)].tolist(),
    )


def _peak(
    prediction: HoursPrediction,
    request: ForecastRequest,
    hours: int,
    thresholds: Sequence[NamedThreshold],
) -> HourlyPeak:
    ahead = prediction.forecast
    peak = ahead.peak(hours)
    passings = []
    for chance in exceedance(peak, thresholds):
        is_passed = bool(prediction.readings.target.values[-1] > chance.threshold)
        lead = ahead.peaks.hours_to_pass(chance.threshold, ahead.steps(hours)[-1])
        time = None if is_passed or lead is None else prediction.after(lead)
        passings.append(Passing(**dict(chance), is_passed=is_passed, likeliest_time=time))
    return HourlyPeak(
        mean=peak.mean().item(),
        quantiles=quantiles(peak, request.quantiles),
        exceedance=passings,
        samples=peak.samples(request.samples, request.seed)[0].tolist(),
        likeliest_time=prediction.after(np.quantile(ahead.crest_hours(hours), 0.5, method="lower")),
    )
