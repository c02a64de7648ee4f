"""The app factory."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.middleware import Middleware
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline
from prometheus_client import CollectorRegistry

from bankfull.entry.api import health, metrics, station_changes
from bankfull.entry.api.admission import ConcurrencyLimit, RateLimit
from bankfull.entry.api.body_limit import BodyLimit
from bankfull.entry.api.observe import ObserveRequests
from bankfull.entry.api.proxy import BehindProxy
from bankfull.entry.api.repeats import Freshness, RepeatCache
from bankfull.entry.dashboard import acknowledging
from bankfull.entry.dashboard import routes as dashboard
from bankfull.entry.dashboard.page import add_page
from bankfull.forecasting.additions import routes as additions
from bankfull.forecasting.forecasts import routes as forecasts
from bankfull.forecasting.rules import routes as rules
from bankfull.forecasting.training import routes as training
from bankfull.foundation.db.database import Database
from bankfull.foundation.settings import Settings
from bankfull.foundation.web.problems import PROBLEMS, answer_with_problems
from bankfull.intake.feeds import routes as feeds
from bankfull.intake.feeds import site_routes
from bankfull.intake.observations import routes as observations
from bankfull.intake.observations import upload_routes
from bankfull.stations import routes as stations
from bankfull.warning.alarms import routes as alarms
from bankfull.warning.drills import routes as drills
from bankfull.warning.tidying import routes as tidying
from bankfull.warning.verification import routes as verification
from bankfull.warning.webhooks import recipient_routes
from bankfull.warning.webhooks import routes as webhooks

FEATURES = (
    forecasts,
    stations,
    station_changes,
    dashboard,
    upload_routes,
    observations,
    additions,
    feeds,
    site_routes,
    training,
    verification,
    rules,
    alarms,
    drills,
    tidying,
    webhooks,
    recipient_routes,
    acknowledging,
    health,
    metrics,
)

_CONVENTIONS = """
Send `Authorization: Bearer KEY`. Each scope includes those before it:

| scope | adds |
| --- | --- |
| `read` | forecasts, and reading all but webhooks, recipients and the list of uploads |
| `write` | stations, observations, feeds, models, rules and alarms |
| `admin` | webhooks, recipients, feeds from a URL, renaming a station, deleting one or a series |

- After an error, nothing is stored. A request that got a 503 must be sent again.
- An unknown field in a body is refused.
- A list's `next` is the `cursor` of its next page, or null on the last.
- The log's lines for a request carry its `X-Request-ID`, which is made if absent.
- Each API process works on 5 reads and 5 writes at once, and 100 more of each may wait for 15 s.
- A repeated forecast counts as a hundredth of a request towards the key's rate.
"""


def create_app(database: Database, *, public_read: bool = False) -> FastAPI:
    """The whole API and the dashboard. With `public_read`, reading needs no key."""
    registry = CollectorRegistry()
    freshness = Freshness(database.connections)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        await freshness.close()

    app = FastAPIOffline(
        title="Bankfull",
        summary="Probabilistic river forecasts and flood alarms.",
        description=_CONVENTIONS,
        version=version("bankfull"),
        redoc_url=None,
        responses=PROBLEMS,
        generate_unique_id_function=lambda route: route.name,
        # No cookie authenticates a request, so `curl -d` may leave out the content type.
        strict_content_type=False,
        lifespan=lifespan,
        middleware=_middleware(database.settings, registry, freshness, public_read),
    )
    app.state.database = database
    app.state.registry = registry
    app.state.public_read = public_read
    answer_with_problems(app)
    add_page(app, database.settings)
    for feature in FEATURES:
        app.include_router(feature.router)
    return app


def _middleware(
    settings: Settings, registry: CollectorRegistry, freshness: Freshness, public_read: bool
) -> list[Middleware]:
    """The layers that a request passes through, outermost first."""
    layers = [Middleware(ObserveRequests, registry)]
    origins = settings.cors_origins.replace(",", " ").split()
    if origins:
        cors = Middleware(
            CORSMiddleware, allow_origins=origins, allow_methods=["*"], allow_headers=["*"]
        )
        layers.append(cors)
    layers += [
        Middleware(RateLimit, settings.requests_per_minute),
        Middleware(BodyLimit),
        # After the body has been read, and before the lanes, in which a repeat need not wait.
        Middleware(RepeatCache, freshness, public_read),
        Middleware(ConcurrencyLimit),
        Middleware(BehindProxy, settings.public_url),  # Last: the others go by the bare path.
    ]
    return layers
