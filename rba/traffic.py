"""Arrivals and requests: the items that came, in order."""

import contextlib
import os
import warnings
from collections.abc import Container, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from rba.files.arrivals_table import read_arrivals, refuse_early_requests
from rba.files.columns import REQUESTS, candidates
from rba.files.large.parts import is_many
from rba.files.large.request_log import FEW_BIDS, RequestLog, lazy_requests
from rba.files.layouts.matching import RequestsAsArrivals
from rba.files.layouts.other_names import other_role
from rba.files.options import ReadOptions, Source, maximising
from rba.files.requests_table import no_requests, read_requests
from rba.files.table import Table, is_source
from rba.ids.labels import as_labels
from rba.ids.lookup import encode_ids
from rba.inner.arrival_data import ArrivalData
from rba.inner.face import Face, inner_of
from rba.inner.market_data import MarketData


@dataclass(frozen=True, eq=False, repr=False)
class Arrivals(Face[ArrivalData]):
    """A log of items in order of arrival. Build one with `from_table`. `types` holds its distinct types."""

    _inner: ArrivalData

    @classmethod
    def from_table(cls, source: Source, *, options: ReadOptions | None = None) -> "Arrivals":
        """Read a log of items.

        Args:
            source: A file or frame of `type`, and optionally `time` and `count`; or a bare list with one type per line.
            options: How to read what a file leaves open.

        Returns:
            The arrivals, in the table's order.

        Raises:
            InputError: The table is at fault. The message names the file, row, column and cause.
        """
        return cls(read_arrivals(source, options))

    @property
    def types(self) -> pl.Series:
        """The distinct types."""
        return self._inner.types

    @property
    def items(self) -> int:
        """How many items there are."""
        return self._inner.items

    @property
    def table(self) -> pl.DataFrame:
        """The rows: `type`, with `time` and `count` if the log has them."""
        log = self._inner
        times = None if log.times is None else pl.Series(log.times).cast(pl.Datetime("us"))
        columns = {"time": times, "type": self.types.gather(log.codes), "count": log.counts}
        return pl.DataFrame({name: column for name, column in columns.items() if column is not None})

    def __repr__(self) -> str:
        log = self._inner
        summary = f"Arrivals: {self.items:,} items of {len(self.types):,} types"
        if log.times is None or not len(log.times):
            return summary
        first, last = log.times[[0, -1]].astype("datetime64[us]").astype("datetime64[s]")
        return f"{summary}, from {first} to {last}"


@dataclass(frozen=True, eq=False, repr=False)
class Requests(Arrivals):
    """A log of items that each bring their own bids or values. It goes wherever arrivals go. `types` are segments."""

    @classmethod
    def from_table(
        cls, source: Source, *, maximise: str | None = None, options: ReadOptions | None = None
    ) -> "Requests":
        """Read a row for each item and agent. The rows of an item are adjacent, and items are in order of arrival.

        Args:
            source: A file or frame of `item` (or `request`), `agent`, the amounts as in a table of bids, and optionally
                `time` and `type`; or a folder or a pattern of such files. Files of more than half a million rows, and a
                `LazyFrame` that long, stay on disk, and are checked when they are first used.
            maximise: The column that an edge earns, where the table also has a `bid`.
            options: How to read what a file leaves open.

        Returns:
            The requests.

        Raises:
            InputError: The table is at fault. The message names the file, row, column and cause.
        """
        return open_requests(source, maximising(options, maximise))

    @property
    def table(self) -> pl.DataFrame:
        """The rows: `item`, `agent`, and whichever of `time`, `type`, `bid` and `value` the requests have."""
        offers = self._inner.offers
        assert offers is not None
        return offers.rows(super().table.with_columns(item=offers.names.cast(pl.String)))

    def __repr__(self) -> str:
        return super().__repr__().replace("Arrivals", "Requests", 1)


