"""One child process a queue, so that neither training nor a slow receiver delays an alarm."""

import logging
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from bankfull.foundation.db.jobs import Queue
from bankfull.foundation.settings import Settings

log = logging.getLogger(__name__)

_GRACE_SECONDS = 25  # For the jobs in hand at a shutdown.
_POLL_SECONDS = 0.2
_RESTART_PAUSE_SECONDS = 1
# Otherwise glibc keeps a heap for each thread, each as large as its busiest moment made it.
_ONE_HEAP = {"MALLOC_ARENA_MAX": "1"}


@contextmanager
def workers(settings: Settings, queues: Iterable[Queue] = Queue) -> Iterator[None]:
    """Keep the workers running for the length of the block."""
    stop = threading.Event()
    keepers = [
        threading.Thread(target=_keep_running, args=(queue, settings, stop)) for queue in queues
    ]
    try:
        for keeper in keepers:
            keeper.start()
        yield
    finally:
        stop.set()
        for keeper in keepers:
            if keeper.is_alive():
                keeper.join()


def _keep_running(queue: Queue, settings: Settings, stop: threading.Event) -> None:
    command = [sys.executable, "-P", "-m", "bankfull.entry.worker", queue]
    while not stop.is_set():
        # In a session of its own, a child hears of Ctrl-C only from us, and only once.
        with subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            env=_ONE_HEAP | settings.environment(),
            start_new_session=True,
        ) as child:
            while child.poll() is None and not stop.wait(_POLL_SECONDS):
                pass
            _shut_down(child)
        if not stop.wait(_RESTART_PAUSE_SECONDS):
            log.warning(
                "The %s worker ended with code %s; starting another", queue, child.returncode
            )


def _shut_down(child: subprocess.Popen[bytes]) -> None:
    child.terminate()
    try:
        child.wait(_GRACE_SECONDS)
    except subprocess.TimeoutExpired:
        log.warning("A job outlasted the shutdown. It will run again at the next start.")
        child.kill()
