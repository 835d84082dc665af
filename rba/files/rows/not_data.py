"""Find the rows of units, totals, comments and footers.

A row that could not be data anyway needs only to look like one of these. One that could be data must also have an id
that no other table knows. A few quick tests pick the suspects, so that a clean table costs next to nothing.
"""

import re
from collections.abc import Callable, Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.files.chunks import Grid
from rba.files.layouts.layout import DASHES, ColumnSearch, TableLayout
from rba.files.rows import marks
from rba.files.rows.cell_text import Mask, text_of, unlike_numbers
from rba.files.rows.suspects import Suspects
from rba.ids.lookup import Codes

Numbered = dict[str, tuple[Codes, pl.Series]]

ID_ROLES = ("agent", "type")
_FIGURES = ("bid", "value", "cost", "budget", "goal", "count", "time", "date", "period")
_SUMMED = ("count", "budget", "goal")
_PLAIN_FIGURE = re.compile(r"(?!000)[0-9]")
_FIRST_ROWS = 2  # In which units may stand.


class NotData:
    """Sorts one table's rows, grid by grid. `own_ids` gives the ids on all of its well-formed rows, if it can."""

    def __init__(
        self, layout: TableLayout, search: ColumnSearch, own_ids: Callable[[str], pl.Series | None] | None
    ) -> None:
        self._layout, self._search, self._own_ids = layout, search, own_ids
        schema, positions = search.schema, layout.positions
        self._ids = {role: positions[role] for role in ID_ROLES if role in positions}
        self._figures = {role: positions[role] for role in _FIGURES if role in positions}
        self._needed = [at for role, at in self._figures.items() if role in schema.required or schema.may_be_list]
        self._spread = list(layout.spread.ids) if layout.spread else []
        self._titles = [row.cells[0].strip() for row in layout.titles if row.filled == 1]
        self._is_marked = layout.names[0].lstrip().startswith("#") and 0 in self._ids.values()
        self._seen, self._sum = 0, _RunningSum()
        self._groups: set[str] = set()
        self.doubts: dict[str, tuple[int, str]] = {}  # Rows read as data that look like something else, by what.

    def sort(self, grid: Grid, numbered: Numbered) -> Iterator[tuple[str, NDArray[np.intp]]]:
        """Each kind of row that is not data, and where in the grid. Those called "loose" are so only at the end."""
        if len(self._layout.names) == 1:
            yield from self._in_one_column(numbered)
            return
        suspects = np.flatnonzero(self._suspects(grid, numbered) & ~self._are_groups(grid))
        is_first, self._seen = suspects + self._seen < _FIRST_ROWS, self._seen + len(grid.rows)
        if not len(suspects) and not self._sum.rows:
            return
        rows = Suspects(grid, suspects, self._ids, self._needed, list(self._figures.values()) + self._spread)
        left = np.ones(len(suspects), np.bool_)
        for kind, find in (
            ("units", lambda: is_first & self._units(rows, len(grid.rows) > 1)),
            ("comments", lambda: self._comments(rows)),
            ("totals", lambda: self._totals(rows, grid)),
            ("footers", lambda: self._footers(rows)),
            ("loose", lambda: rows.is_broken & rows.is_prose),
        ):
            if (found := left & find()).any():
                left &= ~found
                yield kind, suspects[found]

    def _in_one_column(self, numbered: Numbered) -> Iterator[tuple[str, NDArray[np.intp]]]:
        """Any text could be a type, so it takes the bids to tell."""
        for codes, ids in numbered.values():
            odd = ids.str.contains(marks.SUSPECT_START).to_numpy()
            if odd.any() and self._own_ids and self._search.known("type") is not None:
                odd = odd & ~self._is_known("type", ids, odd)
                for kind, pattern in marks.IN_ONE_COLUMN.items():
                    if (found := odd & ids.str.contains(pattern).to_numpy()).any():
                        odd = odd & ~found
                        yield kind, np.flatnonzero(found[codes])

    def _are_groups(self, grid: Grid) -> Mask:
        """The rows of terms that others name as their group, which may well be called Total."""
        if "group" not in self._layout.positions:
            return np.zeros(len(grid.rows), np.bool_)
        self._groups |= set(text_of(grid.columns[self._layout.positions["group"]]).unique()) - set(DASHES)
        return text_of(grid.columns[self._ids["agent"]]).is_in(list(self._groups)).to_numpy()

    def _suspects(self, grid: Grid, numbered: Numbered) -> Mask:
        suspects = np.zeros(len(grid.rows), np.bool_)
        for row in range(min(_FIRST_ROWS - self._seen, len(suspects))):
            cells = (grid.columns[at][row] for at in [*self._figures.values(), *self._spread[:10]])
            suspects[row] = any(isinstance(cell, str) and not _PLAIN_FIGURE.match(cell) for cell in cells)
        if grid.widths is not None:
            suspects |= grid.widths != len(self._layout.names)
        for codes, ids in numbered.values():
            if (odd := ids.str.contains(marks.SUSPECT_START) | ids.str.ends_with(marks.SUSPECT_END)).any():
                suspects |= odd.to_numpy()[codes]
        for at in self._needed + self._spread[:1]:
            if grid.columns[at].null_count():
                suspects |= grid.columns[at].is_null().to_numpy()
        if (first := self._layout.read[0]) not in self._ids.values() and grid.columns[first].dtype == pl.String:
            odd_rows = np.flatnonzero(unlike_numbers(grid.columns[first]))
            suspects[odd_rows] |= (
                text_of(grid.columns[first].gather(odd_rows)).str.contains(marks.SUSPECT_START).to_numpy()
            )
        if grid.widths is not None and self._needed:  # Cells left empty between quotes.
            suspects |= grid.columns[self._needed[-1]].eq_missing("").to_numpy()
        return suspects

    def _units(self, rows: Suspects, has_others: bool) -> Mask:
        is_rule = rows.first.str.contains(marks.RULE).to_numpy() & ~rows.has_figure
        cells = [rows.text[at] for at in [*self._figures.values(), *self._spread]]
        units = [
            cell.str.contains(marks.UNIT).to_numpy() & ~cell.str.contains(r"^\W{0,4}[1-9]|^\W*0[.,]").to_numpy()
            for cell in cells
        ]
        empty = [cell.is_in(DASHES).to_numpy() for cell in cells]
        if not cells:
            return is_rule
        fits = np.all([unit | blank for unit, blank in zip(units, empty, strict=True)], axis=0)
        is_stated = np.any([unit & ~blank for unit, blank in zip(units, empty, strict=True)], axis=0)
        ids = [rows.text[at] for at in self._ids.values()]
        is_unnamed = np.all(
            [(text.is_in(DASHES) | text.str.contains(marks.ID_UNIT)).to_numpy() for text in ids], axis=0
        )
        # "(n/a)" or "TBD" on a row with an id is more likely an amount that is missing.
        is_plain = np.any([cell.str.contains(marks.PLAIN_UNIT).to_numpy() for cell in cells], axis=0)
        return is_rule | (fits & ((is_unnamed & (is_stated | ~rows.has_label)) | (is_plain & has_others)))

    def _comments(self, rows: Suspects) -> Mask:
        found = rows.first.str.contains(marks.COMMENT).to_numpy() & rows.starts_at_once
        if not found.any():
            return found
        role = next((role for role, at in self._ids.items() if at == rows.leftmost), None)
        is_spaced = rows.first.str.contains(marks.SPACED_COMMENT).to_numpy()
        if role is None:  # Items and scenarios are often numbered like #1.
            is_read = rows.leftmost in self._layout.positions.values()
            return found & (rows.is_broken | (rows.leftmost in self._figures.values()) | (is_spaced & is_read))
        broken = found & rows.is_broken
        sure = broken & ~(rows.has_figure & self._is_known(role, rows.first, broken, own=True))
        if self._own_ids is None or "horizon" in self._layout.positions:
            return sure
        # Hashtags and numbered agents begin so too.
        is_named = rows.first.str.contains(r"^#[^0-9]").to_numpy() & (role == "agent")
        is_plain = is_spaced | (self._is_marked & rows.first.str.starts_with("#").to_numpy())
        doubtful = found & ~rows.is_broken & (is_plain | is_named)
        doubtful &= ~self._is_known(role, rows.first, doubtful)
        if doubtful.any() and self._search.known(role) is None:
            is_plain &= role == "agent" or self._is_marked
            self._doubt("a comment", rows, doubtful & ~is_plain)
            doubtful &= is_plain
        return sure | doubtful

    def _totals(self, rows: Suspects, grid: Grid) -> Mask:
        found = np.zeros(len(rows.positions), np.bool_)
        is_id = found.copy()
        for role, at in self._ids.items():
            text = rows.text[at]
            sure, plain = (text.str.contains(pattern).to_numpy() for pattern in (marks.SURE_TOTAL, marks.PLAIN_TOTAL))
            plain = plain & ~text.is_in(["all", "All", "ALL", "sum", "overall"]).to_numpy()
            labelled = sure | plain
            is_clear = sure | text.str.contains(marks.BARE_TOTAL).to_numpy()
            broken = (labelled & rows.is_broken) | (is_clear & rows.lacks_id_beside(at))
            is_id |= self._is_known(role, text, broken, own=True)
            found |= broken
            if len(self._ids) == 1 and self._own_ids and "horizon" not in self._layout.positions:
                whole = labelled & ~broken
                whole &= ~self._is_known(role, text, whole)
                found |= (whole & sure) | self._plain_totals(rows, grid, whole, whole & ~sure)
        labels = rows.first.str.contains(f"{marks.SURE_TOTAL}|{marks.PLAIN_TOTAL}").to_numpy() & ~rows.starts_with_id
        is_clear = rows.first.str.contains(f"{marks.SURE_TOTAL}|{marks.BARE_TOTAL}").to_numpy()
        return (found | (labels & (rows.is_broken | (is_clear & rows.lacks_id_beside(-1))))) & ~is_id

    def _plain_totals(self, rows: Suspects, grid: Grid, totals: Mask, plain: Mask) -> Mask:
        """Of the rows called just "Total", those that no table knows, or else that hold the sum of the others."""
        summed = [self._figures[role] for role in _SUMMED if role in self._figures] + self._spread
        ((role, at),) = self._ids.items()
        if not summed or not (plain.any() or self._sum.rows):
            return np.zeros_like(plain)
        is_one_word = rows.text[at].str.contains(r"^(?:[^a-z ]\S*|(?i:total g.*))$").to_numpy()
        is_label = is_one_word & ("time" not in self._figures)
        certain = plain & is_label & bool(plain.any() and self._search.known(role) is not None)
        # A frame that a program made, as from a dict, may well have two equal counts.
        enough = np.where(is_label[totals] & bool(grid.separator or grid.from_sheet), 1, 2)
        adds_up = np.zeros_like(plain)
        adds_up[totals] = self._sum.is_stated(grid.columns[summed[0]], rows.positions[totals], enough)
        self._doubt("a total", rows, plain & is_label & ~certain & ~adds_up)
        return plain & (certain | adds_up)

    def _footers(self, rows: Suspects) -> Mask:
        found = rows.is_lone & (rows.first.str.contains(marks.FOOTER) | rows.first.is_in(self._titles)).to_numpy()
        found |= rows.is_broken & ~rows.has_figure & rows.first.str.contains(f"{marks.FOOTER}|{marks.RULE}").to_numpy()
        for role, at in self._ids.items():
            found &= ~self._is_known(role, rows.text[at], found & ~rows.is_broken)
        return found

    def _is_known(self, role: str, ids: pl.Series, among: Mask, *, own: bool = False) -> Mask:
        """Which of the rows marked have an id of the other tables, or of this table's well-formed rows."""
        source = self._own_ids if own else self._search.known
        known = source(role) if source and among.any() else None
        return among & (False if known is None else ids.str.normalize("NFC").is_in(known.implode()).to_numpy())

    def _doubt(self, what: str, rows: Suspects, doubtful: Mask) -> None:
        if doubtful.any():
            at = int(doubtful.argmax())
            self.doubts.setdefault(what, (int(rows.numbers[at]), rows.first[at]))


