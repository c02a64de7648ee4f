"""What each queue's process does. Code is named, not imported, so that each loads only its own."""

from dataclasses import dataclass

from bankfull.foundation.db.jobs import (
    Assess,
    Brief,
    Deliver,
    IssueForecast,
    Job,
    PollProvider,
    Queue,
    ReconsiderModel,
    SetUpGauge,
    Train,
    Verify,
)

HANDLERS: dict[type[Job], str] = {
    Train: "bankfull.forecasting.training.jobs:run_training",
    ReconsiderModel: "bankfull.warning.verification.jobs:reconsider_waiting",
    Verify: "bankfull.warning.verification.jobs:verify",
    IssueForecast: "bankfull.warning.alarms.jobs:follow_change",
    Assess: "bankfull.warning.alarms.jobs:assess_station",
    Brief: "bankfull.warning.bulletins.jobs:brief",
    Deliver: "bankfull.warning.webhooks.jobs:deliver",
    PollProvider: "bankfull.intake.feeds.polling:poll_provider",
    SetUpGauge: "bankfull.forecasting.additions.setting_up:run_set_up",
}


@dataclass(frozen=True)
class Sweep:
    """A regular search for whatever is due, so that no downtime can make it skip anything."""

    function: str
    every_seconds: float


@dataclass(frozen=True)
class Duties:
    concurrency: int
    # A job whose lock comes free is announced by no notification.
    poll_seconds: float = 0.2
    listens: bool = True  # For new jobs, which takes a connection.
    sweeps: tuple[Sweep, ...] = ()


_REPORT_DEVICE = Sweep(
    "bankfull.forecasting.training.device_faults:report_device", every_seconds=10
)


DUTIES = {
    Queue.FORECASTS: Duties(
        concurrency=3,
        sweeps=(
            Sweep("bankfull.warning.alarms.jobs:sweep_stations", every_seconds=2),
            _REPORT_DEVICE,
        ),
    ),
    Queue.NETWORK: Duties(
        concurrency=100,
        sweeps=(
            Sweep("bankfull.warning.webhooks.jobs:sweep_webhooks", every_seconds=0.5),
            Sweep("bankfull.warning.bulletins.jobs:sweep_bulletins", every_seconds=5),
            Sweep("bankfull.intake.feeds.polling:sweep_feeds", every_seconds=20),
        ),
    ),
    Queue.TRAINING: Duties(
        concurrency=1,
        poll_seconds=1,
        listens=False,
        sweeps=(
            Sweep("bankfull.forecasting.additions.finishing:sweep_additions", every_seconds=3),
            _REPORT_DEVICE,
        ),
    ),
}
