"""A market and its traffic, laid out as the one problem that solvers take."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.errors import InputError, InputWarning
from rba.inner.arrival_data import ArrivalData, Integers
from rba.inner.cap_calendar import Calendar, CapKind, calendar_of
from rba.inner.items_without_bids import checked_counts
from rba.inner.market_data import MarketData
from rba.inner.terms_data import NO_END, NO_LIMIT, NO_START
from rba.money import shifted, to_float, to_units
from rba.solvers.problem import Caps, Floats, Instance, sums
from rba.solvers.sampling import edges_of
from rba.times import NO_TIME, horizon_start


@dataclass(frozen=True, eq=False)
class Pieces:
    """Under terms, types are cut where their bidders' terms change, and the bidders are the calendar's accounts."""

    calendar: Calendar
    types: Integers  # Per piece.
    since: Integers
    until: Integers
    starts: Integers
    edges: Integers  # The market's edge behind each of the pieces' edges.
    accounts: NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Layout:
    """`counts` is per type of `market`, or per piece. For requests, each of the market's types is one request."""

    market: MarketData
    counts: Floats
    pieces: Pieces | None = None
    is_requests: bool = False

    @cached_property
    def bids(self) -> Integers:
        """What an item takes on each edge, exactly. Towards a goal, that is 1."""
        market, pieces = self.market, self.pieces
        if pieces is None or market.terms is None:
            return market.bids
        is_goal = market.terms.is_goal[pieces.calendar.flights][pieces.accounts]
        return np.where(is_goal, to_units(1, market.exponent) if is_goal.any() else 0, market.bids[pieces.edges])

    @cached_property
    def instance(self) -> Instance:
        """The solvers' view, in money units. An item towards a goal also earns the penalty that it avoids."""
        market, pieces = self.market, self.pieces
        if pieces is None or market.terms is None:
            return market.instance(self.counts)
        calendar = pieces.calendar
        penalties = shifted(market.terms.penalties, -market.exponent)[calendar.flights]
        values = market.earnings[pieces.edges] + penalties[pieces.accounts]
        caps = Caps(calendar.cover, calendar.rows, calendar.limits.astype(np.float64))
        budgets = caps.over(np.minimum, caps.limits)
        return Instance(
            pieces.starts, pieces.accounts, self.bids.astype(np.float64), budgets, self.counts, values, caps
        )

    @property
    def limits(self) -> Integers:
        """The limits on spend, exactly."""
        return self.market.budgets if self.pieces is None else self.pieces.calendar.limits

    @property
    def owners(self) -> NDArray[np.int32]:
        """The agent behind each of the instance's bidders."""
        return (
            np.arange(len(self.market.agents), dtype=np.int32) if self.pieces is None else self.pieces.calendar.agents()
        )

    def spend(self, items: Floats) -> Floats:
        """Each agent's spend, given the items on each edge."""
        return sums(self.owners, self.instance.spend(items), len(self.market.agents))

    def delivered(self, items: Floats) -> Floats:
        """The items that each flight gets towards its goal."""
        if self.pieces is None or (terms := self.market.terms) is None:
            return np.zeros(0)
        return sums(self.pieces.calendar.flights[self.pieces.accounts], items, len(terms.owners)) * terms.is_goal

    def cap_table(self) -> pl.DataFrame:
        """Under terms, a row for each cap: `agent`, `cap`, `start`, `end`, `limit`."""
        market = self.market
        assert self.pieces is not None and market.terms is not None
        return cap_table(market, self.pieces.calendar)

    def names(self) -> tuple[list[str], list[str]]:
        """A distinct name for each type or piece, and for each limit."""
        types = self.market.types.cast(pl.String)
        if self.pieces is None:
            return types.to_list(), self.market.agents.to_list()
        types = types.gather(self.pieces.types)
        if self.pieces.calendar.since != NO_START and (
            not self.is_requests or (self.pieces.until > self.pieces.since).any()
        ):
            types = types + " from " + _written(moments(self.pieces.since))
        caps = self.cap_table()
        until = (" until " + _written(caps["end"])).fill_null("")
        return types.to_list(), (caps["agent"] + " " + caps["cap"] + until).to_list()

    def market_edges(self, edges: Integers) -> Integers:
        """The market's edge behind each of those edges."""
        return edges if self.pieces is None else self.pieces.edges[edges]

    def edge_table(self, edges: Integers, **columns: NDArray[Any]) -> pl.DataFrame:
        """A row for each of those edges: `type` or `item`, `agent`, a piece's `start` and `end`, and the columns."""
        table = self.market.edge_table(self.market_edges(edges))
        if self.is_requests:
            table = table.select(pl.col("type").cast(pl.String).alias("item"), "agent")
        elif self.pieces is not None and self.pieces.calendar.since != NO_START:
            piece = np.searchsorted(self.pieces.starts, edges, side="right") - 1
            table = table.with_columns(start=moments(self.pieces.since[piece]), end=moments(self.pieces.until[piece]))
        return table.with_columns(pl.Series(name, values[edges]) for name, values in columns.items())


