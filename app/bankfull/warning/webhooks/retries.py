"""How long to wait before another attempt."""

import random
from datetime import timedelta

LONGEST_RETRY_AFTER = timedelta(minutes=5)  # A flood does not wait for as long as a receiver asks.
_EARLY = timedelta(hours=1)
_LONGEST_EARLY_WAIT_SECONDS = 60
_LONGEST_LATER_WAIT_SECONDS = 900
_MOST_DOUBLINGS = 10  # Enough to pass the longest wait.


def backoff(failures: int, age: timedelta, retry_after: timedelta | None = None) -> timedelta:
    """How long to wait before the next attempt at a delivery of this `age`.

    The wait doubles from a second, up to a minute in the first hour and a quarter of an hour after.
    It is cut by up to half at random, so that retries spread out. The receiver may lengthen it with
    `retry_after`, within bounds.
    """
    longest = _LONGEST_EARLY_WAIT_SECONDS if age < _EARLY else _LONGEST_LATER_WAIT_SECONDS
    doubled = 2 ** min(failures, _MOST_DOUBLINGS)
    jitter = random.uniform(0.5, 1)
    wait = timedelta(seconds=min(doubled, longest) * jitter)
    if retry_after is None:
        return wait
    return max(wait, min(retry_after, LONGEST_RETRY_AFTER))
