"""Rounds of block ascent on a working set."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rba.solvers.curves import Curve, Shape
from rba.solvers.jit import compiled
from rba.solvers.native.moves import ARITHMETIC, TABLE_ROWS, level, trade
from rba.solvers.native.price_lines import AGENT, LINES, set_lines
from rba.solvers.native.working_set import WorkingSet
from rba.solvers.problem import Floats
from rba.solvers.threads import each

# Trades through a hub are cheap, but with many slots they are slow to spread items, and can cycle.
_MOST_TRADED_SLOTS, _MOST_TRADED_WITH_CARE = 16, 5
# The share of the old price in the new multiplier. With none, types that share agents in a ring can cycle.
_DAMPING = 0.25
_LANE_EDGES, _LANE_SLOTS, _LANE_SLOTS_PER_AGENT, _MOST_LANES = 1_000_000, 50_000, 4, 4


class _Lane(NamedTuple):
    """Some groups, and the arrays in which their sweep keeps prices."""

    groups: Any
    agents: Any
    lines: Any
    table: Floats


def ascend(
    working: WorkingSet,
    curve: Curve,
    per_budget: Floats,
    spend: Floats,
    prices: Floats,
    penalties: Floats,
    rounds: int,
    *,
    careful: bool,
) -> Floats:
    """Sweep the types and update the prices, so many times. Change the slots, and return the new prices.

    Near the optimum the rounds circle it. A `careful` epoch levels more types, and ends on its mean.
    """
    lanes = _lanes(working, len(prices)) if curve.shape == Shape.LINEAR and not careful else 1
    shape = int(curve.shape), float(curve.parameter)

    def open_lane(groups: Any) -> _Lane:
        agents = np.zeros(len(prices), AGENT)
        agents["per_budget"], agents["penalty"] = per_budget * lanes, penalties
        # One more agent holds unassigned items, at a bid of 0.
        return _Lane(groups, agents, np.zeros(len(prices) + 1, LINES), np.empty((TABLE_ROWS, len(prices) + 1)))

    def run(lane: _Lane, spend: Floats, prices: Floats, rounds: int) -> Floats:
        """Returns each agent's load times its penalty."""
        lane.agents["price"] = prices
        _rounds(working.slots, *lane, spend, *shape, rounds, careful)
        return lane.lines["steep"][:-1] - lane.agents["offset"]

    if lanes == 1:
        run(lane := open_lane(working.groups), spend, prices, rounds)
        return lane.agents["total"] / rounds if careful else lane.agents["price"]
    opened = [open_lane(groups) for groups in np.array_split(working.groups, lanes)]
    for _ in range(rounds):
        loads = sum(each(partial(run, spend=spend / lanes, prices=prices, rounds=1), opened)) / (lanes * penalties)
        spend, prices = loads / per_budget, np.clip(prices + (1 - _DAMPING) * penalties * (loads - 1), 0, 1)
    return prices


def _lanes(working: WorkingSet, agents: int) -> int:
    """Lanes sweep side by side, each as if the others moved as it does. That is safe, and slow only with few slots."""
    if len(working.slots) < _LANE_EDGES:
        return 1
    most = min(working.size // max(_LANE_SLOTS, _LANE_SLOTS_PER_AGENT * agents), _MOST_LANES)
    return 1 << max(most.bit_length() - 1, 0)


@compiled(nogil=True, fastmath=ARITHMETIC)
def _rounds(
    slots: Any,
    groups: Any,
    agents: Any,
    lines: Any,
    table: Floats,
    spend: Floats,
    shape: int,
    parameter: float,
    rounds: int,
    careful: bool,
) -> None:
    most_traded = _MOST_TRADED_WITH_CARE if careful else _MOST_TRADED_SLOTS
    for index in range(len(agents)):
        agent = agents[index]
        set_lines(lines[index], agent, shape, parameter, spend[index] * agent.per_budget, agent.price)
    for _ in range(rounds):
        for group in groups:
            if group.end - group.first > most_traded:
                level(slots[group.first : group.end], lines, table)
                continue
            hub = slots[group.first]
            for index in range(group.first + np.uint32(1), group.end):
                trade(slots[index], lines[slots[index].agent], hub, lines[hub.agent])
        for index in range(len(agents)):
            agent, steep = agents[index], lines[index].steep
            # No optimal price passes 1, and a multiplier that did would take long to come back.
            multiplier = min(steep + _DAMPING * (agent.price - steep), 1.0)
            set_lines(lines[index], agent, shape, parameter, (steep - agent.offset) / agent.penalty, multiplier)
            agent.total += agent.price
        if careful:
            for group in groups:
                for index in range(group.first, group.end):
                    slots[index].total += slots[index].items