class StoredRequests(Requests):
    """Requests that stay on disk, unless something needs them whole."""

    log: RequestLog

    def __init__(self, log: RequestLog) -> None:
        object.__setattr__(self, "log", log)

    @cached_property
    def _inner(self) -> ArrivalData:  # type: ignore[override]
        return self.log.whole()

    @property
    def types(self) -> pl.Series:
        """The distinct segments."""
        types = pl.concat([no_requests().types.rename("type"), *(own.types for own in self.log)])
        return types.unique(maintain_order=True)

    @property
    def items(self) -> int:
        """How many requests there are."""
        return self.log.items

    def __repr__(self) -> str:
        return f"Requests: about {self.log.bids:,} bids, on disk"


def open_requests(source: Source, options: ReadOptions | None, *, timed: bool = False) -> Requests:
    """Requests from any source. A few are read at once."""
    found: Any = source
    if isinstance(source, pl.LazyFrame):
        found = lazy_requests(source, options, timed, FEW_BIDS)
    elif is_many(source) or (isinstance(source, str | os.PathLike) and Path(source).is_file()):
        found = RequestLog.of_files(source, options, timed)
        found = found if is_many(source) or found.bids > FEW_BIDS else source
    if not isinstance(found, RequestLog):
        return Requests(read_requests(found, options, timed=timed))
    found.check_first()
    requests = StoredRequests(found)
    if found.bids <= FEW_BIDS:
        inner_of(requests)
    return requests


def as_requests(market: MarketData, source: Any, *, timed: bool = False) -> Any:
    """For a market with no bids of its own, a folder, a pattern, a query or a table with items holds requests."""
    if not (is_source(source) and market.types.is_empty()):
        return source
    return open_requests(source, None, timed=timed) if is_many(source) or "item" in _roles(source, None)[0] else source


def as_arrivals(
    arrivals: Arrivals | ArrivalData | Source | Iterable[Any], options: ReadOptions | None = None
) -> ArrivalData:
    """Arrivals from a file, a frame, or a list, array or Series of types."""
    if isinstance(arrivals, Arrivals):
        return inner_of(arrivals)
    if isinstance(arrivals, ArrivalData):
        return arrivals
    if is_source(arrivals):
        return read_arrivals(arrivals, options)
    codes, types = encode_ids(as_labels(arrivals))
    return ArrivalData(types.rename("type"), codes)


def read_log(source: Source, options: ReadOptions | None) -> ArrivalData:
    """A log with times, whether of arrivals or of requests."""
    if is_many(source):
        return inner_of(open_requests(source, options, timed=True))
    return _unless_requests(source, options) or read_requests(source, options, timed=True)


def open_log(source: Source, options: ReadOptions | None) -> Arrivals:
    """As `read_log`, but many requests stay on disk."""
    arrivals = None if is_many(source) else _unless_requests(source, options)
    return open_requests(source, options, timed=True) if arrivals is None else Arrivals(arrivals)


def _unless_requests(source: Source, options: ReadOptions | None) -> ArrivalData | None:
    """A table's arrivals, with their times; or None if it holds requests."""
    found, headers = _roles(source, options)
    if "item" not in found:
        return read_arrivals(source, options, timed=True)
    # A log with one row for each item, and the agent that won it and its bid, is one of arrivals.
    if ("type" in found or "type" in map(other_role, headers)) and "value" not in found:
        with contextlib.suppress(RequestsAsArrivals):
            refuse_early_requests(source, options)
            return read_arrivals(source, options, timed=True)
    return None


def _roles(source: Source, options: ReadOptions | None) -> tuple[Container[str], list[str]]:
    """The columns of requests that a table has, and all its headers."""
    with warnings.catch_warnings(action="ignore"):
        probe = Table(source.head(0) if isinstance(source, pl.LazyFrame) else source, REQUESTS, options, whole=False)
        headers = probe.peek_headers() or []
    return candidates(headers, REQUESTS, probe.options), headers