def lay_out(
    market: MarketData,
    arrivals: ArrivalData,
    origin: int | None = None,
    *,
    warns: bool = True,
    calendar: Calendar | None = None,
) -> Layout:
    """The problem of allocating a log, or a piece of one that has this `calendar`.

    Some horizon starts at `origin`, or by default at midnight.
    """
    if market.terms is None and arrivals.offers is None:
        return Layout(market, checked_counts(market, arrivals) if warns else market.counts(arrivals))
    market = market.on_clock(arrivals.zone)
    arrivals = arrivals.on_clock(market.zone)
    if arrivals.offers is not None:
        market, types = market.offered(arrivals.offers), np.arange(arrivals.items)
    else:
        if warns:
            checked_counts(market, arrivals)
        types = market.type_indices(arrivals.types)[arrivals.codes].astype(np.int64)
    counts = np.ones(len(types)) if arrivals.counts is None else arrivals.counts.astype(np.float64)
    if market.terms is None:
        return Layout(market, counts, is_requests=True)
    check_times(market, arrivals.times is not None or not len(types))
    times = np.zeros(len(types), np.int64) if arrivals.times is None else arrivals.times
    first, last = (int(times.min()), int(times.max())) if len(times) else (0, 0)
    calendar = calendar or log_calendar(market, (int(times[0]) if len(times) else 0, first, last), origin)
    if arrivals.offers is not None:
        return Layout(market, counts, pieces_at(market, calendar, types, times, times), is_requests=True)
    known = (types < len(market.types)) & (counts > 0)
    return cut_types(market, calendar, types[known], times[known], counts[known])


def log_calendar(market: MarketData, times: tuple[int, int, int], origin: int | None) -> Calendar:
    """The calendar of a log, from its first, earliest and latest times."""
    assert market.terms is not None
    opening = horizon_start(times[0], market.terms.horizon, NO_TIME if origin is None else origin)
    return calendar_of(market.terms, len(market.agents), times[1], times[2], opening)


def on_forecast_clock(market: MarketData, arrivals: ArrivalData, zone: str | None) -> ArrivalData:
    """The items on the clock that an allocator keeps, with a warning if that moves the days of daily caps."""
    moved, terms = arrivals.on_clock(zone), market.terms
    has_days = terms is not None and (terms.daily_caps != NO_LIMIT).any()
    if has_days and moved is not arrivals and not np.array_equal(moved.times, arrivals.times):  # type: ignore[arg-type]
        message = (
            f"daily caps follow the clock of the forecast or the terms, {zone}, and not that of the items, "
            f"{arrivals.zone}. Read them all with one --time-zone"
        )
        warnings.warn(message, InputWarning, stacklevel=1)
    return moved


