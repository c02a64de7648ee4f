from typing import Self

from pydantic import model_validator

from bankfull.fields import Label, Level, Number, Reply, Request


class NewRule(Request):
    name: Label
    threshold: Number | Label
    quantile: Level | None = None
    probability: Level | None = None
    severity: Label = "warning"

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.quantile is None) == (self.probability is None):
            raise ValueError("Give exactly one of quantile and probability")
        return self


class RuleReply(Reply):
    id: int
    name: str
    threshold: float | str
    quantile: float | None
    probability: float | None
    severity: str
