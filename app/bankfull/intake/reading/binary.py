"""Parquet and netCDF, which are read in a process of their own.

Their libraries are native code, which a damaged file can crash, hang or have ask for any amount of
memory. The child is capped, and hands back only text.
"""

import json
import resource
import subprocess
import sys

from bankfull.foundation.errors import BankfullError, Invalid, TooLarge, quoted
from bankfull.intake.reading import limits
from bankfull.intake.reading.cells import read_cells
from bankfull.intake.reading.formats.netcdf import netcdf_columns
from bankfull.intake.reading.formats.parquet import parquet_columns
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.reading.shape import Row
from bankfull.intake.reading.table import TextTable

_SIGNATURES = {b"PAR1": "Parquet", b"\x89HDF": "netCDF", b"CDF\x01": "netCDF", b"CDF\x02": "netCDF"}
_READERS = {"Parquet": parquet_columns, "netCDF": netcdf_columns}


def binary_format(content: bytes) -> str | None:
    return _SIGNATURES.get(content[:4])


def read_binary(content: bytes, format: str, options: ReadOptions) -> TextTable:
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__, format],
            input=content,
            capture_output=True,
            timeout=limits.BINARY_SECONDS,
            check=True,
        )
    except subprocess.SubprocessError:
        raise Invalid(f"The {format} file is damaged, or too large. Export it as CSV.") from None
    result = json.loads(child.stdout)
    if "refusal" in result:
        raise (TooLarge if result["is_too_large"] else Invalid)(result["refusal"])
    titles, columns = result["titles"], result["columns"]
    rows = [Row(number, list(row)) for number, row in enumerate(zip(*columns, strict=True), 1)]
    in_force = options.model_copy(update={"header_line": None})
    return read_cells([Row(0, titles), *rows], format, in_force)


def _read_stdin(format: str) -> dict[str, object]:
    try:
        columns = _READERS[format](sys.stdin.buffer.read())
    except BankfullError as error:
        return {"refusal": str(error), "is_too_large": isinstance(error, TooLarge)}
    except ImportError:
        refusal = f"To read {format}, install Bankfull with its extra: pip install '.[files]'."
    except Exception as error:
        refusal = f"The {format} file is damaged ({quoted(error, limit=150)}). Export it again."
    else:
        return {"titles": list(columns), "columns": list(columns.values())}
    return {"refusal": refusal, "is_too_large": False}


if __name__ == "__main__":
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_DATA, (limits.BINARY_MEMORY, limits.BINARY_MEMORY))
    print(json.dumps(_read_stdin(sys.argv[1])))
