"""Times as microseconds on the local wall clock: the one that they were written on, unless a zone is named."""

import contextlib
import re
import warnings
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import polars as pl

from rba.display import quoted
from rba.errors import InputError, InputWarning
from rba.files.cells.time_forms import NO_OFFSET, Times, bare_dates, bare_times_of_day
from rba.files.cells.time_parser import EPOCH_UNITS, TimeParser
from rba.files.chunks import Chunk
from rba.files.columns import HOUR_HEADERS, header_key
from rba.files.layouts.positions import rivals
from rba.files.options import ReadOptions, option_hint
from rba.files.table import Table
from rba.ids.labels import as_series
from rba.inner.arrival_data import Integers
from rba.inner.zones import NO_ZONE, Offsets, on_clock, one_on_clock, zone_of_offset
from rba.times import DAY, HOUR, MINUTE, SECOND

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_MINUTE = timedelta(minutes=1)
_DEFAULTS = ReadOptions()
_SHORTENED = re.compile(r"[1-9](?:[.,][0-9]{1,5})?E\+[0-9]{2}")  # How a spreadsheet saves a long number as CSV.


def to_clock(value: Any, zone: str | None = None) -> int:
    """One time, on a zone's clock: text, a datetime of Python, NumPy or pandas, or an epoch number."""
    if isinstance(value, str) and value[4:5] == value[7:8] == "-":
        with contextlib.suppress(ValueError):
            value = datetime.fromisoformat(value)
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, datetime) and value == value:  # NaT is a datetime too.
        time = (value.replace(tzinfo=None) - _EPOCH) // _MICROSECOND
        offset = value.utcoffset() if zone else None
        return time if zone is None or offset is None else one_on_clock(time, offset // _MINUTE, zone)
    # The usual epoch times; the parser takes those that could be dates like 20260304.
    is_number = isinstance(value, int | float | np.integer) and not isinstance(value, bool)
    if is_number and (0 <= value < 1e7 or 1e8 <= value < 1e11 or 1e12 <= value < 1e13):
        time = round(float(value) * (SECOND if value < 1e11 else 1000))
        return time if zone is None else one_on_clock(time, 0, zone)
    return int(to_clocks([value], zone)[0])


def to_clocks(values: Any, zone: str | None = None) -> Integers:
    """A list, array or Series of times, on a zone's clock."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) != 1:
        raise InputError(f"expected a list, array or Series of times, not {quoted(values)}")
    cells = as_series(values)
    if cells.is_empty():
        return np.empty(0, np.int64)
    times = TimeParser(_DEFAULTS).parse(cells)
    for bad, cause in times.faults:
        at = int(bad.argmax())
        place = f"position {at}: " if len(cells) > 1 else ""
        raise InputError(place + cause.replace("{}", quoted(cells.slice(at, 1).cast(pl.String)[0])))
    offsets = _in_minutes(times) if zone else None
    return times.clock if zone is None or offsets is None else on_clock(times.clock, offsets, zone)


def _in_minutes(times: Times) -> Offsets | None:
    known = times.offsets != NO_OFFSET
    return np.where(known, times.offsets // MINUTE, NO_ZONE).astype(np.int16) if known.any() else None


class TimeReader:
    """Reads a table's column of times, and watches their order."""

    def __init__(self, table: Table, role: str = "time") -> None:
        self._table, self._role = table, role
        self._parser = TimeParser(table.options, lambda: table.search(self._learn))
        self._last = np.empty((2, 0), np.int64)  # The previous row's clock and offset.
        self._offsets: set[int] = set()
        self._changes: set[int] = set()  # The days on which the clock has gone back.
        self._late, self._first_late = 0, ""
        self._shortened = ""
        self._odd_year: str | None = None  # A warning, or "" once the first rows have given no cause for one.
        self._reported: set[str] = set()
        self.zone = table.options.time_zone  # Whose clock the times so far are on, if known.
        self.offsets: Offsets | None = None  # Of the last chunk's times.

    def read(self, chunk: Chunk) -> Integers:
        """The chunk's times. Faults are noted in the table."""
        cells = self._cells(chunk)
        times = self._parser.parse(cells)
        if isinstance(cells[0], str) and _SHORTENED.fullmatch(cells[0].strip()):
            self._shortened = self._shortened or f"row {chunk.rows[0]} ({quoted(cells[0])})"
        for bad, cause in times.faults:
            self._table.refuse(chunk, self._role, bad, cause)
        if not times.faults:
            self._watch_order(chunk, times)
            self._watch_year(chunk, cells, times)
            self._note_zone(cells, times)
        return times.clock

    def learn(self, cells: pl.Series) -> None:
        """Note what other cells of the table show of the order of day and month."""
        self._parser.learn(cells)

    def report(self) -> None:
        """Warn, once each, of what has been doubtful so far."""
        notes = {}
        if self._late and self._role == "time":
            notes["order"] = f"rows out of time order: {self._late:,}, first {self._first_late}. They keep their order"
        if self._parser.number_form == "spreadsheet days":
            notes["days"] = "the times were read as a spreadsheet's day numbers (46085 is 2026-03-04)"
        if self._odd_year:
            notes["year"] = self._odd_year
        if self._shortened:
            notes["digits"] = f"a spreadsheet has cut digits off the times, as on {self._shortened}, so they are rough"
        if self._offsets and max(self._offsets) - min(self._offsets) > HOUR:
            hint = option_hint("time_zone", "ZONE")
            notes["zones"] = f"the times are in several zones, and each keeps its own clock. For one clock, use {hint}"
        for topic in sorted(notes.keys() - self._reported):
            self._reported.add(topic)
            warnings.warn(f"{self._table.name}: {notes[topic]}", InputWarning, stacklevel=4)

    def _note_zone(self, cells: pl.Series, times: Times) -> None:
        self.offsets = _in_minutes(times)
        if self.offsets is not None and not self._table.options.time_zone:
            named = cells.dtype.time_zone if isinstance(cells.dtype, pl.Datetime) else None
            self.zone = named or zone_of_offset(int(self.offsets[self.offsets != NO_ZONE][-1]))

    def _learn(self, chunk: Chunk) -> bool:
        return self._parser.learn(self._cells(chunk))

    def _cells(self, chunk: Chunk) -> pl.Series:
        if "date" not in chunk.cells:
            return chunk.cells[self._role]
        day = bare_dates(self._table.text(chunk, "date"))
        time = bare_times_of_day(self._table.text(chunk, "time"))
        if header_key(chunk.headers["time"]) in HOUR_HEADERS:
            time = time.str.replace("^([0-9]{1,2})$", "$1:00")
        if self._parser.is_dated is None and not time.str.contains("^[0-9]{1,2}:").any():
            raise InputError(f"{self._table.name}: {rivals('time', [chunk.headers['date'], chunk.headers['time']])}")
        return day + " " + time.replace("", None)

    def _watch_year(self, chunk: Chunk, cells: pl.Series, times: Times) -> None:
        """The first rows show whether the form was rightly understood. Times near zero count from some start."""
        if self._odd_year is not None:
            return
        at = int(np.argsort(times.clock[:99], kind="stable")[len(times.clock[:99]) // 2])
        moment, form = _EPOCH + times.clock[at].item() * _MICROSECOND, self._parser.number_form
        if form:
            self._table.record.units[self._role] = f"epoch {form}" if form in EPOCH_UNITS else form
        is_short = bool(form and form.startswith("%y"))
        is_guess = form in EPOCH_UNITS or not (cells.dtype.is_temporal() or str(moment.year) in str(cells[at]))
        first, last = (1991, 2060) if is_guess else (1950, 2200)
        is_relative = moment.year in (1899, 1904, 1970) and form in (None, "seconds")
        is_odd = not (first <= moment.year <= last or is_relative or (self._role != "time" and not is_guess))
        reading = f"row {chunk.rows[at]} ({quoted(cells[at])}) was read as {moment.isoformat(' ', 'seconds')}"
        remedy = "If that is wrong, write the times like 2026-03-04 15:30:00"
        doubt = "an unlikely year" if is_odd else "with a year of two digits" if is_short else ""
        self._odd_year = doubt and f"{reading}, {doubt}. {remedy}"

    def _watch_order(self, chunk: Chunk, times: Times) -> None:
        clock, offsets = np.append(self._last[0], times.clock), np.append(self._last[1], times.offsets)
        self._last = np.array([clock[-1:], offsets[-1:]])
        zoned = offsets != NO_OFFSET
        steps = np.diff(clock)
        if zoned.any():
            self._offsets |= {int(offsets[zoned].min()), int(offsets[zoned].max())}
            steps -= np.where(zoned[1:] & zoned[:-1], np.diff(offsets), 0)
        late = np.flatnonzero(steps < 0) + 1
        same_hour = late[~zoned[late] & (clock[late] // HOUR == clock[late - 1] // HOUR)]
        hours, firsts = np.unique(clock[same_hour] // HOUR, return_index=True)
        changes = [at for hour, at in zip(hours.tolist(), same_hour[firsts], strict=True) if self._turns_back(hour)]
        late = np.setdiff1d(late, changes) - (len(clock) - len(times.clock))
        if len(late) and not self._late:
            cell = chunk.cells[self._role][int(late[0])]
            self._first_late = f"row {chunk.rows[late[0]]} ({quoted(cell)})"
        self._late += len(late)

    def _turns_back(self, hour: int) -> bool:
        """Whether a step back in this hour is the night's one change from summer time, in either hemisphere."""
        moment = _EPOCH + timedelta(hours=min(hour + 1, 2_900_000 * 24))
        day = hour * HOUR // DAY
        if moment.isoweekday() != 7 or moment.hour > 4 or moment.month not in (4, 10, 11) or day in self._changes:
            return False
        self._changes.add(day)
        return True
