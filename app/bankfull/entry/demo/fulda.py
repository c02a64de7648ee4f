"""The Fulda (Germany), 1979 to 1988, read from the copy that the `spotpy` package ships."""

import importlib.metadata
from datetime import date

import pandas as pd
from sqlalchemy import delete
from sqlalchemy.orm import Session

from bankfull.foundation.errors import Unavailable
from bankfull.intake.observations.files import File
from bankfull.intake.observations.upload import upload
from bankfull.stations.events.tables import Webhook
from bankfull.stations.registry import change_station
from bankfull.stations.schemas import StationChange
from bankfull.stations.tables import Station
from bankfull.warning.drills.tables import Drill
from bankfull_models.core.record import DAY

STATION = "fulda"
TRAINED_UNTIL = date(1983, 12, 31)
EVE = date(1984, 2, 7)  # The day before the record's largest flood.
CREDIT = "Data: the Fulda, 1979 to 1988, as shipped with SPOTPY (Houska et al. 2015, MIT licence)."

_DRILL_DAYS = 120  # So many days after the eve can be fed in, one at a time.
_FILE = "spotpy/examples/cmf_data/fulda_climate.csv"
_COLUMNS = {"Q": "discharge", "Prec": "precipitation", "tmean": "temperature"}


def read_record() -> pd.DataFrame:
    """Discharge (m3/s), precipitation (mm) and temperature (°C), by day."""
    try:
        path = importlib.metadata.distribution("spotpy").locate_file(_FILE)
    except importlib.metadata.PackageNotFoundError:
        raise Unavailable("The demo's river comes with spotpy. Run `pip install spotpy`.") from None
    record = pd.read_csv(str(path), comment="#", index_col="date")
    record.index = pd.to_datetime(record.index, format="%d.%m.%Y")
    return record[list(_COLUMNS)].rename(columns=_COLUMNS)


def reset_station(session: Session, record: pd.DataFrame) -> None:
    """Replace what an earlier run left with the river on the eve of its flood."""
    session.execute(delete(Station).filter_by(id=STATION))
    session.execute(delete(Webhook))
    details = StationChange(name="Fulda", timezone="Europe/Berlin", exercise=True)
    change_station(session, STATION, details)
    past = record[: str(EVE)]
    upload(session, STATION, File(past.to_csv().encode()))
    later = record[str(EVE + DAY) :].head(_DRILL_DAYS)
    days = {f"{day:%Y-%m-%d}": values for day, values in later.to_dict("index").items()}
    session.add(Drill(station=STATION, days=days))
