"""The forms that a time takes, each read for a whole column at once."""

import re
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.ids.lookup import factorize
from rba.inner.arrival_data import Integers
from rba.times import HOUR, SECOND

NO_OFFSET = np.iinfo(np.int64).min

# Only names with one meaning; CST and IST have several.
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "JST": 9, "EST": -5, "EDT": -4, "PST": -8, "PDT": -7}
_ZONES = {name: hours * HOUR for name, hours in _ZONE_HOURS.items()}
_CLOCK = (
    r"^(?:(?<date>.*?)(?:T|[\s,_:]+))??(?<hour>[0-9]{1,2}):(?<minute>[0-9]{2})"
    r"(?::(?<second>[0-9]{2})(?:[.,](?<fraction>[0-9]+))?)?(?<tail>.*)$"
)
# Other short words are not taken for zones: many are some language's "pm".
_TAIL = re.compile(
    r"\s*(?:(?P<half>[ap])(?:\.?\s?m)?\b\.?)?\s*(?P<zone>[a-z]{3,5}|[a-z]t|[zh])?\s*"
    r"(?:(?P<sign>[-+−])(?P<hours>[01]?[0-9])(?::?(?P<minutes>[0-5][0-9]))?)?"
    r"(?:\s*[\[(][^\])]*[\])]|\s+[a-z]{3,5})?(?:\s*(?P<year>(?<!\S)[0-9]{4}))?",
    re.IGNORECASE,
)


@dataclass
class Times:
    """Wall-clock microseconds, offsets from UTC (or NO_OFFSET), and the cells that each fault applies to."""

    clock: Integers
    offsets: Integers
    faults: list[tuple[NDArray[np.bool_], str]] = field(default_factory=list)

    def fault(self, bad: NDArray[np.bool_], cause: str) -> None:
        """Note a fault, in cells that have none yet."""
        for earlier, _ in self.faults:
            bad = bad & ~earlier
        if bad.any():
            self.faults.append((bad, cause))


def microseconds(moments: pl.Series) -> Integers:
    """The integers behind a temporal column; 0 for a null."""
    integers = moments.to_physical()
    return (integers.fill_null(0) if integers.has_nulls() else integers).to_numpy(writable=True)


def typed_times(cells: pl.Series) -> Times:
    """Dates, datetimes with or without a zone, times of day, or durations."""
    offsets = np.full(len(cells), NO_OFFSET)
    if cells.dtype == pl.Time:
        clock = microseconds(cells) // 1000
    elif cells.dtype == pl.Duration:
        clock = microseconds(cells.dt.cast_time_unit("us"))
    elif isinstance(cells.dtype, pl.Datetime) and cells.dtype.time_zone:
        instants = cells.dt.cast_time_unit("us")
        clock = microseconds(instants.dt.replace_time_zone(None))
        offsets = clock - microseconds(instants)
    else:
        clock = microseconds(cells.cast(pl.Datetime("us")))
    times = Times(clock, offsets)
    times.fault(cells.is_null().to_numpy(), "the time is empty")
    return times


def iso_times(text: pl.Series) -> Times | None:
    """The quick way, if every cell begins like 2026-03-04 15:30:00."""
    if not re.match(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-9]{2}", text[0]):
        return None
    form = f"%Y-%m-%d{text[0][10]}%H:%M:%S"
    moments = text.str.head(19).str.to_datetime(form, time_unit="us", strict=False, cache=False)
    if moments.has_nulls():
        return None
    clock = microseconds(moments)
    if text.str.len_bytes().max() == 19:
        return Times(clock, np.full(len(text), NO_OFFSET))
    tails = text.str.slice(19)
    if (fractional := tails.str.starts_with(".")).any():
        rest = tails.str.strip_prefix(".").str.strip_chars_start("0123456789").zip_with(fractional, tails)
        clock += _fraction(tails.str.strip_suffix(rest).str.slice(1)).to_numpy()
        tails = rest
    half, offsets, readable = read_tails(tails)
    return Times(clock, offsets) if readable.all() and (half < 0).all() else None


def _fraction(digits: pl.Series) -> pl.Series:
    return digits.fill_null("").str.head(6).str.pad_end(6, "0").cast(pl.Int64)


def bare_dates(text: pl.Series) -> pl.Series:
    """Dates without the midnight that a sheet gives them."""
    return text.str.replace(r"[ T]00:00:00(?:\.0+)?$", "")


def bare_times_of_day(text: pl.Series) -> pl.Series:
    """Times of day without the date, in 1899 or 1904, that a sheet gives them."""
    return text.str.replace(r"^\s*(?:1899-12-3[01] |1904-01-01 )?", "")


def split_times(text: pl.Series) -> pl.DataFrame:
    """The date's text, the time of day's numbers, and the text after them."""
    text = text.fill_null("").str.replace(r"^([0-9]{8}T[0-9]{2})([0-9]{2})([0-9]{2})", "$1:$2:$3")
    text = text.str.replace(r"(?i)(\s[0-9]{1,2})(\s*[ap]m)$|(-[0-9]{2}[T ][0-9]{2})(Z?)$", "$1$3:00$2$4")
    parts = text.str.extract_groups(_CLOCK).struct.unnest()
    year = pl.col("tail").str.extract(r"(\s[0-9]{4})$").fill_null("")  # As in "Wed Mar 4 15:30:00 2026".
    return parts.with_columns(
        pl.col("hour", "minute", "second").cast(pl.Int64).fill_null(0),
        date=pl.when(pl.col("hour").is_null()).then(text).otherwise(pl.col("date").fill_null("") + year),
        fraction=_fraction(parts["fraction"]),
        tail=pl.col("tail").fill_null(""),
    )


def read_tails(tails: pl.Series) -> tuple[Integers, Integers, NDArray[np.bool_]]:
    """From what follows each time of day: 0 for am, 1 for pm or -1; the offset; and whether it made sense."""
    codes, distinct = factorize(tails)
    table = np.array([_tail(tail) for tail in distinct], np.int64)
    return table[:, 0][codes], table[:, 1][codes], table[:, 2][codes] == 1


def _tail(tail: str) -> tuple[int, int, bool]:
    match = _TAIL.fullmatch(tail) if len(tail) < 80 else None
    if not match:
        return -1, NO_OFFSET, False
    offset = _ZONES.get((match["zone"] or "").upper(), NO_OFFSET)
    if match["sign"]:
        minutes = 60 * int(match["hours"]) + int(match["minutes"] or 0)
        offset = 60 * SECOND * (minutes if match["sign"] == "+" else -minutes)
    return "ap".index(match["half"].lower()) if match["half"] else -1, offset, True
