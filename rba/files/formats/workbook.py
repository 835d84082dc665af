"""Read a sheet of an xlsx workbook."""

import io
import re
import warnings
import zipfile
import zlib
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from rba.display import some
from rba.errors import InputError, InputWarning, unknown_name
from rba.files import limits
from rba.files.chunks import Grid, Opened, blank_rows
from rba.files.layouts.header import find_layout
from rba.files.layouts.layout import HEAD_ROWS, ColumnSearch, Row, TableLayout, bare_list
from rba.files.options import option_hint
from rba.files.reading import Record
from rba.ids.labels import as_text

# The number formats that a workbook need not spell out, by their ids, as far as they show dates.
_BUILT_IN_DATES = {b"%d" % number: b"yy" for number in (14, 15, 16, 17, *range(27, 32), *range(50, 59))}
_BUILT_IN_DATES[b"22"] = b"yy h"


def open_workbook(data: bytes, search: ColumnSearch, record: Record) -> Opened:
    """The rows of the sheet that holds this kind of table."""
    import fastexcel

    name = search.name
    _check_size(data, name)
    try:
        book = fastexcel.read_excel(data)
        sheet, frame, layout = _choose_sheet(book, search)
        numbers = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="float").to_polars()
    except (KeyboardInterrupt, SystemExit, MemoryError, InputError, InputWarning):
        raise
    except BaseException as error:  # A panic in compiled code is no Exception.
        raise InputError(f"{name}: the workbook cannot be read ({str(error).splitlines()[0]})") from None
    filled = [at for at, column in enumerate(frame) if column.count()]
    if layout is None and len(filled) > 1:
        raise InputError(f"{name}: sheet {sheet!r} has several columns, and no header names one of them 'type'")
    record.sheet, record.date_styles = sheet, _date_styles(data) if search.schema.kind == "terms" else set()
    if not filled:
        return layout, iter(())
    if layout is None:
        columns = {0: _in_full(frame.to_series(filled[0]), numbers.to_series(filled[0]))}
    else:
        columns = dict(enumerate(frame)) | {at: _in_full(frame[:, at], numbers[:, at]) for at in layout.read}
    rows, start = np.arange(1, frame.height + 1), layout.header.end if layout and layout.header else 0
    grid = Grid(columns, rows, layout or bare_list(), from_sheet=True)
    return layout, iter([grid.only((rows > start) & ~blank_rows(frame))])


def _choose_sheet(book: Any, search: ColumnSearch) -> tuple[str, pl.DataFrame, TableLayout | None]:
    """The sheet asked for, or the one named after the table, or else the only one with its columns."""
    schema, options, name = search.schema, search.options, search.name
    wanted = [sheet for sheet in book.sheet_names if sheet.casefold() == (options.sheet or "").casefold()]
    named = [sheet for sheet in book.sheet_names if sheet.strip().casefold() == schema.kind]
    if options.sheet and not wanted and len(book.sheet_names) > 1 and not named:
        raise InputError(f"{name}: {unknown_name('sheet', options.sheet, book.sheet_names)}")
    failures: list[InputError] = []
    for sheets in (wanted, named) if wanted or named else (book.sheet_names,):
        fitting = []
        for sheet in sheets:
            loaded = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string")
            if len(sheets) > 1 and (loaded.visible != "visible" or not loaded.height):
                continue
            frame = loaded.to_polars()
            try:
                place = f"{name}, sheet {sheet!r}" if len(book.sheet_names) > 1 else name
                fitting.append((sheet, frame, find_layout([_first_rows(frame)], replace(search, name=place))))
            except InputError as error:
                failures.append(error)
        best = max((_plainness(layout) for _, _, layout in fitting), default=0)
        fitting = [entry for entry in fitting if _plainness(entry[2]) == best]
        if len(fitting) > 1:
            raise InputError(
                f"{name}: more than one sheet could hold the {schema.kind}: {some([entry[0] for entry in fitting])}. "
                f"Name one of them {schema.kind!r}, or choose with {option_hint('sheet', 'NAME')}"
            )
        if fitting:
            if options.sheet and not wanted:
                message = f"{name}: there is no sheet {options.sheet!r}, so {fitting[0][0]!r} was read"
                warnings.warn(message, InputWarning, stacklevel=2)
            return fitting[0]
    raise failures[0] if failures else InputError(f"{name}: the workbook is empty")


def _plainness(layout: TableLayout | None) -> int:
    """A sheet with the usual headers comes before any other table, and a table before a list."""
    return 0 if layout is None else 1 + layout.by_name


def _first_rows(frame: pl.DataFrame) -> list[Row]:
    numbers = np.flatnonzero(~blank_rows(frame))[:HEAD_ROWS].tolist()
    return [Row(at + 1, [cell or "" for cell in frame.row(at)], at + 1) for at in numbers]


def _in_full(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """A column's text, with the digits that the library drops from number cells after the ninth decimal."""
    shortened = (text.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return as_text(numbers).zip_with(shortened, text).rename(text.name)


def _date_styles(data: bytes) -> set[str]:
    """The library gives a date as its midnight, so only the number formats tell the two apart."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        styles = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("/styles.xml"))
    codes = dict(_BUILT_IN_DATES)
    for tag in re.findall(rb"numFmt\s[^<>]*", styles):
        if (number := re.search(rb'numFmtId="([0-9]+)"', tag)) and (code := re.search(rb'formatCode="([^"]*)"', tag)):
            codes[number[1]] = re.sub(rb"&quot;.*?&quot;|\[[^\[\]]*\]|\\.", b"", code[1][:255]).lower()
    used = (codes.get(number, b"") for number in re.findall(rb'numFmtId="([0-9]+)"', styles.partition(b"cellXfs")[2]))
    return {"datetimes" if b"h" in code else "dates" for code in used if re.search(b"dd?\\W|dd|yy", code)}


def _check_size(data: bytes, name: str) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if not any(member.filename.endswith("workbook.xml") for member in members):
                raise InputError(f"{name}: this zip file is not an xlsx workbook. Unpack it, or save it as xlsx")
            if sum(member.file_size for member in members) > limits.UNPACKED_ALLOWANCE:
                size = f"{limits.UNPACKED_ALLOWANCE / 2**30:g} GiB"
                raise InputError(f"{name}: the workbook unpacks to more than the limit of {size}")
            # Reading each member also shows that its stated size is true.
            cells = max(_extent(archive, member) for member in members)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, RuntimeError) as error:
        raise InputError(f"{name}: the workbook is damaged ({error})") from None
    if cells > limits.MAX_WORKBOOK_CELLS:
        raise InputError(
            f"{name}: a sheet spans {cells:,} cells, more than the limit of {limits.MAX_WORKBOOK_CELLS:,}. "
            "Look for a stray value far from the table"
        )


def _extent(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    """Rows times columns up to a sheet's farthest value. The library allocates all of them."""
    rows = columns = 0
    with archive.open(member) as file:
        tail = b""
        while block := file.read(2**22):
            if places := re.findall(rb"""[<:]c\s[^<>]*?\br=["']([A-Z]+)([0-9]{1,18})["'][^<>/]*>""", tail + block):
                letters, digits = zip(*places, strict=True)
                rows = max(rows, *map(int, set(digits)))
                columns = max(columns, *map(_column_number, set(letters)))
            tail = block[-200:]
    return rows * columns


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[:8][::-1]))
