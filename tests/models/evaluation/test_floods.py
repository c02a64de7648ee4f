import numpy as np
import pandas as pd

from bankfull_models.evaluation.floods import Tally, tally


def test_floods_and_warnings_are_counted_as_episodes():
    days = pd.date_range("2020-01-01", periods=40).to_numpy("datetime64[D]")
    flooded = np.isin(np.arange(40), [5, 6, 8, 20, 21])
    warned = np.isin(np.arange(40), [4, 5, 21, 30, 32])
    assert tally(days, flooded, warned) == Tally(caught=1, missed=1, false_alarms=1)
