"""One queue's process, as the supervisor starts it."""

import asyncio
import os
import signal
import sys
import threading

from bankfull.entry.worker.runner import work
from bankfull.foundation.db.database import open_database
from bankfull.foundation.db.jobs import Queue
from bankfull.foundation.errors import BankfullError
from bankfull.foundation.logs import configure_logging
from bankfull.foundation.settings import Settings

_LOWEST_PRIORITY = 19


def stop_with_parent() -> None:
    """The parent holds our standard input open, so its end means that the parent is gone."""
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


def main() -> None:
    queue = Queue(sys.argv[1])
    configure_logging()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    threading.Thread(target=stop_with_parent, daemon=True).start()
    if queue is Queue.TRAINING:
        os.nice(_LOWEST_PRIORITY)
    try:
        with open_database(Settings()) as database:
            asyncio.run(work(database, queue))
    except BankfullError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
