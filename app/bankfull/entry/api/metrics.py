"""Prometheus metrics. Latency is each process's own; the rest is read from the database."""

from collections.abc import Iterable, Iterator
from datetime import timedelta

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.db.queue import backlog, live_workers
from bankfull.foundation.keys.access import READ
from bankfull.foundation.web.dependencies import Transaction
from bankfull.intake.feeds.tables import Feed
from bankfull.stations.events.tables import Attempt, Delivery, DeliveryState, Webhook
from bankfull.stations.tables import Station
from bankfull.warning.alarms.tables import Alarm

router = APIRouter(tags=["operation"])


@router.get("/metrics", dependencies=READ, response_class=PlainTextResponse)
def metrics(session: Transaction, request: Request) -> bytes:
    """In Prometheus's text format."""
    return generate_latest(request.app.state.registry) + generate_latest(_Installation(session))


class _Installation:
    def __init__(self, session: Session) -> None:
        self.session = session

    def collect(self) -> Iterator[GaugeMetricFamily]:
        session, queues, hour_ago = self.session, backlog(self.session), now() - timedelta(hours=1)
        yield _gauge("workers", "Live worker processes.", [], [(live_workers(session),)])
        yield _gauge(
            "queue_depth", "Jobs waiting.", ["queue"], ((q, n) for q, (n, _) in queues.items())
        )
        yield _gauge(
            "queue_age_seconds",
            "Of the oldest.",
            ["queue"],
            ((q, s) for q, (_, s) in queues.items()),
        )

        newest = func.coalesce(Feed.newest_date, func.date(Feed.last_success_at))
        ages = select(Feed.station, Feed.series, Feed.source, func.current_date() - newest).where(
            newest.is_not(None)
        )
        feed = ["station", "series", "source"]
        yield _gauge("feed_data_age_days", "Since the newest value.", feed, session.execute(ages))
        failures = select(Feed.station, Feed.series, Feed.source, Feed.failures)
        yield _gauge("feed_failures", "Failed polls in a row.", feed, session.execute(failures))

        counts = {
            ("delivery_failures", "Failed attempts in the last hour."): select(Attempt.id).where(
                Attempt.error.is_not(None), Attempt.at > hour_ago
            ),
            ("deliveries_abandoned", "Given up."): select(Delivery.id).filter_by(
                state=DeliveryState.FAILED
            ),
            ("webhooks_disabled", "By a 410, or by hand."): select(Webhook.id).filter_by(
                enabled=False
            ),
            ("stations_in_trouble", "Stale, or failing."): select(Station.id).where(
                Station.trouble.is_not(None)
            ),
            ("open_alarms", "Not yet resolved."): select(Alarm.id).filter_by(resolved_at=None),
        }
        for (name, description), query in counts.items():
            yield _gauge(
                name,
                description,
                [],
                session.execute(select(func.count()).select_from(query.subquery())),
            )


def _gauge(
    name: str, description: str, labels: list[str], rows: Iterable[Iterable[object]]
) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(f"bankfull_{name}", description, labels=labels)
    for *values, number in rows:
        gauge.add_metric(list(map(str, values)), float(str(number)))
    return gauge
