"""Hub'Eau's hydrometry, as JSON or CSV. It is in l/s and mm, and does not say so."""

import csv
import re
from collections.abc import Iterable
from typing import Any

from bankfull.intake.reading.table import Table, long_table

_QUANTITIES = {
    "QmnJ": ("discharge", "l/s"),
    "QmJ": ("discharge", "l/s"),
    "Q": ("discharge", "l/s"),
    "H": ("stage", "mm"),
}
_STATUS = {"4": "provisional", "8": "provisional", "12": "provisional", "16": "approved"}
_DOUBTFUL = "12"


def read_hubeau(document: Any) -> Table | None:
    if not isinstance(document, dict) or not {"data", "count"} <= document.keys():
        return None
    return _table(document["data"])


def read_hubeau_csv(text: str) -> Table | None:
    if not re.match(r'"?code_site"?;.*resultat_obs', text[:2000]):
        return None
    return _table(csv.DictReader(text.split("\n"), delimiter=";"))


def _table(data: Iterable[dict[str, Any]]) -> Table:
    found = [{key.removesuffix("_elab"): value for key, value in row.items()} for row in data]
    # Asked for a site, the API gives each row once for the site and once for its station.
    found = [row for row in found if row.get("code_station")] or found
    rows = []
    for row in found:
        code = row["grandeur_hydro"]
        series, unit = _QUANTITIES.get(code, (f"grandeur {code}", ""))
        quality = str(row.get("code_qualification", row.get("code_qualification_obs")))
        flag = (
            f"{_STATUS.get(str(row.get('code_statut')), '')}{' doubtful' * (quality == _DOUBTFUL)}"
        )
        station = row.get("code_station") or row["code_site"]
        rows.append((station, row["date_obs"], series, row["resultat_obs"], unit, flag))
    return long_table("Hub'Eau", rows)
