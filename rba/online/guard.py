"""The guard: a running upper bound on the optimum, and a floor under any policy's share of it.

With prices g(load) = max(0, 1 − (1 − e^(load−1))/floor), the bound is Σ budget × g + Σ over items of the
best bid × (1 − g). A Balance step, to the best bid × (1 − g), adds at most its earnings over the floor to
that. So falling back on it keeps revenue above floor × bound. g(0) must be 0, so the floor is at most 1 − 1/e.

The guard takes no notice of refunds, and a change of market starts it afresh on the budgets that are left. What it
then leaves out follows the ledger's sums, which costs other ledgers nothing: each agent's earlier spend, then each
agent's refunds since, then each type's earlier items.
"""

import math

import numpy as np

from rba.online.ledger import (
    BOUND,
    ITEMS,
    LEAST_WEIGHT,
    OVERRULED,
    OWN_BIDS_BOUND,
    OWN_BIDS_TOP,
    REVENUE,
    SUMS,
    UNASSIGNED,
    Ledger,
    best_edge,
    charge,
    earning,
    in_value,
    worth,
)
from rba.online.loops import Floats, loop, step
from rba.online.witness.steps import witnessed
from rba.solvers.jit import compiled

MAX_FLOOR = 1 - 1 / math.e
_SPEND, _REFUNDS, _ITEMS = range(3)


@step
def settle(ledger: Ledger, item_type: int, edge: int) -> int:
    """Carry out a policy's choice for one item, unless a guard overrules it. Return the agent."""
    if ledger.floor > 0:
        return _settle_guarded(ledger, item_type, edge)
    return charge(ledger, item_type, witnessed(ledger, ledger.caps, item_type, edge))


@loop
def settle_one(ledger: Ledger, item_type: int, edge: int) -> int:
    """`settle`, for policies in Python."""
    return settle(ledger, item_type, edge)


@loop
def reset_bound(ledger: Ledger) -> None:
    """Recompute the guard's account, after budgets or top bids have changed."""
    _recompute(ledger)


@loop
def note_own_bids(ledger: Ledger, may_revoke: bool) -> None:
    """Account for the next item, which brings its own bids. They are not kept, so its term is fixed now."""
    account_for_own_bids(ledger, may_revoke)


@step
def account_for_own_bids(ledger: Ledger, may_revoke: bool) -> None:
    """`note_own_bids`, within a loop."""
    own_type, top = len(ledger.seen) - 1, 0.0
    for edge in range(ledger.starts[own_type], ledger.starts[own_type + 1]):
        agent, bid = ledger.bidders[edge], ledger.bids[edge]
        ledger.top_bids[agent] = max(ledger.top_bids[agent], bid)
        _reweigh(ledger, agent)
        top = max(top, earning(ledger, edge))
    ledger.sums[OWN_BIDS_TOP] += top
    ledger.sums[OWN_BIDS_BOUND] += top if may_revoke else _best_worth(ledger, own_type)


def note_raised_budget(ledger: Ledger) -> None:
    """A larger budget lowers its price, which voids the fixed terms of items that brought their own bids."""
    ledger.sums[OWN_BIDS_BOUND] = ledger.sums[OWN_BIDS_TOP]


def restarted(ledger: Ledger) -> Ledger:
    """The ledger with a guard that counts from the next item. Its account has yet to be reset."""
    left_out = ledger.spend, np.zeros(len(ledger.room)), ledger.seen
    return ledger._replace(sums=np.concatenate([np.zeros(SUMS), *left_out]))


def with_refund(ledger: Ledger, agent: int, amount: int) -> Ledger:
    """The ledger with a guard that still counts this amount as spent, so that none of its prices falls."""
    if len(ledger.sums) == SUMS:
        ledger = ledger._replace(sums=np.append(ledger.sums, np.zeros(2 * len(ledger.room) + len(ledger.seen))))
    ledger.sums[SUMS + len(ledger.room) + agent] += amount
    return ledger


def price_shares(ledger: Ledger) -> Floats:
    """g for each agent, as a share of its value per unit of bid."""
    weights = np.empty(len(ledger.room))
    _fill_weights(ledger, weights)
    return 1 - weights


def guard_prices(ledger: Ledger) -> Floats:
    """g for each agent, in value per unit of budget."""
    return price_shares(ledger) * ledger.rates()


