from pydantic import HttpUrl

from bankfull.fields import Reply, Request


class NewWebhook(Request):
    url: HttpUrl


class CreatedWebhook(Reply):
    id: int
    secret: str
