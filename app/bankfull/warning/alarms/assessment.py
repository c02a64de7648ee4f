"""Bringing a station's alarms and condition in line with its evidence, in one transaction."""

import datetime as dt
import zlib
from collections.abc import Sequence

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import distinct_on
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.hours import newest_of_target
from bankfull.forecasting.forecasts.issuing import Issue, issue_from_all
from bankfull.forecasting.forecasts.predict import day_to_forecast
from bankfull.forecasting.forecasts.rain import lapses_at
from bankfull.forecasting.forecasts.warnings import quality_warnings
from bankfull.forecasting.rules.tables import Rule
from bankfull.forecasting.rules.verdicts import days_used, rules_of
from bankfull.forecasting.training.versions import find_active
from bankfull.foundation.db.base import now
from bankfull.foundation.db.lookups import RowsBy, flush
from bankfull.stations.events.outbox import publish
from bankfull.stations.events.tables import EventType
from bankfull.stations.registry import revisions
from bankfull.stations.tables import Station
from bankfull.warning.alarms.backlog import TOLERATED_LAG
from bankfull.warning.alarms.decision import Decision, Memory, decide, wording
from bankfull.warning.alarms.decision.concerns import Concern, Condition, Matter, Trouble, all_told
from bankfull.warning.alarms.decision.ending import THRESHOLD_MOVED
from bankfull.warning.alarms.decision.evidence import Evidence, NewsWindow, news_window
from bankfull.warning.alarms.decision.lifecycle import Message, Ruling, Step
from bankfull.warning.alarms.gathering import gather_evidence
from bankfull.warning.alarms.measurements import Cutoff
from bankfull.warning.alarms.rated import rated_figures
from bankfull.warning.alarms.registry import cancel, escalate, open_alarms, resolve, tell
from bankfull.warning.alarms.silence import end_silence
from bankfull.warning.alarms.tables import Alarm, AlarmState, Assessment
from bankfull_models.core.record import DAY

# A new day's forecasts are spread over so long, or a network would fall behind at each midnight.
_MIDNIGHT_SPREAD_SECONDS = 900

_ASSESSMENTS = RowsBy(
    select(Assessment).execution_options(populate_existing=True), Assessment.station
)
_OF_RULE_AND_SERIES = Alarm.station, Alarm.rule_id, Alarm.series
_NEWEST_ALARMS = RowsBy(
    select(Alarm)
    .ext(distinct_on(*_OF_RULE_AND_SERIES))
    .order_by(*_OF_RULE_AND_SERIES, Alarm.id.desc()),
    Alarm.station,
)


def assess(session: Session, station: Station, until: Cutoff | None = None) -> None:
    """Issue the station's forecast, decide, and store what differs. The caller holds its lock.

    With `until`, an exercise station is assessed as it was then, and stays due.
    """
    assessment = _assessment_of(session, station)
    if station.silence_has_run_out:
        end_silence(session, station)
    version = find_active(session, station.id)
    upstream = revisions(session, station, version.inputs if version else ())
    del upstream[station.id]

    day = _day_ahead(session, station, until)
    issue = issue_from_all(session, station, version, day, until.time if until else None)
    news = _news_window(station, assessment, day)
    rules = rules_of(session, station)
    _cancel_orphans(session, station)
    alarms = _last_alarms(session, station, rules)
    evidence = gather_evidence(session, station, rules, alarms, issue, news.first, until)
    standings = {rule_id: alarm.standing for rule_id, alarm in alarms.items()}
    decision = decide(evidence, Memory(standings, assessment.condition, assessment.rhythm))

    _store_alarms(session, station, rules, alarms, decision.rulings, evidence, issue)
    if decision.is_condition_news:
        _tell_condition(session, station, decision.condition)
    assessment.valid_until = _valid_until(session, station, decision, issue)
    station.danger = _danger(evidence, decision)
    assessment.news = news
    assessment.condition = decision.condition
    assessment.rhythm = decision.rhythm
    assessment.day = issue.day
    assessment.forecast_id = issue.forecast.id if issue.forecast else None
    assessment.upstream_revisions = upstream
    assessment.error = None
    if until is None:
        station.unassessed_since = None


def note_failure(session: Session, station: Station, error: Exception) -> None:
    """Keep the station due, and say so once its assessment has been failing for a while."""
    assessment = _assessment_of(session, station)
    had_failed = assessment.error is not None
    assessment.error = f"Its assessment fails ({type(error).__name__}). The worker's log has more."
    station.unassessed_since = station.unassessed_since or now()
    behind = Matter(Trouble.BEHIND)
    has_lasted = had_failed and now() - station.unassessed_since > TOLERATED_LAG
    if has_lasted and behind not in assessment.condition.told:
        concern = Concern(behind, f"No alarm can be raised. {assessment.error}")
        assessment.condition = all_told([concern, *assessment.condition.concerns])
        _tell_condition(session, station, assessment.condition)


def _danger(evidence: Evidence, decision: Decision) -> float:
    """How near the station is to an alarm, as the largest share of a rule's needed chance."""
    if any(ruling.standing.is_open for ruling in decision.rulings):
        return 1
    sides = [side for watch in evidence.watches for side in watch.sides if side.needed]
    return min(max(((side.chance or 0) / side.needed for side in sides), default=0), 1)


def _assessment_of(session: Session, station: Station) -> Assessment:
    if (assessment := _ASSESSMENTS.first(session, station.id)) is None:
        assessment = Assessment(station=station.id)
        session.add(assessment)
        flush(session)
    return assessment


