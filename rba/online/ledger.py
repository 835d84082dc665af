"""The exact account of a horizon, which every loop reads and charges."""

from typing import NamedTuple

import numba
import numpy as np
from numba.extending import typeof_impl
from numpy.typing import NDArray

from rba.inner.market_data import MarketData
from rba.online.books import (
    AGENT_COLUMNS,
    EARNED,
    HAS_RATES,
    NO_FEED,
    OFFERED_BID,
    OFFERED_VALUE,
    OFFERS,
    PRICE,
    PRICES_ARE_FIXED,
    CapBook,
    Feed,
    Values,
    Witness,
)
from rba.online.loops import Floats, Indices, Ints, loop, step, stored

UNASSIGNED = -1
LEAST_WEIGHT = 1e-18  # Above zero, so that any bid that fits beats leaving the item.
ITEMS, ASSIGNED, OVERRULED = range(3)  # Places in Ledger.tally.
REVENUE, BOUND, OWN_BIDS_BOUND, OWN_BIDS_TOP, SUMS = range(5)  # Places in Ledger.sums, and how many there are.
PLAIN, VALUED, CAPPED = range(3)  # The forms of a ledger.


@stored
class Ledger(NamedTuple):
    """The market's edges, what is left of each budget, and the guard's account. Amounts are money units.

    Two types follow the market's own: one for all items that nobody bids on, and one whose edges are
    rewritten for each item that brings its own bids. Loops are compiled for each `form`, so a part that is None
    costs nothing. With `caps`, `room` is what an agent's own caps allow now, and `budgets` that plus its spend.
    """

    starts: Ints
    bidders: Indices
    bids: Ints
    budgets: Ints
    room: Ints  # Budget less spend; negative once a budget is cut below its spend.
    seen: Ints  # Items so far, per type.
    tally: Ints
    floor: float
    top_bids: Ints
    guard_weights: Floats
    sums: Floats  # After a refund or a change of market, what the guard leaves out follows them.
    form: int = PLAIN
    values: Values | None = None
    feed: Feed | None = None
    caps: CapBook | None = None
    witness: Witness | None = None

    @property
    def spend(self) -> Ints:
        """What each agent has spent, net of refunds."""
        return self.budgets - self.room

    @property
    def has_rates(self) -> bool:
        """Whether each agent has had one value per unit of bid, so that the paper's guarantees hold."""
        return self.values is None or bool(self.values.flags[HAS_RATES])

    def rates(self) -> Floats:
        """Those values per unit of bid."""
        return np.ones(len(self.room)) if self.values is None else self.values.rates


_INTS = np.empty(0, np.int64)
_WITNESS_TYPE = numba.optional(numba.typeof(Witness(_INTS, _INTS, _INTS.reshape(0, 1), np.empty((0, 1)), np.empty(0))))


@typeof_impl.register(Ledger)
def _type_of(ledger: Ledger, context: object) -> numba.types.NamedTuple:
    """One type with a witness or without, so that it needs no loops of its own, and costs a call nothing if absent."""
    parts = [_WITNESS_TYPE if name == "witness" else numba.typeof(part) for name, part in ledger._asdict().items()]
    return numba.types.NamedTuple(parts, Ledger)


def open_ledger(market: MarketData, floor: float) -> Ledger:
    """A ledger with nothing spent."""
    agents, edges = len(market.agents), len(market.bids)
    top_bids = np.zeros(agents, np.int64)
    np.maximum.at(top_bids, market.bidders, market.bids)
    ledger = Ledger(
        starts=np.concatenate([market.starts, [edges, edges]]).astype(np.int64),
        bidders=np.concatenate([market.bidders, np.zeros(agents, np.int32)]),
        bids=np.concatenate([market.bids, np.zeros(agents, np.int64)]),
        budgets=market.budgets.copy(),
        room=market.budgets.copy(),
        seen=np.zeros(len(market.types) + 2, np.int64),
        tally=np.zeros(3, np.int64),
        floor=float(floor),
        top_bids=top_bids,
        guard_weights=np.zeros(agents),
        sums=np.zeros(SUMS),
    )
    return ledger if market.values is None and market.terms is None else in_valued_form(ledger, market)


