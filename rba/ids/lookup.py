"""Number labels and look them up by the million.

Polars hashes text several times faster than it joins on it, so these tables work on its hashes. Every match
is then confirmed on the text itself.
"""

from functools import cached_property
from itertools import count, repeat

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.ids.labels import FEW_LABELS, as_labels, is_plain, normalised, normalised_label, run_starts

Codes = NDArray[np.int32]
Hashes = NDArray[np.uint64]

_FEW = 64  # Below this, a dictionary beats the fixed cost of array calls.
_BLOCK = 2**18  # Labels at a time, so that scratch arrays are reused.
MANY_LABELS = 110_000  # So many labels are worth loading compiled code for.
_SAMPLE = 1024
_SHARED = -1


def factorize(labels: pl.Series) -> tuple[Codes, pl.Series]:
    """Each label's number, and the distinct labels in order of first appearance. None may be null."""
    if len(labels) <= FEW_LABELS and labels.dtype == pl.String:
        numbers: dict[str, int] = {}
        codes = np.array([numbers.setdefault(label, len(numbers)) for label in labels.to_list()], np.int32)
        return codes, pl.Series(labels.name, list(numbers), pl.String)
    if len(labels) >= MANY_LABELS and labels.dtype == pl.String:
        from rba.ids.text_views import number_views

        if (found := number_views(labels)) is not None:
            codes, firsts, are_distinct = found
            if are_distinct:
                return codes, labels.rechunk() if len(firsts) == len(labels) else _gathered(labels, firsts)
            merged, distinct = _by_hashes(_gathered(labels, firsts))
            return merged.take(codes), distinct
    return _by_hashes(labels.rechunk())


def _by_hashes(labels: pl.Series) -> tuple[Codes, pl.Series]:
    if len(labels) > _SAMPLE and run_starts(labels.head(_SAMPLE)).sum() < _SAMPLE / 4:
        # A sorted file repeats each id, and comparing neighbours is quicker than hashing.
        starts = np.flatnonzero(run_starts(labels)).astype(np.int32)
        codes, distinct = _by_hashes(_gathered(labels, starts))
        return codes.repeat(np.diff(starts, append=len(labels))), distinct
    for seed in count():
        first = _first_with_same(labels.hash(seed).to_numpy())
        if labels.equals(_gathered(labels, first)):
            break
    leaders = np.flatnonzero(first == np.arange(len(first), dtype=np.int32)).astype(np.int32)
    numbers = np.empty(len(first), np.int32)
    numbers[leaders] = np.arange(len(leaders), dtype=np.int32)
    return numbers.take(first), _gathered(labels, leaders)


def encode_ids(values: pl.Series) -> tuple[Codes, pl.Series]:
    """Like `factorize`, for ids of any type, and with the spellings of one id merged."""
    if values.has_nulls() or not (values.dtype == pl.String or values.dtype.is_integer()):
        values = normalised(values)
    codes, distinct = factorize(values)
    ids = normalised(distinct)
    if distinct.dtype == pl.String and not ids.equals(distinct):
        merged, ids = factorize(ids)
        codes = merged.take(codes)
    # A fresh copy, as a gathered Series keeps all of its source's text alive.
    return codes, ids + ""


def merge_ids(parts: list[tuple[Codes, pl.Series]]) -> tuple[Codes, pl.Series]:
    """Join separately numbered stretches of ids into one numbering."""
    if len(parts) == 1:
        return parts[0]
    merged, ids = factorize(pl.concat([pl.Series(dtype=pl.String), *(ids.rename("") for _, ids in parts)]))
    codes = np.empty(sum(len(own) for own, _ in parts), np.int32)
    row = offset = 0
    for own, own_ids in parts:
        merged[offset : offset + len(own_ids)].take(own, out=codes[row : row + len(own)], mode="clip")
        row, offset = row + len(own), offset + len(own_ids)
    return codes, ids


