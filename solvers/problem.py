"""The problems that back ends are given, and the claims they return."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Floats = NDArray[np.float64]


# Values that are this close to one multiple of an agent's bids differ from it only by the noise of floats.
SAME_RATE = 1e-12


def sums(owners: NDArray[Any], amounts: NDArray[Any], size: int) -> Floats:
    """The total of each owner's amounts. It is of floats even where there are none."""
    return np.bincount(owners, amounts, size).astype(np.float64, copy=False)


class Caps(NamedTuple):
    """Limits on joint spend. Those that cover bidder j are `rows[starts[j]:starts[j + 1]]`, and it has at least one."""

    starts: NDArray[np.int64]
    rows: NDArray[np.int32]
    limits: Floats

    def totals(self, spend: Floats) -> Floats:
        """What counts against each cap, given each bidder's spend."""
        return sums(self.rows, spend.repeat(np.diff(self.starts)), len(self.limits))

    def over(self, combine: np.ufunc, per_cap: NDArray[Any]) -> NDArray[Any]:
        """Each bidder's sum, or least, of a figure over its caps."""
        return combine.reduceat(per_cap[self.rows], self.starts[:-1]) if len(self.rows) else per_cap[:0]

    def matrix(self) -> csr_array:
        """A row per cap, with a 1 for each bidder that it covers."""
        from scipy.sparse import csc_array

        shape = (len(self.limits), len(self.starts) - 1)
        return csc_array((np.ones(len(self.rows)), self.rows, self.starts), shape=shape).tocsr()


@dataclass(frozen=True, eq=False)
class Instance:
    """Bids, budgets and item counts. The edges of type t are `starts[t]:starts[t + 1]`.

    A type may have no edges or no items, and a budget may be zero. An edge earns its positive bid; or with
    `values`, its positive value, and its bid may then be zero. With `caps`, which need `values`, those are
    the only limits and have the prices, and a bidder's budget is the least of its caps.
    """

    starts: NDArray[np.int64]
    bidders: NDArray[np.int32]
    bids: Floats
    budgets: Floats
    counts: Floats
    values: Floats | None = None
    caps: Caps | None = None

    @property
    def earnings(self) -> Floats:
        """What an item earns on each edge."""
        return self.bids if self.values is None else self.values

    @property
    def limits(self) -> Floats:
        """The limits on spend. Each has a price."""
        return self.budgets if self.caps is None else self.caps.limits

    def edge_types(self) -> NDArray[np.int32]:
        """The type of each edge."""
        return np.repeat(np.arange(len(self.counts), dtype=np.int32), np.diff(self.starts))

    def with_limits(self, limits: Floats) -> Instance:
        """The instance with other limits on spend."""
        if self.caps is None:
            return replace(self, budgets=limits)
        return replace(self, budgets=self.caps.over(np.minimum, limits), caps=self.caps._replace(limits=limits))

    def most_items(self) -> Floats:
        """The most items that each edge could take by itself."""
        paid_for = np.divide(
            self.budgets[self.bidders], self.bids, out=np.full(len(self.bids), np.inf), where=self.bids > 0
        )
        return np.minimum(self.counts.repeat(np.diff(self.starts)), paid_for)

    def spend(self, items: Floats) -> Floats:
        """Each agent's spend, given the items on each edge."""
        return sums(self.bidders, self.bids * items, len(self.budgets))

    def against_limits(self, spend: Floats) -> Floats:
        """What counts against each limit, given each bidder's spend."""
        return spend if self.caps is None else self.caps.totals(spend)

    def by_limit(self, combine: np.ufunc, per_bidder: NDArray[Any]) -> NDArray[Any]:
        """Each limit's largest, or common divisor, of a figure of its bidders that is not negative."""
        if self.caps is None:
            return per_bidder
        combined = np.zeros(len(self.limits), per_bidder.dtype)
        combine.at(combined, self.caps.rows, per_bidder.repeat(np.diff(self.caps.starts)))
        return combined

    def bidder_prices(self, prices: Floats) -> Floats:
        """What a unit of each bidder's spend costs, given a price per limit."""
        return prices if self.caps is None else self.caps.over(np.add, prices)

    def worth(self, prices: Floats, edges: slice = slice(None)) -> Floats:
        """What an item is worth on those edges, given each bidder's price."""
        worth = prices.take(self.bidders[edges])
        if self.values is None:
            np.subtract(1.0, worth, out=worth)
            return np.multiply(worth, self.bids[edges], out=worth)
        worth *= self.bids[edges]
        return np.subtract(self.values[edges], worth, out=worth)

    def top_rates(self) -> Floats:
        """Each bidder's largest value per unit of bid. At that price only its free edges are worth anything."""
        if self.values is None:
            return np.ones(len(self.budgets))
        rates = np.zeros(len(self.budgets))
        np.maximum.at(rates, self.bidders, self.values / np.where(self.bids > 0, self.bids, np.inf))
        return rates

    def common_rates(self) -> Floats | None:
        """Each agent's one value per unit of bid, if every agent has one. The market is then the paper's."""
        rates = self.top_rates()
        if self.values is None:
            return rates
        if self.caps is not None or (np.abs(self.worth(rates)) > SAME_RATE * self.values).any():
            return None
        return np.where(rates > 0, rates, 1.0)

    def in_values(self, rates: Floats) -> Instance:
        """The paper's market that this one is, given its `common_rates`."""
        return (
            self if self.values is None else replace(self, bids=self.values, budgets=self.budgets * rates, values=None)
        )


@dataclass(frozen=True, eq=False)
class Claim:
    """What a back end says of an `Instance`. Nothing in it is trusted until it is certified.

    `items` is per edge. `prices` is per limit: an edge is worth its value less bid × price.
    `seconds` is the solver's own work, without imports, compilation or model building.
    """

    items: Floats
    prices: Floats
    status: str
    seconds: float


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Optimise cost·x + offset, with row_lower ≤ matrix·x ≤ row_upper and lower ≤ x ≤ upper."""

    cost: Floats
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]
    maximise: bool
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class LinearClaim:
    """What a back end says of a `LinearProgram`.

    A dual is the objective's rate of change with its row's active limit. Integer programs have no
    duals, and carry the solver's own `bound` instead.
    """

    values: Floats
    duals: Floats | None
    status: str
    seconds: float
    bound: float | None = None