@step
def _left_out(ledger: Ledger, part: int, index: int) -> float:
    return ledger.sums[SUMS + part * len(ledger.room) + index] if len(ledger.sums) > SUMS else 0.0


@step
def _budget(ledger: Ledger, agent: int) -> float:
    return ledger.budgets[agent] - _left_out(ledger, _SPEND, agent)


@step
def _weight(ledger: Ledger, agent: int, extra_spend: int) -> float:
    """1 − g. The top bid counts as spent, or each item that a nearly full agent refuses would add to the bound."""
    room = ledger.room[agent] - extra_spend - ledger.top_bids[agent] - _left_out(ledger, _REFUNDS, agent)
    if room <= 0:
        return LEAST_WEIGHT  # Lets the Balance step use an agent's last bid of room.
    floor = ledger.floor if ledger.floor > 0 else MAX_FLOOR  # With no floor, the prices serve only the certificate.
    return max(min((1 - np.exp(-room / max(_budget(ledger, agent), 1.0))) / floor, 1.0), LEAST_WEIGHT)


@step
def _best_worth(ledger: Ledger, item_type: int) -> float:
    best = 0.0
    for edge in range(ledger.starts[item_type], ledger.starts[item_type + 1]):
        best = max(best, worth(ledger, edge, ledger.guard_weights[ledger.bidders[edge]]))
    return best


@step
def _reweigh(ledger: Ledger, agent: int) -> None:
    weight = _weight(ledger, agent, 0)
    ledger.sums[BOUND] += in_value(ledger, agent, _budget(ledger, agent)) * (ledger.guard_weights[agent] - weight)
    ledger.guard_weights[agent] = weight


@step
def _slack_gained(ledger: Ledger, edge: int) -> float:
    """What assigning along an edge adds to revenue − floor × bound."""
    if edge == UNASSIGNED:
        return 0.0
    agent, bid = ledger.bidders[edge], ledger.bids[edge]
    rise = in_value(ledger, agent, _budget(ledger, agent)) * (ledger.guard_weights[agent] - _weight(ledger, agent, bid))
    return earning(ledger, edge) - ledger.floor * rise


@compiled(_nrt=False, inner=True)
def _recompute(ledger: Ledger) -> None:
    bound, revenue = ledger.sums[OWN_BIDS_BOUND], 0.0
    for agent in range(len(ledger.room)):
        left_out = _left_out(ledger, _SPEND, agent) - _left_out(ledger, _REFUNDS, agent)
        spend = ledger.budgets[agent] - ledger.room[agent] - left_out
        ledger.guard_weights[agent] = _weight(ledger, agent, 0)
        bound += in_value(ledger, agent, max(_budget(ledger, agent), spend)) * (1 - ledger.guard_weights[agent])
        revenue += in_value(ledger, agent, spend)
    for item_type in range(len(ledger.seen) - 1):
        if ledger.seen[item_type]:
            bound += (ledger.seen[item_type] - _left_out(ledger, _ITEMS, item_type)) * _best_worth(ledger, item_type)
    ledger.sums[BOUND], ledger.sums[REVENUE] = bound, revenue


@step
def _settle_guarded(ledger: Ledger, item_type: int, edge: int) -> int:
    ledger.sums[BOUND] += _best_worth(ledger, item_type)
    slack = ledger.sums[REVENUE] - ledger.floor * ledger.sums[BOUND]
    # No assignment costs more slack than its bid, so with that much in hand there is nothing to work out.
    if slack < (0 if edge == UNASSIGNED else earning(ledger, edge)):
        gained = _slack_gained(ledger, edge)
        if slack + gained < 0:
            safe = best_edge(ledger, item_type, ledger.room, ledger.guard_weights)
            if _slack_gained(ledger, safe) > gained:
                edge = safe
                ledger.tally[OVERRULED] += 1
    agent = charge(ledger, item_type, edge)
    if agent != UNASSIGNED:
        ledger.sums[REVENUE] += earning(ledger, edge)
        _reweigh(ledger, agent)
    # At fixed item counts, so that batching changes nothing; about one edge's work per item.
    if ledger.tally[ITEMS] % (len(ledger.bids) + 64) == 0:
        _recompute(ledger)
    return agent


@loop
def _fill_weights(ledger: Ledger, weights: np.ndarray) -> None:
    for agent in range(len(weights)):
        weights[agent] = _weight(ledger, agent, 0)
