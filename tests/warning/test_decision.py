"""Turns of events in which the state machine once found the decision wrong."""

from datetime import UTC, datetime, time

import pytest

from tests.support.invariants.driver import DAY, HOUR, LAST_DAY_OF_RECORD, Endpoints
from tests.support.invariants.pure import PureDriver

YESTERDAY = LAST_DAY_OF_RECORD
TODAY = YESTERDAY + DAY
NOW = datetime.combine(TODAY, time(10), UTC)


@pytest.fixture
def station():
    """About 20 m³/s up to yesterday, with a rule on a levee at 80."""
    station = PureDriver()
    station.start(NOW, "UTC", Endpoints())
    station.set_levee(80)
    station.add_rule("levee")
    return station


def told(station, flows=None):
    """The verbs of the alarm events that follow these uploads."""
    station.upload_flows(flows or {})
    return [event.verb for event in station.work() if event.alarm]


def test_a_forecast_that_readings_have_overtaken_sends_no_update(station):
    assert told(station, {NOW - HOUR: 70, NOW: 90}) == ["raised"]
    station.upload_rain({YESTERDAY: 70})
    assert told(station) == []


def test_a_doubted_value_of_an_ended_alarm_does_not_hide_the_real_one(station):
    assert told(station, {TODAY - 3 * DAY: 9999}) == ["raised", "resolved"]
    assert told(station, {TODAY - 3 * DAY: 130}) == ["raised", "resolved"]
    assert told(station) == []


def test_a_mean_after_a_gap_is_the_same_however_far_back_an_alarm_looks(station):
    station.add_rule("Q2")
    station.delete_rule("levee")
    station.set_model(None)
    station.upload_flows({TODAY - age * DAY: None for age in range(1, 5)})
    assert told(station, {NOW - 3 * DAY: 120}) == ["raised"]
    assert told(station, {NOW - 3 * DAY + HOUR: 120}) == []
    [alarm] = station.status().alarms
    assert alarm.newest.value == 120


def test_a_corrected_alarm_that_waits_for_lost_data_is_not_ended_by_the_clock(station):
    station.upload_flows({YESTERDAY: None})
    station.upload_rain({YESTERDAY: None})
    assert told(station, {NOW: 90}) == ["raised"]
    station.set_clock(NOW + DAY)
    station.upload_rain({TODAY: 0})
    assert told(station, {TODAY: 20, NOW: 70}) == ["updated"]
    station.set_clock(NOW + 2 * DAY)
    assert told(station) == ["updated"]
    station.upload_rain({TODAY + DAY: 0})
    assert told(station, {TODAY + DAY: 20}) == ["resolved"]


def test_withdrawing_the_day_that_lacks_its_rain_does_not_end_an_alarm(station):
    assert told(station, {YESTERDAY: 90}) == ["raised"]
    assert told(station, {YESTERDAY: 20, TODAY: 20}) == ["updated"]
    assert "resolved" not in told(station, {TODAY: None})


def test_a_daily_value_over_an_unwatched_threshold_is_not_hidden_by_its_days_readings(station):
    station.delete_rule("levee")
    station.add_rule("bridge")
    station.set_model(None)
    assert told(station, {NOW - HOUR: 20, NOW: 20, TODAY: 90}) == []
    assert "over_threshold" in station.status().troubles


def test_correcting_the_highest_reading_does_not_refute_another_that_was_withdrawn(station):
    assert told(station, {NOW - 2 * HOUR: 160, NOW - HOUR: 120, NOW: 75}) == ["raised"]
    assert told(station, {NOW - HOUR: None}) == []
    assert told(station, {NOW - 2 * HOUR: 70}) == ["updated"]
    assert told(station, {NOW - HOUR: 72}) == ["resolved"]


def test_readings_that_end_at_midnight_are_not_given_a_daily_gauges_patience(station):
    for day in range(1, 5):
        station.set_clock(NOW + day * DAY)
        told(station, {YESTERDAY + day * DAY: 20})
    midnight = NOW + 4 * DAY - 10 * HOUR
    told(station, {midnight - HOUR: 20, midnight: 20})
    assert "no_data" in station.status().troubles
