import datetime as dt
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, HttpUrl, SecretStr

from bankfull.foundation.fields import Label, Name, Reply, RequestBody
from bankfull.stations.events.severity import Severity
from bankfull.stations.events.tables import DeliveryState, EventType
from bankfull.warning.bulletins.style import Units

_Stations = Annotated[list[Name], Field(min_length=1, max_length=10_000)]


class WebhookChange(RequestBody):
    """A filter that is null lets everything through."""

    format: Literal["standard", "slack"] = Field(
        "standard", description="`slack` sends the message that recipients get, as `text`."
    )
    stations: _Stations | None = None
    types: Annotated[list[EventType], Field(min_length=1, max_length=50)] | None = Field(
        None, description="Without `station.stale`, it does not hear that a station cannot warn."
    )
    min_severity: Severity | None = Field(None, description="Applies to alarm events.")
    units: Units = Field("metric", description="Of Slack's messages.")
    heartbeat_seconds: Annotated[int, Field(ge=10, le=86_400)] | None = Field(
        None, description="Sends `heartbeat` so often, for an outside monitor."
    )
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
    units: str
    heartbeat_seconds: int | None
    enabled: bool


class WebhookWithSecret(WebhookReply):
    secret: str


class _RecipientOptions(RequestBody):
    stations: _Stations | None = None
    min_severity: Severity | None = Field(
        None, description="Applies to alarms. One that was in a title is followed to its end."
    )
    after_minutes: Annotated[int, Field(ge=0, le=1440)] | None = Field(
        None,
        description="Told only of an alarm that nobody has acknowledged after so long, and then "
        "follows it to its end. An alarm that grows surer must be acknowledged anew.",
    )
    units: Units = Field("metric", description="`us` is feet, and cubic feet a second.")
    short: bool = Field(
        False,
        description="At most 160 characters, without the link if that does not fit. A service "
        "with room for under 1,000 gets this anyway.",
    )
    enabled: bool = True


class RecipientChange(_RecipientOptions):
    name: Label = ""


class NewRecipient(_RecipientOptions):
    name: Label
    url: SecretStr = Field(
        max_length=2000,
        description="An Apprise URL, but none that acts on the server or reads its files. It is a "
        "secret, which backups hold. To change it, add the recipient anew.",
    )


class RecipientReply(Reply):
    id: int
    name: str
    service: str
    stations: list[str] | None
    min_severity: str | None
    after_minutes: int | None
    units: str
    short: bool
    enabled: bool
    warnings: list[str] = Field([], description="What may keep a message from helping.")


class AttemptReply(Reply):
    at: dt.datetime
    seconds: float
    status: int | None
    error: str | None


class DeliveryReply(Reply):
    id: int
    message_id: str
    webhook_id: int = Field(description="Or a recipient's.")
    recipient: str | None = Field(description="Its name; null for a webhook.")
    event_id: int
    type: str
    state: DeliveryState
    due_at: dt.datetime | None = Field(description="Null also while it waits behind another.")
    expires_at: dt.datetime
    attempts: list[AttemptReply]
