"""What the ledger does as an item arrives, before any policy looks at it."""

import numpy as np

from rba.money import MAX_UNITS
from rba.online.books import (
    HAS_RATES,
    MAY_REVOKE,
    OFFERED_BID,
    OFFERED_VALUE,
    OFFERS,
    PRICE,
    SURPLUS,
    TOPS,
    CapBook,
    Feed,
    Values,
)
from rba.online.guard import account_for_own_bids
from rba.online.ledger import ITEMS, Ledger, cost, earning
from rba.online.loops import loop, step
from rba.solvers.problem import SAME_RATE
from rba.times import DAY


@step
def arrive(ledger: Ledger, item_type: int) -> bool:
    """Move the caps to the next item's time, and load it if it is a request. Every loop calls this first.

    Returns whether the caps have changed, so that weights are out of date.
    """
    changed = _follow_clock(ledger, ledger.caps, ledger.feed)  # type: ignore[arg-type]
    _take_in(ledger, ledger.values, ledger.feed, item_type)  # type: ignore[arg-type]
    return changed


@loop
def arrive_one(ledger: Ledger, item_type: int) -> bool:
    """`arrive`, for policies in Python."""
    return arrive(ledger, item_type)


@loop
def move_to(ledger: Ledger, time: int) -> None:
    """Set every agent's account and room for a time, in a ledger with caps."""
    _move_to(ledger, ledger.caps, time)  # type: ignore[arg-type]


@loop
def requests_at_rates(ledger: Ledger, feed: Feed) -> int:
    """How many of the requests come before one that breaks an agent's rate. Unknown rates are filled in."""
    rates = ledger.values.rates  # type: ignore[union-attr]
    for request in range(len(feed.starts) - 1):
        for edge in range(feed.starts[request], feed.starts[request + 1]):
            rate, bid, value = rates[feed.bidders[edge]], feed.bids[edge], feed.values[edge]
            if bid == 0 or (rate > 0 and abs(value - rate * bid) > SAME_RATE * value):
                return request
        for edge in range(feed.starts[request], feed.starts[request + 1]):
            if rates[feed.bidders[edge]] == 0:
                rates[feed.bidders[edge]] = feed.values[edge] / feed.bids[edge]
    return len(feed.starts) - 1


@step
def _follow_clock(ledger: Ledger, caps: CapBook | None, feed: Feed) -> bool:
    if caps is None:
        return False
    time = feed.times[ledger.tally[ITEMS] - feed.first] if len(feed.times) else 0
    if caps.window[0] <= time < caps.window[1]:
        return False
    _move_to(ledger, caps, time)
    return True


@step
def _move_to(ledger: Ledger, caps: CapBook, time: int) -> None:
    calendar = caps.calendar
    # A window ends by midnight, so that it does not depend on how far the calendar happens to reach.
    since, until = time - time % DAY, time - time % DAY + DAY
    for agent in range(len(ledger.room)):
        first, stop = calendar.firsts[agent], calendar.firsts[agent + 1]
        account = first - 1 + np.searchsorted(calendar.starts[first:stop], time, side="right")
        room, units, penalty = -1, 0, 0.0  # Not even a free edge fits outside a flight.
        if account + 1 < stop:
            until = min(until, calendar.starts[account + 1])
        if account >= first and time < calendar.ends[account]:
            since, until, room = max(since, calendar.starts[account]), min(until, calendar.ends[account]), MAX_UNITS
            for place in range(calendar.cover[account], calendar.shared[account]):
                room = min(room, caps.room[calendar.rows[place]])
            units, penalty = (
                caps.flight_units[calendar.flights[account]],
                caps.flight_penalties[calendar.flights[account]],
            )
        else:
            since, account = max(since, calendar.ends[account]) if account >= first else since, -1
        ledger.budgets[agent] += room - ledger.room[agent]
        ledger.room[agent] = room
        caps.accounts[agent], caps.units[agent], caps.penalties[agent] = account, units, penalty
    caps.window[0], caps.window[1] = since, until


@step
def _take_in(ledger: Ledger, values: Values | None, feed: Feed, item_type: int) -> None:
    if values is None:
        return
    if item_type == len(ledger.seen) - 1:
        _load_request(ledger, values, feed, item_type)
        if values.flags[HAS_RATES]:
            account_for_own_bids(ledger, values.flags[MAY_REVOKE] != 0)
        else:
            _add_to_bound(ledger, values, ledger.caps, item_type)
    elif _has(ledger.caps):
        _add_to_bound(ledger, values, ledger.caps, item_type)


@step
def _load_request(ledger: Ledger, values: Values, feed: Feed, own_type: int) -> None:
    request, edge = max(ledger.tally[ITEMS] - feed.first, 0), np.uint64(ledger.starts[own_type])
    for offer in range(np.uint64(feed.starts[request]), np.uint64(feed.starts[request + 1])):
        agent = np.uint32(feed.bidders[offer])
        ledger.bidders[edge], ledger.bids[edge], values.edges[edge] = agent, feed.bids[offer], feed.values[offer]
        values.by_agent[agent, OFFERED_VALUE] += feed.values[offer]
        values.by_agent[agent, OFFERED_BID] += feed.bids[offer]
        values.by_agent[agent, OFFERS] += 1
        edge += np.uint64(1)
    ledger.starts[own_type + 1] = edge


@step
def _add_to_bound(ledger: Ledger, values: Values, caps: CapBook | None, item_type: int) -> None:
    top = best = 0.0
    for edge in range(np.uint64(ledger.starts[item_type]), np.uint64(ledger.starts[item_type + 1])):
        agent = np.uint32(ledger.bidders[edge])
        earned = earning(ledger, edge) * _is_in_flight(caps, agent)
        top, best = max(top, earned), max(best, earned - cost(ledger, edge) * values.by_agent[agent, PRICE])
    values.sums[TOPS] += top
    values.sums[SURPLUS] += best


@step
def _has(caps: CapBook | None) -> bool:
    return caps is not None


@step
def _is_in_flight(caps: CapBook | None, agent: np.uint32) -> bool:
    if caps is None:
        return True
    return caps.accounts[agent] >= 0
