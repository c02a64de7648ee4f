from benchmarks import faults

ALARMS = 3 * len(faults.FAULTS)


def test_no_alarm_is_lost_or_doubled_when_things_break_and_readiness_says_so_meanwhile():
    found = faults.run(alarms=ALARMS, rounds=1)
    assert found.lost == {}
    assert (found.raised, found.under_two_ids, found.raised_twice) == (ALARMS, 0, 0)
    assert found.requests > ALARMS
    assert found.failed_readiness >= {"full-disk", "failed-jobs"}
