"""What each queue's process does. Code is named, not imported, so that each loads only its own."""

from dataclasses import dataclass, field

from bankfull.foundation.db.jobs import (
    Deliver,
    IssueForecast,
    Job,
    Poll,
    Queue,
    ReconsiderModel,
    ReviewAlarms,
    Train,
    Verify,
)

HANDLERS: dict[type[Job], str] = {
    Train: "bankfull.forecasting.training.jobs:run_training",
    ReconsiderModel: "bankfull.warning.verification.jobs:reconsider_waiting",
    Verify: "bankfull.warning.verification.jobs:verify",
    IssueForecast: "bankfull.forecasting.forecasts.jobs:issue_forecast",
    ReviewAlarms: "bankfull.warning.alarms.jobs:review_alarms",
    Deliver: "bankfull.warning.webhooks.jobs:deliver",
    Poll: "bankfull.intake.feeds.polling:poll_source",
}


@dataclass(frozen=True)
class Duties:
    concurrency: int
    # Each looks for what is due, every so many seconds, so that no downtime can make it skip any.
    sweeps: dict[str, float] = field(default_factory=dict)


DUTIES = {
    Queue.FORECASTS: Duties(3, {"bankfull.warning.alarms.jobs:sweep_stations": 15}),
    Queue.NETWORK: Duties(
        100,
        {
            "bankfull.warning.webhooks.jobs:sweep_webhooks": 0.5,
            "bankfull.intake.feeds.polling:sweep_feeds": 20,
        },
    ),
    Queue.TRAINING: Duties(1),
}
