"""The API's bodies for uploads, observations and reviews."""

import datetime as dt
from typing import Annotated

from pydantic import AfterValidator, Field

from bankfull.foundation.fields import Reply, RequestBody
from bankfull.intake.observations.quality import Quality, Review
from bankfull_models.core.record import Variable


class Changes(Reply):
    """Counts of daily values, and of the readings that some of them are made from."""

    stored: int = 0
    changed: int = Field(0, description="Corrected or withdrawn; the old value is kept.")
    withdrawn: int = Field(0, description="Of those changed: replaced by an empty cell.")
    readings_stored: int = 0
    readings_changed: int = 0
    readings_withdrawn: int = Field(0, description="Of the readings changed.")


class Counts(Changes):
    unchanged: int = 0
    missing: int = 0
    set_aside: int = Field(0, description="Of the above: impossible or incomplete, so not used.")
    suspect: int = Field(0, description="Of the above: surprising, and used with a warning.")


class ColumnUsed(Reply):
    column: str
    series: str
    variable: Variable
    unit: str = Field(description="The unit that the column was read in.")


class LeftOut(Reply):
    column: str
    reason: str


class SeriesRead(Reply):
    station: str
    series: str
    unit: str
    values: int
    first_date: dt.date
    last_date: dt.date
    lowest: float | None
    highest: float | None
    outline: list[tuple[dt.date, float | None]] | None = Field(
        None, description="On request: the highest value of each of up to 1,000 stretches."
    )


class RowLeftOut(Reply):
    line: int
    reason: str


class UploadReply(Counts):
    upload: int | None = Field(None, description="Its id, by which it can be undone.")
    dry_run: bool
    format: str
    columns_used: list[ColumnUsed]
    columns_left_out: list[LeftOut]
    rows_left_out: list[RowLeftOut] = Field([], description="The first 1,000.")
    series: list[SeriesRead]
    created: list[str] = Field([], description="The stations that did not exist before.")
    notes: list[str]


class UploadEntry(Reply):
    id: int
    received_at: dt.datetime
    sender: str = Field(description="The name of the key, or the user of the command line.")
    file_name: str | None
    stations: list[str]
    first_date: dt.date | None
    last_date: dt.date | None
    counts: Changes
    undone_at: dt.datetime | None
    undone_by: str | None


class _Value(Reply):
    date: dt.date
    value: float | None
    flag: str | None = Field(description="The agency's.")


class Reviewed(_Value):
    quality: Quality | None
    review: Review | None


class ObservationReply(Reviewed):
    series: str


class ReviewedReading(Reply):
    time: Annotated[dt.datetime, AfterValidator(lambda time: time.astimezone(dt.UTC))]
    value: float | None
    flag: str | None = Field(description="The agency's.")
    quality: Quality | None
    review: Review | None


class ReadingReply(ReviewedReading):
    series: str


class RevisionReply(_Value):
    series: str
    replaced_at: dt.datetime


class ReviewRequest(RequestBody):
    review: Review | None = Field(description="Null leaves it to the checks again.")
