import datetime as dt

from bankfull.fields import Reply


class AlarmReply(Reply):
    id: int
    station: str
    rule: str
    state: str
    date: dt.date
    probability: float
