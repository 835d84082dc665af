"""Columns of times, whether text, numbers or typed."""

from collections.abc import Callable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.files.cells import dates
from rba.files.cells.digit_times import digit_form, digit_times
from rba.files.cells.time_forms import (
    NO_OFFSET,
    Times,
    iso_times,
    microseconds,
    read_tails,
    split_times,
    typed_times,
)
from rba.files.options import ReadOptions, option_hint
from rba.ids.labels import PADDING, as_text, half_width, run_starts
from rba.ids.lookup import factorize
from rba.times import DAY, HOUR, SECOND

# An epoch time is in the first of these units that puts it before the year 5138.
EPOCH_UNITS = {"seconds": 1e11, "milliseconds": 1e14, "microseconds": 1e17, "nanoseconds": 1e20}

_SHEET_DAYS = (36_526, 55_153)  # The years 2000 to 2050, in a spreadsheet's day numbers.
_SHEET_EPOCH = 25_569
_FIRST, _LAST = -719_162 * DAY, 2_932_897 * DAY  # The years 1 to 9999.
_LATEST_EPOCH = 84_371 * DAY  # The end of the year 2200.
_UNREADABLE = "{} is not a time. Write it like 2026-03-04 15:30:00, or as an epoch time"


class TimeParser:
    """Parses one column, chunk by chunk, and holds later chunks to what earlier ones showed.

    `search` is called, once, if the order of day and month is open; it may show more cells to `learn`.
    """

    def __init__(self, options: ReadOptions, search: Callable[[], None] | None = None) -> None:
        self._options, self._search = options, search
        self._orders = set(dates.ORDERS)
        self.number_form: str | None = None
        self.is_dated: bool | None = None
        self._is_plausible = False

    def parse(self, cells: pl.Series) -> Times:
        """The times in some cells."""
        if cells.dtype.is_decimal() or not (cells.dtype.is_numeric() or cells.dtype.is_temporal()):
            cells = as_text(cells)
        # Logs repeat each time many times over.
        fresh = run_starts(cells)
        times = self._parse(cells if fresh.all() else cells.filter(fresh))
        times.fault((times.clock < _FIRST) | (times.clock >= _LAST), "{} is not between the years 1 and 9999")
        if zone := self._options.time_zone:
            known = times.offsets != NO_OFFSET
            instants = pl.Series((times.clock - times.offsets)[known].clip(_FIRST, _LAST))
            local = typed_times(instants.cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(zone))
            times.clock[known], times.offsets[known] = local.clock, local.offsets
        if fresh.all():
            return times
        runs = np.cumsum(fresh) - 1
        return Times(times.clock[runs], times.offsets[runs], [(bad[runs], cause) for bad, cause in times.faults])

    def learn(self, cells: pl.Series) -> bool:
        """Note what the cells show of the order of day and month, and say whether that settles it."""
        days = split_times(as_text(cells).unique(maintain_order=True))["date"]
        self._narrow(days.unique(maintain_order=True).to_list())
        return len(self._orders) == 1

    def _parse(self, cells: pl.Series) -> Times:
        if cells.dtype.is_temporal():
            return typed_times(cells)
        if cells.dtype.is_numeric():
            return self._from_numbers(cells)
        text = cells.str.strip_chars(PADDING).fill_null("")
        text = text if text[0].isascii() else half_width(text)
        if self.is_dated is None:
            numbers = text.str.replace(",", ".", literal=True) if "," in text[0] or self.number_form else text
            if self.number_form or numbers.head(10).cast(pl.Float64, strict=False).count() > min(len(text), 10) / 2:
                return self._from_numbers(numbers)
        if self.is_dated is not False and (times := iso_times(text)):
            self.is_dated = True
            return times
        return self._from_text(text)

    def _from_numbers(self, cells: pl.Series) -> Times:
        values = cells.cast(pl.Float64, strict=False).to_numpy()
        times = Times(np.zeros(len(cells), np.int64), np.full(len(cells), NO_OFFSET))
        if np.isnan(values).any():
            times.fault((as_text(cells).fill_null("") == "").to_numpy(), "the time is empty")
        times.fault(~(usable := np.abs(values) < 1e20), _UNREADABLE)
        if not usable.any():
            return times
        values = np.where(usable, values, values[usable][0])
        form = self.number_form = self.number_form or self._form(cells.filter(usable), values)
        if form in EPOCH_UNITS:
            unit = list(EPOCH_UNITS).index(form)
            fits = np.searchsorted(list(EPOCH_UNITS.values()), np.abs(values), side="right") == unit
            fits &= np.abs(values) < 9e18
            whole = cells.cast(pl.Int64, strict=False)
            if cells.dtype.is_float() or whole.has_nulls():
                times.clock = np.rint(np.where(fits, values, 0) * SECOND / 1000**unit).astype(np.int64)
            else:
                times.clock = whole.to_numpy() // 1000 if unit == 3 else whole.to_numpy() * (SECOND // 1000**unit)
            times.offsets[:] = 0
        elif form == "spreadsheet days":
            fits = (values > 0) & (values < 1e6)
            times.clock = np.rint((np.where(fits, values, 0) - _SHEET_EPOCH) * (DAY // 1000)).astype(np.int64) * 1000
        else:
            parsed = digit_times(cells, form)
            fits, times.clock = parsed.is_not_null().to_numpy(), microseconds(parsed)
        times.fault(~fits, f"{{}} does not fit the earlier times, which are in {form}")
        if form in EPOCH_UNITS and self._search and not self._is_plausible:
            self._is_plausible = bool(np.median(times.clock[fits] if fits.any() else 0) < _LATEST_EPOCH)
            cause = f"{{}}, as an epoch time in {form}, lies after the year 2200. Write it like 2026-03-04 15:30:00"
            times.fault(np.full(len(cells), not self._is_plausible), cause)
        return times

    def _form(self, cells: pl.Series, values: NDArray[np.float64]) -> str:
        if form := digit_form(cells, may_guess=self._search is not None):
            return form
        if self._search and _SHEET_DAYS[0] <= values.min() and values.max() < _SHEET_DAYS[1]:
            return "spreadsheet days"
        return next(unit for unit, limit in EPOCH_UNITS.items() if abs(values[0]) < limit)

    def _from_text(self, text: pl.Series) -> Times:
        parts = split_times(text)
        hour, minute, second, fraction = (parts[name].to_numpy() for name in ("hour", "minute", "second", "fraction"))
        half, offsets, readable = read_tails(parts["tail"])
        readable &= (minute < 60) & (second <= 60) & np.where(half >= 0, (hour >= 1) & (hour <= 12), hour <= 24)
        readable &= (hour < 24) | (minute + second + fraction == 0)
        hour = np.where(half >= 0, hour % 12 + 12 * half, hour)
        times = Times(hour * HOUR + (60 * minute + second) * SECOND + fraction, offsets)
        times.fault((text == "").to_numpy(), "the time is empty")
        times.fault(~readable, _UNREADABLE)
        if self.is_dated is None:
            self.is_dated = bool((parts["date"] != "").any())
        if self.is_dated:
            self._add_dates(parts["date"], times)
        else:
            times.fault((parts["date"] != "").to_numpy(), "{} is not a time of day alone, as earlier times are")
        return times

    def _add_dates(self, texts: pl.Series, times: Times) -> None:
        codes, distinct = factorize(texts)
        found = self._narrow(distinct.to_list())
        if self._search and any(len(self._days(options)) > 1 for options in found):
            search, self._search = self._search, None
            search()
        days = [self._days(options) for options in found]
        choices = np.array([len(own) for own in days])[codes]
        times.clock += np.array([min(own, default=0) for own in days], np.int64)[codes] * DAY
        times.fault(np.array([not options for options in found])[codes], _UNREADABLE)
        times.fault(choices == 0, f"{{}} does not fit the other dates, whose order is {'/'.join(sorted(self._orders))}")
        hint = option_hint("date_order", *sorted(self._orders))
        times.fault(choices > 1, f"{{}} is ambiguous: no date shows which part is the day. Say so with {hint}")

    def _narrow(self, texts: list[str]) -> list[dict[str, int]]:
        """Each date's readings. The first date to rule an order out does so for good."""
        found = [dates.readings(text) for text in texts]
        stated = self._options.date_order
        is_open = dates.may_lead_with_year(found)
        for text, options in zip(texts, found, strict=True):
            orders = self._orders & options.keys()
            if len(set(options.values())) > 1:
                if stated in orders:
                    orders = {stated}
                elif not is_open:
                    orders = orders & dates.customary(text) or orders
            self._orders = orders or self._orders
        return found

    def _days(self, options: dict[str, int]) -> set[int]:
        return {day for order, day in options.items() if order in self._orders}