def in_valued_form(ledger: Ledger, market: MarketData) -> Ledger:
    """A plain ledger in the form that takes values and batches of requests."""
    agents, has_edges = len(ledger.room), ledger.top_bids > 0
    rates = np.zeros(agents) if market.rates is None else market.rates * has_edges
    values = Values(
        edges=np.concatenate([market.earnings, np.zeros(agents)]),
        rates=rates,
        by_agent=np.zeros((agents, AGENT_COLUMNS)),
        sums=np.zeros(2),
        flags=np.array([market.rates is not None, False, False], np.int64),
    )
    values.by_agent[:, OFFERED_VALUE] = np.bincount(market.bidders, market.earnings, agents)
    values.by_agent[:, OFFERED_BID] = np.bincount(market.bidders, market.bids, agents)
    values.by_agent[:, OFFERS] = np.bincount(market.bidders, minlength=agents)
    return ledger._replace(form=VALUED, values=values, feed=NO_FEED)


@step
def cost(ledger: Ledger, edge: int) -> int:
    """What an item on an edge takes from its agent now: its bid, or one item of a goal."""
    return _cost(ledger, ledger.caps, edge)


@step
def earning(ledger: Ledger, edge: int) -> float:
    """What an item on an edge earns now, with any penalty that it avoids."""
    return _earning(ledger, ledger.values, edge) + _penalty(ledger, ledger.caps, edge)


@step
def in_value(ledger: Ledger, agent: int, amount: float) -> float:
    """What an amount of an agent's budget earns, where the ledger has rates."""
    return _in_value(ledger.values, agent, amount)


@step
def fits(ledger: Ledger, edge: int, room: Ints) -> bool:
    """Whether an edge's agent can pay for it out of `room`: the ledger's, or a part of that. Every loop asks here."""
    return _fits(ledger, ledger.caps, edge, room)


@step
def worth(ledger: Ledger, edge: int, weight: float) -> float:
    """What an edge is worth where its agent's weight, 1 − price, is this. Every loop asks here."""
    return earning(ledger, edge) * weight


@step
def surplus(ledger: Ledger, edge: int, price: float) -> float:
    """What an edge is worth where a unit of its agent's budget has this price."""
    return earning(ledger, edge) - cost(ledger, edge) * price


@step
def if_it_fits(ledger: Ledger, edge: int) -> int:
    """The edge, if there is one and it fits; else UNASSIGNED."""
    return edge if edge != UNASSIGNED and fits(ledger, edge, ledger.room) else UNASSIGNED


@loop
def mark_fitting(ledger: Ledger, first: int, fitting: NDArray[np.bool_]) -> None:
    """`fits` for the edges from `first` on, for code in Python."""
    for place in range(len(fitting)):
        fitting[place] = fits(ledger, first + place, ledger.room)


@step
def edge_of(ledger: Ledger, item_type: int, agent: int, chosen: int) -> int:
    """The edge by which an agent got an item. It is not the `chosen` one if the guard overruled."""
    if chosen == UNASSIGNED or ledger.bidders[chosen] != agent:
        chosen = ledger.starts[item_type]
        while ledger.bidders[chosen] != agent:
            chosen += 1
    return chosen


@step
def best_edge(ledger: Ledger, item_type: int, room: Ints, weights: Floats) -> int:
    """The edge with the largest positive worth that fits `room`. Ties go to the first."""
    best, best_score = UNASSIGNED, 0.0
    # Unsigned indices spare numba's test for negative ones.
    for edge in range(np.uint64(ledger.starts[item_type]), np.uint64(ledger.starts[item_type + 1])):
        score = worth(ledger, edge, weights[np.uint32(ledger.bidders[edge])]) * fits(ledger, edge, room)
        best = np.int64(edge) if score > best_score else best  # type: ignore[assignment]
        best_score = max(score, best_score)
    return best


@step
def balance_weight(room: int, budget: int) -> float:
    """1 − e^(load − 1), and at least LEAST_WEIGHT while there is room."""
    return max(1 - np.exp(-room / budget), LEAST_WEIGHT) if room > 0 else 0.0


