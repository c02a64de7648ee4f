"""Prints the app's OpenAPI document: `make openapi`."""

import json

from bankfull.entry.api.app import create_app
from bankfull.foundation.db.database import Database
from bankfull.foundation.settings import Settings


def document():
    return create_app(Database(Settings(), "")).openapi()


if __name__ == "__main__":
    print(json.dumps(document(), indent=1, ensure_ascii=False))
