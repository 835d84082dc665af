"""Read Polars and pandas frames."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from rba.errors import InputError
from rba.files.chunks import CHUNK_ROWS, Grid, Opened, blank_rows
from rba.files.columns import candidates
from rba.files.layouts.layout import HEAD_ROWS, ColumnSearch, SampleRows, TableLayout
from rba.files.layouts.matching import layout_of
from rba.ids.labels import as_series, as_text, is_pandas


def open_frame(frame: Any, search: ColumnSearch) -> Opened:
    """The rows of a frame. A pandas index that has a name, or holds times, counts as a column."""
    schema, options, name = search.schema, search.options, search.name
    if isinstance(frame, pl.LazyFrame):
        try:
            frame = frame.collect()
        except (pl.exceptions.PolarsError, FileNotFoundError) as error:
            raise InputError(f"{name} cannot be collected: {error}") from error
    if isinstance(frame, pl.DataFrame):
        names, columns = frame.columns, frame.get_columns()
    else:
        names = [str(header) for header in frame.columns]
        columns = [frame.iloc[:, at] for at in range(len(names))]
        for level, header in enumerate(frame.index.names):
            if header is None and is_pandas(frame.index, "DatetimeIndex"):
                header = "time"
            role = candidates([str(header)], schema, options).keys()
            if role and not role & candidates(names, schema, options).keys():
                names.append(str(header))
                columns.append(frame.index.get_level_values(level))
        if _has_ids_in_index(frame, names, search):
            names, columns = [str(frame.index.name or ""), *names], [frame.index, *columns]
    if not names and schema.may_be_list:
        return None, iter(())
    layout = layout_of(
        names, lambda: sample_rows(column[:HEAD_ROWS] for column in map(_by_position, columns)), search, name
    )
    cells = pl.DataFrame([_column(columns[at], names[at], name).alias(str(at)) for at in layout.loaded])
    starts = range(0, cells.height, CHUNK_ROWS)
    return layout, (frame_grid(cells.slice(start, CHUNK_ROWS), start, layout) for start in starts)


def frame_grid(cells: pl.DataFrame, start: int, layout: TableLayout) -> Grid:
    """Rows of a frame that has the layout's loaded columns, numbered from 1."""
    grid = Grid(dict(zip(layout.loaded, cells, strict=True)), np.arange(start + 1, start + 1 + cells.height), layout)
    read = pl.DataFrame([grid.columns[at] for at in layout.read])
    # In a single column, a null is more likely an id that pandas took for missing, such as NA.
    return grid.only(~blank_rows(read)) if read.width > 1 else grid


def sample_rows(columns: Iterable[Any]) -> SampleRows:
    """The first rows of some columns as text. A column that has no text is all "?"."""
    texts = []
    for column in columns:
        try:
            texts.append(as_text(as_series(column)).fill_null("").to_list())
        except InputError:
            texts.append(["?"] * len(column))
    return list(zip(*texts, strict=True))


def _by_position(column: Any) -> Any:
    return getattr(column, "iloc", column)


def _has_ids_in_index(frame: Any, names: list[str], search: ColumnSearch) -> bool:
    """As a pivot has. An index that is needed for nothing stays out of the way."""
    found = candidates(names, search.schema, search.options)
    is_plain = frame.index.nlevels == 1 and not is_pandas(frame.index, "RangeIndex") and len(names) == frame.shape[1]
    return is_plain and not search.schema.is_met_by(found)


def _column(values: Any, header: str, name: str) -> pl.Series:
    try:
        column = as_series(values)
        return as_series(column.to_list()) if column.dtype == pl.Object else column
    except InputError as error:
        raise InputError(f"{name}, column {header!r}: {error}") from None
