"""A source of any format, read in chunks with its columns under their standard names."""

import contextlib
import os
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeGuard

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.display import quoted
from rba.errors import InputError, InputWarning
from rba.files import limits
from rba.files.chunks import Chunk, Opened
from rba.files.columns import Schema, has_a_limit
from rba.files.faults import SHOWN, Faults, raise_any
from rba.files.formats import streams
from rba.files.formats.decoding import text_blocks
from rba.files.formats.frames import open_frame
from rba.files.formats.parquet import is_parquet, open_parquet
from rba.files.formats.text import open_text
from rba.files.formats.workbook import open_workbook
from rba.files.layouts.layout import ColumnSearch, bare_list
from rba.files.layouts.matching import without_times
from rba.files.options import ReadOptions, Source
from rba.files.reading import Record, current_reading
from rba.files.rows.row_reader import RowReader
from rba.ids.labels import as_text, is_pandas
from rba.ids.lookup import Codes, encode_ids

_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    rb"BZh[1-9]1AY&": "compressed with bzip2",
    rb"\xfd7zXZ": "compressed with xz",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd",
    rb"\x1f\x8b": "compressed twice",
    rb"\x89rba": "a saved plan or state",
    rb"%PDF-[0-9]": "a PDF",
    rb"(?i)\s*<(?:\?xml |!doctype html)": "HTML or XML",
}


def is_source(value: object) -> TypeGuard[Source]:
    """Whether this is a path or a frame."""
    return isinstance(value, str | os.PathLike | pl.DataFrame | pl.LazyFrame) or is_pandas(value, "DataFrame")


