"""Number many labels in one compiled pass, without copying their text.

Polars holds text as Arrow's views of 16 bytes: a length, and then a short text itself, or where a long one lies. Equal
views are equal texts. Long texts may also be equal with different views, unless a Parquet dictionary gave them.
"""

import ctypes
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.solvers.jit import compiled

_INLINE_BYTES = 12
_FIRST_SLOTS = 2**12
_RELEASE, _FETCH = ctypes.CFUNCTYPE(None, ctypes.c_void_p), ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 2)
_POINTER_OF = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


# The structures of Arrow's C data interface, which is frozen.
_TAIL = [*_fields(ctypes.c_void_p, "children dictionary"), ("release", _RELEASE), ("private", ctypes.c_void_p)]


class _Schema(ctypes.Structure):
    _fields_ = [*_fields(ctypes.c_char_p, "format name metadata"), *_fields(ctypes.c_int64, "flags n_children"), *_TAIL]


class _Array(ctypes.Structure):
    _fields_ = [
        *_fields(ctypes.c_int64, "length null_count offset n_buffers n_children"),
        ("buffers", ctypes.POINTER(ctypes.c_void_p)),
        *_TAIL,
    ]


class _Stream(ctypes.Structure):
    _fields_ = [*_fields(_FETCH, "get_schema get_next"), *_fields(ctypes.c_void_p, "get_last_error release private")]


def number_views(labels: pl.Series) -> tuple[NDArray[np.int32], NDArray[np.int32], bool] | None:
    """Each view's number, the first row with each number, and whether all their texts are short, and so distinct.

    The labels are in one chunk, and none is null. None if Polars does not hand them over as views.
    """
    capsule, schema, array = labels.__arrow_c_stream__(), _Schema(), _Array()
    stream = _Stream.from_address(address := _POINTER_OF(capsule, b"arrow_array_stream"))
    try:
        failed = stream.get_schema(address, ctypes.byref(schema)) or stream.get_next(address, ctypes.byref(array))
        if failed or schema.format != b"vu" or array.length != len(labels) or array.null_count:
            return None
        words = (ctypes.c_char * (16 * array.length)).from_address(array.buffers[1] + 16 * array.offset)
        views = np.frombuffer(words, np.uint64).reshape(-1, 2)
        codes, firsts = np.empty(len(labels), np.int32), np.empty(len(labels), np.int32)
        firsts = firsts[: _number(views, codes, firsts)]
        return codes, firsts, bool((views.view(np.int32)[firsts, 0] <= _INLINE_BYTES).all())
    finally:
        for held in (array, schema):
            if held.release:
                held.release(ctypes.byref(held))


@compiled(nogil=True)
def _number(views: NDArray[np.uint64], codes: NDArray[np.int32], firsts: NDArray[np.int32]) -> int:
    """A hash table with linear probing, which holds numbers. It is small at first, and then has room for all rows."""
    keys, count, row, size, most = np.empty_like(views), 0, 0, _FIRST_SLOTS, _FIRST_SLOTS // 4
    while row < len(views):
        table = np.full(size, -1, np.int32)
        for code in range(count):
            table[_slot(table, keys, keys[code, 0], keys[code, 1])] = code
        while row < len(views) and count < most:
            head, tail = views[row, 0], views[row, 1]
            slot = _slot(table, keys, head, tail)
            if table[slot] < 0:
                table[slot], keys[count, 0], keys[count, 1], firsts[count] = count, head, tail, row
                count += 1
            codes[row] = table[slot]
            row += 1
        while size < 2 * len(views):
            size *= 2
        most = size
    return count


@compiled(forceinline=True, _nrt=False)
def _slot(table: NDArray[np.int32], keys: NDArray[np.uint64], head: Any, tail: Any) -> Any:
    mixed = head * np.uint64(0x9E3779B97F4A7C15) + tail * np.uint64(0xD6E8FEB86659FD93)
    mixed, mask = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15), np.uint64(len(table) - 1)
    slot = (mixed >> np.uint64(32)) & mask
    code = table[slot]
    while code >= 0:
        if (keys[np.uint32(code), 0] == head) & (keys[np.uint32(code), 1] == tail):
            break
        slot = (slot + np.uint64(1)) & mask
        code = table[slot]
    return slot
