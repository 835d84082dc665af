"""Read a table of requests, whole or in chunks: a row for each item and agent."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.display import quoted, some
from rba.errors import InputError
from rba.files.cells.numbers import NumberReader
from rba.files.cells.time_reader import TimeReader
from rba.files.chunks import Chunk
from rba.files.columns import BUDGETS, REQUESTS, TERMS, named_headers, named_positions, numbered_columns
from rba.files.currencies import warn_of_two_currencies
from rba.files.faults import raise_any
from rba.files.limits import MAX_NUMBER
from rba.files.options import ReadOptions, Source, option_hint
from rba.files.reading import current_reading
from rba.files.table import Table
from rba.ids.labels import normalised, run_starts
from rba.ids.lookup import MANY_LABELS, Codes, merge_ids
from rba.inner.arrival_data import ArrivalData, joined
from rba.inner.offers import NO_SEGMENT, Offers

_REMEMBERED_ITEMS = 2**20  # Of a table that is read in chunks, in the search for an item that comes back.
_USUAL_ITEM = 256  # Rows that nearly always hold a whole item.
APART = "item {} has earlier rows, with other items between. The rows of one item must be adjacent"


def read_requests(source: Source, options: ReadOptions | None, *, timed: bool = False) -> ArrivalData:
    """Read and check a whole table. If it must be `timed`, its times are looked for under more headers."""
    table = Table(source, replace(REQUESTS, wanted=("time",) * timed), options)
    reader = RequestReader(table, remembered=None)
    parts = list(reader.parts())
    reader.check_adjacent()
    raise_any(table.faults)
    reader.clock.report()
    return joined(parts or [no_requests()])


def read_request_chunks(source: Source, options: ReadOptions | None) -> Iterator[ArrivalData]:
    """A table in pieces of bounded size, with no item split. A request is passed on once the next has begun."""
    table = Table(source, REQUESTS, options, whole=False)
    table.faults.stopped = True
    reader = RequestReader(table, _REMEMBERED_ITEMS)
    for part in reader.parts():
        reader.check_adjacent()
        raise_any(table.faults)
        reader.clock.report()
        yield part
    raise_any(table.faults)


def check_value_found(table: Table) -> None:
    """Refuse a table that lacks the column that is to be maximised."""
    names, layout = named_headers(table.options, "value"), table.record.layout
    if not layout or not any(names) or layout.spread or named_positions(layout.names, names):
        return
    if layout.positions.get("value") not in numbered_columns(table.options, "value"):
        found = some([name for name in layout.names if name.strip()], limit=12)
        raise InputError(f"{table.name}: there is no column {some(names)} to maximise; found {found}")


def no_requests() -> ArrivalData:
    """A table with no rows."""
    nothing, codes = pl.Series(dtype=pl.String), np.empty(0, np.int32)
    return ArrivalData(nothing, codes, offers=Offers(nothing, np.zeros(1, np.int64), nothing, codes, None, None))


def read_offers(table: Table, numbers: NumberReader, chunk: Chunk, *, may_repeat: bool = False) -> Offers:
    """The offers on some rows, which hold whole items. Faults are noted in the table."""
    names, firsts = _items(table, chunk)
    starts = np.append(firsts, len(chunk.rows))
    bidders, agents, agent_rows = _with_first_rows(chunk, *table.ids(chunk, "agent"))
    bids, values = (
        numbers.floats(chunk, role, limit=MAX_NUMBER) if role in chunk.cells else None for role in ("bid", "value")
    )
    if not may_repeat and len(repeats := _repeats(starts, bidders, len(agents))):
        is_repeat = np.zeros(len(bidders), np.bool_)
        is_repeat[repeats] = True
        remedy = f". To keep the higher offer, use {option_hint('repeated_bids', 'highest')}"
        cause = "agent {} is in this request twice" + remedy * (table.record.schema.kind == "requests")
        table.refuse(chunk, "agent", is_repeat, cause)
    return Offers(names, starts, agents, bidders, bids, values, table.name, agent_rows, chunk.headers["agent"])


def _with_first_rows(chunk: Chunk, codes: Codes, ids: pl.Series) -> tuple[Codes, pl.Series, NDArray[np.int64]]:
    """The ids that occur, and the first row of each. Most often the first few rows have them all."""
    rows = np.full(len(ids), -1)
    for end in (16 * len(ids), 256 * len(ids), len(codes)):
        rows[codes[:end][::-1]] = chunk.rows[:end][::-1]
        if (occurs := rows >= 0).all():
            return codes, ids, rows
    return (np.cumsum(occurs, dtype=np.int32) - 1)[codes], ids.filter(occurs), rows[occurs]


class RequestReader:
    """Reads one table. So many items are `remembered` in the search for one that comes back; with None, all."""

    def __init__(self, table: Table, remembered: int | None) -> None:
        self._table, self._remembered = table, remembered
        self._numbers, self.clock = NumberReader(table), TimeReader(table)
        self._names: list[pl.Series] = []
        self._rows: list[NDArray[np.int64]] = []
        self._item_header = "item"
        self._limits = [record for record in current_reading().records if record.schema in (BUDGETS, TERMS)]

    def parts(self) -> Iterator[ArrivalData]:
        """The requests, some at a time."""
        return map(self.read, whole_items(self._table))

    def check_adjacent(self) -> None:
        """Note each item that has had rows before. Ids that only rise need no search."""
        if not self._names:
            return
        names, rows = pl.concat(self._names), np.concatenate(self._rows)
        rises = names.dtype.is_integer() and (names[1:] > names[:-1]).all()
        again = np.empty(0, np.intp) if rises else np.flatnonzero(~names.is_first_distinct().to_numpy())
        found = ((int(rows[at]), APART.format(quoted(str(names[at])))) for at in map(int, again))
        self._table.faults.add(found, len(again), self._item_header)
        if self._remembered == 0:
            self._names, self._rows = [], []
        elif self._remembered is not None:
            kept = 1 if rises and len(names) > self._remembered else self._remembered
            self._names, self._rows = [names.tail(kept)], [rows[-kept:]]

    def read(self, chunk: Chunk) -> ArrivalData:
        """The requests on some rows, which hold whole items."""
        table = self._table
        keeps_highest = table.options.repeated_bids == "highest"
        offers = read_offers(table, self._numbers, chunk, may_repeat=keeps_highest)
        if not self._names:
            warn_of_two_currencies([*self._limits, table.record])
        firsts, self._item_header = offers.starts[:-1], chunk.headers["item"]
        self._names.append(offers.names)
        self._rows.append(chunk.rows[firsts])
        own = [role for role in ("type", "date", "time") if role in chunk.cells]
        heads = _rows_of(replace(chunk, cells=chunk.cells.select(own or "item")), firsts)
        if "type" in chunk.numbered:
            heads.numbered["type"] = _only_used(chunk.numbered["type"][0][firsts], chunk.numbered["type"][1])
        for role in own:
            self._check_alike(chunk, role, firsts)
        codes, types = np.zeros(len(firsts), np.int32), pl.Series([NO_SEGMENT])
        if "type" in chunk.cells:
            codes, types = table.ids(heads, "type")
        times = self.clock.read(heads) if "time" in chunk.cells else None
        offers = _highest(offers) if keeps_highest else offers
        return ArrivalData(types.rename("type"), codes, None, times, self.clock.offsets, self.clock.zone, offers)

    def _check_alike(self, chunk: Chunk, role: str, firsts: NDArray[np.intp]) -> None:
        """An item has one type and one time. Its later rows may leave them empty."""
        cells = chunk.cells[role]
        if role in chunk.numbered or (cells.dtype.is_temporal() and not cells.has_nulls()):
            keys = chunk.numbered[role][0] if role in chunk.numbered else cells.to_physical().to_numpy()
            differs = np.append(False, keys[1:] != keys[:-1])
        else:
            differs = (cells != cells.shift()).fill_null(False).to_numpy(writable=True)
        differs[firsts] = False
        if differs.any():
            text = normalised(cells.cast(pl.String))
            heads = text.gather(firsts.repeat(np.diff(firsts, append=len(cells))))
            differs = ((text != heads) & (text != "")).to_numpy()
            self._table.refuse(chunk, role, differs, f"{{}} differs from the {role} on this item's first row")


def whole_items(table: Table) -> Iterator[Chunk]:
    """A table's rows in chunks that split no item. The last item comes by itself."""
    held = None
    for chunk in table.chunks():
        check_value_found(table)
        if held is not None:
            chunk = end_to_end(held, chunk)
        last = _last_item(chunk.cells["item"])
        held = _rows_of(chunk, slice(last, None))
        if last:
            yield _rows_of(chunk, slice(last))
    if held is not None:
        yield held


