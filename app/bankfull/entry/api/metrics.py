"""Prometheus metrics. Latency is each process's own; the rest is read from the database."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from http import HTTPStatus
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily
from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from bankfull.forecasting.training.device_faults import device_faults
from bankfull.foundation.db.base import now
from bankfull.foundation.db.queue import backlogs, failed_jobs, has_worker, live_workers
from bankfull.foundation.keys.access import READ
from bankfull.foundation.settings import Settings
from bankfull.foundation.web.dependencies import CurrentDatabase, Transaction
from bankfull.intake.feeds.budget import quotas
from bankfull.intake.feeds.tables import URGENT, Feed, Poll
from bankfull.stations.events.tables import Attempt, Delivery, DeliveryState, Webhook
from bankfull.stations.tables import Station
from bankfull.warning.alarms.backlog import longest_lag
from bankfull.warning.alarms.decision.concerns import Trouble
from bankfull.warning.alarms.tables import Alarm

router = APIRouter(tags=["operation"])


@router.get("/metrics", dependencies=READ, response_class=PlainTextResponse)
def metrics(database: CurrentDatabase, session: Transaction, request: Request) -> bytes:
    """In Prometheus's text format. It answers 503 while the database is away."""
    of_process = generate_latest(request.app.state.registry)
    can_write = database.write_check.refusal() is None
    of_installation = generate_latest(_InstallationCollector(session, database.settings, can_write))
    return of_process + of_installation


class _InstallationCollector:
    def __init__(self, session: Session, settings: Settings, can_write: bool) -> None:
        self._settings = settings
        self._session = session
        self._can_write = can_write

    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield _gauge("database_writable", "0 if it is full or read-only.", self._can_write)
        faults = device_faults(self._session)
        yield _gauge("device_fallbacks", "Processes that have fallen back to the CPU.", len(faults))
        yield from self._queue_gauges()
        yield from self._feed_gauges()
        yield from self._warning_gauges()

    def _queue_gauges(self) -> Iterator[GaugeMetricFamily]:
        queues = backlogs(self._session)
        yield _gauge(
            "workers", "Live processes; a whole worker has 3.", live_workers(self._session)
        )
        yield _gauge(
            "worker_alive", "0 unless alarms are both decided and sent.", has_worker(self._session)
        )

        depths = [(queue, backlog.jobs) for queue, backlog in queues.items()]
        yield _labelled_gauge("queue_depth", "Jobs waiting.", ["queue"], depths)

        ages = [(queue, backlog.oldest_seconds) for queue, backlog in queues.items()]
        yield _labelled_gauge("queue_age_seconds", "The oldest job's wait.", ["queue"], ages)

        failed = failed_jobs(self._session).items()
        yield _labelled_gauge("failed_jobs", "Given up in the last day.", ["queue"], failed)

    def _feed_gauges(self) -> Iterator[GaugeMetricFamily]:
        labels = ["station", "series", "source"]
        feeds = select(Feed.station, Feed.series, Feed.source).join(Feed.polls).group_by(Feed.id)
        feeds = feeds.where(Poll.kind.in_(URGENT))

        newest = func.coalesce(Feed.newest_date, func.date(func.max(Poll.last_success_at)))
        age_days = func.current_date() - newest
        ages = self._session.execute(feeds.add_columns(age_days).having(newest.is_not(None)))
        yield _labelled_gauge("feed_data_age_days", "Since the newest value.", labels, ages)

        failures = self._session.execute(feeds.add_columns(func.max(Poll.failures)))
        yield _labelled_gauge("feed_failures", "Failed polls in a row.", labels, failures)

        loads = [
            (quota.provider, quota.calls_needed / quota.calls_available)
            for quota in quotas(self._session, self._settings)
        ]
        yield _labelled_gauge(
            "feed_quota_load", "Calls needed over those to be had.", ["provider"], loads
        )

    def _warning_gauges(self) -> Iterator[GaugeMetricFamily]:
        hour_ago = now() - timedelta(hours=1)
        failed = select(Attempt.id).where(Attempt.error.is_not(None), Attempt.at > hour_ago)
        yield _gauge("delivery_failures", "Failed attempts in the last hour.", self._count(failed))

        abandoned = select(Delivery.id).filter_by(state=DeliveryState.FAILED)
        yield _gauge("deliveries_abandoned", "Given up, in all.", self._count(abandoned))

        disabled = select(Webhook.id).filter_by(enabled=False)
        yield _gauge("webhooks_disabled", "By a 410, or by hand.", self._count(disabled))

        attempts = select(Attempt.status).join(Delivery).where(Delivery.webhook_id == Webhook.id)
        last_status = attempts.order_by(Attempt.at.desc()).limit(1).scalar_subquery()
        gone = disabled.where(last_status == HTTPStatus.GONE.value)
        yield _gauge("webhooks_gone", "Disabled by a 410.", self._count(gone))

        # A station that only lends its data to others has no rule for good.
        in_trouble = select(Station.id).where(Station.trouble != Trouble.NO_RULE)
        yield _gauge(
            "stations_in_trouble", "For more than a lack of rules.", self._count(in_trouble)
        )

        _, lag = longest_lag(self._session)
        yield _gauge("assessment_lag_seconds", "Of the station most behind.", lag.total_seconds())

        unresolved = select(Alarm.id).filter_by(resolved_at=None)
        yield _gauge("open_alarms", "Not yet resolved.", self._count(unresolved))

    def _count(self, query: Select[Any]) -> int:
        counting = select(func.count()).select_from(query.subquery())
        return self._session.execute(counting).scalar_one()


def _gauge(name: str, description: str, value: float) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"bankfull_{name}", description, value=value)


def _labelled_gauge(
    name: str, description: str, labels: list[str], rows: Iterable[Sequence[Any]]
) -> GaugeMetricFamily:
    """Each row holds a value for each label, and then the gauge's value."""
    gauge = GaugeMetricFamily(f"bankfull_{name}", description, labels=labels)
    for *label_values, value in rows:
        gauge.add_metric(list(map(str, label_values)), float(value))
    return gauge
