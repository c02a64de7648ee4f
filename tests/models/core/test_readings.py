"""Sums, outcomes and crossings of irregular readings, beside plain loops."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bankfull_models.core.outcomes import outcomes
from bankfull_models.core.readings import Trace
from bankfull_models.evaluation.crossings import crossings, notice_by_alarms, notice_by_forecasts

HOUR = 3600
INTERVALS = st.sampled_from([60, 900, HOUR, HOUR, 6 * HOUR, 20 * HOUR])
ROWS = st.lists(st.tuples(INTERVALS, st.floats(0, 100)), min_size=2, max_size=40)


def trace_of(rows):
    intervals, values = zip(*rows, strict=True)
    return Trace.of(np.cumsum(intervals), np.array(values))


def hourly(*values):
    return Trace.of(HOUR * np.arange(len(values)), np.array(values, float))


@given(ROWS, st.integers(0, 100 * HOUR))
def test_a_total_holds_all_that_was_known_and_nothing_later(rows, time):
    trace = trace_of(rows)
    edges = np.array([[time, time - 5000, time - 7 * HOUR, -HOUR]])
    totals = trace.totals(trace.values, edges, np.array([time]))
    assert totals.min() > -1e-9
    assert totals.sum() == pytest.approx(trace.values[trace.times <= time].sum(), abs=1e-9)


def test_rain_after_an_outage_is_not_spread_over_it():
    trace = Trace.of(HOUR * np.array([0, 1, 2, 3, 13]), np.array([0, 0, 0, 0, 8.0]))
    edges = HOUR * np.array([[13, 12, 3]])
    assert trace.totals(trace.values, edges, edges[:, 0]).tolist() == [[8, 0]]
    assert trace.totals(trace.spans, edges, edges[:, 0]).tolist() == [[HOUR, 0]]


@given(ROWS)
def test_a_peak_is_the_highest_of_the_later_readings_unless_a_gap_hides_it(rows):
    trace = trace_of(rows)
    day = np.array([24])
    found = outcomes(trace, trace.times, day, day)
    for row, time in enumerate(trace.times):
        end = time + 24 * HOUR
        through = trace.times[row : np.searchsorted(trace.times, end) + 1]
        if through[-1] < end or np.diff(through).max() > 12 * HOUR:
            assert np.isnan(found.peaks[row, 0])
        else:
            within = trace.values[(trace.times > time) & (trace.times <= end)]
            assert found.peaks[row, 0] == max([*within, found.values[row, 0]])


def test_a_flood_begins_between_two_readings_and_only_after_three_calm_days():
    trace = hourly(0, 40, 0, 40, *[0] * 80, 20)
    assert (crossings(trace, 10) / HOUR).tolist() == [0.25, 83.5]


def test_hours_of_warning_count_from_the_first_of_the_warnings_before_a_flood():
    trace = hourly(*[0] * 200, 20, *[0] * 99, 20)
    notice = notice_by_forecasts(trace, 10, HOUR * np.array([5, 6, 190, 195, 300]), hours=24)
    assert np.array_equal(notice.hours, [9.5, np.nan], equal_nan=True)
    assert (notice.caught, notice.missed, notice.false_alarms) == (1, 1, 1)
    assert (notice.warned_by(6), notice.warned_by(12), notice.median_hours) == (1, 0, 9.5)


def test_an_alarm_that_had_ended_or_came_late_gave_no_warning():
    trace = hourly(*[0] * 100, 20, *[0] * 99, 20)
    raised = HOUR * np.array([10.0, 100, 196])
    ended = HOUR * np.array([60, 150, np.inf])
    notice = notice_by_alarms(trace, 10, raised, ended, since=0)
    assert np.array_equal(notice.hours, [np.nan, 3.5], equal_nan=True)
    assert notice.false_alarms == 1
