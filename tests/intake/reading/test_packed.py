"""Archives, Parquet and netCDF."""

import gzip
import io
import zipfile

import h5netcdf
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import netcdf_file

from bankfull.foundation.errors import Invalid, TooLarge
from tests.support.files import dated, values

FLOW = b"date,flow\n2024-05-01,1.5\n"


def zipped(**files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, file in files.items():
            archive.writestr(name, file)
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [gzip.compress(FLOW), zipped(flow=FLOW), zipped(about="Moved;To\n2001-01-01;A\n", flow=FLOW)],
    ids=["gz", "zip", "zip with a description"],
)
def test_an_archive_reads_like_its_file(content):
    assert values(content) == {("", "discharge"): [1.5]}


def test_of_several_files_with_series_one_must_be_chosen():
    content = zipped(a=FLOW, b=FLOW.replace(b"1.5", b"7"))
    with pytest.raises(Invalid, match="--sheet b"):
        values(content)
    assert values(content, sheet="b") == {("", "discharge"): [7]}


@pytest.mark.parametrize(
    ("content", "error", "cause"),
    [
        (lambda: gzip.compress(b" " * 50_000_000), TooLarge, "unpacked"),
        (lambda: zipped(a=b" " * 50_000_000), TooLarge, "unpacked"),
        (lambda: zipped(**{f"f{n}": FLOW for n in range(101)}), TooLarge, "files"),
        (lambda: gzip.compress(gzip.compress(FLOW)), Invalid, "other archives"),
        (lambda: gzip.compress(FLOW)[:-9], Invalid, "damaged"),
        (lambda: b"PAR1 cut off", Invalid, "damaged"),
    ],
)
def test_limits_and_damage(content, error, cause):
    with pytest.raises(error, match=cause):
        values(content())


def test_parquet_keeps_its_digits_and_its_zone():
    times = pd.date_range("2024-05-01", periods=24, freq="1h", tz="Asia/Tokyo", name="time")
    table = pd.DataFrame({"flow (l/s)": np.float32(1.234), "rain": [np.nan] + [0.5] * 23}, times)
    assert dated(table.to_parquet(), "Asia/Tokyo") == {
        ("", "discharge"): {"2024-05-01": 0.001234},
        ("", "precipitation"): {"2024-05-01": 11.5},
    }


def test_classic_netcdf_is_unpacked_and_split_by_station():
    content = io.BytesIO()
    file = netcdf_file(content, "w")
    for name in ("station", "time"):
        file.createDimension(name, 2)
        file.createVariable(name, "i", (name,))[:] = [7, 8]
    file.variables["time"].units = "days since 2024-04-24"
    flow = file.createVariable("dis", "h", ("station", "time"))
    flow[:] = [[15000, -1], [20000, 30000]]
    flow.units, flow.long_name, flow.scale_factor, flow._FillValue = "l/s", "discharge", 0.1, -1
    file.flush()
    assert dated(content.getvalue()) == {
        ("7", "discharge"): {"2024-05-01": 1.5, "2024-05-02": None},
        ("8", "discharge"): {"2024-05-01": 2, "2024-05-02": 3},
    }


def netcdf(**sizes):
    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:
        file.dimensions = sizes
        file.create_variable("time", ("time",), "i8").attrs["units"] = "days since 2024-05-01"
        file.create_variable("discharge", tuple(sizes), "f4", chunks=(1,) * len(sizes))
    return content


@pytest.mark.parametrize(
    ("sizes", "error", "cause"),
    [
        ({"time": 2, "lat": 2, "lon": 2}, Invalid, "a grid"),
        ({"time": 2, "member": 3}, Invalid, "along 'member'"),
        ({"time": 2, "station": 10**9}, TooLarge, "cells"),
    ],
)
def test_netcdf_that_is_no_record_is_refused(sizes, error, cause):
    with pytest.raises(error, match=cause):
        values(netcdf(**sizes).getvalue())


def test_netcdf_cannot_read_another_file(tmp_path):
    (other := tmp_path / "other").write_bytes(bytes(16))
    content = netcdf(time=2)
    with h5py.File(content, "a") as file:
        file.create_dataset("stage", (2,), "f8", external=[(str(other), 0, 16)])
    with pytest.raises(Invalid, match="refers to other files"):
        values(content.getvalue())
