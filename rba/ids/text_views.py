"""Number many labels in one compiled pass, without copying their text.

Polars holds text as Arrow's views of 16 bytes: a length, and then a short text itself, or where a long one lies. Equal
views are equal texts. Long texts may also be equal with different views, unless a Parquet dictionary gave them.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.solvers.jit import compiled

_INLINE_BYTES = 12
_FIRST_SLOTS = 2**12  # A table that stays in the nearest cache is tried first.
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

    No label is null. None if Polars does not hand them over as views; or if long texts have views of their own, as
    from a text file, so that numbering those would gain nothing.
    """
    with _views_of(labels) as chunks:
        if sum(len(views) for views, _ in chunks) != len(labels):
            return None
        keys = np.empty((len(labels), 2), np.uint64)
        codes, firsts = np.empty(len(labels), np.int32), np.empty(len(labels), np.int32)
        for slots, most in ((_FIRST_SLOTS, _FIRST_SLOTS // 4), (1 << (3 * len(labels) // 2).bit_length(), len(labels))):
            table, row, count = np.full(slots, -1, np.int32), 0, 0
            for views, first_buffer in chunks:
                count = _number(views, first_buffer, row, table, keys, codes, firsts, count, most)
                row += len(views)
            is_short = keys.view(np.int32)[: min(count, most), 0] <= _INLINE_BYTES
            if count <= most:
                break
            if firsts[most - 1] == most - 1 and not is_short.all():
                return None
    return codes, firsts[:count], bool(is_short.all())


@contextmanager
def _views_of(labels: pl.Series) -> Iterator[list[tuple[NDArray[np.uint64], int]]]:
    """The views of each chunk, and how many buffers of text the chunks before it have."""
    capsule, schema, arrays = labels.__arrow_c_stream__(), _Schema(), list[_Array]()
    stream = _Stream.from_address(address := _POINTER_OF(capsule, b"arrow_array_stream"))
    chunks, buffers = [], 0
    try:
        has_views = not stream.get_schema(address, ctypes.byref(schema)) and schema.format == b"vu"
        while has_views and not stream.get_next(address, ctypes.byref(array := _Array())) and array.release:
            arrays.append(array)
            if array.length and not array.null_count:
                words = (ctypes.c_char * (16 * array.length)).from_address(array.buffers[1] + 16 * array.offset)
                chunks.append((np.frombuffer(words, np.uint64).reshape(-1, 2), buffers))
            buffers += array.n_buffers
        yield chunks
    finally:
        for held in (*arrays, schema):
            if held.release:
                held.release(ctypes.byref(held))


@compiled(nogil=True, _nrt=False)
def _number(
    views: NDArray[np.uint64],
    first_buffer: int,
    first_row: int,
    table: NDArray[np.int32],
    keys: NDArray[np.uint64],
    codes: NDArray[np.int32],
    firsts: NDArray[np.int32],
    count: int,
    most: int,
) -> int:
    """Add a chunk to a hash table that holds `count` numbers. Return the new count, or one over `most` to give up."""
    for row in range(len(views) if count <= most else 0):
        head, tail = views[row, 0], views[row, 1]
        if head & np.uint64(2**32 - 1) > _INLINE_BYTES:  # Each chunk numbers its own buffers from 0.
            tail += np.uint64(first_buffer)
        slot = _slot(table, keys, head, tail)
        if table[slot] < 0:
            if count == most:
                return most + 1
            table[slot], keys[count, 0], keys[count, 1], firsts[count] = count, head, tail, first_row + row
            count += 1
        codes[np.uint64(first_row + row)] = table[slot]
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
