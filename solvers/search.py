"""The best allocation and the best bound so far, over any number of claims and within one time limit."""

import time
from dataclasses import dataclass, replace

import numpy as np

from rba.solvers.backend import Limits
from rba.solvers.certificate import Certificate, certify, repair, valid_prices
from rba.solvers.curves import Curve
from rba.solvers.problem import Claim, Instance

_GREEDY_ROUNDS = 4


@dataclass
class SolveClock:
    """Counts the seconds of solving and certifying. Imports and model building are not charged."""

    limit: float | None = None
    spent: float = 0.0

    @property
    def expired(self) -> bool:
        """Whether the limit is used up."""
        return self.limit is not None and self.spent >= self.limit

    def limits(self, gap: float) -> Limits:
        """The limits for the next solve."""
        unlimited = self.limit is None or self.limit == np.inf
        return Limits(gap, None if unlimited else max((self.limit or 0) - self.spent, 0.0))


class Search:
    """Certifies each claim. The best items and the best prices may come from different ones."""

    def __init__(self, instance: Instance, curve: Curve, clock: SolveClock) -> None:
        self.instance, self.curve, self.clock = instance, curve, clock
        self.best: Certificate | None = None
        self.claimed = "stalled"

    @property
    def gap(self) -> float:
        """The certified gap so far."""
        return np.inf if self.best is None else self.best.gap

    def offer(self, claim: Claim) -> Certificate:
        """Keep what is better in a claim, and return the claim's own certificate."""
        started = time.perf_counter()
        new = certify(self.instance, claim.items, claim.prices, self.curve)
        old = self.best or new
        primal, dual = new if new.value >= old.value else old, new if new.bound <= old.bound else old
        self.best = replace(primal, prices=dual.prices, bound=max(dual.bound, primal.value))
        self.claimed = claim.status
        self.clock.spent += claim.seconds + time.perf_counter() - started
        return new

    def offer_greedy(self) -> None:
        """A quick answer for when a solver returns little or nothing: fill up from the highest bids."""
        started, instance, claimed = time.perf_counter(), self.instance, self.claimed
        types, items = instance.edge_types(), np.zeros(len(instance.bids))
        for _ in range(_GREEDY_ROUNDS):
            counts = np.maximum(instance.counts - np.bincount(types, items, len(instance.counts)), 0)
            room = np.maximum(instance.limits * self.curve.max_load - instance.against_limits(instance.spend(items)), 0)
            rest = replace(instance.with_limits(room), counts=counts)
            offers = instance.earnings * (rest.budgets > 1e-9 * instance.budgets)[instance.bidders]
            highest = np.zeros(len(counts))
            np.maximum.at(highest, types, offers)
            items += repair(rest, rest.most_items() * (offers == highest[types]))
        full = instance.against_limits(instance.spend(items)) >= instance.limits * self.curve.max_load * (1 - 1e-9)
        top = valid_prices(instance.with_limits(0 * instance.limits), instance.limits)
        self.clock.spent += time.perf_counter() - started
        for prices in (0 * top, top, full * top):
            self.offer(Claim(items, prices, claimed, 0.0))
