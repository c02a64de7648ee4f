"""The stations and models that name a series as an input."""

from collections.abc import Mapping, Sequence

from sqlalchemy import ColumnExpressionArgument, func, select
from sqlalchemy.orm import Session

from bankfull.forecasting.training.tables import ModelVersion, TrainingJob
from bankfull.foundation.errors import Conflict
from bankfull.stations.registry import get_station, reissue
from bankfull.stations.tables import Station


def paths_to(session: Session, station: Station) -> list[str]:
    """Each `station/series` of it, with those that are set as an input and have yet to arrive."""
    inputs = select(func.unnest(Station.inputs).label("path")).subquery()
    awaited = select(inputs.c.path).where(
        inputs.c.path.startswith(f"{station.id}/", autoescape=True)
    )
    stored = [f"{station.id}/{series.name}" for series in station.series]
    return sorted({*stored, *session.scalars(awaited)})


def users_of(session: Session, station: Station) -> list[str]:
    """The other stations whose settings or active model have one of its series as an input."""
    users = _stations_naming(session, paths_to(session, station), ModelVersion.active)
    return [user for user in users if user != station.id]


def _stations_naming(
    session: Session, paths: list[str], *of_models: ColumnExpressionArgument[bool]
) -> list[str]:
    """In order, those with one of these inputs in their settings, or in a model that counts."""
    by_model = select(ModelVersion.station).where(ModelVersion.inputs.op("&&")(paths), *of_models)
    by_setting = select(Station.id).where(Station.inputs.op("&&")(paths))
    return sorted(session.scalars(by_model.union(by_setting)))


def change_paths(session: Session, new_paths: Mapping[str, str | None]) -> None:
    """Wherever an input is one of these `station/series`, name it anew. None takes it out."""
    for station_id in _stations_naming(session, list(new_paths)):
        change_inputs(session, get_station(session, station_id, lock=True), new_paths)


def change_inputs(session: Session, station: Station, new_paths: Mapping[str, str | None]) -> None:
    """The same for one station, whose lock the caller holds. Nothing is taken out of a model."""
    check_not_training(session, station)
    if station.inputs is not None:
        renamed = (new_paths.get(path, path) for path in station.inputs)
        station.inputs = [path for path in renamed if path]
    for version in session.scalars(select(ModelVersion).filter_by(station=station.id)):
        if (inputs := _renamed(version.inputs, new_paths)) != version.inputs:
            version.inputs = inputs
            described = zip(version.manifest["inputs"], inputs, strict=True)
            named = [series | {"name": name} for series, name in described]
            version.manifest = version.manifest | {"inputs": named}
    reissue(session, station)


def check_not_training(session: Session, station: Station) -> None:
    """A model that is being made would be stored with the old names."""
    under_way = select(TrainingJob.id).filter_by(station=station.id, finished_at=None)
    if session.scalar(under_way.limit(1)):
        raise Conflict(f"Station {station.id} is being trained. Try again when that has ended.")


def _renamed(paths: Sequence[str], new_paths: Mapping[str, str | None]) -> list[str]:
    return [new_paths.get(path) or path for path in paths]
