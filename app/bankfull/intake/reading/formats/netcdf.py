"""netCDF 3 and 4 by the CF conventions: variables along a time, and perhaps along stations."""

import io
import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.reading import limits
from bankfull.intake.reading.formats.arrays import as_cells
from bankfull.intake.reading.names import NO_VARIABLE, meaning
from bankfull.intake.reading.units import DAY_SECONDS, HOUR_SECONDS

_TIME_UNITS = re.compile(r"(?P<unit>day|hour|minute|second)s? since (?P<epoch>.+)", re.IGNORECASE)
_SECONDS = {"day": DAY_SECONDS, "hour": HOUR_SECONDS, "minute": 60, "second": 1}
_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_FIRST_GREGORIAN_YEAR = 1583
_DEFAULT_FILL_FROM = 9e36
_DECIMALS = 9


class _Variable(NamedTuple):
    dimensions: dict[str, int]  # A name → its size.
    attributes: dict[str, Any]
    read: Callable[[], Any]

    def text(self, attribute: str) -> str:
        value = self.attributes.get(attribute, "")
        return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def netcdf_columns(content: bytes) -> dict[str, list[str]]:
    """A title → its cells, with a row for each time and station."""
    variables = _classic(content) if content.startswith(b"CDF") else _hdf5(content)
    time_name, time = _time_variable(variables)
    [along] = time.dimensions
    series = {
        name: variable
        for name, variable in variables.items()
        if along in variable.dimensions and name not in (time_name, time.text("bounds"))
    }
    cells = sum(math.prod(variable.dimensions.values()) for variable in [time, *series.values()])
    limits.check(cells, limits.BINARY_CELLS, "cells")
    others = {
        name: size
        for variable in series.values()
        for name, size in variable.dimensions.items()
        if name != along and size > 1
    }
    if len(others) > 1:
        raise Invalid("The netCDF file is a grid. Cut out the series of one place, and send that.")

    count = math.prod(others.values())
    limits.check(count * time.dimensions[along] * (len(series) + 1), limits.BINARY_CELLS, "cells")
    columns = {"time": [cell for cell in _times(time) for _ in range(count)]}
    for across in others:
        columns["station"] = _station_ids(variables, across) * time.dimensions[along]
    for name, variable in series.items():
        by_time = np.moveaxis(_values(variable), list(variable.dimensions).index(along), 0)
        by_station = np.broadcast_to(by_time.reshape(len(by_time), -1), (len(by_time), count))
        title = _title(name, variable)
        if title in columns:
            title = f"{name} {title}"
        columns[title] = as_cells(pd.Series(by_station.ravel()))
    return columns


def _classic(content: bytes) -> dict[str, _Variable]:
    from scipy.io import netcdf_file

    file: Any = netcdf_file(io.BytesIO(content), mmap=False)
    return {
        name: _Variable(
            dict(zip(one.dimensions, one.shape, strict=True)), one._attributes, one.data.copy
        )
        for name, one in file.variables.items()
    }


def _hdf5(content: bytes) -> dict[str, _Variable]:
    import h5netcdf
    import h5py

    def points_outside(name: str, link: Any) -> bool | None:
        """HDF5 would open any file of the server's that is named in it."""
        if not isinstance(link, h5py.HardLink):
            return True
        item = raw[name]
        return (isinstance(item, h5py.Dataset) and bool(item.external or item.is_virtual)) or None

    with h5py.File(io.BytesIO(content), "r") as raw:
        if raw.visititems_links(points_outside):
            raise Invalid("The netCDF file refers to other files. Export it as a single one.")
    file = h5netcdf.File(io.BytesIO(content), "r", decode_vlen_strings=True)

    def read(name: str) -> Any:
        return file.variables[name][...]

    return {
        name: _Variable(
            dict(zip(one.dimensions, one.shape, strict=True)), dict(one.attrs), partial(read, name)
        )
        for name, one in file.variables.items()
    }


def _time_variable(variables: dict[str, _Variable]) -> tuple[str, _Variable]:
    times = [
        (name, variable)
        for name, variable in variables.items()
        if len(variable.dimensions) == 1 and _TIME_UNITS.match(variable.text("units"))
    ]
    if not times:
        raise Invalid("No variable of the netCDF file has units like `days since 1970-01-01`.")
    return max(times, key=lambda time: max(time[1].dimensions.values()))


def _times(time: _Variable) -> list[str]:
    """CF's times are in UTC unless the epoch says otherwise."""
    if (calendar := time.text("calendar").lower() or "standard") not in _CALENDARS:
        raise Invalid(f"The calendar {quoted(calendar)} has no real dates. Convert it first.")
    [(unit, written)] = _TIME_UNITS.findall(time.text("units"))
    epoch = pd.Timestamp(written).as_unit("s")
    if epoch.year < _FIRST_GREGORIAN_YEAR and calendar != "proleptic_gregorian":
        raise Invalid("The times count from a Julian date. Export them from a later one.")
    seconds = (_values(time).astype(float) * _SECONDS[unit.lower()]).round()
    moments = pd.Series(seconds.astype("timedelta64[s]")) + epoch
    return as_cells(moments if epoch.tz else moments.dt.tz_localize("UTC"))


def _values(variable: _Variable) -> Any:
    """Unpacked, with NaN where missing."""
    raw = np.array(variable.read())
    if raw.dtype.kind not in "fiu":
        return raw
    attributes = variable.attributes
    fills = [
        np.ravel(attributes[key]) for key in ("_FillValue", "missing_value") if key in attributes
    ]
    values = raw.astype(raw.dtype.newbyteorder("=") if raw.dtype.kind == "f" else float)
    values[np.abs(values) > _DEFAULT_FILL_FROM] = np.nan
    for fill in fills:
        values[np.isin(raw, fill.astype(raw.dtype))] = np.nan
    if "scale_factor" in attributes or "add_offset" in attributes:
        factor = float(str(np.ravel(attributes.get("scale_factor", 1))[0]))
        offset = float(str(np.ravel(attributes.get("add_offset", 0))[0]))
        return (values.astype(float) * factor + offset).round(_DECIMALS)
    return values


def _station_ids(variables: dict[str, _Variable], across: str) -> list[str]:
    """An ensemble's members or a grid's rows must not pass for stations."""
    named = [one for one in variables.values() if one.text("cf_role") == "timeseries_id"]
    if re.search("station|site|gauge|basin|id$", across, re.IGNORECASE):
        named += [variables[name] for name in ("station_id", across) if name in variables]
    if not named or next(iter(named[0].dimensions), None) != across:
        raise Invalid(f"The netCDF file has several series along {quoted(across)}. Send one.")
    limits.check(math.prod(named[0].dimensions.values()), limits.BINARY_CELLS, "cells")
    ids = np.array(named[0].read())
    if ids.ndim == 2:  # A row of characters for each.
        return [b"".join(row).decode(errors="replace").strip() for row in ids]
    return as_cells(pd.Series(ids.tolist()))


def _title(name: str, variable: _Variable) -> str:
    """The name, or if that says nothing then a longer one, with the unit."""
    if meaning(name).variable is None and meaning(name).why_not == NO_VARIABLE:
        longer = (variable.text("long_name"), variable.text("standard_name"))
        name = next((text for text in longer if meaning(text).variable), name)
    return f"{name} ({unit})" if (unit := variable.text("units")) else name
