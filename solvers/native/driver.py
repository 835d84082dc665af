"""Epochs of ascent until the certified gap is met."""

import math
import time
from functools import cache

import numpy as np

from rba.solvers.certificate import MANY_TYPES
from rba.solvers.curves import LINEAR, Curve
from rba.solvers.long_certificate import tally
from rba.solvers.native.passes import first_box, solve_core
from rba.solvers.native.schedule import EpochSchedule
from rba.solvers.native.state import State
from rba.solvers.native.valued.split import Box, split
from rba.solvers.native.valued.state import Guess, ValuedState
from rba.solvers.problem import Caps, Claim, Instance
from rba.solvers.sampling import one_in, with_types

_FINEST_GAP = 1e-14
# The certificate sums in another order, and must still find the gap met.
_ROUNDOFF_MARGIN = 0.99
# Most solves end sooner than this, and copying their best items would add a fifth to the time.
_EPOCHS_WITHOUT_COPIES = 12
# With many types of about equal counts, the first prices are those of a sample.
_STRIDE, _SAMPLE_GAP, _SAMPLE_EPOCHS = 12, 2e-3, 12
_MOST_PASSES, _CORE_SHARE, _LARGEST_CORE = 6, 0.2, 0.6


def solve(
    instance: Instance,
    curve: Curve = LINEAR,
    *,
    gap: float,
    time_limit: float | None = None,
    start: Claim | None = None,
    most_epochs: float = math.inf,
) -> Claim:
    """Solve to a relative `gap`, from scratch or from any earlier claim on the same edges.

    The status is "optimal", "time_limit" or "stalled". In the last two cases the claim holds the best items
    and the best prices that were seen. Items may overspend budgets, until `certify` scales them down.
    """
    _load_compiled_code(instance.values is not None, instance.caps is not None)
    began = time.perf_counter()
    guess = None
    if instance.values is not None and start is None and _has_many_types(instance):
        guess, claim = _in_passes(instance, gap, began, time_limit)
        if claim is not None:
            return claim
    state = State(instance, curve, start) if instance.values is None else ValuedState(instance, start or guess)
    schedule = EpochSchedule(state)
    bound, prices, kept_value, kept_items = math.inf, state.prices, -math.inf, np.empty_like(state.items)

    while True:
        measure = state.measure()
        if measure.bound <= bound:
            bound, prices = measure.bound, state.prices
        if bound - measure.value <= max(_ROUNDOFF_MARGIN * gap, _FINEST_GAP) * measure.revenue:
            status = "optimal"
            break
        if time_limit is not None and time.perf_counter() - began >= time_limit:
            status = "time_limit"
            break
        if schedule.epochs >= most_epochs or schedule.stalled(bound - max(measure.value, kept_value)):
            status = "stalled"
            break
        if measure.value > kept_value and (time_limit is not None or schedule.epochs >= _EPOCHS_WITHOUT_COPIES):
            kept_value, kept_items[:] = measure.value, state.items
        schedule.run_epoch(measure)

    items = state.items if status == "optimal" or measure.value >= kept_value else kept_items
    return Claim(state.complete(items), prices, status, time.perf_counter() - began)


def sample_box(sample: Instance, stride: float, core_share: float, gap: float = _SAMPLE_GAP) -> Box:
    """The first box, from one in so many of the types, under the limits of the whole."""
    sample = sample.with_limits(sample.limits / stride)
    return first_box(sample, solve(sample, gap=gap, most_epochs=_SAMPLE_EPOCHS * _SAMPLE_GAP / gap), core_share)


def _has_many_types(instance: Instance) -> bool:
    return len(instance.counts) >= MANY_TYPES and instance.counts.max() <= 2 * instance.counts.mean()


def _in_passes(
    instance: Instance, gap: float, began: float, time_limit: float | None
) -> tuple[Guess | None, Claim | None]:
    """Prices from a sample and a few passes, and the answer if those reach it. With many ties they do not."""
    box = sample_box(with_types(instance, one_in(_STRIDE, len(instance.counts))), _STRIDE, _CORE_SHARE)
    aim, deadline = max(_ROUNDOFF_MARGIN * gap, _FINEST_GAP), began + (math.inf if time_limit is None else time_limit)
    for _ in range(_MOST_PASSES):
        items = np.zeros(len(instance.bids))
        found = split(instance, box, items)
        if len(found.edges) > _LARGEST_CORE * len(instance.bids):
            break
        result = solve_core(found, box, aim, deadline)
        box, is_met = result.next_box, result.bound - result.value <= aim * result.value
        if is_met or time.perf_counter() >= deadline:
            items[found.edges] = result.items
            status = "optimal" if is_met else "time_limit"
            return None, Claim(items, result.prices, status, time.perf_counter() - began)
    return Guess(box.prices, instance.bidder_prices(box.doubts) / 2), None


@cache
def _load_compiled_code(has_values: bool, has_caps: bool) -> None:
    """Call every compiled loop once, so that no solve is charged for compiling or loading it."""
    one, edge = np.ones(1), (np.array([0, 1]), np.zeros(1, np.int32))
    instance = Instance(*edge, one, 2 * one, one, one if has_values else None, Caps(*edge, one) if has_caps else None)
    states = (
        [ValuedState(instance, Guess(one, one)), ValuedState(instance, Claim(one, one, "", 0))] if has_values else []
    )
    if has_values:
        split(instance, Box(one, one))
        tally(instance, one, one)
    state = states[0] if has_values else State(instance, LINEAR, None)
    EpochSchedule(state).run_epoch(state.measure())
