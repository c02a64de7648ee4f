"""What becomes of a job that raises."""

import logging

from procrastinate import BaseRetryStrategy, RetryDecision
from procrastinate.jobs import Job

from bankfull.foundation.db.outages import log_outage, outage_behind

log = logging.getLogger(__name__)

MOST_ATTEMPTS = 10  # After the first. The pauses between them add up to 45 s.
_LONGEST_OUTAGE_PAUSE_SECONDS = 5


class Retries(BaseRetryStrategy):
    """A job outlasts any outage. For a fault of its own it is retried, and in the end given up."""

    def __init__(self, usual_priority: int) -> None:
        # At its usual priority, a job would keep the later ones for its subject waiting.
        self._priority = usual_priority - 1

    def get_retry_decision(self, *, exception: BaseException, job: Job) -> RetryDecision | None:
        if outage := outage_behind(exception):
            log_outage(outage)
            pause = min(job.attempts, _LONGEST_OUTAGE_PAUSE_SECONDS)
        elif job.attempts < MOST_ATTEMPTS:
            log.warning("The job %s failed, and will be tried again: %r", job.lock, exception)
            pause = job.attempts
        else:
            return None  # procrastinate logs this one, with its traceback.
        return RetryDecision(retry_in={"seconds": pause}, priority=self._priority)
