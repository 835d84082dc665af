"""The horizontal axis of a run: the clock where items have times, and else their number."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import ArrayLike

from rba.inner.arrival_data import ArrivalData, Integers
from rba.inner.forecast_data import ForecastData
from rba.times import DAY, HOUR, MINUTE, SECOND

_ROUND_SPANS = [
    *(SECOND * count for count in (1, 2, 5, 10, 15, 30)),
    *(MINUTE * count for count in (1, 2, 5, 10, 15, 30)),
    *(HOUR * count for count in (1, 2, 3, 6, 12)),
    *(DAY * count for count in (1, 2, 7, 14, 28)),
]
MOST_TICKS = 8
_MOST_BINS, _ITEM_BINS = 60, 50
_CLOCK_CHANGE = 2 * HOUR


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Bins between `edges`, which are wall-clock microseconds if `timed`, and else counts of items."""

    edges: Integers
    timed: bool

    @property
    def span(self) -> int:
        """From the first edge to the last."""
        return int(self.edges[-1] - self.edges[0])

    @property
    def middles(self) -> Integers:
        """The middle of each bin."""
        return self.edges[:-1] + np.diff(self.edges) // 2

    @property
    def bin_text(self) -> str:
        """The length of a bin, as in "items per 30 minutes"."""
        width = int(self.edges[1] - self.edges[0])
        units = [(DAY, "day"), (HOUR, "hour"), (MINUTE, "minute"), (SECOND, "second"), (1, "microsecond")]
        size, name = next(unit for unit in units if width % unit[0] == 0) if self.timed else (1, "arrival")
        return name if width == size else f"{width // size:,} {name}s"

    def label(self, position: int) -> str:
        """A position in words, as exact as the span calls for."""
        if not self.timed:
            return f"item {position:,}"
        when = moment(position)
        if self.span > DAY:
            return f"{when.day} {when:%b}" + (f" {when:%H:%M}" if position % DAY else "")
        if position == self.edges[-1] and position % DAY == 0:
            return "24:00"
        return f"{when:%H:%M:%S}" if when.second and self.span <= HOUR else f"{when:%H:%M}"

    def ticks(self) -> list[tuple[int, str]]:
        """Round positions, and short labels for them."""
        first, last = int(self.edges[0]), int(self.edges[-1])
        if not self.timed:
            step = max(int(round_step(self.span / MOST_TICKS)), 1)
            return [(position, compact(position)) for position in range(0, last + 1, step)]
        step = _round_span(self.span / (MOST_TICKS if self.span > 4 * MINUTE else 4))  # Seconds need room.
        positions = range(first + -first % min(step, DAY), last + 1, step)
        return [(at, f"{moment(at):%H:%M}" if self.span > DAY and at % DAY else self.label(at)) for at in positions]


def time_axis_of(arrivals: ArrivalData, forecast: ForecastData | None) -> TimeAxis:
    """Up to about 60 bins over the arrivals and, if they fill half of it, the forecast's horizon."""
    times = arrivals.times
    # Only rows in time order can put a run's progress on the clock.
    if times is None or not arrivals.items or not np.ptp(times) or (_latest(times) - times).max() > _CLOCK_CHANGE:
        width = max(-(-arrivals.items // _ITEM_BINS), 1)
        return TimeAxis(np.append(np.arange(0, max(arrivals.items, 1), width), max(arrivals.items, 1)), timed=False)
    first, last = int(times.min()), int(times.max())
    if forecast is not None and forecast.horizon and 2 * (last - first) >= forecast.horizon:
        start = forecast.start_for(first)
        first, last = min(first, start), max(last, start + forecast.horizon - 1)
    # A bin holds a whole number of the log's own time slots, or else some would hold one more than others.
    slot = int(np.gcd.reduce(times - times[0]))
    width = -(-_round_span((last - first) / _MOST_BINS) // slot) * slot
    return TimeAxis(np.arange(first - first % width, last + width + 1, width), timed=True)


def positions_of(time_axis: TimeAxis, arrivals: ArrivalData, items: ArrayLike) -> Integers:
    """Where on the time axis a run stands after so many items."""
    numbers = np.asarray(items, np.int64)
    if not time_axis.timed or arrivals.times is None:
        return numbers
    rows = numbers - 1 if arrivals.counts is None else np.searchsorted(np.cumsum(arrivals.counts), numbers)
    return np.where(numbers > 0, _latest(arrivals.times)[rows], time_axis.edges[0])


def moment(time: int) -> datetime:
    """Wall-clock microseconds as a date and time."""
    return datetime(1970, 1, 1) + timedelta(microseconds=int(time))


def round_step(least: float) -> float:
    """The first of 1, 2 or 5 times a power of ten that is at least this."""
    power = 10.0 ** math.floor(math.log10(least)) if least > 0 else 1.0
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least * (1 - 1e-9))


def compact(count: float) -> str:
    """A round count for an axis: 500, 2.5k, 40M."""
    size, suffix = next(unit for unit in [(1e9, "G"), (1e6, "M"), (1e3, "k"), (0, "")] if count >= unit[0])
    return f"{count / (size or 1):g}{suffix}"


def _round_span(least: float) -> int:
    return next((span for span in _ROUND_SPANS if span >= least), DAY * int(round_step(least / DAY)))


def _latest(times: Integers) -> Integers:
    return np.maximum.accumulate(times)