class Table:
    """One source, its options and its faults. Unless it is read `whole`, it may be of any length.

    Of a Parquet file, only a `span` of the rows may be read. Messages call the source by its `name`, if it is given.
    """

    def __init__(
        self,
        source: Source,
        schema: Schema,
        options: ReadOptions | None,
        *,
        whole: bool = True,
        span: range | None = None,
        name: str | None = None,
    ) -> None:
        if not is_source(source):
            raise InputError(f"the {schema.kind} must be a path or a frame, not a {type(source).__name__}")
        if not isinstance(options, ReadOptions | None):
            raise InputError(f"options must be an rba.ReadOptions, not a {type(options).__name__}")
        self._source, self._schema, self._whole, self._span = source, schema, whole, span
        self._path = os.fspath(source) if isinstance(source, str | os.PathLike) else None
        self.options = options or ReadOptions()
        self.name = name or ("standard input" if self._path == "-" else self._path or f"the {schema.kind} frame")
        self.faults, self.record = Faults(self.name), Record(self.name, schema)
        self._reading = current_reading()
        self._own_ids: dict[str, pl.Series | None] = {}

    def chunks(self) -> Iterator[Chunk]:
        """The rows that are data, a bounded number at a time. Faults are noted for the caller to raise."""
        self._reading.records.append(self.record)
        return self._chunks(self.peek_ids)

    def search(self, settles: Callable[[Chunk], bool]) -> None:
        """Go through the source afresh until a chunk settles an open question. A pipe cannot be searched."""
        with self._afresh() as table:
            if table:
                any(map(settles, table._chunks(self.peek_ids)))

    def peek_headers(self) -> list[str] | None:
        """The headers, or None if there is no telling: the source is a pipe, or at fault."""
        with contextlib.suppress(InputError), self._afresh() as table:
            if table:
                layout, _ = table._open()
                return layout.names if layout else []
        return None

    def peek_budgets(self) -> Record | None:
        """The record of reading the table through, if it has budgets and is no pipe."""
        with contextlib.suppress(InputError), self._afresh() as table:
            if table and has_a_limit(self._schema.roles):
                for _ in table._chunks(None):
                    if not table.record.layout or not has_a_limit(table.record.layout.positions):
                        break
                return table.record
        return None

    def peek_ids(self, role: str) -> pl.Series | None:
        """The agents or types on the well-formed rows, or None if there is no telling."""
        if role not in self._own_ids:
            self._own_ids[role] = None
            with contextlib.suppress(InputError), self._afresh() as table:
                if table:
                    ids = pl.Series(dtype=pl.String)
                    for chunk in table._chunks(None):
                        if role in chunk.cells:
                            ids = ids.append(table.ids(chunk, role, needed=False)[1]).unique()
                    self._own_ids[role] = ids
        return self._own_ids[role]

    def refuse(self, chunk: Chunk, role: str, bad: NDArray[np.bool_], cause: str) -> None:
        """Note a fault in each cell marked bad. A `{}` in the cause stands for the cell."""
        positions = np.flatnonzero(bad)
        found = (
            (int(chunk.rows[at]), cause.replace("{}", quoted(chunk.cells[role].slice(at, 1).cast(pl.String)[0])))
            for at in map(int, positions)
        )
        spread = self.record.layout and self.record.layout.spread
        if spread and role == spread.amount_role and len(positions):
            for at, fault in zip(positions[:SHOWN].tolist(), found, strict=False):
                self.faults.add([fault], 1, chunk.cells[spread.id_role][at])
            self.faults.add([], max(len(positions) - SHOWN, 0))
        else:
            self.faults.add(found, len(positions), chunk.headers[role])

    def text(self, chunk: Chunk, role: str) -> pl.Series:
        """A column as text."""
        try:
            return as_text(chunk.cells[role])
        except InputError as error:
            raise InputError(f"{self.name}, column {chunk.headers[role]!r}: {error}") from None

    def ids(self, chunk: Chunk, role: str, needed: NDArray[np.bool_] | bool = True) -> tuple[Codes, pl.Series]:
        """A column of ids, numbered. An empty one is a fault."""
        cells = chunk.cells[role]
        codes, ids = chunk.numbered.get(role) or encode_ids(
            cells if cells.dtype.is_integer() else self.text(chunk, role)
        )
        if (is_empty := ids == "").any():
            hint = " (pandas reads ids like NA as missing)" if is_pandas(self._source, "DataFrame") else ""
            self.refuse(chunk, role, is_empty.to_numpy()[codes] & needed, f"the {role} is empty{hint}")
        if cells.dtype.is_float():
            vague = (cells.abs() >= (2**53 if cells.dtype == pl.Float64 else 2**24)) & cells.is_not_nan()
            self.refuse(chunk, role, vague.fill_null(False).to_numpy(), "the id {} is a float that has lost digits")
        if chunk.separator and (broken := ids.str.contains("\n", literal=True)).any():
            row = chunk.rows[np.argmax(codes == broken.arg_max())]
            message = f"{self.name}, row {row}: the {role} runs over several lines. Is a quote out of place?"
            warnings.warn(message, InputWarning, stacklevel=2)
        return codes, ids

    def _is_file(self) -> bool:
        return self._path not in (None, "-") and Path(str(self._path)).is_file()

    @contextlib.contextmanager
    def _afresh(self) -> Iterator["Table | None"]:
        """The source again, if it is no pipe, with its warnings silenced."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            table = Table(self._source, self._schema, self.options, whole=False)
            table._reading = self._reading
            yield table if self._path is None or self._is_file() else None

    def _chunks(self, own_ids: Callable[[str], pl.Series | None] | None) -> Iterator[Chunk]:
        """Without `own_ids` this is only a peek, which leaves doubtful rows in and does not judge the options."""
        record, is_peek = self.record, own_ids is None
        record.layout, grids = self._open()
        if record.layout is None and not is_peek:
            self._reading.check_bare_list(record, self.options)
        layout, record.is_open = record.layout or bare_list(), True
        if layout.titles:
            record.skip("titles", [row.number for row in layout.titles], layout.titles[0].cells[0])
        self._warn(layout.notes)
        if not is_peek and not self._schema.is_stored:
            self._reading.note_opened(self.options)
        filters_agents = not is_peek and self.options.where and "agent" in layout.positions
        left_out = self._reading.agents_left_out() if filters_agents else []
        reader = RowReader(layout, self._search(), record, self.faults, own_ids, left_out)
        for number, grid in enumerate(grids):
            for chunk in reader.chunks(grid):
                record.rows += len(chunk.rows)
                if self._whole and record.rows > limits.MAX_ROWS:
                    raise InputError(f"{self.name}: more than the limit of {limits.MAX_ROWS:,} rows")
                if self.faults.count > SHOWN and number and not is_peek:
                    self.faults.stopped = True
                    raise_any(self.faults)
                for role, cells in chunk.cells.to_dict().items():
                    if cells.dtype.is_nested():
                        raise InputError(f"{self.name}, column {chunk.headers[role]!r}: it holds {cells.dtype}")
                if len(chunk.rows):
                    if not is_peek and "time" in self._schema.wanted and "time" not in chunk.cells:
                        raise InputError(f"{self.name} {without_times(record.layout, self.options)}")
                    yield chunk
        self._warn(reader.finish(with_titles=self._reading.is_command))

    def _warn(self, notes: list[str]) -> None:
        for note in notes:
            warnings.warn(f"{self.name}: {note}", InputWarning, stacklevel=2)

    def _search(self) -> ColumnSearch:
        return ColumnSearch(self._schema, self.options, self.name, lambda role: self._reading.known(role, self._schema))

    def _open(self) -> Opened:
        search, record, name = self._search(), self.record, self.name
        if self._path is None:
            record.format = "frame"
            return open_frame(self._source, search)
        live = self._path == "-" and not self._whole
        head, blocks = streams.with_head(streams.file_blocks(self._path, live=live))
        if packed := head.startswith(streams.GZIP):
            if self._is_file():
                streams.check_packing(self._path)
            head, blocks = streams.with_head(streams.unpacked(blocks, name))
        if is_parquet(head):
            record.format = "Parquet"
            source = Path(self._path) if self._is_file() and not packed else b"".join(blocks)
            return open_parquet(source, search, self._whole, self._span)
        if head.startswith(b"PK\x03\x04"):
            record.format = "xlsx"
            return open_workbook(b"".join(blocks), search, record)
        for signature, kind in _OTHER_FORMATS.items():
            if re.match(signature, head):
                raise InputError(f"{name}: this file is {kind}. Give CSV, TSV (both may be gzipped), Parquet or xlsx")
        return open_text(
            text_blocks(head, blocks, record, self.options.encoding, live), search, record, self.faults, live
        )
