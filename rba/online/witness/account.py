"""The slack of any quotas and prices, worked out afresh. Amounts are values, in money units."""

from dataclasses import dataclass

import numpy as np

from rba.models.programs.formulas import hedged_line
from rba.online.books import ALPHA, LEAST_ALPHA, OWN_TERMS, SURE
from rba.online.loops import Floats, Ints
from rba.online.setting import Setting
from rba.solvers.problem import Instance


@dataclass(frozen=True, eq=False)
class Standing:
    """Quotas and prices. `bound` is at least uT + vY, and revenue is `bound` − `reserved` + `slack`."""

    quotas: Ints
    prices: Floats
    bound: float
    reserved: float
    slack: float


class Account:
    """A snapshot of the items and the spend that the guarantee counts."""

    def __init__(self, setting: Setting) -> None:
        ledger, trust, market = setting.ledger, setting.trust, setting.market
        assert trust is not None
        self.market, self.ledger, self.witness, self.trust = market, ledger, setting.witness, trust.trust
        self.sure_share, self.other_share = hedged_line(trust.trust)
        self.room = np.maximum(ledger.room, 0)
        self.spend = ledger.spend - trust.spent_before
        self.budgets = (self.spend + self.room).astype(np.float64)
        self.rates = ledger.rates() * (ledger.top_bids > 0)  # A batch tells rates early, which must change nothing.
        seen, before = ledger.seen[:-2], trust.seen_before[:-2]
        sure_until = np.maximum(self.witness.by_type[:-2, SURE], before)
        self.sure, self.others = sure_until - before, np.maximum(seen - sure_until, 0)
        self.seen, self.sure_to_come = seen, np.maximum(sure_until - seen, 0)
        # An agent within a bid of full gets no new quota. It might lose that one too, and so cost a bid each time.
        self.open_room = np.where(self.room < ledger.top_bids, 0, self.room)

    def instance(self, counts: Ints, budgets: Ints | Floats) -> Instance:
        """The paper's market, with so many items of each type and these budgets in place of the market's."""
        market = self.market
        return Instance(market.starts, market.bidders, market.earnings, budgets * self.rates, counts.astype(np.float64))

    def reserved_by(self, quotas: Ints) -> Ints:
        """What quotas reserve of each budget."""
        reserved, edges = np.zeros(len(self.room), np.int64), np.flatnonzero(quotas)
        np.add.at(reserved, self.market.bidders[edges], quotas[edges] * self.market.bids[edges])
        return reserved

    def held_by(self, quotas: Ints) -> Ints:
        """How many quotas each type has."""
        return np.diff(np.concatenate([[0], np.cumsum(quotas)])[self.market.starts])

    def current(self) -> Standing:
        """The ledger's own witness."""
        return self.best(self.witness.quotas, [self.witness.by_agent[:, ALPHA]])

    def least_prices(self, reserved: Ints) -> Floats:
        """The lowest prices that are allowed with so much reserved: g, or what items with their own bids need."""
        top_bids = self.ledger.top_bids
        left = np.maximum(self.room - reserved - top_bids, 0) / np.maximum(self.budgets, 1)
        least = np.where(top_bids > 0, self.other_share + np.expm1(-left), 0)
        return np.maximum(least, self.witness.by_agent[:, LEAST_ALPHA])

    def room_at(self, prices: Floats) -> Floats:
        """The most that can be reserved of each budget with no rise in these prices."""
        left = -np.log1p(np.minimum(prices - self.other_share, 0)) * self.budgets
        return np.where(left > 0, np.maximum(self.room - self.ledger.top_bids - left, 0), self.open_room)

    def best(self, quotas: Ints, proposals: list[Floats]) -> Standing:
        """Those quotas, with the proposed prices that leave the most slack once they are raised as they must be."""
        reserved = self.reserved_by(quotas)
        least = self.least_prices(reserved)
        # Until an agent has bid, its rate may be unknown, and so would be the cost of a price.
        raised = [np.maximum(proposal, least) * (self.ledger.top_bids > 0) for proposal in proposals] or [least]
        bounds = [self._bound(prices) for prices in raised]
        held_back, bound = self._total(np.minimum(reserved, self.room)), min(bounds)
        slack = self._total(self.spend) + held_back - bound
        return Standing(quotas, raised[bounds.index(bound)], bound, held_back, slack)

    def _total(self, amounts: Ints | Floats) -> float:
        return float((amounts * self.rates).sum())

    def _bound(self, prices: Floats) -> float:
        market, bound = self.market, self._total(self.budgets * prices) + self.witness.sums[OWN_TERMS]
        bid_on, bidder_prices = np.flatnonzero(np.diff(market.starts)), prices[market.bidders]
        for counts, share in ((self.sure, self.sure_share), (self.others, self.other_share)):
            if counts[bid_on].any():
                best = np.maximum.reduceat(market.earnings * (share - bidder_prices), market.starts[bid_on])
                bound += (counts[bid_on] * np.maximum(best, 0)).sum()
        return float(bound)
