"""Read Parquet in batches, after checking the sizes that its footer states."""

import contextlib
import io
import os
import re
import uuid
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import lru_cache
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.errors import InputError, InputWarning
from rba.files import limits
from rba.files.chunks import CHUNK_ROWS, Grid, Opened
from rba.files.columns import candidates
from rba.files.formats.frames import frame_grid, sample_rows
from rba.files.formats.parquet_footer import Footer
from rba.files.layouts.layout import HEAD_ROWS, ColumnSearch, TableLayout
from rba.files.layouts.matching import layout_of

_PANDAS_INDEX = "__index_level_0__"


def is_parquet(head: bytes) -> bool:
    """Whether a file that begins so is Parquet, and not text whose first word is PAR1."""
    return re.match(rb"PAR1[^\t\r\n -~]", head) is not None


def open_parquet(source: Path | bytes, search: ColumnSearch, whole: bool, span: range | None = None) -> Opened:
    """The rows of a Parquet file, or a `span` of them."""
    name = search.name
    with _damage_reported(name):
        with io.BytesIO(source) if isinstance(source, bytes) else source.open("rb") as file:
            footer = Footer(file) if span is None else _footer(source, os.fstat(file.fileno()).st_mtime_ns)
            _check_sizes(footer, name, whole)
            zones = {}
            if footer.wide_scales or footer.has_odd_offset:
                file.seek(0)
                source, zones = file.read(footer.start) + footer.plainer(), footer.zones()
        # An absolute path, so that Polars takes it for neither an address nor a pattern.
        local = source if isinstance(source, bytes) else source.absolute()
        scan = pl.scan_parquet(local, glob=False, hive_partitioning=False)
        kinds = scan.collect_schema()
        names = kinds.names()

        def collect(columns: list[int], start: int, rows: int) -> pl.DataFrame:
            frame = scan.select(pl.nth(at) for at in columns).slice(start, rows).collect()
            return pl.DataFrame([_readable(column, footer, zones.get(column.name)) for column in frame])

        order, headers = list(range(len(names))), names
        if _PANDAS_INDEX in names:  # pandas shows its index first, and saves it last.
            order.sort(key=lambda at: names[at] != _PANDAS_INDEX)
            found = candidates(names, search.schema, search.options)
            is_time = kinds[_PANDAS_INDEX] in (pl.Datetime, pl.Date) and "time" not in found
            headers = ["time" if is_time else "", *(names[at] for at in order[1:])]
        layout = layout_of(headers, lambda: sample_rows(collect(order, 0, HEAD_ROWS)), search, name)
    loaded = [order[at] for at in layout.loaded]
    ends = np.cumsum(footer.group_rows, dtype=np.int64)
    batches = spans_of(ends, CHUNK_ROWS, range(sum(footer.group_rows)) if span is None else span, 6 if whole else 2)
    return layout, _grids(lambda start, rows: collect(loaded, start, rows), batches, layout, name)


def group_ends(path: Path, name: str) -> NDArray[np.int64]:
    """The row at which each row group of a file ends."""
    with _damage_reported(name):
        return np.cumsum(_footer(path, path.stat().st_mtime_ns).group_rows, dtype=np.int64)


def spans_of(ends: NDArray[np.int64], rows: int, within: range, longest: int = 2) -> Iterator[range]:
    """Stretches of at least so many rows, cut where row groups end. One over `longest` times that is cut inside."""
    start = within.start
    while start < within.stop:
        end = int(ends[min(int(np.searchsorted(ends, start + rows)), len(ends) - 1)])
        end = min(end if end - start <= longest * rows else start + longest * rows // 2, within.stop)
        yield range(start, end)
        start = end


@lru_cache(maxsize=8)
def _footer(path: Path, _changed: int) -> Footer:
    """A large file is opened once for each of its spans, and its footer is long."""
    with path.open("rb") as file:
        return Footer(file)


def _grids(
    collect: Callable[[int, int], pl.DataFrame], spans: Iterator[range], layout: TableLayout, name: str
) -> Iterator[Grid]:
    with _damage_reported(name):
        for span in spans:
            size = -(-len(span) // max(round(len(span) / CHUNK_ROWS), 1))
            for number, batch in enumerate(collect(span.start, len(span)).iter_slices(size)):
                yield frame_grid(batch, span.start + number * size, layout)


@contextlib.contextmanager
def _damage_reported(name: str) -> Iterator[None]:
    try:
        yield
    except (GeneratorExit, KeyboardInterrupt, SystemExit, MemoryError, InputError, InputWarning):
        raise
    except BaseException as error:  # A panic in compiled code is no Exception.
        cause = str(error).partition("\n")[0]
        raise InputError(f"{name}: the Parquet file is damaged or cut short ({cause})") from None


def _check_sizes(footer: Footer, name: str, whole: bool) -> None:
    """A row group is unpacked at once."""
    if limits.unpacks_too_far(footer.file_size, footer.unpacked_size):
        raise InputError(f"{name}: {limits.unpacking_fault()}")
    if (sum(footer.group_rows) if whole else max(footer.group_rows, default=0)) > limits.MAX_ROWS:
        raise InputError(f"{name}: more than the limit of {limits.MAX_ROWS:,} rows would be read at once")


def _readable(column: pl.Series, footer: Footer, zone: str | None) -> pl.Series:
    """A column as the file means it, where Polars has no type for that."""
    if column.dtype == pl.Binary and (scale := footer.wide_scales.get(column.name)) is not None:
        return _converted(column, lambda data: _decimal_text(int.from_bytes(data, "big", signed=True), scale))
    if column.dtype == pl.Binary and (column.name in footer.uuids or _holds_uuids(column)):
        return _converted(column, lambda data: str(uuid.UUID(bytes=data)))
    if zone and column.dtype == pl.Datetime:
        if offset := re.fullmatch(r"([-+])([0-9]{2}):?([0-9]{2})", zone):
            sign, hours, minutes = offset.groups()
            local = column.dt.offset_by(f"{sign.strip('+')}{hours}h{minutes}m").dt.replace_time_zone(None)
            return local.dt.to_string("%Y-%m-%dT%H:%M:%S%.f") + f"{sign}{hours}:{minutes}"
        return column.dt.convert_time_zone(zone)
    return column


def _holds_uuids(column: pl.Series) -> bool:
    """Older programs save them as 16 bytes of no stated meaning."""
    if not (column.bin.size() == 16).all():
        return False
    try:
        column.cast(pl.String)
    except pl.exceptions.PolarsError:
        return True
    return False


def _converted(column: pl.Series, as_text: Callable[[bytes], str]) -> pl.Series:
    distinct = column.drop_nulls().unique()
    texts = pl.Series(list(map(as_text, distinct)), dtype=pl.String)
    return column.replace_strict(distinct, texts, default=None, return_dtype=pl.String)


def _decimal_text(digits: int, scale: int) -> str:
    """Without the zeros that fill the scale. Four decimals, if it has three, keep 1.234 from looking grouped."""
    if not 0 <= scale <= 100:
        raise ValueError(f"a decimal has the scale {scale}")
    whole, _, decimals = f"{Decimal(f'{digits}e-{scale}'):f}".partition(".")
    decimals = decimals.rstrip("0")
    return f"{whole}.{decimals}{'0' * (len(decimals) == 3)}" if decimals else whole
