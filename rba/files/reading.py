"""The tables that are read together. One set of options serves them all, and each can settle another's doubts."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.display import some
from rba.errors import InputError, InputWarning
from rba.files.columns import Schema, named_headers, named_positions, numbered_columns
from rba.files.layouts.layout import TableLayout
from rba.files.options import ReadOptions

_SHOWN_ROWS = 5


@dataclass
class Skipped:
    """Rows left out for one reason: how many, the numbers of the first few, and the first one's text."""

    count: int = 0
    rows: list[int] = field(default_factory=list)
    example: str = ""


@dataclass
class Record:
    """How one table was read."""

    name: str
    schema: Schema
    is_open: bool = False
    format: str = ""
    encoding: str | None = None
    sheet: str | None = None
    date_styles: set[str] = field(default_factory=set)  # Of a workbook of terms: "dates", "datetimes" or both.
    layout: TableLayout | None = None  # None for a bare list.
    decimal: str | None = None
    rows: int = 0
    skipped: dict[str, Skipped] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    agents_kept: set[str] = field(default_factory=set)  # Those with a budget on a row that `where` keeps,
    agents_dropped: set[str] = field(default_factory=set)  # and on a row that it does not.

    def skip(self, reason: str, rows: list[int] | NDArray[np.int64], example: str = "") -> None:
        """Note that the rows with these numbers were left out."""
        if len(rows):
            entry = self.skipped.setdefault(reason, Skipped(example=example))
            entry.count += len(rows)
            entry.rows += map(int, rows[: _SHOWN_ROWS - len(entry.rows)])


class Companion(Protocol):
    """A table, as the others see it."""

    record: Record

    def peek_headers(self) -> list[str] | None:
        """Its headers, or None if it cannot be read a second time."""

    def peek_budgets(self) -> Record | None:
        """The record of reading it through, if it has budgets and can be read a second time."""

    def peek_ids(self, role: str) -> pl.Series | None:
        """Its agents or types, or None if it cannot be read a second time."""


@dataclass
class Reading:
    """The files of a command, or those of one call in Python, which may not be all that its options are meant for."""

    is_command: bool = False
    files: dict[str, Companion] = field(default_factory=dict)  # By kind.
    records: list[Record] = field(default_factory=list)
    ids: dict[tuple[str, str], pl.Series | None] = field(default_factory=dict)  # By kind and role.
    left_out: list[str] = field(default_factory=list)  # Agents whose budgets `where` left out, in another reading.
    _has_warned: bool = False

    def add(self, tables: Iterable[Companion]) -> None:
        """Let these tables be asked for their headers and ids."""
        self.files |= {table.record.schema.kind: table for table in tables}

    def known(self, role: str, asker: Schema) -> pl.Series | None:
        """The ids in the other tables. Logs and forecasts do not vouch for each other: they have the same totals."""
        for kind, table in list(self.files.items()):
            schema = table.record.schema
            vouches = kind != asker.kind and role in schema.required and not (schema.may_be_list and asker.may_be_list)
            if vouches and (kind, role) not in self.ids:
                self.ids[kind, role] = None  # In case that table asks back.
                self.ids[kind, role] = table.peek_ids(role)
        found = [
            ids.rename("")
            for (kind, own), ids in self.ids.items()
            if own == role and ids is not None and kind != asker.kind and (kind == "bids" or not asker.may_be_list)
        ]
        return pl.concat(found) if found else None

    def agents_left_out(self) -> list[str]:
        """The agents that had a budget, but have none on the rows that `where` keeps."""
        records = list(filter(None, (table.peek_budgets() for table in self.files.values())))
        kept = {agent for record in records for agent in record.agents_kept}
        return self.left_out + [agent for record in records for agent in record.agents_dropped - kept]

    def check_bare_list(self, record: Record, options: ReadOptions) -> None:
        """A column that the user named, and that no table has, was most likely meant for this file."""
        for role in record.schema.roles:
            names = [name for name in named_headers(options, role) if name.strip() and not name.isdigit()]
            if not names or not options.header:
                continue
            message = f"{record.name}: there is no column {some(names)}: no header was found, only a list of types"
            if not self.is_command:
                if role != "type":
                    warnings.warn(message, InputWarning, stacklevel=2)
                continue
            others = [table.peek_headers() for table in self.files.values()]
            if not any(headers is None or named_positions(headers, names) for headers in others):
                raise InputError(f"{message}. Check the header's spelling, or leave out --column {role}=")

    def note_opened(self, options: ReadOptions) -> None:
        """Once a command has opened all of its files, it can tell which options were for none of them."""
        opened = {(record.name, record.schema.kind) for record in self.records if record.is_open}
        files = {(file.record.name, file.record.schema.kind) for file in self.files.values()}
        if self.is_command and files <= opened:
            self.warn_of_unused(options)

    def warn_of_unused(self, options: ReadOptions) -> None:
        """Say, once, which of the user's columns and filters applied to no table."""
        if self._has_warned or not self.records:
            return
        self._has_warned = True
        layouts = [record.layout for record in self.records if record.layout]
        unused = [
            f"--column {role}={name}: {why}"
            for role in options.columns
            for name in named_headers(options, role)
            if name.strip() and (why := self._why_unused(role, name, options))
        ]
        unused += [
            f"--where {header}=: no table has the column {header!r}, so no rows were left out by it"
            for header in options.where
            if not any(named_positions(layout.names, [header]) for layout in layouts)
        ]
        if options.bid_per and not any(layout.spread or "bid" in layout.positions for layout in layouts):
            unused.append("--bid-per: no table has a column of bids")
        for message in unused:
            warnings.warn(message, InputWarning, stacklevel=2)

    def _why_unused(self, role: str, name: str, options: ReadOptions) -> str:
        layouts = [record.layout for record in self.records if record.layout]
        if any(named_positions(layout.names, [name]) for layout in layouts):
            return ""
        if role == "value" and any("bid" in record.schema.required for record in self.records):
            return ""  # That table is refused, unless it is wide or the name is a position.
        if not name.isdigit() or int(name[:9]) - 1 not in numbered_columns(options, role):
            return f"no table has the column {name!r}"
        if any(layout.positions.get(role) == int(name) - 1 for layout in layouts):
            return ""
        return "not used. A position counts only in a table that is that wide, and whose needed columns have no names"


_CURRENT: ContextVar[Reading | None] = ContextVar("reading", default=None)


def current_reading() -> Reading:
    """The reading that is under way, or a new one."""
    return _CURRENT.get() or Reading()


@contextlib.contextmanager
def together(reading: Reading | None = None) -> Iterator[Reading]:
    """Tables that are made in this block belong to one reading: by default, any that is under way."""
    reading = reading or current_reading()
    token = _CURRENT.set(reading)
    try:
        yield reading
    finally:
        _CURRENT.reset(token)