def _day_ahead(session: Session, station: Station, until: Cutoff | None) -> dt.date:
    """Today, or tomorrow once today has its value. An exercise goes by its newest value alone."""
    if until:
        return max(until.day + DAY, station.day_of(until.time))
    if station.newest_day is None:
        return station.today()
    if station.exercise:
        return day_to_forecast(station, read_at=newest_of_target(session, station))
    return max(station.newest_day + DAY, station.today())


def _news_window(station: Station, assessment: Assessment, day: dt.date) -> NewsWindow:
    if station.exercise:
        return news_window(None, day, day)
    arrived_on = station.day_of(station.unassessed_since or now())
    return news_window(assessment.news, arrived_on, station.today())


def _cancel_orphans(session: Session, station: Station) -> None:
    """End the alarms whose subject somebody has taken away. A target without values is no heir."""
    for alarm in open_alarms(session, station):
        if alarm.rule_id is None:
            cancel(session, station, alarm, "Its rule was deleted.")
        elif alarm.series != station.target and station.newest_day:
            cancel(session, station, alarm, f"The target was changed to {station.target}.")


def _last_alarms(session: Session, station: Station, rules: Sequence[Rule]) -> dict[int, Alarm]:
    """The newest alarm of each rule that has had one."""
    rule_ids = {rule.id for rule in rules}
    oldest_first = sorted(_NEWEST_ALARMS.all(session, station.id), key=lambda alarm: alarm.id)
    return {
        alarm.rule_id: alarm
        for alarm in oldest_first
        if alarm.rule_id in rule_ids and (alarm.series == station.target or not alarm.resolved_at)
    }


def _store_alarms(
    session: Session,
    station: Station,
    rules: Sequence[Rule],
    last_alarms: dict[int, Alarm],
    rulings: Sequence[Ruling],
    evidence: Evidence,
    issue: Issue,
) -> None:
    if not rulings:
        return
    warnings = _warnings(session, station, evidence, issue)
    rule_by_id = {rule.id: rule for rule in rules}
    for ruling in rulings:
        alarm = last_alarms.get(ruling.watch.rule_id)
        rule = rule_by_id[ruling.leading.rule_id]
        if alarm is None or alarm.resolved_at:
            alarm = _new_alarm(rule, evidence)
            session.add(alarm)
        alarm.days = days_used(station, rule)
        alarm.forecast_id = issue.forecast.id if issue.forecast else None
        alarm.warnings = warnings
        level = station.level_named(rule.threshold_name or "")
        alarm.impact = level.impact if level else None
        _record(station, alarm, ruling, evidence)
        for message in ruling.messages:
            _send(session, station, alarm, message)


def _warnings(session: Session, station: Station, evidence: Evidence, issue: Issue) -> list[str]:
    age = wording.age_warning(evidence)
    if issue.forecast:
        of_data = issue.forecast.warnings
    else:
        of_data = quality_warnings(session, station, [station.target], issue.day)
    return [age, *of_data] if age else of_data


def _new_alarm(rule: Rule, evidence: Evidence) -> Alarm:
    return Alarm(
        station=rule.station,
        rule_id=rule.id,
        rule=rule.name,
        severity=rule.severity,
        series=evidence.target,
        unit=evidence.unit,
        state=AlarmState.RAISED,
        first_date=evidence.day,
    )


def _record(station: Station, alarm: Alarm, ruling: Ruling, evidence: Evidence) -> None:
    watch = ruling.leading
    flood = ruling.standing.flood
    alarm.standing = ruling.standing
    alarm.date = evidence.day
    alarm.threshold = watch.threshold
    alarm.hours = watch.hours
    is_outdated = flood.has_overtaken(evidence.history) and not watch.hours
    alarm.probability = None if is_outdated else watch.chance
    alarm.prospect = watch.prospect
    alarm.expectation = wording.expectation(watch, flood, evidence.unit)
    alarm.newest = evidence.history.newest(as_means=watch.is_of_means)
    alarm.rated = rated_figures(station, alarm)
    alarm.description = wording.observation(watch, flood, evidence)


def _send(session: Session, station: Station, alarm: Alarm, message: Message) -> None:
    if message.reason == THRESHOLD_MOVED:
        cancel(session, station, alarm, THRESHOLD_MOVED)
    elif message.step is Step.RESOLVED:
        resolve(session, station, alarm, message.reason)
    elif message.step is Step.ESCALATED:
        escalate(session, station, alarm, message.reason)
    else:
        tell(session, station, alarm, EventType(f"alarm.{message.step}"), message.reason)


def _tell_condition(session: Session, station: Station, condition: Condition) -> None:
    troubles = [matter.trouble for matter in condition.told]
    station.trouble = troubles[0] if troubles else None
    if troubles:
        reason = " ".join(dict.fromkeys(concern.reason for concern in condition.concerns))
    else:
        reason = wording.recovery(len(open_alarms(session, station)))
    newest = station.newest_day
    data = {
        "trouble": station.trouble,
        "troubles": list(dict.fromkeys(troubles)),
        "reason": reason,
        "newest_date": newest.isoformat() if newest else None,
    }
    kind = EventType.STALE if troubles else EventType.RECOVERED
    publish(session, station, kind, f"station:{station.id}", data)


def _valid_until(
    session: Session, station: Station, decision: Decision, issue: Issue
) -> dt.datetime:
    """When the clock alone calls for another assessment."""
    turn = dt.timedelta(seconds=zlib.crc32(station.id.encode()) % _MIDNIGHT_SPREAD_SECONDS)
    new_day = station.end_of(station.today()) + turn
    times = [new_day, decision.deadline, lapses_at(session, station)]
    fresh_until = issue.forecast.hours_fresh_until if issue.forecast else None
    if fresh_until and fresh_until > now():
        times.append(fresh_until + dt.timedelta(seconds=1))
    return min(filter(None, times))
