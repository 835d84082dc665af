"""Policies that solve the LP on the items so far, as a sample of those to come.

`learn-once` is Devanur and Hayes's, and `learn-doubling` Agrawal, Wang and Ye's.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from rba.models.solve.divisible import SolveOptions, solve
from rba.money import MAX_UNITS
from rba.offline.solver_errors import solver_errors
from rba.online.books import NO_TIMES, Feed
from rba.online.change import Change
from rba.online.loops import Floats, Indices, Ints
from rba.online.pricing import pricing, reweigh_all, serve_by_price
from rba.online.setting import Setting
from rba.online.steering import open_steering, serve_steered, steer
from rba.policies.paced.offered import usual_offers
from rba.policies.paced.paced_policy import PacedPolicy
from rba.policies.paced.pacing import open_pacing, set_pace
from rba.solvers.curves import LINEAR
from rba.solvers.problem import Instance
from rba.solvers.search import SolveClock

_NEVER = 2**62
_MOST_REQUESTS = 200_000  # In a sample. Later ones are taken to be like these.
_TIE_MARGIN = 0.05  # What a lead of a whole budget over the plan's pace adds to a price.


@dataclass
class SamplingPolicy(PacedPolicy):
    """Balance serves a share `epsilon` of the horizon. Then it learns, and if it `doubles`, again at each doubling."""

    doubles: ClassVar[bool]
    requests: ClassVar[tuple[Feed, ...]] = ()  # The sample's, in batches. An instance sets its own.

    epsilon: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require(self.epsilon is None or 0 < self.epsilon < 1, "epsilon", "between 0 and 1")

    @abstractmethod
    def learn(self, setting: Setting, prices: Floats, spend: Floats) -> None:
        """Set `self.pacing`, from the prices and spend of the LP on the items left, as the sample predicts them."""

    def start(self, setting: Setting) -> None:
        self.sampling = pricing(setting.ledger, worth=0.0, balance_share=1.0)
        self.learnt_at = 0
        self.own_bids: list[tuple[list[int], list[int]]] = []  # The ledger counts the sample's other items.
        self._schedule(setting)

    def serve(self, setting: Setting, types: Indices, times: Ints | None, agents: Indices) -> None:
        ledger = setting.ledger
        is_own = len(types) and types[0] == len(ledger.seen) - 1
        if self.due < _NEVER and is_own and ledger.feed is None:
            edges = slice(*ledger.starts[-2:])
            self.own_bids.append((ledger.bidders[edges].tolist(), ledger.bids[edges].tolist()))
        while len(types):
            stop = self.due - setting.items
            if self.due < _NEVER and is_own and ledger.feed is not None:
                self._keep_requests(ledger.feed, setting.items, min(stop, len(types)))
            if self.steering is not None:
                serve_steered(setting, self.steering, None, (types[:stop], None, agents[:stop]), lambda _: None)
            elif self.learnt_at:
                super().serve(setting, types[:stop], None, agents[:stop])
            else:
                serve_by_price(ledger, self.sampling, types[:stop], agents[:stop])
            if len(types) < stop:
                return
            self._learn(setting)
            types, agents = types[stop:], agents[stop:]

    def budgets_changed(self, setting: Setting) -> None:
        reweigh_all(setting.ledger, self.sampling)
        if self.learnt_at:
            self._learn(setting)
        else:
            self._schedule(setting)

    def take_over(self, setting: Setting, earlier: Self, change: Change) -> None:
        self.start(setting)
        if batches := [_moved(batch, change) for batch in (*_as_batches(earlier.own_bids), *earlier.requests)]:
            vars(self)["requests"] = (_joined(batches),)
        if earlier.learnt_at:
            self.learnt_at = earlier.learnt_at
            self._keep_levels(setting, earlier, change)
            self._learn(setting)

    def refunded(self, setting: Setting, agent: int, amount: int) -> None:
        reweigh_all(setting.ledger, self.sampling)
        if self.learnt_at:
            super().refunded(setting, agent, amount)

    def agent_weights(self, setting: Setting) -> Floats | None:
        return super().agent_weights(setting) if self.learnt_at else self.sampling.weights

    def _keep_levels(self, setting: Setting, earlier: Self, change: Change) -> None:
        """Carry over what `learn` does not work out again from the sample."""

    def _keep_requests(self, feed: Feed, items: int, count: int) -> None:
        count = min(count, _MOST_REQUESTS - sum(len(batch.starts) - 1 for batch in self.requests))
        starts = feed.starts[feed.place(items) :][: count + 1]
        edges = slice(starts[0], starts[-1])
        offers = feed.bidders[edges].copy(), feed.bids[edges].copy(), feed.values[edges].copy()
        batches = [*self.requests, Feed(0, NO_TIMES, starts - starts[0], *offers)]
        # Merged like the digits of a binary counter, so that single requests leave few batches.
        while len(batches) > 1 and len(batches[-2].starts) <= len(batches[-1].starts):
            batches[-2:] = [_joined(batches[-2:])]
        if count:
            vars(self)["requests"] = tuple(batches)

    def _schedule(self, setting: Setting) -> None:
        horizon = self.horizon(setting)
        if self.learnt_at:
            self.due = 2 * self.learnt_at if self.doubles and 2 * self.learnt_at < horizon else _NEVER
            return
        # These balance what the sample costs against what its noise does, and vanish as the horizon grows.
        default = min((len(setting.market.agents) / horizon) ** (1 / 2 if self.doubles else 1 / 3), 0.5)
        self.due = max(math.ceil((self.epsilon or default) * horizon), setting.items + 1)

    def _learn(self, setting: Setting) -> None:
        instance = self._rest_of_horizon(setting)
        with solver_errors():
            proof = solve(instance, LINEAR, SolveOptions(), SolveClock(None)).certificate
        rates = setting.ledger.rates()
        prices = proof.prices / np.where(rates > 0, rates, 1) if setting.ledger.has_rates else proof.prices
        self.learn(setting, prices, instance.spend(proof.items))
        self.learnt_at = setting.items
        self._schedule(setting)

    def _rest_of_horizon(self, setting: Setting) -> Instance:
        """The sample, scaled up to the items that are left, and the budgets that are left."""
        market, ledger = setting.market, setting.ledger
        singles = _as_batches(self.own_bids)
        sample = _joined(
            [Feed(0, NO_TIMES, market.starts, market.bidders, market.bids, market.earnings), *singles, *self.requests]
        )
        kept = len(sample.starts) - len(market.starts)
        counts = np.concatenate([ledger.seen[:-2], np.full(kept, ledger.seen[-1] / max(kept, 1))])
        return Instance(
            sample.starts,
            sample.bidders,
            sample.bids.astype(np.float64),
            np.maximum(ledger.room, 0).astype(np.float64),
            counts * (self.items_left(setting) / setting.items),
            None if np.array_equal(sample.values, sample.bids) and ledger.has_rates else sample.values,
        )


def _as_batches(own_bids: list[tuple[list[int], list[int]]]) -> list[Feed]:
    offers = ((np.array(bidders, np.int32), np.array(bids, np.int64)) for bidders, bids in own_bids)
    return [Feed(0, NO_TIMES, np.array([0, len(bids)]), bidders, bids, bids.astype(float)) for bidders, bids in offers]


def _moved(batch: Feed, change: Change) -> Feed:
    """A batch of the sample, in the agents and the unit of the next market."""
    bids = np.minimum(np.ceil(batch.bids * change.scale), MAX_UNITS).astype(np.int64)
    values = np.where(batch.values == batch.bids, bids, batch.values * change.scale)
    return batch._replace(bidders=change.agents[batch.bidders].astype(np.int32), bids=bids, values=values)


def _joined(batches: list[Feed]) -> Feed:
    starts = np.concatenate([[0], *(np.diff(batch.starts) for batch in batches)]).cumsum()
    bidders, bids, values = (np.concatenate(columns) for columns in zip(*(batch[3:] for batch in batches), strict=True))
    return Feed(0, NO_TIMES, starts, bidders, bids, values)


class PriceLearningPolicy(SamplingPolicy):
    """Serves by the LP's prices. Those tie the agents that share a type, so the one furthest behind its plan wins."""

    takes_values = True

    def learn(self, setting: Setting, prices: Floats, spend: Floats) -> None:
        gains = _TIE_MARGIN / np.maximum(setting.ledger.room, 1)
        if not setting.ledger.has_rates:
            self.steering, paces = open_steering(setting), spend / self.items_left(setting)
            steer(self.steering, setting.items, prices, gains * usual_offers(setting.ledger)[1], paces)
            return
        self.pacing = open_pacing(setting.ledger, prices)
        set_pace(setting.ledger, self.pacing, gains, spend / self.items_left(setting))


@dataclass
class LearnOnce(PriceLearningPolicy):
    name = "learn-once"
    summary = "Balance on the first share ε of the items, then the largest bid × (1 − price), by the LP on those."
    promise = "1 − O(ε) in random order, for a known length and bids small against ε³ × optimum; none on other input."
    doubles = False


@dataclass
class LearnDoubling(PriceLearningPolicy):
    name = "learn-doubling"
    summary = "As learn-once, but solves the LP again each time the sample has doubled."
    promise = "1 − O(ε) in random order, for a known length and bids small against ε² × budget; none on other input."
    doubles = True
