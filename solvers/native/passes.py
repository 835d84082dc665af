"""A solve of many types in a few passes: each settles the clear types, and the undecided ones move the prices."""

import time
from typing import NamedTuple

import numpy as np

from rba.solvers.native.schedule import EpochSchedule
from rba.solvers.native.valued.split import Box, TypeSplit, split
from rba.solvers.native.valued.state import Guess, Settled, ValuedState
from rba.solvers.problem import Claim, Floats, Instance, sums

SHUT_OUT = 1e150  # The price of a limit of 0.
_SIGMAS, _LEAST_MARGIN, _RARE_ITEMS = 5.0, 0.02, 3.0
_WIDENING, _NARROWING = 2.0, 0.5
_FIRST_RADIUS = 0.25
_LEAST_SCALE = 0.3  # A narrower box would miss most prices, and ties stay undecided in any.


class Pass(NamedTuple):
    """The end of a pass: the core's items, what they and the clear ones earn once within limits, and a bound."""

    items: Floats
    value: float
    prices: Floats
    bound: float
    next_box: Box


def first_box(sample: Instance, claim: Claim, core_share: float) -> Box:
    """The widest of a few boxes that leaves about that share of the edges undecided.

    A price is off by about its margin over the root of the items that its limit held in the sample.
    """
    agents, used = len(sample.budgets), np.flatnonzero(claim.items)
    bidders, items, bids = sample.bidders[used], claim.items[used], sample.bids[used]
    worth = np.maximum(sample.earnings[used] - bids * sample.bidder_prices(claim.prices)[bidders], 0)
    held, spend, surplus = (
        sample.against_limits(sums(bidders, amounts, agents))
        for amounts in (np.minimum(items, 1), bids * items, worth * items * (bids > 0))
    )
    # A limit that held few items says little of its margin, which may then be as large as its price.
    margins = surplus / np.maximum(spend, 1e-300) + claim.prices * (_LEAST_MARGIN + 1 / (held + _RARE_ITEMS))
    noise = _SIGMAS / np.sqrt(held + 1)
    has_slack = (claim.prices == 0) & (spend * (1 + noise) < sample.limits)
    is_closed = sample.limits == 0
    box = Box(np.where(is_closed, SHUT_OUT, claim.prices), margins * noise * ~(has_slack | is_closed))
    share = len(split(sample, box).edges) / max(len(sample.bids), 1)
    return box._replace(doubts=box.doubts * np.clip(core_share / max(share, 1e-9), _LEAST_SCALE, 1))


def solve_core(found: TypeSplit, box: Box, gap: float, deadline: float) -> Pass:
    """Move the prices within the box, until the gap is met or only a wider box could lower it."""
    core = found.core
    settled = Settled(found.spend, found.earned, box.low, box.high)
    state = ValuedState(core, Guess(box.prices, _FIRST_RADIUS * core.bidder_prices(box.doubts)), settled)
    schedule = EpochSchedule(state)
    while True:
        measure = state.measure()
        excess, loads = measure.bound - measure.value, state.overloads()
        is_held = np.where(loads > 0, state.prices >= settled.high, (state.prices <= settled.low) & (state.prices > 0))
        margins = state.margins()
        held_back = (np.abs(loads) * margins) @ is_held
        if excess <= gap * measure.revenue or time.perf_counter() >= deadline or schedule.stalled(excess):
            break
        if schedule.epochs > 1 and held_back > max(excess, gap * measure.revenue) / 2:
            break
        schedule.run_epoch(measure)
    # Were its items' worths spread exponentially, a price would have to move by this much.
    wanted = margins * np.abs(np.log(np.maximum(1 + loads / np.maximum(core.limits, 1e-300), 0.1)))
    doubts = np.where(is_held & (loads != 0), _WIDENING * np.maximum(box.doubts, wanted), _NARROWING * box.doubts)
    next_box = Box(state.prices, doubts * (core.limits > 0))
    return Pass(state.complete(state.items), measure.value, state.prices, measure.bound, next_box)
