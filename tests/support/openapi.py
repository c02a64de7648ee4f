"""Prints the app's OpenAPI document: `make openapi`."""

import json

from bankfull.api.app import create_app
from bankfull.db.database import Database
from bankfull.settings import Settings

if __name__ == "__main__":
    print(json.dumps(create_app(Database(Settings(), "")).openapi(), indent=1, ensure_ascii=False))
