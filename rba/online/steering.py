"""The loop for prices in value per unit of budget: an item goes to its largest surplus, if that is positive."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rba.online.arrival import arrive, move_to
from rba.online.books import NO_TIMES, CapBook
from rba.online.checkpoints import NEVER, is_due
from rba.online.guard import settle
from rba.online.ledger import ITEMS, UNASSIGNED, Ledger, cost, edge_of, fits, surplus
from rba.online.loops import Floats, Indices, Ints, loop, step, stored
from rba.online.setting import Setting
from rba.times import NO_TIME

_HIGHEST_LOG = 300.0


@stored
class Steering(NamedTuple):
    """Each agent has a level, which is its price or, if `exponential`, the price's logarithm.

    A level gains `gains` per unit of spend, and loses `drifts` per item, or per microsecond if `by_time`, down to
    `lowest`. It is stored as of the moment `stamps`, so an item touches only its own bidders. A price is at most
    `highest`, though its level may go on rising.
    """

    levels: Floats
    gains: Floats
    drifts: Floats
    lowest: Floats
    highest: Floats
    stamps: Ints
    exponential: bool
    by_time: bool


def open_steering(setting: Setting, *, exponential: bool = False) -> Steering:
    """Prices that stand still until they are set. They follow the clock where the terms do."""
    agents, terms = len(setting.market.agents), setting.market.terms
    return Steering(
        levels=np.zeros(agents),
        gains=np.zeros(agents),
        drifts=np.zeros(agents),
        lowest=np.full(agents, -np.inf),
        highest=np.full(agents, np.inf),
        stamps=np.zeros(agents, np.int64),
        exponential=exponential,
        by_time=terms is not None and terms.needs_times,
    )


def moment_of(steering: Steering, setting: Setting) -> int:
    """The present, in the levels' own measure."""
    return (setting.latest or 0) if steering.by_time else setting.items


def levels_at(steering: Steering, now: int) -> Floats:
    """Every level at a moment."""
    return np.maximum(steering.levels - steering.drifts * np.maximum(now - steering.stamps, 0), steering.lowest)


def prices_at(steering: Steering, now: int) -> Floats:
    """Every price at a moment."""
    levels = levels_at(steering, now)
    return np.exp(np.minimum(levels, _HIGHEST_LOG)) if steering.exponential else levels.clip(0, steering.highest)


def steer(steering: Steering, now: int, levels: Floats, gains: Floats, paces: Floats) -> None:
    """Set the levels, and from now on expect a spend of `paces` per item or microsecond."""
    steering.levels[:], steering.gains[:], steering.drifts[:], steering.stamps[:] = levels, gains, gains * paces, now


def serve_steered(
    setting: Setting,
    steering: Steering,
    marks: Ints | None,
    items: tuple[Indices, Ints | None, Indices],
    checkpoint: Callable[[int], None],
) -> None:
    """Serve `items`: types, times and agents. `checkpoint` gets the moment when one is due, or caps change."""
    types, times, agents = items
    times = NO_TIMES if times is None else times
    marks = np.full(4, NEVER) if marks is None else marks
    while (served := _serve_until_due(setting.ledger, steering, marks, types, times, agents)) < len(types):
        types, times, agents = types[served:], times[served:], agents[served:]
        if setting.ledger.caps is not None:
            move_to(setting.ledger, int(times[0]) if steering.by_time else 0)
        checkpoint(int(times[0]) if steering.by_time else setting.items)


@loop
def _serve_until_due(
    ledger: Ledger, steering: Steering, marks: Ints, types: Indices, times: Ints, agents: Indices
) -> int:
    for item, item_type in enumerate(types):
        time = times[item] if len(times) else NO_TIME
        now = time if steering.by_time else ledger.tally[ITEMS]
        if is_due(marks, ledger.tally[ITEMS], time) or _caps_change(ledger.caps, time if steering.by_time else 0):
            return item
        arrive(ledger, item_type)
        best, most = UNASSIGNED, 0.0
        for edge in range(ledger.starts[item_type], ledger.starts[item_type + 1]):
            bidder = np.uint32(ledger.bidders[edge])
            level = min(_level(steering, bidder, now), steering.highest[bidder])
            gain = surplus(ledger, edge, np.exp(min(level, _HIGHEST_LOG)) if steering.exponential else max(level, 0.0))
            if gain > most and fits(ledger, edge, ledger.room):
                best, most = edge, gain
        agent = agents[item] = settle(ledger, item_type, best)
        if agent != UNASSIGNED:
            paid = cost(ledger, edge_of(ledger, item_type, agent, best))
            steering.levels[agent] = _level(steering, agent, now) + steering.gains[agent] * paid
            steering.stamps[agent] = max(now, steering.stamps[agent])
    return len(types)


@step
def _level(steering: Steering, agent: int | np.uint32, now: int) -> float:
    drift = steering.drifts[agent] * max(now - steering.stamps[agent], 0)
    return max(steering.levels[agent] - drift, steering.lowest[agent])


@step
def _caps_change(caps: CapBook | None, time: int) -> bool:
    if caps is None:
        return False
    return not caps.window[0] <= time < caps.window[1]
