"""The arrays behind an optimum and a plan."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.errors import InputError
from rba.inner.face import Face, inner_of
from rba.inner.layout import Layout
from rba.inner.market_data import MarketData
from rba.inner.shortfalls import Shortfalls, shortfalls_of
from rba.models.allocation.shares import divide
from rba.models.solve.greedy_rounding import round_greedily
from rba.models.solve.rounding import ExactMoney, Ints, round_plan
from rba.money import to_float
from rba.solvers.certificate import Certificate, least_prices
from rba.solvers.problem import Claim, Floats, sums


@dataclass(frozen=True, eq=False)
class SolvedData:
    """Items per edge and a price per limit, of one layout."""

    layout: Layout
    items: NDArray[Any]
    prices: Floats

    @property
    def market(self) -> MarketData:
        """The layout's market."""
        return self.layout.market

    @property
    def counts(self) -> Floats:
        """The layout's counts."""
        return self.layout.counts

    @cached_property
    def bidder_spend(self) -> Floats:
        """The spend of each of the instance's bidders."""
        return self.layout.instance.spend(self.items)

    @cached_property
    def least_prices(self) -> Floats:
        """The prices, with those that prove nothing as low as they can be."""
        return least_prices(self.layout.instance, self.prices)

    @cached_property
    def delivered(self) -> Floats:
        """The items that each flight gets towards its goal."""
        return self.layout.delivered(self.items)

    @cached_property
    def shortfalls(self) -> Shortfalls:
        """The goals that are not met."""
        return shortfalls_of(self.market, self.delivered)

    def agent_prices(self) -> Floats:
        """A price for each agent. Under terms, the mean over its spend of what its caps and its groups' charge."""
        if self.layout.pieces is None:
            return self.prices
        owners, agents = self.layout.owners, len(self.market.agents)
        charged = self.bidder_spend * self.layout.instance.bidder_prices(self.prices)
        return divide(sums(owners, charged, agents), sums(owners, self.bidder_spend, agents))

    def price_table(self) -> pl.DataFrame:
        """`agent` and `price`; under terms, a row for each cap, with what counts against it."""
        instance, prices = self.layout.instance, self.least_prices + 0.0
        if self.layout.pieces is None:
            return pl.DataFrame({"agent": self.market.agents, "price": prices})
        used = to_float(instance.against_limits(self.bidder_spend), self.market.exponent)
        return self.layout.cap_table().with_columns(spend=used, price=prices)

    def as_start(self, layout: Layout) -> Claim | None:
        """A start for a solve in any market. Whatever ids the two share carry over; under terms, only a like layout."""
        old, market = self.market, layout.market
        if layout.pieces is not None or self.layout.pieces is not None or layout.is_requests or self.layout.is_requests:
            same_items, same_limits = len(self.items) == len(layout.bids), len(self.prices) == len(layout.limits)
            items = self.items.astype(np.float64) if same_items else np.zeros(len(layout.bids))
            return Claim(items, self.prices.copy(), "optimal", 0.0) if same_limits else None
        if old.starts is market.starts and old.bidders is market.bidders:
            return Claim(self.items.astype(np.float64), self.prices.copy(), "optimal", 0.0)
        used = old.edge_table(np.flatnonzero(self.items), count=self.items)
        # Unknown edges and agents land in one extra place at the end.
        items, prices = np.zeros(len(market.bids) + 1), np.zeros(len(market.agents) + 1)
        items[market.find_edges(used["type"], used["agent"])] = used["count"].to_numpy()
        prices[market.agent_lookup.positions(old.agents)] = self.prices
        return Claim(items[:-1], prices[:-1], "optimal", 0.0)


@dataclass(frozen=True, eq=False)
class OptimumData(SolvedData):
    """The certificate is that of the divisible program, even where the items are whole."""

    certificate: Certificate

    def allocation_parts(self) -> Iterator[pl.DataFrame]:
        """The rows of the allocation, in one or more parts."""
        yield self.layout.edge_table(np.flatnonzero(self.items), count=self.items)


@dataclass(frozen=True, eq=False)
class PlanData(SolvedData):
    """`given_quotas` are whole items that are already decided: in a loaded plan, or under a user's constraints."""

    given_quotas: Ints | None = None

    @cached_property
    def spend(self) -> Floats:
        """Each agent's planned spend, in money units."""
        return self.layout.spend(self.items)

    @cached_property
    def quotas(self) -> Ints:
        """Whole items per edge: within budgets in exact money, and at most ceil(count) of each type."""
        if self.given_quotas is not None:
            return self.given_quotas
        instance = self.layout.instance
        rounding = round_plan if self.market.rates is not None and instance.bids.all() else round_greedily
        return rounding(instance, exact_money(self.layout), self.items)

    def check_market(self, market: MarketData) -> None:
        """Refuse any market but the plan's own."""
        if self.layout.is_requests or self.layout.pieces is not None:
            raise InputError(
                "a plan under terms, or for requests, is there to be read: no policy replays it. Give its "
                "forecast to adaptive"
            )
        if market is not self.market and market.fingerprint != self.market.fingerprint:
            raise InputError(
                "the plan was made for another market: its bids, its budgets or their order differ. Plan again; "
                "if only the order differs, save the plan and load it with this market"
            )


def exact_money(layout: Layout) -> ExactMoney:
    """A layout's bids and limits, as exact integers."""
    caps = layout.instance.caps
    return (
        ExactMoney(layout.bids, layout.limits)
        if caps is None
        else ExactMoney(layout.bids, caps.over(np.minimum, layout.limits), layout.limits)
    )


def warm_start(layout: Layout, earlier: object) -> Claim | None:
    """An earlier optimum or plan as a start."""
    if earlier is None:
        return None
    if not (isinstance(earlier, Face) and isinstance(solved := inner_of(earlier), SolvedData)):
        raise InputError(f"start must be an earlier Optimum or Plan, not a {type(earlier).__name__}")
    return solved.as_start(layout)
