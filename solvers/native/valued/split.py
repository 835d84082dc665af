"""The pass that settles every type whose best option is the same at all prices in a box."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rba.solvers.jit import compiled, frozen
from rba.solvers.problem import Floats, Instance
from rba.solvers.threads import each, type_ranges


class Box(NamedTuple):
    """Each limit's price lies within its doubt of `prices`, and is not negative."""

    prices: Floats
    doubts: Floats

    @property
    def low(self) -> Floats:
        """The least prices."""
        return np.maximum(self.prices - self.doubts, 0)

    @property
    def high(self) -> Floats:
        """The highest prices."""
        return self.prices + self.doubts


class TypeSplit(NamedTuple):
    """Each bidder's `spend` and what it has `earned` on the clear types, and the `core` of undecided ones.

    The core has only the edges that can win in the box, and its limits are whole. Within the box, the bound of the
    instance is that of the core plus a linear term, so the clear types need not be read again.
    """

    spend: Floats
    earned: Floats
    core: Instance
    edges: NDArray[np.int64]  # The instance's edge behind each of the core's.


def split(instance: Instance, box: Box, items: Floats | None = None) -> TypeSplit:
    """Split an instance. The clear types' allocation goes into `items`, which must be empty."""
    bids, values = frozen(instance.bids, np.float64), frozen(instance.earnings, np.float64)
    starts, bidders = frozen(instance.starts, np.int64), frozen(instance.bidders, np.int32)
    counts, blank = frozen(instance.counts, np.float64), np.zeros((len(instance.budgets), 4))
    blank[:, 0], blank[:, 1] = instance.bidder_prices(box.low), instance.bidder_prices(box.high)

    def split_range(kinds: tuple[int, int]) -> tuple[NDArray[Any], ...]:
        (first, end), accounts = kinds, blank.copy()
        own_starts, own_counts = np.empty(end - first + 1, np.int64), np.empty(end - first)
        edges = np.empty(starts[end] - starts[first] + 1, np.int64)
        given = starts[first : end + 1], bidders, bids, values, counts[first:end]
        kept = _split(*given, accounts, np.empty(0) if items is None else items, own_starts, own_counts, edges)
        edges = edges[: own_starts[kept]]
        return accounts, own_starts[: kept + 1], own_counts[:kept], edges, bidders[edges], bids[edges], values[edges]

    accounts, own_starts, *columns = zip(*each(split_range, type_ranges(starts)), strict=True)
    core_starts, totals = own_starts[0], sum(accounts[1:], accounts[0])
    if len(own_starts) > 1:
        core_starts = np.concatenate([[0], *map(np.diff, own_starts)]).cumsum()
    core_counts, edges, *by_edge = (own[0] for own in columns) if len(accounts) == 1 else each(np.concatenate, columns)
    core = replace(
        instance, starts=core_starts, counts=core_counts, bidders=by_edge[0], bids=by_edge[1], values=by_edge[2]
    )
    return TypeSplit(totals[:, 2].copy(), totals[:, 3].copy(), core, edges)


@compiled(nogil=True, fastmath={"nnan", "nsz"})
def _split(
    starts: NDArray[np.int64],
    bidders: NDArray[np.int32],
    bids: Floats,
    values: Floats,
    counts: Floats,
    accounts: Floats,
    items: Floats,
    core_starts: NDArray[np.int64],
    core_counts: Floats,
    core_edges: NDArray[np.int64],
) -> int:
    """A row of `accounts` is a bidder's low and high price, its spend and its earnings. Returns the core's types."""
    kept, end = np.uint64(0), np.uint64(0)
    core_starts[0] = 0
    for kind in range(np.uint64(len(counts))):
        first, last = np.uint64(starts[kind]), np.uint64(starts[kind + np.uint64(1)])
        # Leaving the items unassigned is an option too, and is worth 0 at any prices.
        best, sure, most, second = first, 0.0, 0.0, -1.0
        for edge in range(first, last):
            agent = np.uint32(bidders[edge])
            worst, hope = (
                values[edge] - bids[edge] * accounts[agent, 1],
                values[edge] - bids[edge] * accounts[agent, 0],
            )
            best, sure = edge if worst > sure else best, max(sure, worst)  # type: ignore[assignment]
            second, most = max(second, min(most, hope)), max(most, hope)
        if most <= 0 or counts[kind] == 0:
            continue
        if sure > 0 and second <= sure and values[best] - bids[best] * accounts[np.uint32(bidders[best]), 0] == most:
            agent = np.uint32(bidders[best])
            accounts[agent, 2] += bids[best] * counts[kind]
            accounts[agent, 3] += values[best] * counts[kind]
            if len(items):
                items[best] = counts[kind]
            continue
        for edge in range(first, last):
            core_edges[end] = edge
            end += np.uint64(values[edge] - bids[edge] * accounts[np.uint32(bidders[edge]), 0] >= max(sure, 1e-300))
        core_counts[kept] = counts[kind]
        kept += np.uint64(1)
        core_starts[kept] = end
    return np.int64(kept)  # type: ignore[return-value]
