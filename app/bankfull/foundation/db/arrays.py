"""A column type for numpy arrays."""

import io
import zlib

import numpy as np
from sqlalchemy import Dialect, LargeBinary, TypeDecorator

from bankfull_models.core.record import Floats


class Array(TypeDecorator[Floats]):
    """A numpy array, stored as a deflated .npy file."""

    impl = LargeBinary
    cache_ok = True

    def compare_values(self, old: Floats | None, new: Floats | None) -> bool:
        """An array that was assigned is written, since `==` would compare it cell by cell."""
        return old is new

    def process_bind_param(self, value: Floats | None, dialect: Dialect) -> bytes | None:
        if value is None:
            return None
        file = io.BytesIO()
        np.save(file, value, allow_pickle=False)
        return zlib.compress(file.getvalue(), zlib.Z_BEST_SPEED)

    def process_result_value(self, value: bytes | None, dialect: Dialect) -> Floats | None:
        if value is None:
            return None
        array: Floats = np.load(io.BytesIO(zlib.decompress(value)))
        return array
