"""Keep the rows that the user asked for, and watch the unread columns that may call for such a choice."""

import shlex
from collections import Counter

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.display import quoted, some
from rba.files.chunks import Grid
from rba.files.layouts.layout import DASHES, TableLayout
from rba.files.options import option_hint
from rba.files.rows.cell_text import text_of

_NOT_LIVE = (
    r"(?i)paused|removed|deleted|archived|disabled|inactive|\bended|expired|suspended|cancell?ed|not eligible|^off$"
)
_IS_FLAG = ("enabled", "active", "is enabled", "is active")
_MOST_VALUES = 50  # Of a column, for messages.


class RowFilter:
    """Applies `where` to one table."""

    def __init__(self, layout: TableLayout) -> None:
        self._layout = layout
        self._values: dict[int, Counter[str]] = {at: Counter() for at in [*layout.filters, *layout.watched]}
        self._kept = 0

    def keep(self, grid: Grid) -> NDArray[np.bool_]:
        """The rows that have one of the wanted values in each filtered column, whatever their case."""
        keep = np.ones(len(grid.rows), np.bool_)
        for at, wanted in self._layout.filters.items():
            keep &= text_of(grid.columns[at]).str.to_lowercase().is_in(list(wanted)).to_numpy()
        self._kept += int(keep.sum())
        for at, seen in self._values.items():
            column = grid.columns[at].filter(keep) if at in self._layout.watched else grid.columns[at]
            if not column.dtype.is_nested() and (at in self._layout.watched or not self._kept):
                values, counts = column.rename("value").value_counts(sort=True).head(_MOST_VALUES)
                for value, count in sorted(zip(text_of(values), counts, strict=True)):
                    if value in seen or len(seen) < _MOST_VALUES:
                        seen[value] += count
        return keep

    def currency(self) -> str | None:
        """What a column of currencies holds, if that is one code."""
        watched = [at for at, kind in self._layout.watched.items() if kind == "currency"]
        codes = {value for at in watched for value in self._values[at] if value not in DASHES}
        return codes.pop() if len(codes) == 1 else None

    def notes(self) -> list[str]:
        """What the user should hear of, once all rows have been seen."""
        notes = []
        for at, seen in self._values.items():
            header, values = self._layout.names[at].strip(), [value for value in seen if value not in DASHES]
            kind = self._layout.watched.get(at)
            if kind is None and seen and not self._kept:
                notes.append(f"--where keeps no rows; the column {quoted(header)} has {some(list(seen))}")
            elif kind == "currency" and len(values) > 1:
                hint = option_hint("where", shlex.quote(f"{header}={values[0]}"))
                notes.append(
                    f"the rows are in {some(values)}, and nothing is converted. To keep one currency, use {hint}"
                )
            elif kind == "status" and (note := _status_note(header, seen)):
                notes.append(note)
        return notes


def _status_note(header: str, seen: Counter[str]) -> str:
    is_flag = header.lower().replace("_", " ") in _IS_FLAG
    values = pl.Series(list(seen), dtype=pl.String)
    stopped = values.filter(values.str.contains("(?i)^(?:false|no|n|0)$" if is_flag else _NOT_LIVE)).to_list()
    if not stopped:
        return ""
    live = [value for value in seen if value not in stopped]
    count = sum(seen[value] for value in stopped)
    note = f"rows whose {quoted(header)} is {some(stopped)} are read like the others: {count:,}"
    if not live:
        return f"{note}, which is all of them"
    flags = " --where ".join(shlex.quote(f"{header}={value}") for value in live)
    return f"{note}. To leave them out, use {option_hint('where', flags)}"