def end_to_end(few: Chunk, chunk: Chunk) -> Chunk:
    """A chunk with a few rows before it. Ids that it has numbered keep their numbers."""
    cells = pl.concat([few.cells.select(chunk.cells.columns), chunk.cells], how="vertical_relaxed", rechunk=False)
    both = replace(chunk, cells=cells, rows=np.concatenate([few.rows, chunk.rows]))
    for role in chunk.numbered.keys() & few.numbered.keys():
        both.numbered[role] = merge_ids([_only_used(*few.numbered[role]), chunk.numbered[role]])
    return both


def first_item_apart(chunk: Chunk) -> tuple[Chunk, Chunk]:
    """The rows of a chunk's first item, and the others."""
    for cells in (chunk.cells["item"].head(_USUAL_ITEM), chunk.cells["item"]):
        if (end := len(cells) - _last_item(cells.reverse())) < len(cells):
            break
    return _rows_of(chunk, slice(end)), _rows_of(chunk, slice(end, None))


def _only_used(codes: Codes, ids: pl.Series) -> tuple[Codes, pl.Series]:
    firsts = np.full(len(ids), len(codes))
    firsts[codes[::-1]] = np.arange(len(codes))[::-1]
    order = np.argsort(firsts)
    return np.argsort(order).astype(np.int32).take(codes), ids.gather(order[: np.count_nonzero(firsts < len(codes))])


