"""Damaged files through the reader, under caps on memory and time. It fails on any crash.

The seeds are random layouts and, where they are at hand, the real files. Each is cut, spliced and
garbled, and read with options drawn at random.
"""

import argparse
import gzip
import random
import resource
import signal
import sys
import time
import traceback
from collections import Counter
from pathlib import Path

from bankfull.foundation.errors import BankfullError
from bankfull.intake.observations.files import File, daily_series
from bankfull.intake.reading.binary import binary_format
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.reading.time_series import StationContext
from benchmarks.common import SHARED
from tests.support.layouts import written

MEMORY_BYTES = 3 * 2**30
SECONDS_A_FILE = 30
SEED_BYTES = 6000
BINARY_SHARE = 0.002  # Each starts a process.
JUNK = [
    *(bytes([letter]) for letter in b'0129,;.:-"\n\t #[{|/\0\xff'),
    *(b"24:00", b"1e400", b"9" * 30, b"0000-00-00", b"-999", b"Jan", b"+99:99", b"rain", b"\n\n"),
    *("\u0663".encode(), "\u00b2".encode(), b"1700", b"9999"),
]
OPTIONS = {
    "header_line": [0, 1, 2, 5],
    "time": ["1", "1,2", "1,2,3", "date", "3"],
    "time_format": ["unix", "%Y-%m-%d", "%d/%m/%y %H%M", "%Y %j %z", "%Y%m%d%Y", "%c%"],
    "column": [{"2": "rain"}, {"1": "discharge"}, {"3": "stage", "2": "ignore"}, {"2": "date"}],
    "unit": [{"2": "mm/h"}, {"precipitation": "0.2mm"}],
    "date_order": ["dmy", "mdy", "ymd"],
    "rain": ["depth", "counter", "rate", "tips"],
    "stamps": ["end"],
    "missing": [["0"], ["x"]],
    "blanks": ["keep"],
    "daily": [True],
    "skip_bad_rows": [True],
}


def seeds() -> tuple[list[tuple[bytes, dict]], list[tuple[bytes, dict]]]:
    """Those that are text, and the binary ones, each with options that suit it."""
    text = [(file.content[:SEED_BYTES], file.hints) for file in map(written, range(60))]
    binary = []
    for path in sorted((SHARED / "formats").glob("*/*")):
        content = path.read_bytes()
        if binary_format(content):
            binary.append((content, {"area_km2": 500}))
        else:
            is_document = path.suffix in (".json", ".xml")
            text.append((content if is_document else content[:SEED_BYTES], {}))
    return text, binary


def damaged(content: bytes, other: bytes, chance: random.Random) -> bytes:
    for _ in range(chance.choice([0, 1, 1, 2, 5, 20])):
        at = int(len(content) * chance.random() ** 2)
        start = chance.randrange(len(other))
        insert = chance.choice([b"", chance.choice(JUNK), other[start : start + 80]])
        removed = chance.choice([0, 1, 1, 4, 40, len(insert)])
        content = content[:at] + insert + content[at + removed :]
    if chance.random() < 0.2:
        content = content[: chance.randrange(min(len(content), 600) + 1)]
    return gzip.compress(content) if chance.random() < 0.02 else content


def outcome_of(content: bytes, options: dict, zone: str) -> str:
    signal.alarm(SECONDS_A_FILE)
    try:
        _, report = daily_series(
            File(content, options=ReadOptions(**options)), StationContext(zone)
        )
        report.model_dump_json()
    except BankfullError:
        return "refused"
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)
        ours = [frame for frame in place if "bankfull" in frame.filename][-1]
        return f"CRASH {type(error).__name__} at {Path(ours.filename).name}:{ours.lineno}"
    finally:
        signal.alarm(0)
    return "read"


def overran(*_: object) -> None:
    raise MemoryError("out of time")  # No reader takes this for a damaged file.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=5)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder for one file of each crash")
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    signal.signal(signal.SIGALRM, overran)

    chance = random.Random(arguments.seed)
    text, binary = seeds()
    outcomes: Counter[str] = Counter()
    deadline = time.monotonic() + 60 * arguments.minutes
    while time.monotonic() < deadline:
        seed, options = chance.choice(binary if binary and chance.random() < BINARY_SHARE else text)
        content = damaged(seed, chance.choice(text)[0], chance)
        drawn = chance.sample(list(OPTIONS), chance.choice([0, 0, 1, 2, 4]))
        options = options | {name: chance.choice(OPTIONS[name]) for name in drawn}
        outcome = outcome_of(content, options, chance.choice(["UTC", "Europe/Zurich"]))
        if outcome.startswith("CRASH") and outcome not in outcomes:
            print(outcome, options, flush=True)
            if arguments.keep:
                (arguments.keep / outcome.replace(" ", "_")).write_bytes(content)
        outcomes[outcome] += 1
    print(dict(outcomes))
    sys.exit(any(outcome.startswith("CRASH") for outcome in outcomes))


if __name__ == "__main__":
    main()
