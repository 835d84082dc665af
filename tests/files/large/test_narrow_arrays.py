import io
import pickle

import numpy as np
import pytest

from rba.files.large.narrow_arrays import NarrowPickler

DRAWS = np.random.default_rng(0).random(10_000)
CENTS = (300 * DRAWS).round(2)


@pytest.mark.parametrize(
    ("array", "bytes_each"),
    [
        ((DRAWS * 200).astype(np.int32), 1),
        ((DRAWS * 60_000).astype(np.int64) - 2**62, 2),
        (np.array([-(2**31), 2**31 - 1] * 5000, np.int32), 4),
        (np.array([-(2**63), 2**63 - 1] * 5000), 8),
        (CENTS, 2),
        (DRAWS.round(9), 4),
        (np.full(10_000, 255.0), 2),
        (DRAWS, 8),
        *((np.insert(CENTS, 7, odd), 8) for odd in (0.001, -1, np.nan, np.inf, 1e300, 5e-324)),
    ],
)
def test_arrays_come_back_exactly_from_fewer_bytes(array, bytes_each):
    NarrowPickler(file := io.BytesIO(), protocol=5).dump({"array": array})
    found = pickle.loads(file.getvalue())["array"]
    assert (found.dtype, found.tobytes()) == (array.dtype, array.tobytes())
    assert len(file.getvalue()) // len(array) == bytes_each
