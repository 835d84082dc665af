"""Read CSV, TSV and bare lists, a block of lines at a time."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.errors import InputError
from rba.files.chunks import Grid, Opened, blank_rows
from rba.files.faults import Faults, ragged_fault
from rba.files.formats.decoding import count_of
from rba.files.formats.quoting import LINE_FEED, QUOTE, split_rows, well_quoted
from rba.files.formats.spaced import spaced_layout
from rba.files.layouts.header import find_layout
from rba.files.layouts.layout import HEAD_ROWS, ColumnSearch, Row, TableLayout, bare_list
from rba.files.limits import MAX_ROW_BYTES
from rba.files.output.table_writer import FORMULA
from rba.ids.labels import PADDING
from rba.ids.lookup import Codes, encode_ids
from rba.solvers.threads import in_threads

Blocks = Iterator[tuple[int, bytes]]

_SEPARATORS = ",;\t|"
_USUAL_HEAD = 2**15  # Bytes that hold enough rows, unless they are long.
_LONG_BLOCK, _MOST_THREADS = 2**21, 3
_QUOTED_LINE = r'^"(?:[^"]|"")*"$'


class _Block(NamedTuple):
    """Lines of text; and if they have no quotes and are all of one width, their cells and numbered ids."""

    line: int
    text: bytes
    frame: pl.DataFrame | None
    numbered: dict[int, tuple[Codes, pl.Series]]


def open_delimited(
    line: int, head: bytes, blocks: Blocks, declared: str | None, search: ColumnSearch, faults: Faults
) -> Opened:
    """Text that begins with `head`, on this line. `declared` is the separator of a `sep=` line."""
    separators = declared or (search.options.separator or "") + _SEPARATORS
    for size in (_USUAL_HEAD, len(head)):
        text = head[: head.rfind(b"\n", 0, size) + 1].decode()
        splits = [list(islice(split_rows(text, mark, line), HEAD_ROWS)) for mark in _present(separators, text)]
        if size >= len(head) or all(len(rows) == HEAD_ROWS for rows in splits):
            break
    try:
        layout, failure = find_layout(splits, search), None
    except InputError as error:
        layout, failure = None, error
    if layout is None and separators == _SEPARATORS and (spaced := spaced_layout(line, text.encode(), search, failure)):
        layout, with_tabs = spaced
        head, blocks = with_tabs(head, True), ((first, with_tabs(block, False)) for first, block in blocks)
        text = head.decode()
    elif failure:
        raise failure
    start = layout.header.end if layout and layout.header else 0
    body = chain([(line + text.count("\n", 0, start), head[len(text[:start].encode()) :])], blocks)
    if layout is None or len(layout.names) == 1:
        return layout, _list_grids(body, splits, layout or bare_list())
    return layout, _table_grids(body, layout, faults)


def _present(separators: str, text: str) -> list[str]:
    return [mark for mark in dict.fromkeys(separators) if mark in text] or [separators[0]]


def _list_grids(blocks: Blocks, splits: list[list[Row]], layout: TableLayout) -> Iterator[Grid]:
    """One type per line. Commas and quotes are part of it, unless a program that writes CSV put them there."""
    blocks = (numbered for numbered in blocks if numbered[1] and not numbered[1].isspace())
    if (first := next(blocks, None)) is None:
        return
    head = [line for line in first[1][: 2**16].decode(errors="ignore").split("\n")[:-1] if line.strip()]
    padded = [rows[0].separator for rows in splits if rows and all(row.filled < len(row.cells) for row in rows)]
    padding = PADDING + "".join(mark for mark in padded if mark and all(line.endswith(mark) for line in head))
    all_quoted = bool(head) and all(re.match(_QUOTED_LINE, line.strip(padding)) for line in head)
    for line, block in chain([first], blocks):
        types = lines_of(block)
        if padding != PADDING or b'"' in block:
            types = types.str.strip_chars_end(padding)
        if b'"' in block:
            inner = types.str.slice(1).str.strip_suffix('"')
            needed = inner.str.contains(f"[\"{_SEPARATORS}]|^'{FORMULA}|^ *$") | all_quoted
            inner = inner.str.replace_all('""', '"', literal=True).str.replace(f"^'({FORMULA})", "$1")
            types = inner.zip_with(types.str.contains(_QUOTED_LINE) & needed, types)
        yield Grid({0: types}, np.arange(line, line + len(types)), layout).only(~blank_rows(types.to_frame()))


def lines_of(block: bytes) -> pl.Series:
    """A block's lines, as they are. An empty one is null."""
    return _parse(block, "\0", 1, quote=None).to_series()


