"""A model as one file, to be taken to another installation."""

from sqlalchemy.orm import Session

from bankfull.forecasting.training.device import device
from bankfull.forecasting.training.promotion import consider
from bankfull.forecasting.training.tables import ModelVersion
from bankfull.forecasting.training.versions import store_version
from bankfull.foundation.errors import Invalid
from bankfull.stations.registry import find_series
from bankfull.stations.tables import Station
from bankfull_models.zoo import checkpoint


def export_model(version: ModelVersion) -> bytes:
    return checkpoint.to_file(version.weights, version.manifest)


def import_model(
    session: Session, station: Station, content: bytes, *, force: bool
) -> ModelVersion:
    """Store a checkpoint as a new version, and judge it like any other new model."""
    model = checkpoint.from_file(content, device())
    for series in model.series:
        stored = find_series(session, station, series.name)
        if stored is None or stored.variable != series.variable:
            raise Invalid(
                f"The model needs the {series.variable} series {series.name!r}. Upload it first."
            )
    if model.series[0].name != station.target:
        raise Invalid(
            f"The model forecasts {model.series[0].name}. Make that the station's target."
        )
    version = store_version(session, station, model)
    consider(session, station, version, trials={}, force=force)
    return version
