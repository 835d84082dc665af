"""Turn a grid into chunks with one row for each bid, budget or arrival."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from rba.files.chunks import CHUNK_ROWS, Chunk, Grid
from rba.files.layouts.layout import DASHES
from rba.files.rows.cell_text import text_of
from rba.ids.labels import PADDING, as_text

LIST_HEADERS = ("types", "keywords", "queries", "segments", "targets", "tags", "nodes", "audiences", "placements")


def _selected(grid: Grid) -> Chunk:
    """The columns that have a role, under their standard names."""
    layout = grid.layout
    cells = pl.DataFrame([grid.columns[at].alias(role) for role, at in layout.positions.items()])
    read = layout.read
    unread = tuple(column for at, column in grid.columns.items() if at not in read and column.dtype == pl.String)
    return Chunk(cells, grid.rows, layout.headers, grid.separator, grid.from_sheet, unread)


def long_chunks(grid: Grid) -> Iterator[Chunk]:
    """The rows of any shape of table. Each filled cell of a wide one becomes a row, in reading order."""
    layout, chunk = grid.layout, _selected(grid)
    if layout.constants:
        filled = [pl.repeat(value, len(grid.rows), eager=True).alias(role) for role, value in layout.constants.items()]
        cells = pl.DataFrame([*chunk.cells, *filled])
        chunk = replace(chunk, cells=cells, headers={role: role for role in layout.constants} | chunk.headers)
    if (spread := layout.spread) is None:
        yield chunk
        return
    if spread.numbers_items:
        cells = pl.DataFrame([*chunk.cells, pl.Series("item", grid.rows)])
        chunk = replace(chunk, cells=cells, headers=chunk.headers | {"item": "item"})
    gaps = DASHES if "item" in chunk.cells else ("",)  # In other tables, dashes are counted for a note.
    columns = [grid.columns[at].rename("") for at in spread.ids]
    columns = [column.fill_nan(None) if column.dtype.is_float() else column for column in columns]
    if len({column.dtype for column in columns}) > 1:
        columns = list(map(text_of, columns))
    ids, step = pl.Series(spread.id_role, list(spread.ids.values())), max(CHUNK_ROWS // len(columns), 1)
    headers = chunk.headers | dict.fromkeys([spread.id_role, spread.amount_role], f"one for each {spread.id_role}")
    for start in range(0, len(grid.rows), step):
        amounts = pl.concat([column.slice(start, step) for column in columns], rechunk=True)
        is_filled = ~text_of(amounts).is_in(gaps) if amounts.dtype == pl.String else amounts.is_not_null()
        height = len(amounts) // len(columns)
        down, across = np.nonzero(is_filled.to_numpy().reshape(len(columns), height).T)
        own = [column.gather(start + down) for column in chunk.cells]
        cells = pl.DataFrame(
            [*own, ids.gather(across), amounts.gather(across * height + down).alias(spread.amount_role)]
        )
        yield replace(chunk, cells=cells, rows=grid.rows[start + down], headers=headers)


def list_separator_in(types: pl.Series) -> str | None:
    """The mark that stands between types in these cells, if any does. A comma in a number does not count."""
    for mark in "|;,":
        if types.str.contains(f"[^0-9 ][{mark}]|[{mark}](?:[^0-9]|[0-9]{{1,2}}\\b|[0-9]{{4}})").any():
            return mark
    return None


def split_types(types: pl.Series, separator: str) -> pl.Series:
    """Each cell's types, as a list. The brackets and quotes in which programs print a list are taken off."""
    text = as_text(types).str.strip_chars(PADDING)
    printed = text.str.contains(r"""^\[(?:['"].*['"]|[0-9,; ]*)\]$""")
    bare = text.str.strip_chars("[]").str.replace_all(r"""^['"]|['"]$|['"]\s*([^\w\s'"])\s*['"]""", "$1")
    return bare.zip_with(printed, text).str.split(separator)


def one_row_per_type(chunk: Chunk, lists: pl.Series) -> Chunk:
    """A row for each type in each row's list. An empty list leaves the type empty."""
    lists = lists.list.eval(pl.element().filter(pl.element().cast(pl.String).str.strip_chars(PADDING) != ""))
    order = np.repeat(np.arange(len(lists)), np.maximum(lists.list.len().fill_null(0).to_numpy(), 1))
    types = lists.explode(empty_as_null=True, keep_nulls=True)
    return replace(chunk, cells=chunk.cells[order].with_columns(types.alias("type")), rows=chunk.rows[order])
