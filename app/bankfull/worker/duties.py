"""What each queue's process does. Code is named, not imported, so that each loads only its own."""

from dataclasses import dataclass, field

from bankfull.db.queue import Job, Queue

HANDLERS = {
    Job.TRAIN: "bankfull.training.jobs:run_training",
    Job.JUDGE: "bankfull.verification.jobs:judge",
    Job.VERIFY: "bankfull.verification.jobs:verify",
    Job.ISSUE_FORECAST: "bankfull.forecasts.jobs:issue_forecast",
    Job.REVIEW_ALARMS: "bankfull.alarms.jobs:review_alarms",
    Job.DELIVER: "bankfull.webhooks.jobs:deliver",
    Job.POLL: "bankfull.feeds.polling:poll_source",
}


@dataclass(frozen=True)
class Duties:
    concurrency: int
    # Each looks for what is due, every so many seconds, so that no downtime can make it skip any.
    sweeps: dict[str, float] = field(default_factory=dict)


DUTIES = {
    Queue.FORECASTS: Duties(3, {"bankfull.alarms.jobs:sweep_stations": 15}),
    Queue.NETWORK: Duties(
        100,
        {"bankfull.webhooks.jobs:sweep_webhooks": 0.5, "bankfull.feeds.polling:sweep_feeds": 20},
    ),
    Queue.TRAINING: Duties(1),
}
