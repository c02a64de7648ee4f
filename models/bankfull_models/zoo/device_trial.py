"""Whether a device can really forecast. torch also lists cards for which it has no kernels."""

from datetime import date

import numpy as np
import torch

from bankfull_models.core.record import DAY, Record, Series, Variable
from bankfull_models.core.roles import Run
from bankfull_models.zoo.catalogue import FOR_THE_YOUNG
from bankfull_models.zoo.model import train

_DAYS = 90


def try_device(device: torch.device) -> None:
    """Forecast a made-up river with the shipped network. It raises whatever the device does."""
    days = np.arange(_DAYS)
    series = Series("discharge", Variable.DISCHARGE), Series("rain", Variable.PRECIPITATION)
    record = Record(date(2000, 1, 1), series, np.array([10 + np.sin(days / 5), days % 7.0]))
    model = train(FOR_THE_YOUNG, record, Run(device=device))
    past = record.windows(model.lookback, record.end + DAY, record.end + DAY)
    model.forecast(past)
    model.outlook(past)
