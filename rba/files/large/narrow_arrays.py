"""Pickle long arrays in the fewest bytes that give them back exactly. Writing a byte costs more than packing it."""

import pickle
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LONG, _SAMPLE, _MOST_PLACES = 4096, 256, 9


class NarrowPickler(pickle.Pickler):
    """Whole numbers go as their distances from the least, and short decimals as their digits."""

    def reducer_override(self, value: Any) -> Any:
        """How to rebuild a value, where that is shorter than the value."""
        if type(value) is not np.ndarray or value.ndim != 1 or len(value) < _LONG:
            return NotImplemented
        if value.dtype in (np.int32, np.int64):
            least = int(value.min())
            if (kind := np.min_scalar_type(int(value.max()) - least)).itemsize < value.itemsize:
                return _widened, ((value - least).astype(kind), value.dtype, least)
        elif value.dtype == np.float64 and (digits := _digits(value)) is not None:
            return np.true_divide, digits
        return NotImplemented


def _digits(values: NDArray[np.float64]) -> tuple[NDArray[Any], float] | None:
    """The values times a power of ten, and that power, if that makes them small whole numbers."""
    sample, largest = values[:: len(values) // _SAMPLE], values.max()
    for scale in (float(10**places) for places in range(_MOST_PLACES + 1)):
        if not largest * scale < 2**32 - 1:
            break
        if (np.rint(sample * scale) / scale == sample).all() and values.min() >= 0:
            digits = (values * scale + 0.5).astype(np.min_scalar_type(int(largest * scale) + 1))
            return (digits, scale) if (digits / scale == values).all() else None
    return None


def _widened(distances: NDArray[Any], dtype: np.dtype[Any], least: int) -> NDArray[Any]:
    return np.add(distances, least, dtype=dtype)
