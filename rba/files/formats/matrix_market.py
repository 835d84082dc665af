"""Read bids from a Matrix Market file. Rows are types and columns are agents, and their ids count from 1."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.display import quoted
from rba.errors import InputError
from rba.files.chunks import Grid, Opened
from rba.files.faults import Faults
from rba.files.formats.delimited import lines_of
from rba.files.layouts.layout import ColumnSearch, TableLayout

_BANNER = re.compile(rb"(?i)%%?MatrixMarket[ \t]+matrix\b(.*)")


def is_matrix_market(head: bytes) -> bool:
    """Whether the text begins with the format's banner."""
    return _BANNER.match(head) is not None


def open_matrix_market(
    head: bytes, blocks: Iterable[tuple[int, bytes]], search: ColumnSearch, faults: Faults
) -> Opened:
    """The entries in `blocks`, which begin with `head`."""
    words = head.partition(b"\n")[0].decode().lower().split()[2:]
    if search.schema.required[:2] != ("agent", "type"):
        raise InputError(
            f"{search.name}: this file is a Matrix Market matrix, which can hold bids but no {search.schema.kind}"
        )
    is_sparse, is_pattern = words[:1] == ["coordinate"], words[1:2] == ["pattern"]
    kinds = [["coordinate", "array"], ["real", "double", "integer"] + ["pattern"] * is_sparse, ["general", "symmetric"]]
    if len(words) != 3 or any(word not in allowed for word, allowed in zip(words, kinds, strict=True)):
        raise InputError(
            f"{search.name}: a matrix of the kind {quoted(' '.join(words))} cannot hold bids. "
            "It must be real, integer or pattern, and general or symmetric"
        )
    layout = TableLayout(["row", "column", "value"], {"agent": 1, "type": 0, "bid": 2}, by_name=False)
    layout.bid_per = search.options.bid_per or 1
    return layout, _Entries(layout, faults, is_sparse, is_pattern, words[2] == "symmetric").grids(blocks)


class _Entries:
    """Reads the line of sizes, and holds the entries to it."""

    def __init__(
        self, layout: TableLayout, faults: Faults, is_sparse: bool, is_pattern: bool, is_symmetric: bool
    ) -> None:
        self._layout, self._faults = layout, faults
        self._is_sparse, self._is_pattern, self._is_symmetric = is_sparse, is_pattern, is_symmetric
        self._sizes: list[int] | None = None  # Rows, columns and entries; empty if they are not stated.
        self._count = 0

    def grids(self, blocks: Iterable[tuple[int, bytes]]) -> Iterator[Grid]:
        for first, block in blocks:
            lines = lines_of(block).fill_null("").str.strip_chars()
            keep = (lines != "") & ~lines.str.starts_with("%")
            fields, rows = lines.filter(keep).str.extract_all(r"\S+"), first + np.flatnonzero(keep.to_numpy())
            if self._sizes is None and len(rows):
                self._sizes = self._read_sizes(fields[0].to_list(), int(rows[0]))
                fields, rows = (fields[1:], rows[1:]) if self._sizes else (fields, rows)
            if len(rows):
                yield self._grid(fields, rows)
        if self._sizes and self._count != self._sizes[2]:
            raise InputError(
                f"{self._faults.name}: the matrix has {self._count:,} entries, but states {self._sizes[2]:,}"
            )

    def _read_sizes(self, fields: list[str], row: int) -> list[int]:
        if self._is_pattern and len(fields) == 2:  # Collections of graphs often have the sizes in a comment.
            return []
        if len(fields) != 2 + self._is_sparse or not all(re.fullmatch("[0-9]{1,9}", size) for size in fields):
            raise InputError(f"{self._faults.name}, row {row}: {quoted(' '.join(fields))} is not the matrix's size")
        rows, columns, *entries = map(int, fields)
        if self._is_symmetric and rows != columns:
            raise InputError(f"{self._faults.name}, row {row}: a symmetric matrix must be square")
        return [rows, columns, *(entries or [rows * (rows + 1) // 2 if self._is_symmetric else rows * columns])]

    def _grid(self, fields: pl.Series, rows: NDArray[np.int64]) -> Grid:
        width = 1 if not self._is_sparse else 2 if self._is_pattern else 3
        cells = [fields.list.get(at, null_on_oob=True) for at in range(width)]
        if self._is_sparse:
            down, across = (text.cast(pl.Int64, strict=False).fill_null(0).to_numpy() for text in cells[:2])
        else:
            down, across = self._places(self._count + np.arange(len(rows)))
        self._count += len(rows)
        good = (fields.list.len() == width).to_numpy() & (down > 0) & (across > 0)
        if self._sizes:
            good &= (down <= self._sizes[0]) & (across <= self._sizes[1])
        bad = (
            (int(rows[at]), f"{quoted(' '.join(fields[int(at)]))} is not an entry of the matrix")
            for at in np.flatnonzero(~good)
        )
        self._faults.add(bad, int((~good).sum()))
        order = np.repeat(np.arange(len(rows)), good * (1 + (self._is_symmetric & (down != across))))
        is_mirror = np.append(False, order[1:] == order[:-1])[: len(order)]
        down, across = np.where(is_mirror, [across[order], down[order]], [down[order], across[order]])
        values = pl.repeat("1", len(order), eager=True) if self._is_pattern else cells[-1].gather(order)
        return Grid({0: pl.Series(down), 1: pl.Series(across), 2: values}, rows[order], self._layout)

    def _places(self, entries: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Where a dense matrix's entries stand: column by column, and from the diagonal down if it is symmetric."""
        size = max((self._sizes or [1])[0], 1)
        if not self._is_symmetric:
            return entries % size + 1, entries // size + 1
        columns = np.arange(min(size, int(entries[-1]) + 1))
        starts = columns * size - columns * (columns - 1) // 2
        across = np.searchsorted(starts, entries, side="right") - 1
        return entries - starts[across] + across + 1, across + 1
