"""Adaptive: reserve nothing, and price each budget by how scarce it is across many possible futures."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from rba.inner.offers import NO_SEGMENT
from rba.online.books import NO_TIMES
from rba.online.change import Change
from rba.online.checkpoints import AFRESH, DUE_ITEM, FIRST_TIME, affordable_checkpoints
from rba.online.loops import Floats, Indices, Ints
from rba.online.pricing import pricing, reweigh_all
from rba.online.setting import Setting
from rba.online.steering import Steering, levels_at, moment_of, open_steering, serve_steered
from rba.policies.adaptive.carrying import carry_outlook, carry_repricing
from rba.policies.adaptive.flight_plan import FlightPlan, follow_plan, open_plan
from rba.policies.adaptive.method import Method
from rba.policies.adaptive.repricing import Repricing, open_repricing, serve_and_reprice, serve_until_due
from rba.policies.adaptive.valued_futures import ValuedFutures, open_futures, reprice
from rba.policies.base import OnlinePolicy
from rba.times import NO_TIME

_FEWEST_CHECKPOINTS, _MOST_CHECKPOINTS = 24, 192
_VALUED_CHECKPOINTS = 96
_FEWEST_SOLVES, _MOST_SOLVES, _SOLVED_BIDS_PER_HORIZON = 4, 24, 20_000  # Under terms.


@dataclass
class Adaptive(OnlinePolicy):
    name = "adaptive"
    summary = "Prices each budget by how scarce it is across the forecast's scenarios, and re-prices as items come."
    promise = (
        "Its floor, 0.6 by default, on any input and with any forecast, for small bids; none under terms, or "
        "with values out of proportion to bids."
    )
    needs = "forecast"
    default_floor = 0.6
    takes_values = takes_terms = has_checkpoints = True
    method: ClassVar[Method] = Method()

    checkpoints: int | None = None

    def __post_init__(self) -> None:
        allowed = self.checkpoints is None or 1 <= self.checkpoints <= 10**6
        self.require(allowed, "checkpoints", "from 1 to 1,000,000")

    def start(self, setting: Setting) -> None:
        if not setting.ledger.has_rates or setting.expects_requests:
            self._look_ahead(setting, NO_TIME)
            return
        self.pricing = pricing(setting.ledger, worth=1.0, balance_share=self.method.balance_share)
        self.own_spend = np.zeros(len(setting.market.agents))  # On items that bring their own bids.
        self.repricing = self._repricing(setting, NO_TIME)

    def serve(self, setting: Setting, types: Indices, times: Ints | None, agents: Indices) -> None:
        if self.steering is not None:
            self._serve_steered(setting, self.steering, types, times, agents)
            return
        ledger, state, times = setting.ledger, self.repricing, NO_TIMES if times is None else times
        # Most single items meet no checkpoint, and are spared the cost of passing all the state.
        served = serve_until_due(ledger, self.pricing, state.clock.marks, self.own_spend, types, times, agents)
        if served < len(types):
            rest = types[served:], times[served:], agents[served:]
            serve_and_reprice(ledger, self.pricing, state, self.own_spend, *rest)

    def budgets_changed(self, setting: Setting) -> None:
        self._marks[DUE_ITEM] = AFRESH

    def take_over(self, setting: Setting, earlier: Self, change: Change) -> None:
        self.start(setting)
        self._marks[FIRST_TIME] = earlier._marks[FIRST_TIME]
        before = change.before
        if self.steering is None and earlier.steering is None:
            carry_repricing(earlier.repricing, self.repricing, change, setting.ledger.seen[:-2])
            self.own_spend[:] = change.by_agent(earlier.own_spend) * change.scale
            self.pricing.worth[change.agents] = earlier.pricing.worth
            reweigh_all(setting.ledger, self.pricing)
        elif self.steering is not None and earlier.steering is not None:
            self.seen[:] = earlier.seen
            carry_outlook(earlier.ahead, self.ahead, change, self._seen(setting) - earlier._seen(before))
            self.steering.levels[change.agents] = levels_at(earlier.steering, moment_of(earlier.steering, before))

    def refunded(self, setting: Setting, agent: int, amount: int) -> None:
        if self.steering is None:
            reweigh_all(setting.ledger, self.pricing)
        else:
            super().refunded(setting, agent, amount)

    def agent_weights(self, setting: Setting) -> Floats:
        return self.pricing.weights

    def constants(self) -> list[object]:
        if self.steering is None:
            dual = self.repricing.dual
            return [self.repricing.scenarios, dual.starts, dual.bidders, dual.bids, dual.appeal]
        return [self.ahead.scenarios] if isinstance(self.ahead, ValuedFutures) else []

    def rates_ended(self, setting: Setting) -> None:
        if self.steering is None:
            self._look_ahead(setting, self._marks[FIRST_TIME])

    def forecast_changed(self, setting: Setting) -> None:
        if self.steering is not None or setting.expects_requests:
            self._look_ahead(setting, self._marks[FIRST_TIME])
        else:
            self.repricing = self._repricing(setting, self._marks[FIRST_TIME])

    @property
    def _marks(self) -> Ints:
        if self.steering is None:
            return self.repricing.clock.marks
        return self.ahead.marks if isinstance(self.ahead, FlightPlan) else self.ahead.clock.marks

    def _look_ahead(self, setting: Setting, first_time: int) -> None:
        """Go over to prices in value, which leave an item that is worth too little."""
        assert setting.forecast is not None
        self.steering = open_steering(setting)
        self.seen = np.zeros(len(setting.forecast.types) + 1, np.int64)  # Requests, by the forecast's segments.
        self.ahead: FlightPlan | ValuedFutures
        if setting.market.terms is None:
            self.ahead = open_futures(setting, self.method, self.checkpoints or _VALUED_CHECKPOINTS, first_time)
        else:
            bids, work = len(setting.market.bids), 0 if setting.expects_requests else _SOLVED_BIDS_PER_HORIZON
            ticks = self.checkpoints or affordable_checkpoints(bids, _FEWEST_SOLVES, _MOST_SOLVES, work)
            self.ahead = open_plan(setting, ticks, self._seen(setting))

    def _serve_steered(
        self, setting: Setting, steering: Steering, types: Indices, times: Ints | None, agents: Indices
    ) -> None:
        counted = setting.items

        def checkpoint(now: int) -> None:
            nonlocal counted
            counted = _count_segments(setting, self.seen, counted)
            if isinstance(self.ahead, FlightPlan):
                self.ahead = follow_plan(setting, self.ahead, steering, self._seen(setting), now)
            else:
                reprice(setting, self.ahead, steering, self._seen(setting))

        serve_steered(setting, steering, self._marks, (types, times, agents), checkpoint)
        _count_segments(setting, self.seen, counted)

    def _seen(self, setting: Setting) -> Ints:
        """The items so far by the forecast's type, and then all others."""
        assert setting.forecast is not None
        if "forecast types" not in setting.cache:
            setting.cache["forecast types"] = setting.market.type_indices(setting.forecast.types)
        types = setting.cache["forecast types"]
        return self.seen + np.append(setting.ledger.seen[types] * (types < len(setting.market.types)), 0)

    def _repricing(self, setting: Setting, first_time: int) -> Repricing:
        assert setting.forecast is not None
        bids = len(setting.market.bids)
        ticks = self.checkpoints or affordable_checkpoints(bids, _FEWEST_CHECKPOINTS, _MOST_CHECKPOINTS)
        return open_repricing(setting.market, setting.forecast, self.method, ticks, first_time)


def _count_segments(setting: Setting, seen: Ints, counted: int) -> int:
    """Add the requests since item `counted` to `seen`, by the forecast's type, and return the items so far."""
    forecast, feed, items = setting.forecast, setting.ledger.feed, setting.items
    if forecast is None or feed is None or not len(feed.starts) or items == counted:
        return items
    if "segments" not in setting.cache:
        setting.cache["segments"] = {label: place for place, label in enumerate(forecast.types)}
    places = setting.cache["segments"]
    unknown = places.get(NO_SEGMENT, len(seen) - 1)
    if setting.segments is None:
        seen[unknown] += items - counted
        return items
    (codes, labels), first = setting.segments, feed.place(counted)
    if len(labels) == 1:
        seen[places.get(labels[0], unknown)] += items - counted
    else:
        types = np.array([places.get(label, unknown) for label in labels])
        seen += np.bincount(types[codes[first:][: items - counted]], minlength=len(seen))
    return items
