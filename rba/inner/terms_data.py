"""A terms table as arrays."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.errors import InputWarning
from rba.ids.lookup import Codes
from rba.inner.arrival_data import Integers
from rba.inner.zones import NO_ZONE, Offsets, is_repeated, on_clock
from rba.solvers.problem import Floats
from rba.times import DAY

NO_START, NO_END = -(2**62), 2**62
NO_LIMIT = NO_GROUP = -1
LEAD_UNIT = 10**9  # Leads are whole billionths, so that a pace is exact in money.
ASAP = LEAD_UNIT
_REPEATED = (
    "a flight starts or ends in the hour that the clock of {} repeats, and counts by that clock in both passes of it. "
    "To keep the instants apart, read the terms and the log with --time-zone UTC"
)


@dataclass(frozen=True, eq=False, repr=False)
class TermsData:
    """One entry per flight, sorted by owner and start. Owners are the market's agents, and then the `groups`.

    Limits are in money units. A goal counts an item as 1 of money.
    """

    groups: pl.Series
    owners: Codes
    starts: Integers
    ends: Integers
    limits: Integers  # The budget or the goal.
    is_goal: NDArray[np.bool_]
    penalties: Floats  # Per item, in the user's money.
    daily_caps: Integers
    leads: Integers
    parents: Codes  # The owner that is the flight's group.
    offsets: Offsets  # Of the starts and of the ends, in two rows.
    zone: str | None = None  # The clock of the times, where any says which instant it is.
    is_zone_named: bool = False  # If not, the times move to the clock of the forecast or the log.
    horizon: int = DAY  # What a pace runs over where the flight does not say.
    in_time: str = ""  # For messages: the file, row and column of the first term that needs times.

    @cached_property
    def needs_times(self) -> bool:
        """Whether any term depends on when an item comes."""
        in_time = (self.starts != NO_START) | (self.ends != NO_END) | (self.daily_caps != NO_LIMIT)
        return bool((in_time | (self.leads < ASAP)).any())

    def on_clock(self, zone: str | None) -> "TermsData":
        """The terms for items on a zone's clock, unless they have named their own, or show none."""
        if self.is_zone_named or zone is None or self.zone is None:
            return self
        starts, ends = on_clock(self.starts, self.offsets[0], zone), on_clock(self.ends, self.offsets[1], zone)
        if any(is_repeated(*bounds, zone).any() for bounds in zip((self.starts, self.ends), self.offsets, strict=True)):
            warnings.warn(_REPEATED.format(zone), InputWarning, stacklevel=1)
        offsets = np.full_like(self.offsets, NO_ZONE)
        return replace(self, starts=starts, ends=ends, offsets=offsets, zone=zone, is_zone_named=True)

    @property
    def dated(self) -> NDArray[np.bool_]:
        """The flights that have both a start and an end."""
        return (self.starts != NO_START) & (self.ends != NO_END)

    def within(self, start: int, horizon: int, exponent: int) -> "TermsData":
        """The terms of one horizon of a backtest. A dated flight has its share, by time, of its budget or goal."""
        if not self.needs_times:
            return replace(self, horizon=horizon)
        starts, ends = np.clip(self.starts, start, start + horizon), np.clip(self.ends, start, start + horizon)
        steps = np.where(self.is_goal, 10 ** max(-exponent, 0) if self.is_goal.any() else 1, 1)
        lengths = np.where(self.dated, self.ends * self.dated - self.starts * self.dated, np.maximum(ends - starts, 1))
        shares = self.limits.astype(object) * (ends - starts).astype(object) // lengths.astype(object) // steps * steps
        limits = np.where(self.limits == NO_LIMIT, NO_LIMIT, shares.astype(np.int64))
        daily = (self.daily_caps.astype(object) * min(horizon, DAY) // DAY).astype(np.int64)  # NO_LIMIT stays so.
        return replace(self, starts=starts, ends=ends, limits=limits, daily_caps=daily, horizon=horizon)
