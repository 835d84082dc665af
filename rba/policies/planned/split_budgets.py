"""The loop for the mixed policy, which splits every budget in two parts and may revoke the second."""

from typing import NamedTuple

from rba.online.arrival import arrive
from rba.online.draws import uniform
from rba.online.ledger import (
    ASSIGNED,
    ITEMS,
    UNASSIGNED,
    Ledger,
    balance_weight,
    best_edge,
    charge,
    if_it_fits,
)
from rba.online.loops import Floats, Indices, Ints, loop, step, stored
from rba.online.monitors.windows import Monitor, record, would_be_far
from rba.policies.planned.quotas import Quotas, take_quota

NO_ALARM = -1
ALARM_AT, REVOCABLE = range(2)  # Places in Split.marks.


@stored
class Split(NamedTuple):
    """Two parts of each budget. `budgets`, `room` and `weights` have a row per part."""

    second_share: float
    plan_from: int  # Items before the plan takes over from Balance.
    plan_until: int  # Items in the forecast; one more raises the alarm.
    seed: int
    budgets: Ints
    room: Ints
    weights: Floats
    second_spend: Ints
    marks: Ints


@loop
def serve_split(
    ledger: Ledger, split: Split, quotas: Quotas, monitor: Monitor, types: Indices, agents: Indices
) -> None:
    """Balance on the first part, then the plan on the second; after an alarm, Balance on both."""
    for item, item_type in enumerate(types):
        arrive(ledger, item_type)
        number = ledger.tally[ITEMS]
        if split.marks[ALARM_AT] == NO_ALARM:
            if number >= split.plan_until or would_be_far(monitor, item_type, 1):
                _revoke(ledger, split)
            else:
                record(monitor, item_type, 1)
        if split.marks[ALARM_AT] == NO_ALARM and number >= split.plan_from:
            part, edge = 1, if_it_fits(ledger, take_quota(ledger, quotas, item_type))
            split.marks[REVOCABLE] += edge != UNASSIGNED
        else:
            alarmed = split.marks[ALARM_AT] != NO_ALARM
            part = 1 if alarmed and uniform(split.seed, number) < split.second_share else 0
            edge = best_edge(ledger, item_type, split.room[part], split.weights[part])
        agent = charge(ledger, item_type, edge)
        agents[item] = agent
        if agent != UNASSIGNED:
            split.second_spend[agent] += part * ledger.bids[edge]
            _share_room(ledger, split, agent)


@loop
def share_room(ledger: Ledger, split: Split) -> None:
    """Divide what each agent has left between the two parts."""
    for agent in range(len(ledger.room)):
        _share_room(ledger, split, agent)


@step
def _share_room(ledger: Ledger, split: Split, agent: int) -> None:
    second = max(min(split.budgets[1, agent] - split.second_spend[agent], ledger.room[agent]), 0)
    split.room[0, agent], split.room[1, agent] = ledger.room[agent] - second, second
    for part in range(2):
        split.weights[part, agent] = balance_weight(split.room[part, agent], max(split.budgets[part, agent], 1))


@step
def _revoke(ledger: Ledger, split: Split) -> None:
    split.marks[ALARM_AT] = ledger.tally[ITEMS]
    ledger.tally[ASSIGNED] -= split.marks[REVOCABLE]
    for agent in range(len(ledger.room)):
        ledger.room[agent] += split.second_spend[agent]
        split.second_spend[agent] = 0
        _share_room(ledger, split, agent)
