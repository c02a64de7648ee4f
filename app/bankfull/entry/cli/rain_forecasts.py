"""Reading the archive of rain forecasts that `bankfull hindcast --rain-forecasts` takes."""

from pathlib import Path

import numpy as np
import pandas as pd

from bankfull.foundation.errors import Invalid, quoted
from bankfull.foundation.fields import MAX_DAILY_RAIN_MM, MAX_RAIN_MEMBERS, NEGLIGIBLE_RAIN_MM
from bankfull_models.core.outlook import MAX_HORIZON
from bankfull_models.core.rain_forecasts import RainForecast

_COLUMNS = ["issued", "date", "precipitation"]
_LAYOUT = "Give a CSV with the columns issued, date, precipitation (in mm), and optionally member."


def read_rain_forecasts(path: Path) -> list[RainForecast]:
    """One forecast for each day of issue. An empty cell leaves its day uncovered."""
    text = _read_text(path)
    table = pd.DataFrame({name: _dates(path, text, name) for name in ("issued", "date")})
    table["member"] = text.get("member", "")
    table["lead"] = (table.date - table.issued).dt.days
    table["mm"] = pd.to_numeric(text.precipitation, errors="coerce")
    is_possible = table.mm.between(-NEGLIGIBLE_RAIN_MM, MAX_DAILY_RAIN_MM)
    _refuse(path, ~is_possible & (text.precipitation != ""), "has no possible rain in mm")
    _refuse(path, table.lead < 0, "has a date before the day on which it was issued")
    _refuse(
        path,
        table.duplicated(["issued", "date", "member"]),
        "repeats a day of its forecast; tell an ensemble's members apart by a column `member`",
    )

    forecasts = []
    for issued, rows in table[table.mm.notna() & (table.lead < MAX_HORIZON)].groupby("issued"):
        by_lead = rows.pivot(index="member", columns="lead", values="mm").clip(lower=0)
        if len(by_lead) > MAX_RAIN_MEMBERS or by_lead.isna().any(axis=None):
            raise Invalid(
                f"{path.name}: the forecast of {issued:%Y-%m-%d} needs the same days in each "
                f"member, and {MAX_RAIN_MEMBERS} members at most."
            )
        members = by_lead.reindex(columns=range(rows.lead.max() + 1)).to_numpy(float)
        forecasts.append(RainForecast(np.datetime64(str(issued)[:10]), members))
    return forecasts


def _read_text(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(path, dtype=str, na_filter=False, skip_blank_lines=False, header=None)
    except ValueError as error:
        raise Invalid(f"{path.name} cannot be read ({str(error).strip()}). {_LAYOUT}") from None
    table = table.apply(lambda column: column.str.strip())
    names = table.iloc[0].str.lower().tolist()
    if sorted(names) not in (sorted(_COLUMNS), sorted([*_COLUMNS, "member"])):
        raise Invalid(f"{path.name} has the columns {quoted(', '.join(names))}. {_LAYOUT}")
    rows = table.iloc[1:].set_axis(names, axis=1)
    return pd.DataFrame(rows[(rows != "").any(axis=1)])


def _dates(path: Path, text: pd.DataFrame, name: str) -> "pd.Series[pd.Timestamp]":
    dates = pd.to_datetime(text[name], format="%Y-%m-%d", errors="coerce")
    _refuse(path, dates.isna(), f"needs its `{name}` as YYYY-MM-DD")
    return dates


def _refuse(path: Path, is_wrong: "pd.Series[bool]", fault: str) -> None:
    if is_wrong.any():
        raise Invalid(f"{path.name}: line {is_wrong.index[is_wrong][0] + 1} {fault}. Mend it.")
