"""A device that fails. Without a GPU, the meta device stands in for a broken one."""

import pytest
import torch

from bankfull.forecasting.training import device as devices
from bankfull.forecasting.training.device_faults import report_device
from bankfull_models.core.errors import ModelError
from bankfull_models.zoo.device_trial import try_device
from bankfull_models.zoo.parts import stacking
from tests.support.gauges import add_gauge, days_ago
from tests.support.rivers import river

pytestmark = pytest.mark.skipif(torch.cuda.is_available(), reason="needs CUDA to be unusable")


@pytest.fixture
def choice(monkeypatch):
    """As in a process that has just started."""
    monkeypatch.setattr(devices, "_choice", devices._Choice())
    return devices._choice


@pytest.fixture
def card_without_kernels(monkeypatch, choice):
    def fail(device):
        raise RuntimeError("CUDA error: no kernel image is available\nMore")

    monkeypatch.setattr(devices, "pick_device", lambda name: torch.device("cuda"))
    monkeypatch.setattr(devices, "try_device", fail)


def test_the_trial_passes_only_where_a_forecast_comes_out():
    try_device(torch.device("cpu"))
    with pytest.raises(RuntimeError, match="meta"):
        try_device(torch.device("meta"))


def test_auto_falls_back_and_says_so(api, card_without_kernels, caplog, monkeypatch):
    assert devices.device() == torch.device("cpu")
    assert "no kernel image" in caplog.text
    report_device(api.database)

    monkeypatch.setattr(
        devices, "_choice", devices._Choice(torch.device("cpu"))
    )  # Another process.
    api.sql("INSERT INTO procrastinate_workers DEFAULT VALUES")
    [warning] = api.get("/health/ready")["warnings"]
    assert "cuda cannot forecast" in warning
    assert "bankfull_device_fallbacks 1" in api.get("/metrics")
    api.sql("UPDATE device_faults SET seen_at = now() - interval '2 minutes'")
    assert api.get("/health/ready") == {"status": "ok"}


def test_a_device_that_was_asked_for_stops_the_start(card_without_kernels, monkeypatch):
    monkeypatch.setenv("BANKFULL_DEVICE", "cuda")
    with pytest.raises(ModelError, match="BANKFULL_DEVICE"):
        devices.device(insist=True)


def test_a_fault_while_running_stops_no_training_forecast_or_alarm(api, choice):
    def with_fault(work):
        choice.device, choice.fault = torch.device("meta"), None
        result = work()
        assert (choice.device.type, "meta" in choice.fault) == ("cpu", True)
        return result

    record = river(years=0.4, end=days_ago(1))[["discharge", "precipitation"]]
    api.upload(record)
    assert with_fault(api.train)["state"] == "succeeded"
    assert with_fault(api.forecast)["mean"] > 0
    threshold = record.discharge.iloc[-1] / 2
    api.post("/stations/wye/rules", {"name": "levee", "threshold": threshold, "probability": 0.5})
    with_fault(api.work)
    [alarm] = api.items("/alarms")
    assert alarm["probability"] > 0.5


@pytest.mark.parametrize("fails", [False, True])
def test_a_trial_in_the_middle_of_a_round_stops_no_alarm(api, monkeypatch, fails):
    def trial(device):
        try_device(device)
        if fails:
            raise RuntimeError("CUBLAS_STATUS_ALLOC_FAILED")

    for station in "ab":
        add_gauge(api, station, newest=2)
    for station in "ab":
        api.upload([{"date": days_ago(1), "discharge": 70}], station)
    monkeypatch.setenv("BANKFULL_DEVICE", "cuda")
    monkeypatch.setattr(devices, "_choice", devices._Choice())
    monkeypatch.setattr(devices, "pick_device", lambda name: torch.device("cpu", 0))
    monkeypatch.setattr(devices, "try_device", trial)
    monkeypatch.setattr(stacking, "UNSTACKED_DEVICES", set())
    api.work()
    assert [alarm["probability"] > 0.5 for alarm in api.items("/alarms")] == [True, True]
    assert bool(devices.device_fault()) == fails