@step
def agent_weight(ledger: Ledger, agent: int) -> float:
    """`balance_weight` of an agent's budget, or of its fullest cap. Free edges keep a little weight for ever."""
    return _agent_weight(ledger, ledger.values, ledger.caps, agent)


@step
def charge(ledger: Ledger, item_type: int, edge: int) -> int:
    """Count an item and charge its edge's bid, which must fit. Return the agent, or UNASSIGNED."""
    ledger.seen[item_type] += 1
    ledger.tally[ITEMS] += 1
    if edge == UNASSIGNED:
        return UNASSIGNED
    agent = ledger.bidders[edge]
    ledger.room[agent] -= cost(ledger, edge)
    _charge_caps(ledger, ledger.caps, edge)
    _credit(ledger, ledger.values, ledger.caps, edge)
    ledger.tally[ASSIGNED] += 1
    return agent


# numba drops a branch on None only where it tests an argument, so these take the ledger's parts by themselves.


@step
def _cost(ledger: Ledger, caps: CapBook | None, edge: int) -> int:
    if caps is None:
        return ledger.bids[edge]
    units = caps.units[np.uint32(ledger.bidders[edge])]
    return units if units else ledger.bids[edge]


@step
def _earning(ledger: Ledger, values: Values | None, edge: int) -> float:
    if values is None:
        return np.float64(ledger.bids[edge])
    return values.edges[edge]


@step
def _penalty(ledger: Ledger, caps: CapBook | None, edge: int) -> float:
    if caps is None:
        return -0.0  # The one zero whose addition compiles to nothing.
    return caps.penalties[np.uint32(ledger.bidders[edge])]


@step
def _in_value(values: Values | None, agent: int, amount: float) -> float:
    if values is None:
        return np.float64(amount)
    return amount * values.rates[agent]


@step
def _fits(ledger: Ledger, caps: CapBook | None, edge: int, room: Ints) -> bool:
    agent, taken = np.uint32(ledger.bidders[edge]), cost(ledger, edge)
    if caps is None:
        return taken <= room[agent]
    if taken > room[agent]:
        return False
    account = caps.accounts[agent]
    for place in range(caps.calendar.shared[account], caps.calendar.cover[account + 1]):
        if taken > caps.room[caps.calendar.rows[place]]:
            return False
    return True


@step
def _agent_weight(ledger: Ledger, values: Values | None, caps: CapBook | None, agent: int) -> float:
    if values is None:
        return balance_weight(ledger.room[agent], ledger.budgets[agent])
    share = _share_left(ledger, caps, agent)
    return max(1 - np.exp(-share), LEAST_WEIGHT)


@step
def _share_left(ledger: Ledger, caps: CapBook | None, agent: int) -> float:
    if caps is None:
        return ledger.room[agent] / max(ledger.budgets[agent], 1)
    share, account = 1.0, caps.accounts[agent]
    if account >= 0:
        for place in range(caps.calendar.cover[account], caps.calendar.cover[account + 1]):
            row = caps.calendar.rows[place]
            share = min(share, caps.room[row] / max(caps.calendar.limits[row], 1))
    return share


@step
def _charge_caps(ledger: Ledger, caps: CapBook | None, edge: int) -> None:
    if caps is not None:
        account, taken = caps.accounts[ledger.bidders[edge]], cost(ledger, edge)
        caps.spend[account] += taken
        for place in range(caps.calendar.cover[account], caps.calendar.cover[account + 1]):
            caps.room[caps.calendar.rows[place]] -= taken


@step
def _credit(ledger: Ledger, values: Values | None, caps: CapBook | None, edge: int) -> None:
    if values is not None:
        agent = ledger.bidders[edge]
        earned = values.by_agent[agent, EARNED] = values.by_agent[agent, EARNED] + earning(ledger, edge)
        if not values.flags[PRICES_ARE_FIXED]:
            values.by_agent[agent, PRICE] = max(values.by_agent[agent, PRICE], earned / _total(ledger, caps, agent))


@step
def _total(ledger: Ledger, caps: CapBook | None, agent: int) -> float:
    if caps is None:
        return max(np.float64(ledger.budgets[agent]), 1.0)
    return max(caps.totals[agent], 1.0)