def _items(table: Table, chunk: Chunk) -> tuple[pl.Series, NDArray[np.intp]]:
    """The items' names, and their first rows. Whole numbers stay numbers, as millions of texts are slow."""
    cells = chunk.cells["item"]
    if not cells.dtype.is_integer() or cells.has_nulls():
        cells = normalised(table.text(chunk, "item"))
        table.refuse(chunk, "item", (cells == "").to_numpy(), "the item is empty")
    if cells.dtype.is_integer() and cells.dtype not in (pl.Int128, pl.UInt128):
        numbers = cells.to_numpy()
        firsts = np.flatnonzero(np.append(len(numbers) > 0, numbers[1:] != numbers[:-1]))
        return pl.Series(cells.name, numbers[firsts]), firsts
    firsts = np.flatnonzero(run_starts(cells))
    return cells.gather(firsts), firsts


def _last_item(cells: pl.Series) -> int:
    for length in (_USUAL_ITEM, len(cells)):
        tail = cells.tail(length) if cells.dtype.is_integer() else normalised(cells.tail(length).cast(pl.String))
        if len(others := np.flatnonzero(tail.ne_missing(tail[-1]).to_numpy())):
            return len(cells) - len(tail) + int(others[-1]) + 1
    return 0


def _repeats(starts: NDArray[np.int64], bidders: Codes, agents: int) -> NDArray[np.intp]:
    """The edges whose agent has an earlier one in the same request."""
    if len(bidders) >= MANY_LABELS:
        from rba.files.repeated_offers import any_repeat

        if not any_repeat(starts, bidders, np.full(agents, -1)):
            return np.empty(0, np.intp)
    keys = np.repeat(np.arange(len(starts) - 1) * agents, np.diff(starts)) + bidders
    order = np.argsort(keys, kind="stable")
    return order[1:][np.diff(keys[order]) == 0]


def _highest(offers: Offers) -> Offers:
    """Of an agent's offers on one item, only that with the highest bid, and then the highest value."""
    items = np.repeat(np.arange(len(offers.names)), np.diff(offers.starts))
    keys = items * len(offers.agents) + offers.bidders
    order = np.lexsort([*(-column for column in (offers.values, offers.bids) if column is not None), keys])
    kept = np.sort(order[np.diff(keys[order], prepend=-1) != 0])
    bids, values = (None if column is None else column[kept] for column in (offers.bids, offers.values))
    starts = np.searchsorted(kept, offers.starts)
    return replace(offers, starts=starts, bidders=offers.bidders[kept], bids=bids, values=values)


def _rows_of(chunk: Chunk, rows: slice | NDArray[np.intp]) -> Chunk:
    part = replace(chunk, cells=chunk.cells[rows], rows=chunk.rows[rows])
    if isinstance(rows, slice):  # Some of these ids may no longer occur.
        part.numbered.update({role: (codes[rows], ids) for role, (codes, ids) in chunk.numbered.items()})
    return part
