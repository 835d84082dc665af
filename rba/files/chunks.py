"""What every format is read into."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.files.layouts.layout import TableLayout
from rba.ids.labels import PADDING
from rba.ids.lookup import Codes

CHUNK_ROWS = 2**18


@dataclass(frozen=True)
class Grid:
    """Some rows as a format delivers them: the layout's columns by position, and perhaps the others too.

    `widths` gives the cells on each row of a text file, if some rows have too few or too many. In the column `figures`,
    every cell is known to begin with a digit, which spares the search for empty cells and dashes. Some columns of
    ids may be `numbered` already.
    """

    columns: dict[int, pl.Series]
    rows: NDArray[np.int64]
    layout: TableLayout
    separator: str | None = None
    from_sheet: bool = False
    widths: NDArray[np.int64] | None = None
    figures: int | None = None
    numbered: dict[int, tuple[Codes, pl.Series]] = field(default_factory=dict)

    def only(self, keep: NDArray[np.bool_]) -> "Grid":
        """The rows marked."""
        if keep.all():
            return self
        mask, widths = pl.Series(keep), None if self.widths is None else self.widths[keep]
        columns = {at: column.filter(mask) for at, column in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[keep], widths=widths, numbered={})


Opened = tuple[TableLayout | None, Iterator[Grid]]  # A source's layout, or None for a bare list; and its rows.


@dataclass(frozen=True)
class Chunk:
    """Some rows of a table: cells by standard column name, and each row's number in the source.

    `separator` is that of a text file. In a workbook, `from_sheet`, number cells have become text. `unread` are the
    text columns that have no role, and `numbered` keeps the columns of ids that have been numbered already.
    """

    cells: pl.DataFrame
    rows: NDArray[np.int64]
    headers: dict[str, str]
    separator: str | None = None
    from_sheet: bool = False
    unread: tuple[pl.Series, ...] = ()
    numbered: dict[str, tuple[Codes, pl.Series]] = field(default_factory=dict, init=False)

    def only(self, keep: NDArray[np.bool_]) -> "Chunk":
        """The rows marked."""
        return self if keep.all() else replace(self, cells=self.cells.filter(keep), rows=self.rows[keep])


def blank_rows(frame: pl.DataFrame) -> NDArray[np.bool_]:
    """The rows in which no cell holds anything."""
    if any((column.dtype.is_integer() or column.dtype.is_temporal()) and not column.has_nulls() for column in frame):
        return np.zeros(frame.height, np.bool_)
    blank = np.ones(frame.height, np.bool_)
    for column in frame:
        if column.dtype == pl.String:
            # Comparing is much quicker than stripping, and settles nearly every cell.
            blank &= ((column < "!") | (column > "~")).fill_null(True).to_numpy()
            if blank.any():
                blank[blank] = (column.filter(blank).str.strip_chars(PADDING) == "").fill_null(True).to_numpy()
        else:
            blank &= (column.fill_nan(None) if column.dtype.is_float() else column).is_null().to_numpy()
        if not blank.any():
            break
    return blank