class LabelIndex:
    """The positions of distinct, normalised labels. An unknown label is at `len(labels)`."""

    def __init__(self, labels: pl.Series) -> None:
        self._labels = labels.rechunk()
        self.unknown = len(labels)
        self._last_enum: tuple[pl.DataType, Codes] | None = None

    def __reduce__(self) -> tuple[type, tuple[pl.Series]]:
        # Hashes differ between versions of Polars, so the tables do not travel.
        return LabelIndex, (self._labels,)

    def position(self, label: object) -> int:
        """The position of one label."""
        found = self._positions.get(label) if type(label) is str else None
        return self._positions.get(normalised_label(label), self.unknown) if found is None else found

    def positions(self, labels: pl.Series) -> Codes:
        """The position of each label."""
        labels = as_labels(labels)
        if len(labels) < _FEW or max(len(labels), self.unknown) <= FEW_LABELS or not self.unknown:
            return np.array([self.position(label) for label in labels.to_list()], np.int32)
        if isinstance(labels.dtype, pl.Enum):
            return self._of_enum(labels.dtype).take(labels.to_physical().to_numpy())
        if labels.dtype != pl.String:
            return self._of_coded(labels)
        if len(labels) == self.unknown and labels.equals(self._labels):  # Tables of one market often have one order.
            return np.arange(self.unknown, dtype=np.int32)
        found = self._of_text(labels)
        missed = np.flatnonzero(found == self.unknown)
        if len(missed) and not is_plain(strangers := labels.gather(missed)):
            codes, ids = encode_ids(strangers)
            found[missed] = self._as_spelt(ids).take(codes)
        return found

    def positions_of_ids(self, ids: pl.Series) -> NDArray[np.int64]:
        """`positions` of normalised labels, by the dictionary that single look-ups need anyway."""
        return np.fromiter(map(self._positions.get, ids.to_list(), repeat(self.unknown)), np.int64, len(ids))

    def _of_text(self, labels: pl.Series) -> Codes:
        return np.concatenate([self._as_spelt(labels.slice(start, _BLOCK)) for start in range(0, len(labels), _BLOCK)])

    def _of_enum(self, dtype: pl.Enum) -> Codes:
        known = self._last_enum
        if known is None or known[0] != dtype:
            known = self._last_enum = (dtype, self.positions(dtype.categories))
        return known[1]

    def _of_coded(self, labels: pl.Series) -> Codes:
        """Integers and categories: only one of each value is turned into text."""
        physical = labels.to_physical()
        if physical.dtype not in (pl.UInt64, pl.Int128, pl.UInt128):
            values = physical.to_numpy()
            low = int(values.min())
            if (span := int(values.max()) - low + 1) <= 8 * len(values):
                codes = np.subtract(values, low, dtype=np.int64)
                table = np.full(span, -1, np.int32)
                table[codes] = np.arange(len(codes), dtype=np.int32)
                used = table >= 0
                table[used] = self.positions(labels.gather(table[used]).cast(pl.String))
                return table.take(codes)
        return self.positions(labels.cast(pl.String))

    def _as_spelt(self, labels: pl.Series) -> Codes:
        seed, tables = self._tables
        found = _owners(labels.hash(seed).to_numpy(), tables)
        if (differs := labels != _gathered(self._labels, found)).any():
            found[differs.to_numpy()] = self.unknown
        return found

    @cached_property
    def _tables(self) -> tuple[int, list[Codes]]:
        """A seed, and hash tables. Labels that share a slot in one table are found in the next."""
        # Sorted by NumPy, since Polars would need its threads, which a forked process lacks.
        seed = next(seed for seed in count() if np.diff(np.sort(self._labels.hash(seed).to_numpy())).all())
        hashes, rows, tables = self._labels.hash(seed).to_numpy(), np.arange(self.unknown, dtype=np.int32), []
        while len(rows):
            # Sparse where that is cheap, so that nearly every label is found in the first table.
            bits = len(rows).bit_length()
            owners = np.zeros(1 << max(bits + 2, min(bits + 5, 19)), np.int32)
            slots = _slots(hashes, len(owners))
            owners[slots] = rows
            owners[slots[owners[slots] != rows]] = _SHARED
            tables.append(owners)
            shared = owners[slots] == _SHARED
            hashes, rows = _stirred(hashes[shared]), rows[shared]
        return seed, tables

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {label: position for position, label in enumerate(self._labels.to_list())}


def _owners(hashes: Hashes, tables: list[Codes]) -> Codes:
    found = tables[0].take(_slots(hashes, len(tables[0])))
    if len(tables) > 1 and len(shared := np.flatnonzero(found == _SHARED)):
        found[shared] = _owners(_stirred(hashes[shared]), tables[1:])
    return found


def _first_with_same(hashes: Hashes) -> Codes:
    """For each hash, the position of its first occurrence."""
    owners = np.empty(1 << len(hashes).bit_length(), np.int32)
    slots = _slots(hashes, len(owners))
    # The earliest hash in a slot claims it, and those that differ from it go to another round.
    owners[slots[::-1]] = np.arange(len(hashes) - 1, -1, -1, dtype=np.int32)
    first = owners.take(slots)
    if len(others := np.flatnonzero(hashes.take(first) != hashes)):
        first[others] = others.take(_first_with_same(_stirred(hashes[others])))
    return first


def _slots(hashes: Hashes, size: int) -> NDArray[np.int64]:
    return (hashes >> np.uint64(65 - size.bit_length())).view(np.int64)


def _stirred(hashes: Hashes) -> Hashes:
    """Other slots for the same labels. Distinct hashes stay distinct."""
    return (hashes ^ (hashes >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)


def _gathered(labels: pl.Series, positions: Codes) -> pl.Series:
    return labels.gather(pl.Series(positions.view(np.uint32)))
