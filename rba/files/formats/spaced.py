"""Tables whose cells are set apart by spaces, as in edge lists. This is tried when no separator explains a file."""

import re
from collections.abc import Callable
from itertools import islice

from rba.errors import InputError
from rba.files.formats.quoting import split_rows
from rba.files.layouts.header import find_layout
from rba.files.layouts.layout import HEAD_ROWS, ColumnSearch, Row, TableLayout, holds_amounts, holds_dates
from rba.files.layouts.lists import known_headers
from rba.files.layouts.matching import has_positions

WithTabs = Callable[[bytes, bool], bytes]  # Rewrites a block, which may be the first.


def spaced_layout(
    line: int, head: bytes, search: ColumnSearch, failure: InputError | None
) -> tuple[TableLayout, WithTabs] | None:
    """The layout, and how to turn the spaces into tabs; or None. `failure` is what the usual separators gave."""
    head = b"\n".join(head.split(b"\n", 4 * HEAD_ROWS)[:-1]) + b"\n"
    words = head.partition(b"\n")[0].decode().split()[:100]
    if search.schema.may_be_list and not has_positions(search) and not known_headers(Row(line, words, 0), search):
        return None
    for with_tabs in (_in_header, _in_runs, _everywhere):
        if (tabbed := with_tabs(head, True)) == head:
            continue
        rows = list(islice(split_rows(tabbed.decode(), "\t", line), HEAD_ROWS))
        data = [row.cells for row in rows if not row.is_comment]
        if len(set(map(len, data))) != 1 or len(data[0]) < 2 or len(rows) < 2:
            continue
        figures = [at for at in range(len(data[0])) if holds_amounts(data[-3:], at) or holds_dates(data[-3:], at)]
        if not figures:
            continue
        try:
            layout = find_layout([rows], search)
        except InputError:
            if failure and not search.schema.may_be_list and not re.search(rb"(?m)^[^#%].*[,;|]", head):
                raise
            continue
        # A list's types have spaces too, so it takes a column of figures, found by its header or number.
        if layout and (not search.schema.may_be_list or _has_figures(layout, figures)):
            return layout, with_tabs
    return None


def _has_figures(layout: TableLayout, figures: list[int]) -> bool:
    return not layout.constants and any(at in figures for role, at in layout.positions.items() if role != "type")


def _in_header(block: bytes, is_first: bool) -> bytes:
    header, end, rest = block.partition(b"\n")
    return b"\t".join(header.split()) + end + rest if is_first and b"\t" not in header else block


def _in_runs(block: bytes, is_first: bool) -> bytes:
    return re.sub(rb"[ \t]{2,}", b"\t", _trimmed(block))


def _everywhere(block: bytes, is_first: bool) -> bytes:
    block = _in_runs(block, is_first) if b"  " in block or b"\t" in block else _trimmed(block)
    if b'"' in block:
        return re.sub(rb'("[^"\n]*")| ', lambda match: match[1] or b"\t", block)
    return block.replace(b" ", b"\t")


def _trimmed(block: bytes) -> bytes:
    return b"\n".join(line.strip(b" ") for line in block.split(b"\n"))
