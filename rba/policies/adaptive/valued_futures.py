"""Adaptive prices where edges have values, or items are requests: the same futures, each solved for prices in value."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rba.history.request_sample import thinned
from rba.inner.repeating_forecast import catalogue_of
from rba.online.checkpoints import AFRESH, DUE_ITEM
from rba.online.live_bound import fix_bound_prices
from rba.online.loops import Floats, Ints, loop, stored
from rba.online.setting import Setting
from rba.online.steering import Steering, steer
from rba.policies.adaptive.clock import Clock, is_timed, schedule
from rba.policies.adaptive.foresight import open_foresight
from rba.policies.adaptive.futures import Futures
from rba.policies.adaptive.method import FUTURES, Method
from rba.policies.adaptive.outlook import Outlook, project
from rba.policies.adaptive.recent import Recent, observe
from rba.policies.adaptive.scenarios import Scenarios, scenarios_of
from rba.solvers.native.valued.smoothed import ValuedDual, improve_prices, open_valued_dual

stored(ValuedDual)

_MOST_REQUESTS, _MOST_OFFERS = 10_000, 50_000  # Of the forecast's sample.
_PAST_WEIGHT = 0.3  # Of a sampled request from an hour that is over: values may change through the day.
_LEAD_GAIN = 1.0  # Spending what is left ahead of the plan raises a price by this share of its agent's margin.


@stored
class ValuedFutures(NamedTuple):
    """All that follows from one forecast. Traffic is tracked by its types, which for requests are segments."""

    method: Method
    scenarios: Scenarios
    futures: Futures
    clock: Clock
    recent: Recent
    outlook: Outlook
    dual: ValuedDual
    segments: Ints  # Per type of the dual, as are the next two.
    shares: Floats
    ends: Floats  # When its period ends, as a share of the horizon.


def open_futures(setting: Setting, method: Method, ticks: int, first_time: int) -> ValuedFutures:
    """The state before the first checkpoint."""
    forecast = setting.forecast
    assert forecast is not None
    kept, ends = None, np.ones(len(setting.market.types))
    if (sample := forecast.sample) is not None:
        size = min(_MOST_REQUESTS, _MOST_OFFERS * len(sample.codes) / max(len(sample.offers.bidders), 1))
        kept = thinned(sample.codes, sample.weights, size)
        ends = (sample.period[kept[0]] + 1) / forecast.periods
    catalogue = catalogue_of(setting.market, forecast, kept)
    scenarios = scenarios_of(forecast, replace(setting.market, types=forecast.types))
    return ValuedFutures(
        *open_foresight(forecast, scenarios, method, ticks, first_time),
        dual=open_valued_dual(catalogue.market.instance(catalogue.shares)),
        segments=catalogue.segments,
        shares=catalogue.shares,
        ends=ends,
    )


def reprice(setting: Setting, state: ValuedFutures, steering: Steering, seen: Ints) -> None:
    """Set each price to its mean over the futures. `seen` has the items so far, by the forecast's type."""
    is_fresh, room = state.clock.marks[DUE_ITEM] == AFRESH, np.maximum(setting.ledger.room, 0)
    _look_ahead(
        state.recent, state.scenarios, state.clock, state.method, state.outlook, state.futures, seen, setting.items
    )
    counts = np.vstack([state.outlook.counts, np.zeros(FUTURES)])  # The last row is for types with no forecast.
    shares = state.shares * np.where(state.ends > state.recent.position[0], 1, _PAST_WEIGHT)
    whole, kept = (np.bincount(state.segments, weights, len(counts)) for weights in (state.shares, shares))
    shares *= (whole / np.maximum(kept, 1e-300))[state.segments]
    rounds = state.method.first_rounds if is_fresh else state.method.rounds
    prices = improve_prices(state.dual, state.segments, shares, counts, room, rounds).mean(axis=1)
    fix_bound_prices(setting.ledger, prices)
    # Between checkpoints, a price follows its agent's lead over an even spend. That also settles ties.
    rates = state.dual.rates * state.dual.unit / state.dual.units
    gains = _LEAD_GAIN * np.minimum(prices, rates) / np.maximum(room, 1)
    steer(steering, setting.items, prices, gains, room / max(counts.sum(axis=0).mean(), 1))


@loop
def _look_ahead(
    recent: Recent,
    scenarios: Scenarios,
    clock: Clock,
    method: Method,
    outlook: Outlook,
    futures: Futures,
    seen: Ints,
    items: int,
) -> None:
    observe(recent, scenarios, clock, method, seen)
    project(outlook, recent, scenarios, futures, method, is_timed(clock))
    schedule(clock, recent.position[0], items, scenarios.items, method.spike_ticks)
