"""Deciding when an alarm is raised, escalated and resolved, so that one flood is one alarm."""

from datetime import timedelta

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from bankfull.forecasting.rules.verdicts import Verdict, weigh_rules
from bankfull.foundation.db.base import now, require_row
from bankfull.stations.events.outbox import publish
from bankfull.stations.events.tables import EventType
from bankfull.stations.registry import get_station
from bankfull.stations.tables import Station
from bankfull.warning.alarms.evidence import Evidence
from bankfull.warning.alarms.schemas import AlarmReply
from bankfull.warning.alarms.tables import Alarm, AlarmState, Certainty

HOLDING_SHARE = 0.5  # Of the chance that raises an alarm, the share that keeps it open.
CALM_DAYS = 2  # Observed at or under the threshold, before the all-clear.
CALM_DAYS_WITH_INPUTS_LOST = 7
NEWSWORTHY_CHANGE = 0.1  # In probability, between two forecasts for the same day.
_LIKELY_ABOVE = 0.5
_LONG_GAP = timedelta(days=7)  # After which a flood may be another one.


def open_alarms(session: Session, station: Station) -> list[Alarm]:
    return list(session.scalars(select(Alarm).filter_by(station=station.id, resolved_at=None)))


def review(session: Session, station: Station, evidence: Evidence) -> None:
    """Weigh every rule on the evidence, and raise or carry on its alarm.

    Evidence for a day that is past is not weighed, except at an exercise station. The caller holds
    the station's lock.
    """
    by_rule = {}
    for alarm in open_alarms(session, station):
        if alarm.rule_id is None:
            _resolve(session, station, alarm, "Its rule was deleted.")
        by_rule[alarm.rule_id] = alarm
    if evidence.day < station.today() and not station.exercise:
        return
    peak = evidence.forecast.peak if evidence.forecast else None
    for verdict in weigh_rules(session, station, peak):
        if verdict.rule.id in by_rule:
            _review_open(session, station, by_rule[verdict.rule.id], verdict, evidence)
        elif verdict.met or evidence.is_over(verdict.threshold):
            _raise(session, station, verdict, evidence)


def delete_station(session: Session, station: Station) -> None:
    """Delete the station, first resolving its open alarms so that no receiver waits for ever."""
    for alarm in open_alarms(session, station):
        _resolve(session, station, alarm, "Its station was deleted.")
    session.flush()
    session.execute(delete(Station).filter_by(id=station.id))


def acknowledge(session: Session, alarm_id: int, by: str | None) -> Alarm:
    """Record that somebody has seen the alarm. Only the first acknowledgement counts."""
    alarm = require_row(session, Alarm, alarm_id, "alarm")
    station = get_station(session, alarm.station, lock=True)
    session.refresh(alarm)
    if alarm.acknowledged_at is None:
        alarm.acknowledged_at = now()
        alarm.acknowledged_by = by
        if alarm.resolved_at is None:
            _publish(session, station, alarm, EventType.ACKNOWLEDGED)
    return alarm


def _raise(session: Session, station: Station, verdict: Verdict, evidence: Evidence) -> None:
    alarm = Alarm(
        station=station.id,
        rule_id=verdict.rule.id,
        rule=verdict.rule.name,
        severity=verdict.rule.severity,
        days=verdict.rule.days,
        unit=evidence.unit,
        state=AlarmState.RAISED,
        certainty=_certainty(verdict, evidence),
        first_date=evidence.day,
        held_date=evidence.day,
        held_without=evidence.missing_inputs,
    )
    _record_evidence(alarm, verdict, evidence)
    session.add(alarm)
    _publish(session, station, alarm, EventType.RAISED)


def _review_open(
    session: Session, station: Station, alarm: Alarm, verdict: Verdict, evidence: Evidence
) -> None:
    """Escalate, resolve or update an open alarm. At most one event is published."""
    is_new_day = evidence.day > alarm.date
    is_after_gap = evidence.day > alarm.date + _LONG_GAP
    is_revised = evidence.day == alarm.date and _has_changed(alarm, verdict, evidence)
    certainty = _certainty(verdict, evidence)
    if is_revised and _was_over(alarm):
        alarm.certainty = certainty  # A false reading must not hide the real flood after it.
    _record_evidence(alarm, verdict, evidence)

    if verdict.reaches(HOLDING_SHARE) or evidence.is_over(verdict.threshold):
        alarm.held_date = evidence.day
        alarm.held_without = evidence.missing_inputs
        if certainty.exceeds(alarm.certainty) or is_after_gap:
            _escalate(session, station, alarm, certainty)
            return
    elif reason := _reason_to_resolve(alarm, evidence):
        _resolve(session, station, alarm, reason)
        return

    if is_revised:
        _publish(session, station, alarm, EventType.UPDATED, "The forecast was reissued.")
    elif is_new_day and not station.exercise:  # Yesterday's message has expired.
        _publish(session, station, alarm, EventType.UPDATED, "It is still in force.")


def _reason_to_resolve(alarm: Alarm, evidence: Evidence) -> str | None:
    """Why calm evidence ends the alarm, unless the calm may come from missing data."""
    if evidence.observed is None:
        return None
    inputs_lost = set(evidence.missing_inputs) - set(alarm.held_without)
    if evidence.day == alarm.first_date and not inputs_lost:
        return "What raised it was corrected, and no longer meets the rule."
    needed = CALM_DAYS_WITH_INPUTS_LOST if inputs_lost else CALM_DAYS
    calm = evidence.calm_days(alarm.threshold, since=alarm.held_date)
    return "The danger has passed." if calm >= needed else None


def _has_changed(alarm: Alarm, verdict: Verdict, evidence: Evidence) -> bool:
    shift = abs((verdict.probability or 0) - (alarm.probability or 0))
    return shift >= NEWSWORTHY_CHANGE or _was_over(alarm) != evidence.is_over(verdict.threshold)


def _was_over(alarm: Alarm) -> bool:
    return alarm.observed is not None and alarm.observed > alarm.threshold


def _certainty(verdict: Verdict, evidence: Evidence) -> Certainty:
    if evidence.is_over(verdict.threshold):
        return Certainty.OBSERVED
    return Certainty.LIKELY if (verdict.probability or 0) > _LIKELY_ABOVE else Certainty.POSSIBLE


def _record_evidence(alarm: Alarm, verdict: Verdict, evidence: Evidence) -> None:
    alarm.date = evidence.day
    alarm.observed = evidence.observed
    alarm.threshold = verdict.threshold
    alarm.probability = verdict.probability
    alarm.forecast_id = evidence.forecast.id if evidence.forecast else None
    alarm.warnings = evidence.warnings


def _escalate(session: Session, station: Station, alarm: Alarm, certainty: Certainty) -> None:
    alarm.state = AlarmState.ESCALATED
    alarm.certainty = certainty
    alarm.acknowledged_at = None
    alarm.acknowledged_by = None
    _publish(session, station, alarm, EventType.ESCALATED)


def _resolve(session: Session, station: Station, alarm: Alarm, reason: str) -> None:
    alarm.state = AlarmState.RESOLVED
    alarm.resolved_at = now()
    _publish(session, station, alarm, EventType.RESOLVED, reason)


def _publish(
    session: Session, station: Station, alarm: Alarm, kind: EventType, reason: str | None = None
) -> None:
    session.flush()
    data = AlarmReply.model_validate(alarm).model_dump(mode="json") | {"reason": reason}
    news_until = None if alarm.resolved_at else alarm.date + timedelta(days=alarm.days - 1)
    publish(session, station, kind, alarm.topic, data, news_until)
