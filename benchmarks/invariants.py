"""Check the alarms' invariants 1 to 5 with a seeded state machine, and then plant faults.

The machine drives the pure decision and the pure order of delivery, and compares them with an
independent model of the truth. tests/warning/test_invariants.py also runs it on PostgreSQL.
"""

import argparse
import itertools
import sys
import time
from collections import Counter

from tests.support.invariants.audit import BrokenInvariant
from tests.support.invariants.faults import FAULTS, Fault
from tests.support.invariants.machine import Tally, run_machine
from tests.support.invariants.pure import PureDriver

STEPS_A_RUN = 50
RUNS_A_SEED = 100
RUNS_TO_FIND_A_FAULT = 2000


def check(steps: int, first_seed: int) -> Tally:
    """Go on from seed to seed until so many steps have run. A broken invariant is raised."""
    tally = Tally()
    seeds = itertools.count(first_seed)
    while tally.steps.total() < steps:
        run_machine(PureDriver, tally, seed=next(seeds), runs=RUNS_A_SEED, steps=STEPS_A_RUN)
    return tally


def catches(name: str, fault: Fault, seed: int) -> bool:
    tally = Tally()
    try:
        with fault.planted():
            run_machine(
                PureDriver,
                tally,
                seed=seed,
                runs=RUNS_TO_FIND_A_FAULT,
                steps=STEPS_A_RUN,
                shrink=False,
            )
    except BrokenInvariant as broken:
        print(f"{name}: caught by invariant {broken.number} after {tally.steps_to_failure:,} steps")
        return broken.number == fault.invariant
    print(f"{name}: NOT CAUGHT in {tally.steps.total():,} steps")
    return False


def show_counts(title: str, counts: Counter[str]) -> None:
    print(f"\n{title}")
    for name, count in sorted(counts.items()):
        print(f"{count:9,}  {name}")


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--steps", type=int, default=100_000, help="at least so many")
    options.add_argument("--seed", type=int, default=0, help="the first")
    arguments = options.parse_args()

    started = time.monotonic()
    tally = check(arguments.steps, arguments.seed)
    seconds = time.monotonic() - started
    print(f"{tally.steps.total():,} steps in {seconds:.0f} s, and no invariant was broken.")
    show_counts("Steps", tally.steps)
    show_counts("Events", tally.events)
    show_counts("Besides", tally.others)

    print("\nPlanted faults", flush=True)
    caught = [catches(name, fault, arguments.seed) for name, fault in FAULTS.items()]
    if not all(caught):
        sys.exit("A planted fault was missed, or taken for another.")


if __name__ == "__main__":
    main()
