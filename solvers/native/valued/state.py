"""The current allocation and prices of an instance with values, and the certificate that they give."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rba.solvers.certificate import repair
from rba.solvers.jit import compiled, frozen
from rba.solvers.native.state import Measure
from rba.solvers.native.valued.ascent import LIMIT, ascend
from rba.solvers.native.valued.scan import BIDDER, VALUED_SLOT, assign_by_price, scan
from rba.solvers.native.working_set import Scanner, find_hubs, write_back
from rba.solvers.problem import Claim, Floats, Instance

# A price's radius is a share of its last move, and at most a share of its bidder's margin.
_RADIUS_PER_MOVE, _WIDEST_RADIUS = 1.0, 0.2
_TIE = 1e-12  # A price that rests on its floor has no radius, and its bidder must still see the edges that tie.
_REACH = 3.0  # In an epoch a price may move by its own size, and by so many margins.
_FEW_EDGES = 5_000  # So many can all be in the working set, at little cost.
_MARGIN_FLOOR = 0.02  # Of the typical value per unit of bid.


class Guess(NamedTuple):
    """Prices to start from, and how far each bidder's may be off."""

    prices: Floats
    radii: Floats


class Settled(NamedTuple):
    """Each bidder's spend and earnings on types outside the instance, and the prices between which those stand."""

    spend: Floats
    earned: Floats
    low: Floats
    high: Floats


class ValuedState:
    """A point that is improved in place."""

    first_rounds = 8

    def __init__(self, instance: Instance, start: Claim | Guess | None, settled: Settled | None = None) -> None:
        self._instance, self._settled, self.counts = instance, settled, instance.counts.astype(np.float64)
        self.edges = (
            frozen(instance.starts, np.int64),
            frozen(instance.bidders, np.int32),
            frozen(instance.bids, np.float64),
            frozen(instance.earnings, np.float64),
        )
        edges, types, agents = len(instance.bids), len(self.counts), len(instance.budgets)
        survey = np.zeros((4, agents))
        has_own_budgets = instance.caps is None and settled is None
        _survey(*self.edges, self.counts, instance.budgets.astype(np.float64), has_own_budgets, survey)
        if settled is not None:
            survey[:2] += settled.earned, settled.spend
        self._typical = np.divide(survey[0], survey[1], out=np.zeros(agents), where=survey[1] > 0)
        self._top = 2 * instance.by_limit(np.maximum, survey[2])
        self._least = np.where(instance.limits > 0, instance.by_limit(np.maximum, survey[3]), self._top)
        if settled is not None:
            self._least, self._top = settled.low, settled.high
        self.prices = self._in_range(0 * self._top if start is None else np.nan_to_num(start.prices))
        self._radii = start.radii if isinstance(start, Guess) else np.zeros(agents)

        self.items, self._hubs = np.zeros(edges + types), np.empty(types, np.uint32)
        if isinstance(start, Guess):
            assign_by_price(*self.edges, self.counts, instance.bidder_prices(self.prices), self.items, self._hubs)
        elif start is None:
            self.items[edges:], self._hubs[:] = self.counts, np.arange(edges, edges + types)
        else:
            self.items[:edges] = repair(instance, start.items)
            find_hubs(self.edges[0], self.counts, self.items, self._hubs)
        self._accounts = np.zeros(agents, BIDDER)
        self._cover = None
        if instance.caps is not None:
            starts = np.append(instance.caps.starts, len(instance.caps.rows))
            self._cover = starts.astype(np.uint32), instance.caps.rows.astype(np.uint32)
        self._scanner = Scanner(self.edges[0], VALUED_SLOT)
        self.working = self._scanner.space

    def measure(self) -> Measure:
        """Certify the current point, and pick the working set, in one pass over the edges."""
        instance, accounts = self._instance, self._accounts
        accounts["price"] = prices = instance.bidder_prices(self.prices)
        accounts["hope"], accounts["spend"], accounts["earned"] = prices * (1 - _TIE) - self._radii, 0, 0
        scan_range = partial(scan, *self.edges, self.counts, self.items, self._hubs)
        worth_of_types, copies, self.working = self._scanner.run(scan_range, accounts)
        accounts["spend"], accounts["earned"] = (sum(own[name] for own in copies) for name in ("spend", "earned"))
        if (settled := self._settled) is not None:
            accounts["spend"] += settled.spend
            accounts["earned"] += settled.earned
            worth_of_types += (settled.earned - settled.spend * prices).sum()
        self._used = instance.against_limits(accounts["spend"])
        kept = np.divide(instance.limits, self._used, out=np.ones(len(self._used)), where=self._used > instance.limits)
        value = (accounts["earned"] * (kept if instance.caps is None else instance.caps.over(np.minimum, kept))).sum()
        return Measure(
            value=value,
            bound=worth_of_types + (instance.limits * self.prices).sum(),
            revenue=value,
            misallocation=worth_of_types - (accounts["earned"] - accounts["spend"] * prices).sum(),
        )

    def overloads(self) -> Floats:
        """By limit: the spend over it, or under it, at the last measure."""
        return self._used - self._instance.limits

    def margins(self) -> Floats:
        """By limit: what a unit of spend earns over its price, which is about how far that price can move."""
        instance, accounts = self._instance, self._accounts
        surplus = instance.against_limits(np.maximum(accounts["earned"] - accounts["spend"] * accounts["price"], 0))
        typical = instance.by_limit(np.maximum, self._typical)
        return np.divide(surplus, self._used, out=typical.copy(), where=self._used > 0) + _MARGIN_FLOOR * typical

    def advance(self, rounds: int, penalties: Floats, *, careful: bool) -> None:
        """One epoch: rounds of ascent on the working set that `measure` picked."""
        instance, limits = self._instance, np.zeros(len(self.prices) + 1, LIMIT)
        slopes = np.divide(penalties, instance.limits, out=np.zeros(len(penalties)), where=instance.limits > 0)
        own = limits[:-1]
        own["line"], own["slope"] = self.prices + slopes * (self._used - instance.limits), slopes
        # The working set holds few ways out of a full limit, so its price would overshoot if it were free to.
        margins = self.margins()
        reach = _REACH * margins + self.prices
        own["price"], own["top"] = self.prices, np.minimum(self._top, self.prices + reach)
        own["least"] = np.maximum(self._least, self.prices - reach)
        ascend(self.working.slots, self.working.groups, limits, self._cover, rounds, careful)
        write_back(self.working, self.counts, self.items, self._hubs, rounds * careful)
        prices = self._in_range(own["total"] / rounds if careful else own["price"])
        moves = instance.bidder_prices(np.abs(prices - self.prices))
        widest = margins if instance.caps is None else instance.caps.over(np.maximum, margins)
        self._radii, self.prices = np.minimum(_RADIUS_PER_MOVE * moves, _WIDEST_RADIUS * widest), prices
        if careful and len(self.items) <= _FEW_EDGES:  # Long epochs on a part of the edges can cycle.
            self._radii = instance.bidder_prices(self._top)

    def complete(self, items: Floats) -> Floats:
        """Turn `items`, or a copy of it, into the instance's items per edge."""
        return items[: len(self.edges[2])]

    def _in_range(self, prices: Floats) -> Floats:
        return np.clip(prices, self._least, self._top)