def _table_grids(blocks: Iterable[tuple[int, bytes]], layout: TableLayout, faults: Faults) -> Iterator[Grid]:
    separator, width = (layout.header and layout.header.separator) or ",", len(layout.names)
    named = max(layout.read[-1], *(at for at, name in enumerate(layout.names) if name.strip() or not at)) + 1
    ids = [at for role, at in layout.positions.items() if role in ("agent", "type")]

    def parsed(numbered: tuple[int, bytes]) -> _Block:
        line, block = numbered
        if (frame := _regular_cells(block, separator, width)) is None:
            return _Block(line, block, None, {})
        return _Block(line, block, frame, {at: encode_ids(frame.to_series(at)) for at in ids if len(frame)})

    rest, rest_line = b"", 0
    for line, block, frame, numbered in _ahead(parsed, iter(blocks)):
        if rest:
            (line, block, frame, numbered), rest = parsed((rest_line, rest + block)), b""
        if block.isspace():
            continue
        if frame is not None:
            rows, widths = np.arange(line, line + len(frame)), None
        else:
            strict = well_quoted(block, separator) if b'"' in block else block
            rows, widths, end, rest_line = _measure_rows(strict, line, separator, width)
            widths[(widths >= named) & (widths < width)] = width
            if end < len(strict):
                rest, strict = block.split(b"\n", rest_line - line)[-1], strict[:end]
            block = strict
        if len(rest) > MAX_ROW_BYTES:
            break
        frame = _parse(block, separator, width, quote='"') if frame is None else frame
        figures = named - 1 if _all_figures(frame.to_series(named - 1), layout.names[named - 1]) else None
        grid = Grid(dict(enumerate(frame)), rows, layout, separator, widths=widths, figures=figures, numbered=numbered)
        if figures is None:
            keep = ~blank_rows(frame) & ~_repeated_headers(frame, layout.names, named)
            grid = grid.only(keep if widths is None else keep | (widths > width))
        yield grid.only(~_spills(grid, named, faults)) if named < width else grid
    if rest:
        faults.add([(rest_line, "a quote is opened and never closed")], 1)


def _regular_cells(block: bytes, separator: str, width: int) -> pl.DataFrame | None:
    """The cells of a block that has no quotes, and `width` cells on each line. Else None."""
    if block.isspace() or b'"' in block or count_of(block, separator) != count_of(block, "\n") * (width - 1):
        return None
    frame = _parse(block, separator, width, quote=None)
    if not frame.to_series(width - 1).has_nulls():  # No line is short, so by the count none is long.
        return frame
    skeleton = block.translate(None, bytes(set(range(256)) - set(f"{separator}\n".encode())))
    return frame if skeleton == (separator * (width - 1) + "\n").encode() * len(frame) else None


def _ahead(parsed: Callable[[tuple[int, bytes]], _Block], blocks: Blocks) -> Iterator[_Block]:
    """Each block, parsed. From a long one on, which no live stream gives, they are parsed ahead on threads."""
    for block in blocks:
        if len(block[1]) > _LONG_BLOCK:
            yield from in_threads(parsed, chain([block], blocks), _MOST_THREADS)
        else:
            yield parsed(block)


def _parse(block: bytes, separator: str, width: int, quote: str | None) -> pl.DataFrame:
    # A header of our own fixes the width, and keeps Polars from taking the first bytes for a signature.
    header = separator.join(f"c{at}" for at in range(width))
    data = header.encode() + b"\n" + block
    return pl.read_csv(data, separator=separator, quote_char=quote, infer_schema=False, truncate_ragged_lines=True)


def _measure_rows(
    block: bytes, line: int, separator: str, width: int
) -> tuple[NDArray[np.int64], NDArray[np.int64], int, int]:
    """Each whole row's line and cells, and the offset and line after the last. Empty extra cells do not count."""
    data = np.frombuffer(block, np.uint8)
    marks = np.flatnonzero((data == ord(separator)) | (data == LINE_FEED) | (data == QUOTE))
    kinds = data[marks]
    outside = (kinds != QUOTE) & ~np.logical_xor.accumulate(kinds == QUOTE)
    lines = line + np.append(0, np.flatnonzero(outside[kinds == LINE_FEED]) + 1)
    stops = marks[outside]
    last = np.flatnonzero(kinds[outside] == LINE_FEED)
    cells, ends = np.diff(last, prepend=-1), stops[last]
    starts = np.append(0, ends + 1)
    extra = np.maximum(cells - width, 0)
    is_long = ends - stops[last - extra] != extra
    misses = 0
    for at in np.flatnonzero(is_long):
        rows = list(split_rows(block[starts[at] : ends[at] + 1].decode(), separator, 0))
        is_long[at] = bool(rows and "".join(rows[0].cells[width:]).strip())
        if (misses := misses + int(is_long[at])) >= 1000:
            break
    return lines[:-1], np.where(is_long, cells, np.minimum(cells, width)), int(starts[-1]), int(lines[-1])


def _all_figures(column: pl.Series, header: str) -> bool:
    """If so, no row is blank, and none repeats the header."""
    if column.null_count() or column.is_empty() or header[:1].isdigit() or not column[0][:1].isdigit():
        return False
    return bool((column >= "0").all() and (column < ":").all())


def _repeated_headers(frame: pl.DataFrame, names: list[str], named: int) -> NDArray[np.bool_]:
    """Files that were joined end to end each bring their header."""
    repeats = frame.to_series(named - 1).eq_missing(names[named - 1]).to_numpy(writable=True)
    for column, cell in zip(frame, names[: named - 1], strict=False):
        if repeats.any():
            repeats &= (column.fill_null("").str.strip_chars(PADDING + '"') == cell.strip(PADDING)).to_numpy()
    return repeats


def _spills(grid: Grid, named: int, faults: Faults) -> NDArray[np.bool_]:
    """Rows with digits just beyond the last header: most likely a number that its comma split in two."""
    spills = grid.columns[named].str.contains("^ *[0-9]").fill_null(False).to_numpy()
    cause = ragged_fault(named + 1, named, grid.separator)
    faults.add(((int(row), cause) for row in grid.rows[spills]), int(spills.sum()))
    return spills
