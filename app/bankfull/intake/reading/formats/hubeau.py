"""Hub'Eau's hydrometry, as JSON or CSV. It is in l/s and mm, and does not say so."""

from collections.abc import Iterable
from typing import Any

from bankfull.intake.reading.documents import csv_records
from bankfull.intake.reading.table import LongRow, TextTable, long_table

# A quantity's code → its series and its unit.
_QUANTITIES = {
    "QmnJ": ("discharge", "l/s"),
    "QmJ": ("discharge", "l/s"),
    "Q": ("discharge", "l/s"),
    "H": ("stage", "mm"),
}
_STATUS = {"4": "provisional", "8": "provisional", "12": "provisional", "16": "approved"}
_DOUBTFUL_QUALITY = "12"


def read_hubeau(document: Any) -> TextTable | None:
    if not isinstance(document, dict) or not {"data", "count"} <= document.keys():
        return None
    return _table(document["data"])


def read_hubeau_csv(text: str) -> TextTable | None:
    records = csv_records(text, "code_site", "resultat_obs", "grandeur_hydro")
    return None if records is None else _table(records)


def _table(data: Iterable[dict[str, Any]]) -> TextTable:
    # Daily values have the fields of real-time ones, with `_elab` added to some of the names.
    items = [{key.removesuffix("_elab"): value for key, value in item.items()} for item in data]
    # Asked for a site, the API gives each row once for the site and once for its station.
    of_stations = [item for item in items if item.get("code_station")]
    return long_table("Hub'Eau", map(_row, of_stations or items))


def _row(item: dict[str, Any]) -> LongRow:
    quantity = item["grandeur_hydro"]
    series, unit = _QUANTITIES.get(quantity, (f"grandeur {quantity}", ""))
    flag = _STATUS.get(str(item.get("code_statut")), "")
    quality = item.get("code_qualification", item.get("code_qualification_obs"))
    if str(quality) == _DOUBTFUL_QUALITY:
        flag += " doubtful"
    station = item.get("code_station") or item["code_site"]
    return LongRow(station, item["date_obs"], series, item["resultat_obs"], unit, flag)
