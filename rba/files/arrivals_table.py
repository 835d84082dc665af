"""Read a log of arrivals, whole or in chunks."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from rba.display import quoted
from rba.errors import InputError
from rba.files.cells.numbers import NumberReader
from rba.files.cells.time_reader import TimeReader
from rba.files.chunks import CHUNK_ROWS, Chunk
from rba.files.columns import ARRIVALS, HISTORY
from rba.files.faults import raise_any
from rba.files.layouts.matching import RequestsAsArrivals, requests_hint
from rba.files.limits import MAX_COUNT, MAX_ITEMS
from rba.files.options import ReadOptions, Source, option_hint
from rba.files.table import Table
from rba.inner.arrival_data import ArrivalData, joined


def read_arrivals(source: Source, options: ReadOptions | None = None, *, timed: bool = False) -> ArrivalData:
    """Read and check a whole log. If it must be `timed`, its times are looked for under more headers."""
    table = Table(source, HISTORY if timed else ARRIVALS, options)
    clock = TimeReader(table)
    parts = list(_read(table, clock))
    raise_any(table.faults)
    clock.report()
    return joined(parts)


def read_arrival_chunks(source: Source, options: ReadOptions | None = None) -> Iterator[ArrivalData]:
    """A log in pieces of bounded size. "-" is standard input, whose lines are passed on as they come."""
    table = Table(source, ARRIVALS, options, whole=False)
    table.faults.stopped = True
    clock = TimeReader(table)
    for part in _read(table, clock):
        raise_any(table.faults)
        clock.report()
        yield part
    raise_any(table.faults)


def _read(table: Table, clock: TimeReader) -> Iterator[ArrivalData]:
    numbers, items = NumberReader(table, whole_counts=True), 0.0
    for chunk in table.chunks():
        if "item" in chunk.cells:
            refuse_requests(table, chunk)
        codes, types = table.ids(chunk, "type")
        counts = times = None
        if "count" in chunk.cells:
            values = numbers.floats(chunk, "count", limit=MAX_COUNT, whole=True)
            counts, items = values.astype(np.int64), items + values.sum()
            if items > MAX_ITEMS:
                raise InputError(f"{table.name}: the counts add up to more than the limit of {MAX_ITEMS:.0e}")
        if "time" in chunk.cells:
            times = clock.read(chunk)
        yield ArrivalData(types.rename("type"), codes, counts, times, clock.offsets, clock.zone)


def refuse_early_requests(source: Source, options: ReadOptions | None) -> None:
    """`refuse_requests` by the first rows alone, so that a long log of them is not read whole to find that out."""
    table = Table(source.head(CHUNK_ROWS) if isinstance(source, pl.LazyFrame) else source, HISTORY, options)

    def check_first(chunk: Chunk) -> bool:
        if "item" in chunk.cells:
            refuse_requests(table, chunk)
        return True

    table.search(check_first)


def refuse_requests(table: Table, chunk: Chunk) -> None:
    """Refuse a log or a forecast that has the columns of requests, once an item has several rows."""
    items = chunk.cells["item"]
    if (is_repeat := (items == items.shift()).fill_null(False)).any():
        at = int(is_repeat.arg_max() or 0)
        raise RequestsAsArrivals(
            f"{table.name}, row {chunk.rows[at]}, column {chunk.headers['item']!r}: item {quoted(str(items[at]))} has "
            f"a row for each agent, so these are {requests_hint(table.record.schema)}. "
            f"To count every row all the same, use {option_hint('column', 'item=')}"
        )
