"""The app factory."""

from importlib.metadata import version

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from bankfull.alarms import routes as alarms
from bankfull.api import health
from bankfull.api.body_limit import BodyLimit
from bankfull.dashboard import routes as dashboard
from bankfull.dashboard.page import add_page
from bankfull.db.database import Database
from bankfull.drills import routes as drills
from bankfull.feeds import routes as feeds
from bankfull.forecasts import routes as forecasts
from bankfull.observations import routes as observations
from bankfull.rules import routes as rules
from bankfull.stations import routes as stations
from bankfull.training import routes as training
from bankfull.verification import routes as verification
from bankfull.web.problems import MEDIA_TYPE, Problem, answer_with_problems
from bankfull.webhooks import routes as webhooks

FEATURES = (
    forecasts,
    stations,
    observations,
    feeds,
    training,
    rules,
    alarms,
    verification,
    drills,
    webhooks,
    dashboard,
    health,
)


def create_app(database: Database, *, public_read: bool = False) -> FastAPI:
    problem = {
        "description": "Error",
        "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema()}},
    }
    app = FastAPIOffline(
        title="Bankfull",
        summary="Probabilistic river forecasts and flood alarms.",
        version=version("bankfull"),
        redoc_url=None,
        responses={"4XX": problem, "503": problem},
        generate_unique_id_function=lambda route: route.name,
        # No cookie authenticates a request, so `curl -d` may leave out the content type.
        strict_content_type=False,
    )
    app.state.database = database
    app.state.public_read = public_read
    answer_with_problems(app)
    app.add_middleware(BodyLimit)
    if origins := database.settings.cors_origins.replace(",", " ").split():
        app.add_middleware(
            CORSMiddleware, allow_origins=origins, allow_methods=["*"], allow_headers=["*"]
        )
    add_page(app)
    for feature in FEATURES:
        app.include_router(feature.router)
    return app
