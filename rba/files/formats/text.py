"""Tell what kind of text a file is, from its first lines."""

import re
from itertools import chain

from rba.errors import InputError
from rba.files.chunks import Opened
from rba.files.faults import Faults
from rba.files.formats.decoding import count_of
from rba.files.formats.delimited import Blocks, open_delimited
from rba.files.formats.json_lines import is_json_lines, open_json_lines
from rba.files.formats.matrix_market import is_matrix_market, open_matrix_market
from rba.files.formats.web_log import is_web_log, open_web_log
from rba.files.layouts.layout import HEAD_ROWS, ColumnSearch
from rba.files.reading import Record

_SEPARATOR_LINE = re.compile(rb'\s*"?sep=([\t -~])"?[,;\t ]*\n', re.IGNORECASE)
_JSON = re.compile(rb'\s*(?:\[\s*)?\{\s*"[^"\n]*"\s*:')


def open_text(blocks: Blocks, search: ColumnSearch, record: Record, faults: Faults, live: bool) -> Opened:
    """A text file. If `live`, the layout is decided on the first lines to come."""
    line, head, declared = _head(blocks, 1 if live else HEAD_ROWS)
    whole = chain([(line, head)], blocks)
    if is_json_lines(head):
        record.format = "JSON Lines"
        return open_json_lines(head, whole, search, record, faults)
    if _JSON.match(head):
        raise InputError(f"{search.name}: this file is JSON. Give JSON Lines (an object on each line), CSV or Parquet")
    if is_matrix_market(head):
        record.format = "Matrix Market"
        return open_matrix_market(head, whole, search, faults)
    if search.schema.may_be_list and is_web_log(head, search):
        record.format = "web server log"
        return open_web_log(whole, search, record)
    record.format = "text"
    return open_delimited(line, head, blocks, declared, search, faults)


def _head(blocks: Blocks, rows: int) -> tuple[int, bytes, str | None]:
    """The first line's number, text with so many rows if there are, and the separator of a `sep=` line."""
    first, head, declared = 1, b"", None
    for line, block in blocks:
        if not head and (match := _SEPARATOR_LINE.match(block)) and declared is None and match[1] != b'"':
            declared, line, block = match[1].decode(), line + match[0].count(b"\n"), block[match.end() :]
        if not head:
            kept = block.lstrip(b"\n") if block.strip() else b""
            first, block = line + len(block) - len(kept), kept
        head += block
        if count_of(head, "\n") >= rows:
            break
    return first, head, declared
