"""A log cut into horizons. Only horizons with rows take memory, however far apart they lie."""

import os
import warnings
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rba.argument_checks import is_number
from rba.errors import InputError, InputWarning
from rba.files.faults import NO_TIMES
from rba.files.large.request_log import RequestLog
from rba.files.options import ReadOptions
from rba.files.table import is_source
from rba.history.request_sample import sample_of
from rba.inner.arrival_data import ArrivalData, Integers
from rba.inner.forecast_data import Sample
from rba.times import DAY, moment_text, some_moments
from rba.traffic import as_arrivals, read_log

PERIODS = 24
# So many empty horizons in a row, lasting so long, are a break in the record and not a quiet spell.
_BREAK_HORIZONS, _BREAK_SPAN = 14, 7 * DAY


def warn(message: str) -> None:
    """Say what was made of the log."""
    warnings.warn(message, InputWarning, stacklevel=4)


def check_window(window: int) -> None:
    """Refuse a window that is not a number of horizons."""
    if not is_number(window, Integral) or window < 1:
        raise InputError(f"the window must be a whole number of horizons, 1 or more, not {window!r}")


@dataclass(frozen=True, eq=False)
class Timeline:
    """The horizons of a log that have rows, numbered from 0 in time order. Each keeps its rows in the log's order."""

    log: ArrivalData  # Grouped by horizon.
    times: Integers
    span: int
    starts: Integers  # When each horizon starts.
    first_rows: Integers  # One per horizon, and then the number of rows.
    places: Integers  # Where each stands when the empty horizons are counted too, but not those of breaks.

    def __len__(self) -> int:
        return len(self.starts)

    def rows(self, horizon: int) -> slice:
        """A horizon's rows in `log` and `times`."""
        return slice(self.first_rows[horizon], self.first_rows[horizon + 1])

    def offsets(self, horizon: int) -> Integers:
        """How long after its start each of a horizon's rows came."""
        return self.times[self.rows(horizon)] - self.starts[horizon]

    def counts(self, horizon: int) -> Integers:
        """The items on each of a horizon's rows."""
        rows = self.rows(horizon)
        return np.ones(rows.stop - rows.start, np.int64) if self.log.counts is None else self.log.counts[rows]

    def arrivals(self, horizon: int) -> ArrivalData | RequestLog:
        """A horizon by itself, without even the names of other horizons' types."""
        rows = self.rows(horizon)
        part = self.log.rows(rows.start, rows.stop)
        used, codes = renumbered(part.codes, len(part.types))
        return replace(part, types=part.types.gather(used), codes=codes, offsets=None)

    def sample(self, horizon: int, share: float) -> Sample | None:
        """Of requests: a horizon's `share` of a forecast's sample."""
        if self.log.offers is None:
            return None
        periods = self.offsets(horizon) * PERIODS // self.span
        return sample_of(self.log.take(self.rows(horizon)), periods.astype(np.int32), share)

    def first_from(self, place: int) -> int:
        """The first horizon at or after a place."""
        return int(np.searchsorted(self.places, place))

    def warn_of_gaps(self, first_place: int, last: int, meaning: str) -> None:
        """Name the empty horizons and the breaks from a place up to the horizon `last`."""
        befores = np.arange(max(self.first_from(first_place) - 1, 0), last)
        afters = befores + 1
        empty = self.places[afters] - np.maximum(self.places[befores] + 1, first_place)
        if empty.any():
            gaps = zip(self.starts[afters[empty > 0]][:3], empty[empty > 0], strict=False)
            starts = [end - (count - step) * self.span for end, count in gaps for step in range(min(count, 3))]
            warn(f"horizons with no rows {meaning}: {some_moments(starts, int(empty.sum()))}")
        breaks = befores[_breaks(self.starts, self.span)[befores] & (self.places[befores] >= first_place)]
        if len(breaks):
            begin, end = moment_text(self.starts[breaks[0]] + self.span), moment_text(self.starts[breaks[0] + 1])
            others = f" (and {len(breaks) - 1:,} more such gaps)" * (len(breaks) > 1)
            warn(f"the log has no rows from {begin} until {end}{others}: taken as a break in the record, and skipped")


def renumbered(codes: NDArray[Any], size: int) -> tuple[Integers, NDArray[np.int32]]:
    """The distinct codes in ascending order, and the place of each code among them. All are under `size`."""
    if size > 8 * len(codes):
        used, places = np.unique(codes, return_inverse=True)
        return used.astype(np.int64), places.astype(np.int32)
    present = np.zeros(size, bool)
    present[codes] = True
    return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[codes]


def read_timed(source: Any, options: ReadOptions | None = None) -> ArrivalData:
    """A log that has items and times."""
    log = read_log(source, options) if is_source(source) else as_arrivals(source)
    return checked_timed(log, source)


def checked_timed(log: ArrivalData, source: Any) -> ArrivalData:
    """The log, which was read from that source, unless it lacks items or times."""
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "the log"
    if not log.items:
        raise InputError(f"{name} has no items")
    if log.times is None:
        raise InputError(f"{name} {NO_TIMES}")
    return log


def cut(log: ArrivalData, span: int, origin: int | None = None) -> Timeline:
    """Cut a log into horizons, one of which starts at `origin`: by default, midnight of the log's first day."""
    assert log.times is not None
    times = log.times
    if origin is None:
        origin = int(times.min()) // DAY * DAY
    numbers = (times - origin) // span
    if (numbers[1:] < numbers[:-1]).any():
        order = np.argsort(numbers, kind="stable")
        log, times, numbers = log.take(order), times[order], numbers[order]
    first_rows = np.concatenate([[0], np.flatnonzero(numbers[1:] != numbers[:-1]) + 1, [len(numbers)]])
    starts = origin + numbers[first_rows[:-1]] * span
    steps = np.where(_breaks(starts, span), 1, np.diff(starts) // span)
    return Timeline(log, times, span, starts, first_rows, np.concatenate([[0], np.cumsum(steps)]))


def _breaks(starts: Integers, span: int) -> NDArray[np.bool_]:
    """Whether a break follows each horizon but the last."""
    return np.diff(starts) - span >= max(_BREAK_HORIZONS * span, _BREAK_SPAN)


def without_strays(log: ArrivalData, span: int) -> ArrivalData:
    """Strays lie beyond a break, and are too few to be a horizon's traffic: a wrong year, or a zero for no time."""
    assert log.times is not None
    times, span = log.times, max(span, DAY)
    timeline = cut(log, span)
    sizes = np.diff(timeline.first_rows)
    stretch = np.concatenate([[0], np.cumsum(_breaks(timeline.starts, span))])
    usual_size = np.quantile(sizes, 0.5, weights=sizes, method="inverted_cdf")
    is_stray = (np.bincount(stretch, sizes) <= max(usual_size / 10, 1))[stretch]
    # Where many rows look stray, the log is just sparse.
    if not 0 < sizes[is_stray].sum() <= len(times) / 3:
        return log
    strays = np.repeat(is_stray, sizes)
    warn(f"rows far in time from the rest of the log are left out: {some_moments(timeline.times[strays].tolist())}")
    return log.take(~is_stray[np.searchsorted(timeline.starts, times, side="right") - 1])
