"""Synthetic markets of five families, each hard for solvers in its own way."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.argument_checks import check_seed, check_whole
from rba.market import Market
from rba.solvers.problem import Floats
from rba.traffic import Arrivals

Indices = NDArray[np.int64]

_LARGEST_SIZE = 20_000_000
_BIDDERS_PER_TYPE = 10
_BIDS_PER_AGENT = 100
_ITEMS_PER_TYPE = 100


class _Pricing(NamedTuple):
    """How a family bids on its edges, and the spread and centre of log(budget / fair share)."""

    bids: Callable[[np.random.Generator, Indices, Indices], Floats]
    budget_spread: float
    budget_centre: float = 0.0


def _product_bids(rng: np.random.Generator, types: Indices, agents: Indices) -> Floats:
    worth, wealth = rng.normal(0, 0.5, types.max() + 1), rng.normal(0, 0.5, agents.max() + 1)
    return np.ceil(100 * np.exp(worth[types] + wealth[agents] + rng.normal(0, 0.4, len(types)))) / 100


_PRICINGS = {
    # A few types and agents take most of the traffic, and bids differ.
    "zipf": _Pricing(_product_bids, 0.8),
    # Every bid is 1, so the optimum is a flow.
    "unit": _Pricing(lambda rng, types, _: np.ones(len(types)), 0.8, -0.3),
    # Bids are within 2% of each other, so there are many near ties.
    "near-equal": _Pricing(lambda rng, types, _: rng.integers(980, 1021, len(types)) / 1000, 0.3),
    # Bids and budgets spread over many orders of magnitude.
    "wild": _Pricing(lambda rng, types, _: np.ceil(10 ** rng.normal(4, 1, len(types)).clip(0, 8)) / 1e4, 1.5),
}
FAMILIES = (*_PRICINGS, "triangular")


def market_family(family: str, *, size: int, seed: int = 0) -> tuple[Market, Arrivals]:
    """A market of about `size` bids from one of the `FAMILIES`, and arrivals with one row of counts for each type."""
    check_whole("the size", size, 1, _LARGEST_SIZE)
    check_seed(seed)
    if family == "triangular":
        return _triangular(math.isqrt(2 * size))
    return _skewed(_PRICINGS[family], size, np.random.default_rng(seed))


def _triangular(agents: int) -> tuple[Market, Arrivals]:
    """Each type suits one agent fewer than the last, and one allocation alone is optimal."""
    types, from_last = np.triu_indices(agents)
    counts = np.full(agents, _ITEMS_PER_TYPE)
    # The agents that stay longest come first, so that ties go the wrong way.
    return _labelled(types, agents - 1 - from_last, np.ones(len(types)), counts.astype(np.float64), counts)


def _skewed(pricing: _Pricing, size: int, rng: np.random.Generator) -> tuple[Market, Arrivals]:
    agents, degree = max(size // _BIDS_PER_AGENT, 2 * _BIDDERS_PER_TYPE), min(_BIDDERS_PER_TYPE, size)
    type_count = round(size / degree)
    # Powers of uniform draws crowd toward the first agents. Sorted, plus 0, 1, 2..., they are distinct.
    draws = np.sort(rng.random((type_count, degree)) ** 2.5, axis=1)
    bidders = ((draws * (agents - degree + 1)).astype(np.int64) + np.arange(degree)).ravel()
    types = np.arange(type_count).repeat(degree)
    traffic = rng.permutation(np.arange(1, type_count + 1) ** -0.7)
    counts = 1 + rng.poisson(_ITEMS_PER_TYPE * traffic / traffic.mean())
    bids = pricing.bids(rng, types, bidders)
    # Items are shared in proportion to the cube of the bids, near enough to an optimum's choice that
    # some budgets bind and others do not. Were all to bind, the optimum would be their sum.
    pull = bids**3
    fair_share = np.bincount(bidders, bids * pull * (counts / np.bincount(types, pull))[types], agents)
    budgets = np.ceil(fair_share * np.exp(rng.normal(pricing.budget_centre, pricing.budget_spread, agents)))
    # Every bid fits its agent's budget.
    np.maximum.at(budgets, bidders, np.ceil(bids))
    return _labelled(types, bidders, bids, budgets, counts)


def _labelled(
    types: Indices, agents: Indices, bids: Floats, budgets: Floats, counts: Indices
) -> tuple[Market, Arrivals]:
    def ids(prefix: str, indices: Indices) -> pl.Series:
        return prefix + pl.Series(indices).cast(pl.String)

    order = np.argsort(agents, kind="stable")
    bidding = np.unique(agents)
    market = Market.from_tables(
        pl.DataFrame({"agent": ids("a", agents[order]), "type": ids("t", types[order]), "bid": bids[order]}),
        pl.DataFrame({"agent": ids("a", bidding), "budget": budgets[bidding]}),
    )
    return market, Arrivals.from_table(pl.DataFrame({"type": ids("t", np.arange(len(counts))), "count": counts}))