def check_times(market: MarketData, has_times: bool) -> None:
    """Refuse items with no times, where the terms depend on them."""
    if market.terms is not None and market.terms.needs_times and not has_times:
        raise InputError(
            f"{market.terms.in_time or 'the terms'}: a flight, a daily cap or a pace needs items with times, and these "
            "have none. Give them a column 'time' (in a call, time= or times=)"
        )


def cut_types(market: MarketData, calendar: Calendar, types: Integers, times: Integers, counts: Floats) -> Layout:
    """The problem for so many items of those types at those times. Only pieces with items are made."""
    changes = np.unique(np.concatenate([calendar.starts, calendar.ends, [calendar.since, calendar.until]]))
    width = np.int64(len(changes))
    cuts = _cuts(market, calendar, np.unique(types), changes)
    place = np.searchsorted(cuts, types * width + np.searchsorted(changes, times, side="right") - 1, side="right") - 1
    totals = sums(place, counts, len(cuts))
    used = np.flatnonzero(totals)
    since, until = changes[cuts[used] % width], changes[cuts[used + 1] % width]
    return Layout(market, totals[used], pieces_at(market, calendar, cuts[used] // width, since, until))


def all_pieces(market: MarketData, calendar: Calendar, types: Integers, at: Integers | None) -> Pieces:
    """Every piece of those types from the first of some moments to the last, and cut at each of them."""
    at = np.array([calendar.since, calendar.until]) if at is None else at
    changes = np.unique(np.concatenate([calendar.starts, calendar.ends, at]))
    width = np.int64(len(changes))
    cuts = np.union1d(
        _cuts(market, calendar, types, changes), (types[:, None] * width + np.searchsorted(changes, at)).ravel()
    )
    times = changes[cuts % width]
    used = np.flatnonzero((times >= at[0]) & (times < at[-1]))
    return pieces_at(market, calendar, cuts[used] // width, times[used], times[used + 1])


def pieces_at(market: MarketData, calendar: Calendar, types: Integers, since: Integers, until: Integers) -> Pieces:
    """Pieces of those types, with the edges of the agents that are in flight."""
    starts, edges = edges_of(market.starts, types)
    accounts = calendar.accounts_at(market.bidders[edges], since.repeat(np.diff(starts)))
    starts = np.concatenate([[0], np.cumsum(in_flight := accounts >= 0)])[starts]
    return Pieces(calendar, types, since, until, starts, edges[in_flight], accounts[in_flight].astype(np.int32))


def cap_table(market: MarketData, calendar: Calendar) -> pl.DataFrame:
    """A row for each of a calendar's caps: `agent`, `cap`, `start`, `end`, `limit`."""
    assert market.terms is not None
    return pl.DataFrame(
        {
            "agent": pl.concat([market.agents, market.terms.groups]).gather(market.terms.owners[calendar.cap_flights]),
            "cap": pl.Series([kind.name.lower() for kind in CapKind]).gather(calendar.cap_kinds),
            "start": moments(calendar.cap_starts),
            "end": moments(calendar.cap_ends),
            "limit": to_float(calendar.limits, market.exponent),
        }
    )


def _written(times: pl.Series) -> pl.Series:
    return times.dt.to_string("%F %T%.f").str.strip_suffix(":00")


def moments(times: Integers) -> pl.Series:
    """Times as datetimes, and null for an open start or end."""
    return pl.Series(times).set(pl.Series((times == NO_START) | (times == NO_END)), None).cast(pl.Datetime("us"))


def _cuts(market: MarketData, calendar: Calendar, types: Integers, changes: Integers) -> Integers:
    """Sorted keys, type × len(changes) + change, of each type's first and last moment and of its bidders' changes."""
    starts, edges = edges_of(market.starts, types)
    per_edge, accounts = edges_of(calendar.firsts, market.bidders[edges].astype(np.int64))
    firsts = types * np.int64(len(changes))
    keys = firsts.repeat(np.diff(per_edge[starts]))
    bounds = (keys + np.searchsorted(changes, times)[accounts] for times in (calendar.starts, calendar.ends))
    return np.unique(np.concatenate([firsts, firsts + len(changes) - 1, *bounds]))
