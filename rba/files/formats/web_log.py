"""Read a web server's log, in the common or the combined format. A request's path is its type."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from rba.files.chunks import Grid, Opened
from rba.files.columns import named_headers, named_positions
from rba.files.formats.delimited import lines_of
from rba.files.layouts.layout import ColumnSearch, TableLayout
from rba.files.layouts.matching import has_positions, layout_of
from rba.files.reading import Record

_STAMP = r'\[[0-9]{1,2}/[A-Za-z]{3}/[0-9]{4}:[0-9:.]{8,}(?: [-+][0-9]{4})?\] "'
_REQUEST = r'\] "[A-Z]+ '
_STATUS = r'" (?:[0-9]{3}|-) '
_QUOTED = r'(?:[^"\\]|\\.)*'
# One pattern for each column, so that only those that are read cost anything.
_COLUMNS = {
    "host": r"^(?:\S+:[0-9]+ )?(\S+) ",
    "user": r" (\S+) \[[0-9]",
    "time": r'\[([0-9][^\[\]]*)\] "',
    "method": r'\] "([A-Z]+) ',
    "path": rf'{_REQUEST}([^ ?"]+)',
    "url": rf'{_REQUEST}([^ "]+)',
    "status": r'" ([0-9]{3}) ',
    "bytes": rf"{_STATUS}([0-9]+|-)",
    "referrer": rf'{_STATUS}\S+ "({_QUOTED})"',
    "user agent": rf'{_STATUS}\S+ "{_QUOTED}" "({_QUOTED})"',
}
_LINE = re.compile(rf"\S+ \S+ .*{_STAMP}".encode())


def is_web_log(head: bytes, search: ColumnSearch) -> bool:
    """Whether most of the first lines are those of a log."""
    lines = [line[:500] for line in head[: 2**16].split(b"\n")[:10] if line.strip() and not line.startswith(b"#")]
    is_list = not search.options.header and not has_positions(search)
    return not is_list and 2 * sum(bool(_LINE.match(line)) for line in lines) > len(lines)


def open_web_log(blocks: Iterable[tuple[int, bytes]], search: ColumnSearch, record: Record) -> Opened:
    """The requests in a log."""
    names, options = list(_COLUMNS), search.options
    named = {role: named_headers(options, role) for role in ("type", "count")}
    own = {role: headers for role, headers in named.items() if named_positions(names, headers) or "" in headers}
    columns = {**options.columns, "type": "path", "count": ""} | own
    layout = layout_of(names, list, replace(search, options=replace(options, columns=columns)), search.name)
    layout.watched.clear()
    return layout, _grids(blocks, layout, record)


def _grids(blocks: Iterable[tuple[int, bytes]], layout: TableLayout, record: Record) -> Iterator[Grid]:
    patterns = list(_COLUMNS.values())
    for first, block in blocks:
        lines = lines_of(block).fill_null("")
        rows = np.arange(first, first + len(lines))
        keep = lines.str.contains(_STAMP + r'[A-Z]+ [^ ?"]').to_numpy()
        others = np.flatnonzero(~keep & (lines.str.strip_chars() != "").to_numpy())
        if len(others):
            record.skip("lines that are not requests", rows[others], lines[int(others[0])])
        lines = lines.filter(pl.Series(keep))
        yield Grid({at: lines.str.extract(patterns[at]) for at in layout.loaded}, rows[keep], layout)