@compiled(nogil=True)
def _survey(
    starts: NDArray[np.int64],
    bidders: NDArray[np.int32],
    bids: Floats,
    values: Floats,
    counts: Floats,
    budgets: Floats,
    has_own_budgets: bool,
    survey: Floats,
) -> None:
    """Fill in each bidder's total value, total bid, top rate, and top rate on types too plentiful to compete for.

    The last is a floor under its price. It must hold exactly, as the bound multiplies any error by a count that
    may be huge. Such counts are cut to a size that floats resolve.
    """
    for kind in range(len(counts)):
        first, end = np.uint64(starts[kind]), np.uint64(starts[kind + 1])
        for edge in range(first, end):
            agent = np.uint32(bidders[edge])
            survey[0, agent] += values[edge]
            survey[1, agent] += bids[edge]
            if (values[edge] > survey[2, agent] * bids[edge]) & (bids[edge] > 0):
                survey[2, agent] = values[edge] / bids[edge]
        wanted = 0.0
        for edge in range(first, end):
            wanted += budgets[bidders[edge]] / bids[edge] if bids[edge] > 0 else np.inf
            if wanted >= counts[kind]:
                break
        if has_own_budgets and wanted < counts[kind]:
            counts[kind] = min(counts[kind], 2 * wanted)
            for edge in range(first, end):
                survey[3, bidders[edge]] = max(survey[3, bidders[edge]], values[edge] / bids[edge] * (1 + 1e-15))
