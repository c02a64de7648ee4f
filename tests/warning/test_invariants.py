"""Quick shares of the state machine that `benchmarks.invariants` runs at length."""

from functools import partial

import pytest

from tests.support.invariants.audit import BrokenInvariant
from tests.support.invariants.faults import FAULTS
from tests.support.invariants.machine import Tally, run_machine
from tests.support.invariants.pure import PureDriver
from tests.support.invariants.served import ServedDriver, prepare


@pytest.fixture(scope="module")
def served_driver(databases, empty_template, brief_training):
    with databases.serve(template := databases.create(empty_template)) as api:
        prepare(api)
    return partial(ServedDriver, partial(databases.serve_copy, template))


def has_seen_alarms_and_calm(tally):
    verbs = {kind.partition(":")[0] for kind in tally.events}
    return {"raised", "resolved", "stale"} <= verbs and tally.others["rounds that end calm"]


def test_the_decision_and_the_delivery_order_keep_the_invariants():
    run_machine(PureDriver, tally := Tally(), seed=0, runs=30, steps=40)
    assert has_seen_alarms_and_calm(tally)


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_is_caught(name):
    with FAULTS[name].planted(), pytest.raises(BrokenInvariant) as caught:
        run_machine(PureDriver, Tally(), seed=0, runs=1000, steps=40, shrink=False)
    assert caught.value.number == FAULTS[name].invariant


@pytest.mark.parametrize(
    ("runs", "steps"),
    [(3, 15), pytest.param(20, 40, marks=pytest.mark.slow)],
    ids=["quick", "long"],
)
def test_the_service_keeps_the_invariants(served_driver, runs, steps):
    run_machine(served_driver, tally := Tally(), seed=7, runs=runs, steps=steps, shrink=False)
    assert has_seen_alarms_and_calm(tally)
