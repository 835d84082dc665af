"""The steps from a format's grids to a table's chunks, and the count of what each step left out."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from rba.display import quoted
from rba.files.chunks import Chunk, Grid
from rba.files.columns import LIMITS, header_key
from rba.files.faults import Faults, ragged_fault
from rba.files.layouts.layout import DASHES, HEAD_ROWS, ColumnSearch, TableLayout
from rba.files.layouts.other_names import PER_THOUSAND
from rba.files.options import option_hint
from rba.files.reading import Record
from rba.files.rows import marks, reshaping
from rba.files.rows.cell_text import Mask, is_blank, is_dash, text_of
from rba.files.rows.filtering import RowFilter
from rba.files.rows.not_data import ID_ROLES, NotData, Numbered
from rba.ids.labels import normalised
from rba.ids.lookup import encode_ids
from rba.ids.near_misses import without_match_marks

_FILTERED = "rows that --where does not keep"

_NO_BID = "rows with no bid"
_NO_BID_WORDS = r"^(?i:auto(?:matic)?(?::.*)?)$"
_NO_TERM = r"^(?i:none|not set|ongoing|unlimited|immediately|no (?:end(?: date)?|limit|cap))$"
_BELOW = r"^< ?[0-9]+$"


class RowReader:
    """Reads the rows of one table.

    `own_ids` is None where only the rows that cannot be data are to be skipped. The agents `left_out` lose their rows.
    """

    def __init__(
        self,
        layout: TableLayout,
        search: ColumnSearch,
        record: Record,
        faults: Faults,
        own_ids: Callable[[str], pl.Series | None] | None,
        left_out: list[str],
    ) -> None:
        self._left_out = left_out
        self._layout, self._search, self._record, self._faults = layout, search, record, faults
        self._not_data, self._filter = NotData(layout, search, own_ids), RowFilter(layout)
        self._is_bids = search.schema.required[:2] == ("agent", "type")
        self._loose: list[tuple[int, str]] = []  # Rows of prose, which are footers if no data follows.
        self._list_separator = search.options.list_separator
        self._notes: list[str] = []
        self._has_bids = False
        self._short = self._below = 0

    def chunks(self, grid: Grid) -> Iterator[Chunk]:
        """The data in a grid."""
        numbered: Numbered = {}
        if (len(self._layout.names) > 1 or self._layout.header) and len(grid.rows):
            numbered = self._numbered(grid)
            keep = np.ones(len(grid.rows), np.bool_) if self._search.schema.is_stored else self._data(grid, numbered)
            keep &= ~self._ragged(grid, keep)
            numbered, grid = numbered if keep.all() else {}, grid.only(keep)
        if self._search.options.where or self._layout.watched:
            keep = self._filtered(grid)
            numbered, grid = numbered if keep.all() else {}, grid.only(keep)
        for chunk in reshaping.long_chunks(grid) if len(grid.rows) else ():
            chunk.numbered.update({} if self._layout.spread else numbered)
            if self._is_bids:
                chunk = self._split_lists(chunk)
            if self._search.options.strip_match_marks:
                chunk = _with_bare_keywords(chunk)
            plain = [role for role, at in self._layout.positions.items() if at == grid.figures]
            if self._is_bids:
                yield from self._bids_and_budgets(chunk, plain)
            elif self._search.schema.kind == "terms":
                yield _without_placeholders(chunk)
            elif self._search.schema.kind == "budgets":
                yield chunk if "budget" in plain else self._with_budgets(chunk)
            else:
                yield chunk if "count" in plain else self._counted(chunk)

    def finish(self, *, with_titles: bool) -> list[str]:
        """What the user should hear of, once all rows have been read. Mere titles are no cause for a Python warning."""
        if self._loose:
            self._record.skip("footers", [row for row, _ in self._loose], self._loose[0][1])
        if not self._has_bids and (empty := self._record.skipped.pop(_NO_BID, None)):
            self._faults.add(
                ((row, "the bid is empty") for row in empty.rows), empty.count, self._layout.headers.get("bid")
            )
        if currency := self._filter.currency():
            self._record.units["currency"] = currency
        skipped = [
            f"{reason}: {entry.count:,} ({'from ' * (entry.count > 1)}row {entry.rows[0]}, {quoted(entry.example)})"
            for reason, entry in self._record.skipped.items()
            if reason != _FILTERED and (with_titles or reason != "titles")
        ]
        notes = ([f"skipped {'; '.join(skipped)}"] if skipped else []) + self._notes + self._filter.notes()
        for what, (row, text) in self._not_data.doubts.items():
            notes.append(f"row {row} ({quoted(text)}) was read as data. If it is {what}, remove it")
        if self._short:
            notes.append(f"rows that end early, where only unread columns are left, were read: {self._short:,}")
        if self._below:
            notes.append(f"counts like '<1' or '--' were read as 0: {self._below:,}")
        return notes

    def _numbered(self, grid: Grid) -> Numbered:
        return {
            role: grid.numbered.get(at) or encode_ids(grid.columns[at].cast(pl.String))
            for role, at in self._layout.positions.items()
            if role in ID_ROLES and grid.columns[at].dtype in (pl.String, pl.Categorical, pl.Enum)
        }

    def _data(self, grid: Grid, numbered: Numbered) -> Mask:
        keep, loose = np.ones(len(grid.rows), np.bool_), []
        for kind, found in self._not_data.sort(grid, numbered):
            keep[found] = False
            if kind == "loose":
                loose = found.tolist()
                continue
            self._record.skip(kind, grid.rows[found], _example(grid, found[0]))
            for at in found if kind == "units" else ():
                self._read_units(grid, int(at))
        if keep.any():
            self._faults.add(
                ((row, f"{quoted(text)} is not a row of the table") for row, text in self._loose), len(self._loose)
            )
            last = len(keep) - int(keep[::-1].argmax())
            keep[[at for at in loose if at < last]] = True
            self._loose, loose = [], [at for at in loose if at >= last]
        keep[loose[HEAD_ROWS - len(self._loose) :]] = True  # So many are no footer.
        self._loose += [(int(grid.rows[at]), _example(grid, at)) for at in loose[: HEAD_ROWS - len(self._loose)]]
        return keep

    def _read_units(self, grid: Grid, at: int) -> None:
        for role, position in self._layout.positions.items():
            unit = text_of(grid.columns[position].slice(at, 1))[0]
            if role in ID_ROLES or not unit.strip("-–—=_:+| "):
                continue
            self._record.units[role] = unit
            if role == "bid" and PER_THOUSAND.search(unit) and not self._search.options.bid_per:
                hint = option_hint("bid_per", "1000")
                self._notes.append(
                    f"the bids are in {quoted(unit)}, but each is read as one item's. To divide them, use {hint}"
                )
            elif re.search(marks.SCALED_UNIT, unit) and not (role == "bid" and self._search.options.bid_per):
                cause = f"the unit {quoted(unit)} changes what the numbers mean. Convert them, and remove this row"
                self._faults.add([(int(grid.rows[at]), cause)], 1, self._layout.headers[role])

    def _ragged(self, grid: Grid, among: Mask) -> Mask:
        """Note the rows with too many cells, or without one that is read."""
        if grid.widths is None:
            return np.zeros_like(among)
        names = self._layout.names
        named = max((at + 1 for at, name in enumerate(names) if name.strip()), default=0)
        needed = named if self._search.schema.is_stored else self._layout.read[-1] + 1
        ragged = among & ((grid.widths < needed) | (grid.widths > len(names)))
        self._short += int((among & ~ragged & (grid.widths < named)).sum())
        found = zip(grid.rows[ragged].tolist(), grid.widths[ragged].tolist(), strict=True)
        self._faults.add(((row, ragged_fault(cells, named, grid.separator)) for row, cells in found), int(ragged.sum()))
        return ragged

    def _filtered(self, grid: Grid) -> Mask:
        """The rows to keep. An agent whose budget `where` leaves out has no part in the market, so its bids go too."""
        keep, positions = self._filter.keep(grid), self._layout.positions
        if self._search.options.where and "agent" in positions:
            agents = normalised(text_of(grid.columns[positions["agent"]]))
            limits = [~is_dash(grid.columns[at]) for role, at in positions.items() if role in LIMITS]
            has_limit = np.any([np.zeros_like(keep), *limits], axis=0)
            self._record.agents_dropped |= set(agents.filter(has_limit & ~keep).unique())
            self._record.agents_kept |= set(agents.filter(has_limit & keep).unique())
            keep &= ~agents.is_in(self._left_out).to_numpy()
        self._record.skip(_FILTERED, grid.rows[~keep])
        return keep

    def _split_lists(self, chunk: Chunk) -> Chunk:
        """Cells hold lists if the user says so, or if their header is a plural and no other table has them whole."""
        types = chunk.cells["type"]
        if isinstance(types.dtype, pl.List) and not types.dtype.inner.is_nested():
            return reshaping.one_row_per_type(chunk, types)
        if types.dtype.is_nested() or types.dtype == pl.Binary:
            return chunk
        if self._list_separator is None and header_key(chunk.headers["type"]).endswith(reshaping.LIST_HEADERS):
            distinct = text_of(types).unique()
            if mark := reshaping.list_separator_in(distinct):
                lists, known = distinct.filter(distinct.str.contains(mark, literal=True)), self._search.known("type")
                if known is None:
                    is_list = not lists.str.contains(r"^[^\[].*, ").any()
                else:
                    is_list = not lists.is_in(known.implode()).any()
                self._list_separator = mark if is_list else ""
                hint = option_hint("list_separator", "''" if is_list else f"'{mark}'")
                reading = "lists of types. If each is one type" if is_list else "one type each. If they are lists"
                if is_list or known is None:
                    self._notes.append(f"cells like {quoted(lists.sort()[0])} were read as {reading}, use {hint}")
        if self._list_separator:
            return reshaping.one_row_per_type(chunk, reshaping.split_types(types, self._list_separator))
        return chunk

    def _bids_and_budgets(self, chunk: Chunk, plain: list[str]) -> Iterator[Chunk]:
        """The rows that have bids, and then the budgets of the others. The columns in `plain` have no gaps."""
        amounts = [role for role in ("bid", "value") if role in chunk.cells][:1]
        no_bid = np.zeros(len(chunk.rows), np.bool_)
        if amounts and amounts[0] not in plain:
            no_bid = is_blank(chunk.cells[amounts[0]], _NO_BID_WORDS)
            is_bid = amounts == ["bid"] and ("value" not in chunk.cells or header_key(chunk.headers["bid"]) != "cost")
            if no_bid.any() and not is_bid and not self._layout.spread:  # The edge is there, so its amount is missing.
                no_bid &= is_dash(chunk.cells["type"])
        if self._layout.is_bulk:  # An ad group's own row may hold a default bid.
            no_bid |= is_dash(chunk.cells["type"])
        if "budget" in chunk.cells and "budget" not in plain:
            chunk = _with_empty_budgets(chunk)
        self._has_bids |= not no_bid.all()
        if not no_bid.any():
            yield chunk
            return
        yield chunk.only(~no_bid)
        rest = chunk.only(no_bid)
        has_type = ~is_dash(rest.cells["type"])
        has_budget = np.zeros_like(has_type)
        if "budget" in rest.cells:
            has_budget = ~is_blank(rest.cells["budget"], "^NA$", nan=True)
        for reason, found in ((_NO_BID, has_type), ("rows with neither type nor budget", ~has_type & ~has_budget)):
            if found.any():
                example = text_of(rest.cells["type" if reason == _NO_BID else "agent"])[int(found.argmax())]
                self._record.skip(reason, rest.rows[found], example)
        if has_budget.any():
            yield replace(rest, cells=rest.cells.select("agent", "budget")).only(has_budget)

    def _with_budgets(self, chunk: Chunk) -> Chunk:
        """Reports have a dash for a campaign with no budget of its own. That is a fault only if it has bids."""
        dashes = text_of(chunk.cells["budget"]).is_in(DASHES[1:]).to_numpy()
        if dashes.any():
            example = text_of(chunk.cells["agent"])[int(dashes.argmax())]
            self._record.skip("rows with no budget", chunk.rows[dashes], example)
        return chunk.only(~dashes)

    def _counted(self, chunk: Chunk) -> Chunk:
        """Reports write a count that is too small to show as "<1", or as a dash."""
        if "count" not in chunk.cells or (counts := chunk.cells["count"]).dtype != pl.String:
            return chunk
        if not (below := is_blank(counts, _BELOW)).any():
            return chunk
        if header_key(chunk.headers["count"]) != "avgmonthlysearches":  # Keyword planners leave these empty.
            below[below] = (text_of(counts.filter(below)) != "").to_numpy()
        self._below += int(below.sum())
        return replace(chunk, cells=chunk.cells.with_columns(counts.set(pl.Series(below), "0")))


def _with_bare_keywords(chunk: Chunk) -> Chunk:
    if "type" not in chunk.cells or chunk.cells["type"].dtype.is_nested():
        return chunk
    types = without_match_marks(text_of(chunk.cells["type"]))
    return replace(chunk, cells=chunk.cells.with_columns(types.alias("type")))


def _without_placeholders(chunk: Chunk) -> Chunk:
    """Terms that do not apply are empty, however the report says so."""
    emptied = [
        cells.set(text_of(cells).is_in(DASHES) | (text_of(cells).str.contains(_NO_TERM) & (role != "group")), None)
        for role, cells in chunk.cells.to_dict().items()
        if role != "agent" and cells.dtype == pl.String
    ]
    return replace(chunk, cells=chunk.cells.with_columns(emptied))


def _with_empty_budgets(chunk: Chunk) -> Chunk:
    """In a table of bids, a dash for a budget is an empty cell."""
    budgets = chunk.cells["budget"]
    if budgets.dtype == pl.String and budgets.count() and (dashes := is_blank(budgets.fill_null("0"))).any():
        return replace(chunk, cells=chunk.cells.with_columns(budgets.set(pl.Series(dashes), None)))
    return chunk


def _example(grid: Grid, at: int) -> str:
    cells = (text_of(column.slice(int(at), 1))[0] for _, column in sorted(grid.columns.items()))
    return next(filter(None, cells), "")
