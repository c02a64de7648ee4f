from benchmarks import faults


def test_no_alarm_is_lost_or_doubled_when_things_break():
    found = faults.run(alarms=12, rounds=1)
    assert found.pop("requests") > 12
    assert found == {"raised": 12, "lost": 0, "under_two_ids": 0, "raised_twice": 0}
