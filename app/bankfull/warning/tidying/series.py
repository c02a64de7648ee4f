"""Renaming and deleting a series. The caller holds the station's lock."""

import json

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from bankfull.forecasting.rules.targets import changing_target
from bankfull.forecasting.training.tables import ModelVersion
from bankfull.foundation.errors import Conflict, Invalid, NotFound, quoted
from bankfull.intake.feeds.tables import Feed
from bankfull.intake.reading.interpret import read
from bankfull.intake.reading.options import ReadOptions
from bankfull.stations.tables import Station, StoredSeries
from bankfull.warning.alarms.tables import Alarm
from bankfull.warning.tidying.inputs import change_inputs, change_paths
from bankfull_models.core.record import Variable


def rename_series(
    session: Session, station: Station, name: str, new_name: str, *, forward: bool
) -> None:
    """Its values, models and alarms follow. With `forward`, so do uploads under its old names."""
    series = _without_feed(session, station, name)
    if new_name != name and station.series_named(new_name):
        raise Conflict(f"The station has a series {new_name}. Delete it, or choose another name.")
    if new_name in list(Variable) and new_name != series.variable:
        raise Conflict(
            f"{name} is a {series.variable}, and a new name does not convert it. Delete it, and "
            f"upload it again as {new_name}."
        )
    series.former_names = _former_names(series, new_name) if forward else None
    _check_readable(series, new_name)
    is_target = name == station.target
    of_series = update(Alarm).filter_by(station=station.id, series=name)
    session.execute(of_series.values(series=new_name))
    if is_target:
        series.name = new_name
        station.chosen_target = new_name
    else:
        with changing_target(session, station):
            series.name = new_name
    change_inputs(session, station, {name: new_name})
    change_paths(session, {f"{station.id}/{name}": f"{station.id}/{new_name}"})


def _former_names(series: StoredSeries, new_name: str) -> list[str]:
    return sorted({*(series.former_names or ()), series.name} - {new_name})


def _check_readable(series: StoredSeries, new_name: str) -> None:
    """The readers take a column such as `flow` for `discharge`, which must then lead here too."""
    row = json.dumps([{"date": "2000-01-01", new_name: 1}]).encode()
    try:
        parts = read(row, ReadOptions(), known={new_name: series.variable}).parts
    except Invalid:
        parts = []
    own_names = {new_name, *(series.former_names or ())}
    if not any(part.series in own_names for part in parts):
        raise Conflict(
            f"An upload would not store a column {new_name} under that name. Choose another."
        )


def delete_series(session: Session, station: Station, name: str) -> None:
    """With all its values. One that a forecast or an alarm rests on is refused."""
    _without_feed(session, station, name)
    if name == station.target:
        raise Conflict(
            f"{name} is the station's target. Choose another target first, or delete the station."
        )
    delete_unused_series(session, station, name)


def delete_unused_series(session: Session, station: Station, name: str) -> None:
    """It is refused if a feed brings it, or an active model uses it."""
    series = _without_feed(session, station, name)
    path = f"{station.id}/{name}"
    is_own = (ModelVersion.station == station.id) & ModelVersion.inputs.op("&&")([name])
    using = select(ModelVersion.station).where(is_own | ModelVersion.inputs.op("&&")([path]))
    if users := session.scalars(using.where(ModelVersion.active)).all():
        raise Conflict(
            f"The active model of {', '.join(sorted(users))} uses {name}. Set that station's "
            "`inputs` without it, and train again with `force`."
        )
    with changing_target(session, station):
        station.series.remove(series)
    change_inputs(session, station, {name: None})
    change_paths(session, {path: None})


def _without_feed(session: Session, station: Station, name: str) -> StoredSeries:
    if (series := station.series_named(name)) is None:
        known = ", ".join(one.name for one in station.series) or "none"
        raise NotFound(f"Station {station.id} has no series {quoted(name)}. It has: {known}.")
    if session.scalar(select(Feed.id).filter_by(station=station.id, series=name)):
        raise Conflict(
            f"A feed would bring {name} back. First DELETE /stations/{station.id}/feeds/{name}."
        )
    return series
