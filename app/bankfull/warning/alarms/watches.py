"""Each rule beside the forecast, as the decision takes it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from bankfull.forecasting.forecasts.tables import IssuedForecast, IssuedHours
from bankfull.forecasting.rules.tables import Rule
from bankfull.forecasting.rules.verdicts import (
    can_weigh,
    chance_of_passing,
    needed_chance,
    threshold_of,
    twins,
)
from bankfull.stations.tables import Station
from bankfull.warning.alarms.decision.evidence import Watch
from bankfull.warning.alarms.decision.prospect import Prospect
from bankfull.warning.alarms.tables import Alarm

_LEAST_PATHS = 10  # That the time of a crest rests on.
_TIME_STEP_MINUTES = 15  # No forecast tells a time more closely.


def watches_of(
    station: Station,
    rules: Sequence[Rule],
    last_alarms: Mapping[int, Alarm],
    forecast: IssuedForecast | None,
) -> list[Watch]:
    """One for each rule that can be weighed. Twins are one, under the rule of their last alarm."""
    weighed = [rule for rule in rules if can_weigh(station, rule)]
    open_alarms = [alarm for alarm in last_alarms.values() if alarm.resolved_at is None]
    watches = {rule.id: _watch(station, rule, forecast, open_alarms) for rule in weighed}

    def claim(rule: Rule) -> tuple[bool, int]:
        alarm = last_alarms.get(rule.id)
        return (alarm in open_alarms, alarm.id) if alarm else (False, 0)

    for pair in twins(station, weighed):
        owner, twin = sorted(pair, key=claim, reverse=True)
        # Two alarms that were open before their rules became twins each run their course.
        if last_alarms.get(twin.id) not in open_alarms:
            watches[owner.id] = replace(watches[owner.id], twin=watches.pop(twin.id))
    return list(watches.values())


def _watch(
    station: Station, rule: Rule, forecast: IssuedForecast | None, open_alarms: Sequence[Alarm]
) -> Watch:
    level = station.level_named(rule.threshold_name or "")
    threshold = threshold_of(station, rule)
    if level and level.method:
        # A flood raises the fitted levels, which must not end its own alarm.
        of_target = [alarm for alarm in open_alarms if alarm.series == station.target]
        threshold = min([threshold, *(alarm.threshold_for(rule.id) for alarm in of_target)])
    chance = chance_of_passing(station, rule, threshold, forecast) if forecast else None
    watch = Watch(
        rule_id=rule.id,
        threshold=threshold,
        is_of_means=level is not None and level.is_of_means and not rule.hours,
        needed=needed_chance(station, rule),
        chance=chance.value if chance else None,
        hours=chance.hours if chance else None,
    )
    if forecast and forecast.hours and watch.holds:
        return replace(watch, prospect=_prospect(station, watch, forecast.hours))
    return watch


def _prospect(station: Station, watch: Watch, hours: IssuedHours) -> Prospect | None:
    """The middle one of the hydrographs that pass the threshold. None if too few do."""
    peaks = hours.peaks
    highest = peaks.at(peaks.leads[-1])
    chance = highest.exceedance([watch.threshold]).item()
    if not replace(watch, chance=chance).holds:
        return None
    lead = 0.0
    if hours.latest <= watch.threshold:
        lead = peaks.hours_to_pass(watch.threshold, watch.hours or peaks.leads[-1]) or 0
    passes_at = _local_time(station, hours, lead) if lead else None
    crest = highest.quantiles([1 - chance / 2]).item()
    if crest <= hours.latest:
        return Prospect(passes_at, None, None)
    passing_paths = max(round(chance * len(hours.crest_hours)), _LEAST_PATHS)
    crest_lead = max(float(np.median(hours.crest_hours[-passing_paths:])), lead)
    return Prospect(passes_at, crest, _local_time(station, hours, crest_lead))


def _local_time(station: Station, hours: IssuedHours, lead: float) -> datetime:
    minutes = _TIME_STEP_MINUTES * math.ceil(60 * lead / _TIME_STEP_MINUTES)
    return station.local(hours.after(0) + timedelta(minutes=minutes))
