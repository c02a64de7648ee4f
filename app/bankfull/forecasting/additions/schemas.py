import datetime as dt
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from bankfull.forecasting.additions.tables import AdditionState, Choice
from bankfull.foundation.fields import Name, Reply, RequestBody
from bankfull.intake.feeds.schemas import USUAL_YEARS, NewFeed, Years


class NewAddition(RequestBody):
    gauge: str = Field(description="SOURCE:ID, such as usgs:02349500.", max_length=200)
    station: Name | None = Field(None, description="Its id here. By default, the gauge's.")
    target: Literal["discharge", "stage"] | None = Field(
        None, description="By default, the better of those that the gauge reports."
    )
    real_time: bool = Field(True, description="Without it, only daily values are fetched.")
    years: Years = Field(USUAL_YEARS, description="Of past readings, where the agency keeps them.")
    weather: bool = Field(True, description="Rain, temperature and a rain forecast.")
    upstream: bool = Field(
        True, description="For a USGS gauge: the nearest and furthest open ones up the main stem."
    )
    basin: dict[str, Any] | None = Field(
        None,
        description="Its outline, as GeoJSON. By default NLDI's, for a USGS gauge. With neither, "
        "weather is taken at the gauge.",
    )

    @model_validator(mode="after")
    def _names_a_source(self) -> Self:
        if ":" not in self.gauge:
            raise ValueError("Write the gauge as SOURCE:ID, such as usgs:02349500")
        return self

    @property
    def feed(self) -> NewFeed:
        source, _, reference = self.gauge.partition(":")
        return NewFeed(
            source=source, reference=reference, real_time=self.real_time, years=self.years
        )


class AdditionReply(Reply):
    id: int
    station: str
    state: AdditionState
    choices: list[Choice]
    waiting_for: str | None
    error: str | None
    created_at: dt.datetime
    finished_at: dt.datetime | None
