"""Read one part of a log of requests. Its first and last items may go on in its neighbours, and are read apart."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import polars as pl

from rba.display import some
from rba.errors import InputError
from rba.files.chunks import Chunk
from rba.files.columns import REQUESTS, Schema
from rba.files.faults import raise_any
from rba.files.large.parts import Part
from rba.files.layouts.layout import TableLayout
from rba.files.options import ReadOptions
from rba.files.reading import Reading, current_reading, together
from rba.files.requests_table import RequestReader, end_to_end, first_item_apart, whole_items
from rba.files.table import Table
from rba.ids.labels import normalised
from rba.inner.arrival_data import ArrivalData


@dataclass(frozen=True)
class Manner:
    """How to read every part, with what the command's other tables have settled. It travels to workers."""

    schema: Schema
    options: ReadOptions | None
    agents: pl.Series | None
    left_out: list[str]

    @classmethod
    def current(cls, options: ReadOptions | None, timed: bool) -> "Manner":
        """That of the reading which is under way."""
        reading, schema = current_reading(), replace(REQUESTS, wanted=("time",) * timed)
        left_out = reading.agents_left_out() if isinstance(options, ReadOptions) and options.where else []
        return cls(schema, options, reading.known("agent", schema), left_out)

    def reader(self, part: Part) -> tuple[Table, RequestReader]:
        """A part's table, which no other thread shares anything with, and its reader."""
        with together(Reading(ids={("budgets", "agent"): self.agents}, left_out=self.left_out)):
            table = Table(part.path, self.schema, self.options, whole=False, span=part.span, name=part.name)
            table.faults.stopped = True
            return table, RequestReader(table, remembered=0)


@dataclass
class Ends:
    """A part's layout, and the rows of its first and last items: one chunk if it has one item, or none."""

    layout: TableLayout | None = None
    items: list[Chunk] = field(default_factory=list)


def read_inside(part: Part, manner: Manner, ends: Ends) -> Iterator[ArrivalData]:
    """The requests between a part's first and last, in pieces. `ends` is filled in."""
    part.check_unchanged()
    table, reader = manner.reader(part)
    for chunk, is_last in _marked_last(whole_items(table)):
        if is_last:
            ends.items.append(_detached(chunk))
            break
        if not ends.items:
            first, chunk = first_item_apart(chunk)
            ends.items.append(_detached(first))
        if len(chunk.rows):
            yield _checked(table, reader, chunk)
    raise_any(table.faults)
    ends.layout = table.record.layout


def last_start(item: str, part: Part, manner: Manner) -> str | None:
    """For a message: the place where the last run of an item's rows begins in a part, if it has any."""
    place = None
    for chunk in whole_items(manner.reader(part)[0]):
        is_item = (normalised(chunk.cells["item"]) == item).to_numpy()
        for at in np.flatnonzero(np.diff(is_item, prepend=False) & is_item)[-1:]:
            place = f"{part.name}, row {chunk.rows[at]}, column {chunk.headers['item']!r}"
    return place


class Seams:
    """Takes the ends of the parts in order, and reads the items that lie there."""

    def __init__(self, manner: Manner) -> None:
        self._manner = manner
        self._first: tuple[str, list[str]] | None = None
        self._layouts: dict[Path, TableLayout | None] = {}
        self._held: tuple[Part, Chunk] | None = None

    def before(self, part: Part, ends: Ends) -> list[ArrivalData]:
        """The requests that are now whole, and that come before this part's inside."""
        self._check_columns(part, ends.layout.names if ends.layout else [])
        self._layouts[part.path] = ends.layout
        if not ends.items:
            return []
        first, done = (part, ends.items[0]), []
        if self._held is not None and _item(self._held[1]) == _item(ends.items[0]):
            earlier, rows = self._held
            name = earlier.name if earlier.path == part.path else f"{earlier.name} and {part.name}"
            first = replace(part, name=name), end_to_end(*_alike(rows, ends.items[0]))
        else:
            done = self.last()
        self._held = first
        if len(ends.items) > 1:
            done += self.last()
            self._held = part, ends.items[1]
        return done

    def last(self) -> list[ArrivalData]:
        """The request that is held back, if there is one."""
        if self._held is None:
            return []
        part, chunk = self._held
        table, reader = self._manner.reader(part)
        table.record.layout = self._layouts[part.path]
        return [_checked(table, reader, chunk)]

    def _check_columns(self, part: Part, headers: list[str]) -> None:
        name, first = self._first = self._first or (part.name, headers)
        differences = [
            f"it {verb} {some(names)}"
            for verb, own, other in (("lacks", first, headers), ("adds", headers, first))
            if (names := [header for header in own if header not in other])
        ]
        if differences:
            raise InputError(f"{part.name}: its columns differ from those of {name}: {', and '.join(differences)}")


def _checked(table: Table, reader: RequestReader, chunk: Chunk) -> ArrivalData:
    requests = reader.read(chunk)
    reader.check_adjacent()
    raise_any(table.faults)
    reader.clock.report()
    return requests


def _marked_last(chunks: Iterator[Chunk]) -> Iterator[tuple[Chunk, bool]]:
    held = next(chunks, None)
    while held is not None:
        following = next(chunks, None)
        yield held, following is None
        held = following


def _detached(chunk: Chunk) -> Chunk:
    """A copy of a few rows, which does not keep their whole chunk alive."""
    cells = pl.DataFrame.deserialize(chunk.cells.serialize())
    return replace(chunk, cells=cells, rows=chunk.rows.copy(), unread=())


def _item(chunk: Chunk) -> str:
    return str(normalised(chunk.cells["item"].head(1))[0])


def _alike(one: Chunk, other: Chunk) -> list[Chunk]:
    """A column that has two types, as in Parquet and in CSV, is read as text. The first rows give the time."""
    clock = [role for role in ("date", "time") if one.cells.schema.get(role) != other.cells.schema.get(role)]
    other = replace(other, cells=other.cells.with_columns(one.cells[role].clear(len(other.rows)) for role in clock))
    mixed = {role: pl.String for role, kind in one.cells.schema.items() if other.cells.schema[role] != kind}
    return [replace(chunk, cells=chunk.cells.cast(mixed)) for chunk in (one, other)]  # type: ignore[arg-type]
