import datetime as dt
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, HttpUrl

from bankfull.foundation.fields import Name, Reply, RequestBody
from bankfull.stations.events.severity import Severity
from bankfull.stations.events.tables import DeliveryState, EventType


class WebhookChange(RequestBody):
    """A filter that is null lets everything through."""

    format: Literal["standard", "slack"] = "standard"
    stations: Annotated[list[Name], Field(min_length=1, max_length=10_000)] | None = None
    types: Annotated[list[EventType], Field(min_length=1, max_length=50)] | None = None
    min_severity: Severity | None = Field(None, description="Applies to alarm events.")
    heartbeat_seconds: Annotated[int, Field(ge=10, le=86_400)] | None = None
    enabled: bool = True


class NewWebhook(WebhookChange):
    url: HttpUrl


def _without_secrets(address: str) -> str:
    url = HttpUrl(address)
    rest = "…" if url.path != "/" or url.query else ""
    return f"{url.scheme}://{url.host}:{url.port}/{rest}"


class WebhookReply(Reply):
    id: int
    url: Annotated[str, AfterValidator(_without_secrets)] = Field(
        description="Without its path and login, which may be secrets."
    )
    format: str
    stations: list[str] | None
    types: list[str] | None
    min_severity: str | None
    heartbeat_seconds: int | None
    enabled: bool


class WebhookWithSecret(WebhookReply):
    secret: str


class AttemptReply(Reply):
    at: dt.datetime
    seconds: float
    status: int | None
    error: str | None


class DeliveryReply(Reply):
    id: int
    message_id: str
    webhook_id: int
    event_id: int
    type: str
    state: DeliveryState
    due_at: dt.datetime | None = Field(description="Null also while it waits behind another.")
    expires_at: dt.datetime
    attempts: list[AttemptReply]
