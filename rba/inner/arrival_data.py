"""A log of arrivals as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.ids.lookup import Codes, merge_ids
from rba.inner.offers import Offers, concatenated, joined_offers
from rba.inner.zones import NO_ZONE, Offsets, on_clock

Integers = NDArray[np.int64]


@dataclass(frozen=True, eq=False, repr=False)
class ArrivalData:
    """Rows in order of arrival, each of one type."""

    types: pl.Series
    codes: Codes  # Per row, into types.
    counts: Integers | None = None  # Per row; None if each row is one item.
    times: Integers | None = None  # Per row, in microseconds on the wall clock, which can step back.
    offsets: Offsets | None = None  # Per row; None if no time says which instant it is.
    zone: str | None = None  # Whose wall clock that is, if known.
    offers: Offers | None = None  # If rows are requests. Their types are then only segments, and they have no counts.

    @cached_property
    def items(self) -> int:
        """How many items there are."""
        return len(self.codes) if self.counts is None else int(self.counts.sum())

    def totals(self) -> NDArray[np.float64]:
        """The items of each of `types`."""
        return np.bincount(self.codes, self.counts, len(self.types)).astype(np.float64, copy=False)

    def rows(self, start: int, stop: int) -> "ArrivalData":
        """A stretch of the rows."""
        return self.take(slice(start, stop))

    def take(self, rows: slice | NDArray[Any]) -> "ArrivalData":
        """The rows that a slice, a mask or some positions pick."""
        counts, times = (None if column is None else column[rows] for column in (self.counts, self.times))
        offsets = None if self.offsets is None else self.offsets[rows]
        offers = self.offers and self.offers.take(rows)
        return replace(self, codes=self.codes[rows], counts=counts, times=times, offsets=offsets, offers=offers)

    def on_clock(self, zone: str | None) -> "ArrivalData":
        """The same items, with their times on a zone's clock."""
        if zone is None or self.times is None or self.offsets is None:
            return self
        return replace(self, times=on_clock(self.times, self.offsets, zone), offsets=None, zone=zone)

    def expanded(self, size: int) -> Iterator[tuple[Codes, Integers | None]]:
        """Codes and times item by item, at most `size` at a time."""
        if self.counts is None:
            for start in range(0, self.items, size):
                part = self.rows(start, start + size)
                yield part.codes, part.times
            return
        ends = np.cumsum(self.counts)
        for start in range(0, self.items, size):
            stop = min(start + size, self.items)
            rows = slice(np.searchsorted(ends, start, side="right"), np.searchsorted(ends, stop) + 1)
            repeats = np.diff(np.minimum(ends[rows], stop), prepend=start)
            yield (
                self.codes[rows].repeat(repeats),
                None if self.times is None else self.times[rows].repeat(repeats),
            )


def joined(parts: list[ArrivalData], source: str | None = None) -> ArrivalData:
    """The pieces of one log, end to end. Requests from several files get the name of their `source`."""
    codes, types = merge_ids([(part.codes, part.types) for part in parts])
    counts, times = concatenated([part.counts for part in parts]), concatenated([part.times for part in parts])
    offsets = None
    if any(part.offsets is not None for part in parts):
        offsets = np.concatenate(
            [np.full(len(part.codes), NO_ZONE, np.int16) if part.offsets is None else part.offsets for part in parts]
        )
    offers = [part.offers for part in parts if part.offers]
    if source is not None and len({own.source for own in offers}) > 1:
        offers = [replace(own, source=source, agent_rows=None) for own in offers]
    zone = parts[-1].zone if parts else None
    return ArrivalData(
        types.rename("type"), codes, counts, times, offsets, zone, joined_offers(offers) if offers else None
    )
