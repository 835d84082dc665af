"""The loop: give each item to the largest bid × weight, and re-price at checkpoints."""

from typing import NamedTuple

import numpy as np

from rba.inner.forecast_data import ForecastData
from rba.inner.market_data import MarketData
from rba.online.arrival import arrive
from rba.online.checkpoints import AFRESH, DUE_ITEM, is_due
from rba.online.guard import settle
from rba.online.ledger import ITEMS, UNASSIGNED, Ledger, best_edge, edge_of
from rba.online.loops import Floats, Indices, Ints, loop, step, stored
from rba.online.pricing import Pricing, reweigh
from rba.policies.adaptive.clock import Clock, is_timed, schedule
from rba.policies.adaptive.foresight import open_foresight
from rba.policies.adaptive.futures import Futures
from rba.policies.adaptive.method import FUTURES, Method
from rba.policies.adaptive.outlook import Outlook, project
from rba.policies.adaptive.recent import Recent, observe
from rba.policies.adaptive.scenarios import Scenarios, scenarios_of
from rba.solvers.jit import compiled
from rba.solvers.native.smoothed import SmoothedDual, improve, mean_worth, open_dual
from rba.times import NO_TIME

stored(SmoothedDual)


@stored
class Repricing(NamedTuple):
    """All that follows from one forecast."""

    method: Method
    scenarios: Scenarios
    futures: Futures
    clock: Clock
    recent: Recent
    outlook: Outlook
    dual: SmoothedDual
    room: Floats  # By agent and future.
    softness: Floats  # Per agent.


def open_repricing(
    market: MarketData, forecast: ForecastData, method: Method, ticks: int, first_time: int
) -> Repricing:
    """The state before the first checkpoint. `first_time` is that of the horizon's first item, or NO_TIME."""
    scenarios, agents = scenarios_of(forecast, market), len(market.agents)
    return Repricing(
        *open_foresight(forecast, scenarios, method, ticks, first_time),
        dual=open_dual(market.instance(scenarios.mean_to_come[0]), FUTURES),
        room=np.zeros((agents, FUTURES)),
        softness=np.zeros(agents),
    )


@loop
def serve_until_due(
    ledger: Ledger, pricing: Pricing, marks: Ints, own_spend: Floats, types: Indices, times: Ints, agents: Indices
) -> int:
    """Serve items until a checkpoint is due, and return how many. `times` is empty if they have none."""
    return _serve_until_due(ledger, pricing, marks, own_spend, types, times, agents)


@loop
def serve_and_reprice(
    ledger: Ledger,
    pricing: Pricing,
    state: Repricing,
    own_spend: Floats,
    types: Indices,
    times: Ints,
    agents: Indices,
) -> None:
    """Serve all the items, starting with a checkpoint."""
    while len(types):
        _checkpoint(ledger, pricing, state, own_spend)
        served = _serve_until_due(ledger, pricing, state.clock.marks, own_spend, types, times, agents)
        types, times, agents = types[served:], times[served:], agents[served:]


@compiled(_nrt=False, inner=True)
def _serve_until_due(
    ledger: Ledger, pricing: Pricing, marks: Ints, own_spend: Floats, types: Indices, times: Ints, agents: Indices
) -> int:
    own_type = len(ledger.seen) - 1
    for item, item_type in enumerate(types):
        if is_due(marks, ledger.tally[ITEMS], times[item] if len(times) else NO_TIME):
            return item
        arrive(ledger, item_type)
        edge = best_edge(ledger, item_type, ledger.room, pricing.weights)
        agent = agents[item] = settle(ledger, item_type, edge)
        if agent != UNASSIGNED:
            reweigh(ledger, pricing, agent)
            if item_type == own_type:
                own_spend[agent] += ledger.bids[edge_of(ledger, own_type, agent, edge)]
    return len(types)


@step
def _checkpoint(ledger: Ledger, pricing: Pricing, state: Repricing, own_spend: Floats) -> None:
    method, clock, recent, outlook = state.method, state.clock, state.recent, state.outlook
    observe(recent, state.scenarios, clock, method, ledger.seen)
    project(outlook, recent, state.scenarios, state.futures, method, is_timed(clock))
    position = recent.position[0]
    for agent in range(len(ledger.room)):
        room = max(ledger.room[agent], 0)
        # Items with their own bids are in no scenario, so budget is set aside for them at their pace so far.
        own_rate = own_spend[agent] / max(position, 1 / clock.ticks)
        for future, pace in enumerate(state.futures.own_bids_pace):
            state.room[agent, future] = max(room - own_rate * pace * outlook.time_left[future], 0.0)
        # With room for few items, chance alone may fill the budget.
        state.softness[agent] = min(np.sqrt(ledger.top_bids[agent] / (room + 1)), 1.0)
    rounds = method.first_rounds if clock.marks[DUE_ITEM] == AFRESH else method.rounds
    improve(state.dual, outlook.counts, state.room, state.softness, rounds)
    for agent in range(len(ledger.room)):
        pricing.worth[agent] = mean_worth(state.dual, agent) ** method.hindsight
        reweigh(ledger, pricing, agent)
    schedule(clock, position, ledger.tally[ITEMS], state.scenarios.items, method.spike_ticks)
