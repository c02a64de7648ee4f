"""Each rule's hits, misses, false alarms and hours of warning."""

import math
from collections.abc import Sequence
from datetime import datetime

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.forecasting.rules.tables import Rule
from bankfull.forecasting.rules.verdicts import rules_of, threshold_of, twins
from bankfull.stations.tables import Station
from bankfull.warning.alarms.tables import Alarm
from bankfull.warning.verification.hours import notice_given
from bankfull.warning.verification.schemas import RuleNotice, RuleRecord
from bankfull.warning.verification.tables import Score
from bankfull_models.core.readings import Trace
from bankfull_models.evaluation.crossings import Notice
from bankfull_models.evaluation.floods import Tally, tally


def rule_records(
    session: Session,
    station: Station,
    scored: Sequence[Score],
    watched: tuple[Trace, datetime] | None,
) -> tuple[list[RuleRecord], list[RuleNotice]]:
    """A rule with hours, and its twin, are judged by the `watched` readings; others by days."""
    rules = rules_of(session, station)
    pairs = twins(station, rules)
    all_alarms = session.scalars(select(Alarm).filter_by(station=station.id)).all()
    records = []
    notices = []
    for rule in rules:
        sharing = next((pair for pair in pairs if rule in pair), (rule,))
        alarms = [alarm for alarm in all_alarms if alarm.rule_id in {one.id for one in sharing}]
        counts: Tally | Notice = _tally_of_days(station, rule, alarms, scored)
        if watched:
            notice = notice_given(station, rule, alarms, *watched)
            hours = [None if math.isnan(lead) else round(lead, 1) for lead in notice.hours]
            notices.append(RuleNotice(rule=rule.name, hours=hours))
            if any(one.hours for one in sharing):
                counts = notice
        records.append(
            RuleRecord(
                rule=rule.name,
                hit=counts.caught,
                missed=counts.missed,
                false_alarms=counts.false_alarms,
            )
        )
    return records, notices


def _tally_of_days(
    station: Station, rule: Rule, alarms: Sequence[Alarm], scored: Sequence[Score]
) -> Tally:
    days = np.array([score.date for score in scored], "datetime64[D]")
    warned = np.zeros(len(scored), bool)
    for alarm in alarms:
        first, last = alarm.days_warned_of
        warned |= (days >= np.datetime64(first)) & (days <= np.datetime64(last))
    flooded = np.array([score.observed for score in scored]) > threshold_of(station, rule)
    return tally(days, flooded, warned)
