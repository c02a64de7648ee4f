"""Made-up gauges and weather, and what the stand-ins of all providers share."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import cache

import httpx
import numpy as np
from scipy.signal import lfilter

HOUR = 3600
_CYCLE_HOURS = 24 * 4001  # After which the weather repeats itself.
_CALM_DAY = date(2026, 12, 20)  # Today has its weather, so that no test depends on the date.
_TODAY = datetime.now(UTC).date()


def now():
    return datetime.now(UTC)


@cache
def _cycle():
    random = np.random.default_rng(0)
    storms = random.gamma(1, 1.5, _CYCLE_HOURS) * (random.random(_CYCLE_HOURS) < 1 / 90)
    rain = np.convolve(storms, np.hanning(12))[:_CYCLE_HOURS]
    quick = lfilter([0, 0.1], [1, -0.9], lfilter([0, 0.2], [1, -0.8], rain))
    slow = lfilter([0, 0.005], [1, -0.995], rain)
    shift = 24 * (_TODAY - _CALM_DAY).days
    return np.roll(rain.round(1), shift), np.roll(100 * quick + 50 * slow + 10, shift)


def rain_mm(seconds):
    """Of the hours that end at these whole hours since 1970. It falls everywhere alike."""
    return _cycle()[0][np.asarray(seconds, int) // HOUR % _CYCLE_HOURS]


def degrees(seconds):
    days = np.asarray(seconds) / (24 * HOUR)
    return 12 - 8 * np.cos(2 * np.pi * days / 365.25) - 3 * np.cos(2 * np.pi * days)


@dataclass
class Gauge:
    """A river as it truly is, in SI units. Times are arrays of seconds since 1970."""

    id: str
    name: str = "Wye at Builth"
    latitude: float = 43.1
    longitude: float = -89.5
    area_km2: float = 900
    measures: tuple = ("discharge", "stage")
    scale: float = 1
    lead_hours: float = 0  # By which its floods come before the others', as upstream.
    days_since: datetime = field(default_factory=lambda: now() - timedelta(days=3 * 365))
    readings_since: datetime = field(default_factory=lambda: now() - timedelta(days=60))
    closed_at: datetime | None = None
    flood_from: datetime | None = None  # From then on it rises by 100 m³/s an hour, for ten hours.

    def discharge(self, seconds):
        hours = np.asarray(seconds) / HOUR + self.lead_hours
        flows = _cycle()[1]
        before = np.floor(hours).astype(int)
        share = hours - before
        flow = (1 - share) * flows[before % _CYCLE_HOURS]
        flow += share * flows[(before + 1) % _CYCLE_HOURS]
        if self.flood_from:
            flow += 100 * np.clip(hours - self.flood_from.timestamp() / HOUR, 0, 10)
        return self.scale * flow

    def stage(self, seconds):
        return self.stage_of(self.discharge(seconds))

    def stage_of(self, discharge):
        """Its true rating."""
        return 0.3 + (np.asarray(discharge) / (20 * self.scale)) ** 0.5


class Refusal(Exception):
    """Raised by a stand-in, with the provider's own reply."""

    def __init__(self, status, body, headers=None):
        self.response = httpx.Response(status, json=body, headers=headers)


class Internet:
    """Hands each request to the stand-in that has its host among its `hosts`.

    A stand-in's `answer(request)` gives JSON or a response, or raises a `Refusal`.
    """

    def __init__(self, *providers):
        self.providers = {host: provider for provider in providers for host in provider.hosts}
        self.asked = []
        self.refused = []  # (request, status)
        self.interfere = lambda request: None  # May give a response in the provider's place.

    def client(self, **options):
        return httpx.Client(transport=httpx.MockTransport(self.handle), **options)

    def handle(self, request):
        self.asked.append(request.url)
        try:
            reply = self.interfere(request) or self.providers[request.url.host].answer(request)
        except Refusal as refusal:
            reply = refusal.response
        if not isinstance(reply, httpx.Response):
            reply = httpx.Response(200, json=reply)
        if reply.is_error:
            self.refused.append((request.url, reply.status_code))
        return reply
