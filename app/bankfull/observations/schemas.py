import datetime as dt

from bankfull.fields import Reply


class UploadReply(Reply):
    stored: int = 0
    changed: int = 0
    unchanged: int = 0
    missing: int = 0
    set_aside: int = 0


class ObservationReply(Reply):
    series: str
    date: dt.date
    value: float | None


class RevisionReply(Reply):
    series: str
    date: dt.date
    value: float | None
    replaced_at: dt.datetime
