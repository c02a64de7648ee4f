"""`bankfull feeds --check`."""

import httpx
import pytest

from bankfull.entry.cli import feeds
from tests.support.commands import run
from tests.support.feeds import subscribe


@pytest.fixture
def check(api, internet, monkeypatch):
    """Gives the lines that report a fault."""
    internet.gauges["pegelonline"].scale = 30

    def faults(*arguments, code):
        said = []
        monkeypatch.setattr(feeds.console, "print", said.append)
        run("feeds", "--check", *arguments, api=api, code=code)
        assert said
        return [line for line in said if not line.startswith("✓")]

    return faults


def test_every_provider_is_asked_and_nothing_is_stored(api, internet, check):
    assert check(code=0) == []
    asked = {internet.providers[url.host] for url in internet.asked}
    assert asked == set(internet.providers.values())
    assert api.items("/stations") == []


def test_it_says_what_differs(internet, check):
    def change(request):
        if "hubeau" in request.url.host and "obs_elab" in request.url.path:
            return {"results": []}
        if "gc.ca" in request.url.host:
            raise httpx.ConnectError("")
        return None

    internet.interfere = change
    internet.gauges["ea"].scale = 1000
    faults = {line.partition(":")[0][2:]: line for line in check(code=1)}
    assert "Has the unit changed?" in faults["ea, days"]
    assert "data" in faults["hubeau, days"]
    assert "could not be reached" in faults["canada, a gauge's details"]
    assert not any(subject.startswith("usgs") for subject in faults)


def test_it_checks_one_stations_own_feeds(api, internet, check):
    subscribe(api, "pegelonline", "stage", reference="404")
    [fault] = check("--station", "wye", code=1)
    assert "wye/stage" in fault
    assert "404" in fault