class _RunningSum:
    """The sum of a column since its last total, carried from grid to grid."""

    def __init__(self) -> None:
        self._sum = 0.0
        self.rows = 0  # From the last total on, that one included.

    def is_stated(self, column: pl.Series, totals: NDArray[np.intp], enough: NDArray[np.int64]) -> Mask:
        """Which of the rows `totals` hold the sum since the last, or of the whole grid, over `enough` rows."""
        digits = text_of(column).str.replace_all(r"[,.\s']([0-9]{3})\b", "$1").str.replace_all(r"[^0-9.]", "")
        numbers = digits.cast(pl.Float64, strict=False).fill_null(0).to_numpy()
        values = np.nan_to_num(numbers, posinf=0).clip(0, 1e100)
        stated = values[totals]
        values[totals] = 0
        sums = np.cumsum(values)
        since = np.diff(sums[totals], prepend=-self._sum)
        counts = np.diff(totals, prepend=-1 - max(self.rows - 1, 0)) - 1
        is_subtotal = np.isclose(stated, since, rtol=1e-9) & (counts >= enough)
        is_grand_total = np.isclose(stated, sums[-1], rtol=1e-9) & (len(values) - len(totals) >= enough)
        if len(totals):
            self._sum, self.rows = sums[-1] - sums[totals[-1]], len(values) - int(totals[-1])
        else:
            self._sum, self.rows = self._sum + sums[-1], self.rows + len(values)
        return (stated > 0) & (is_subtotal | is_grand_total)
