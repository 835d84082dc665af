"""Read JSON Lines: an object on each line. Numbers keep their digits, and a nested key is named like `user.id`."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import polars as pl

from rba.display import quoted
from rba.errors import InputError
from rba.files.chunks import Grid, Opened
from rba.files.columns import candidates, named_positions
from rba.files.faults import SHOWN, Faults
from rba.files.layouts.layout import HEAD_ROWS, ColumnSearch, TableLayout
from rba.files.layouts.matching import layout_of
from rba.files.limits import MAX_COLUMNS, MAX_ROW_BYTES
from rba.files.reading import Record

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_KEY_LINES = 1000  # The keys of so many lines are the table's headers.
_DEEPEST = 8
_COMMENTS = ("#", "//", "```")


def is_json_lines(head: bytes) -> bool:
    """Whether the first line, after any comments, is an object."""
    lines = (line.strip() for line in head[:MAX_ROW_BYTES].split(b"\n", HEAD_ROWS)[:HEAD_ROWS])
    first = next((line for line in lines if line and not line.startswith(tuple(map(str.encode, _COMMENTS)))), b"")
    return first[:1] == b"{" and bool(_entry(first.decode(errors="replace")))


def open_json_lines(
    head: bytes, blocks: Iterable[tuple[int, bytes]], search: ColumnSearch, record: Record, faults: Faults
) -> Opened:
    """The objects in `blocks`, which begin with `head`."""
    entries = list(filter(None, (_entry(line.decode()) for line in head.split(b"\n", _KEY_LINES)[:_KEY_LINES])))
    keys = list(dict.fromkeys(key for entry in entries for key in entry))
    if len(keys) > MAX_COLUMNS:
        raise InputError(f"{search.name}: more than the limit of {MAX_COLUMNS:,} columns")
    sample = [[_text(entry.get(key)) or "" for key in keys] for entry in entries[:HEAD_ROWS]]
    layout = layout_of([key.encode(errors="replace").decode() for key in keys], lambda: sample, search, search.name)
    return layout, _grids(blocks, keys, layout, search, record, faults)


def _grids(
    blocks: Iterable[tuple[int, bytes]],
    keys: list[str],
    layout: TableLayout,
    search: ColumnSearch,
    record: Record,
    faults: Faults,
) -> Iterator[Grid]:
    seen = set(keys)
    for first, block in blocks:
        rows, entries = [], []
        bad: list[tuple[int, str]] = []
        for row, line in enumerate(block.decode().split("\n"), first):
            if (entry := _entry(line)) is not None:
                rows.append(row)
                entries.append(entry)
                if not entry.keys() <= seen:
                    _check_late_keys([key for key in entry if key not in seen], row, layout, search)
                    seen.update(entry if len(seen) < MAX_COLUMNS else ())
            elif line.lstrip().startswith(_COMMENTS):
                record.skip("comments", [row], line)
            elif line.strip():
                bad.append((row, f"{quoted(line)} is not a JSON object" if len(bad) < SHOWN else ""))
        faults.add(bad, len(bad))
        try:
            columns = {at: _column([entry.get(keys[at]) for entry in entries]) for at in layout.loaded}
        except UnicodeError as error:
            raise InputError(f"{search.name}: the text {error.args[1][:60]!a} is not valid Unicode") from None
        yield Grid(columns, np.array(rows, np.int64), layout)


def _check_late_keys(keys: list[str], row: int, layout: TableLayout, search: ColumnSearch) -> None:
    """A key that would have been read, had it been among the first lines, must not be passed over."""
    late = [
        ats[0] for role, ats in candidates(keys, search.schema, search.options).items() if role not in layout.positions
    ]
    late += named_positions(keys, list(search.options.where)) + ([0] if layout.spread else [])
    if late:
        raise InputError(
            f"{search.name}, row {row}: the key {quoted(keys[late[0]])} is not on the first lines. Give it on all"
        )


def _entry(line: str) -> dict[str, Any] | None:
    try:
        value = _DECODER.decode(line)
    except (ValueError, RecursionError):
        return None
    if type(value) is not dict:
        return None
    return dict(_flat(value, "", 0)) if line.count("{") > 1 else value


def _flat(entry: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for key, value in entry.items():
        if type(value) is dict and depth < _DEEPEST:
            yield from _flat(value, f"{prefix}{key[:200]}.", depth + 1)
        else:
            yield prefix + key, value


def _text(value: Any) -> str | None:
    if value is None or type(value) is str:
        return value
    return str(value).lower() if type(value) is bool else "[...]"


def _column(values: list[Any]) -> pl.Series:
    """Text, or lists of text if any cell is a list."""
    kinds = set(map(type, values))
    if list in kinds or dict in kinds:
        lists = [value if type(value) is list else [value] for value in values]
        if any(type(item) in (list, dict) for items in lists for item in items):
            return pl.Series([[[]]] * len(values), dtype=pl.List(pl.List(pl.String)))
        "".join(item for items in lists for item in items if type(item) is str).encode()  # Refuses half a surrogate.
        return pl.Series([list(map(_text, items)) for items in lists], dtype=pl.List(pl.String))
    return pl.Series(list(map(_text, values)) if bool in kinds else values, dtype=pl.String)
