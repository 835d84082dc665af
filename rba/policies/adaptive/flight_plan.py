"""Adaptive prices under terms: the rest of every flight, solved at a few levels of traffic."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rba.history.request_sample import thinned
from rba.inner.cap_calendar import CapKind, calendar_of
from rba.inner.layout import Layout, Pieces, all_pieces
from rba.inner.repeating_forecast import Cycle, catalogue_of, cycle_of, last_moment
from rba.inner.terms_data import TermsData
from rba.online.cap_book import booked_in
from rba.online.checkpoints import AFRESH, DUE_ITEM, DUE_TIME, NEVER, open_marks
from rba.online.live_bound import fix_bound_prices
from rba.online.loops import Floats, Ints, stored
from rba.online.setting import Setting
from rba.online.steering import Steering, steer
from rba.solvers import native
from rba.solvers.problem import Claim, sums
from rba.solvers.sampling import edges_of
from rba.times import NO_TIME

SINCE, UNTIL, SOLVED_AT, WATCHED_AT = range(4)  # Places in FlightPlan.moments.
_LEVELS = (-1.0, 0.0, 1.0)  # In standard deviations of the traffic's logarithm.
_LEAST_SPREAD, _SPREAD_PER_ERROR = 0.07, 1.3  # The spread widens with how far recent traffic is from its forecast.
_MOST_SPREAD = 0.4
_MEMORY, _FADING = 0.75, 4.0  # In horizons: the half-lives of past traffic, and of a busy or quiet spell.
_PRIOR_SHARE = 0.05  # Of a horizon's items, added to both sides of a type's level.
_MOST_OFFERS = 1_500  # Of a sample of requests, as each is cut in time.
_GAP, _MOST_EPOCHS, _FIRST_EPOCHS = 1e-3, 6, 30
_LEAD_GAIN, _UNDER_TOP = 0.3, 0.999


@stored
class FlightPlan(NamedTuple):
    """The last solves, and recent traffic. Rows of `items` and `prices` are levels of traffic."""

    ticks: int  # Solves per horizon.
    marks: Ints
    moments: Ints
    seen: Ints  # By the forecast's type, as are the next two, in which older items fade.
    recent: Floats
    usual: Floats
    items: Floats
    prices: Floats
    spend: Floats  # Per account: the mean of what the solves give it, and what it had spent before them.
    spent: Floats


@dataclass(frozen=True, eq=False)
class _Problem:
    """What does not change from one solve to the next."""

    span: tuple[int, int]
    terms: TermsData
    pieces: Pieces
    layout: Layout
    cycle: Cycle
    segments: Ints  # Per piece, as are the shares.
    shares: Floats

    @cached_property
    def top_rates(self) -> Floats:
        """Per account, just under the best value per unit that its caps can get. Leaving such an item gains nothing."""
        instance = self.layout.instance
        assert instance.caps is not None
        return _UNDER_TOP * instance.caps.over(np.maximum, instance.by_limit(np.maximum, instance.top_rates()))


def open_plan(setting: Setting, ticks: int, seen: Ints) -> FlightPlan:
    """A plan that is solved before the next item."""
    setting.cache.pop("flights", None)
    return FlightPlan(
        ticks=ticks,
        marks=open_marks(),
        moments=np.full(4, NO_TIME),
        seen=seen.copy(),
        recent=np.zeros(len(seen)),
        usual=np.zeros(len(seen)),
        items=np.zeros((len(_LEVELS), 0)),
        prices=np.zeros((len(_LEVELS), 0)),
        spend=np.zeros(0),
        spent=np.zeros(0),
    )


def follow_plan(setting: Setting, plan: FlightPlan, steering: Steering, seen: Ints, now: int) -> FlightPlan:
    """Solve again if that is due, and steer each agent by the account that it is in."""
    terms, forecast = setting.market.terms, setting.forecast
    assert terms is not None and forecast is not None
    time = now if steering.by_time else _time_by_count(setting)
    is_new = not plan.moments[SINCE] <= time < plan.moments[UNTIL]
    if is_new:
        until = last_moment(
            setting.terms or terms,
            time if setting.opening is None else max(setting.opening, time - (time - setting.opening) % terms.horizon),
        )
        plan.moments[SINCE], plan.moments[UNTIL] = time, max(until, time + terms.horizon // plan.ticks + 1)
    problem = _problem(setting, (int(plan.moments[SINCE]), int(plan.moments[UNTIL])))
    if is_new or setting.items >= plan.marks[DUE_ITEM] or (steering.by_time and time >= plan.marks[DUE_TIME]):
        plan = _solved(setting, problem, plan, seen, time, is_new or plan.marks[DUE_ITEM] == AFRESH)
        tick = max(terms.horizon // plan.ticks, 1)
        plan.marks[DUE_TIME] = time + tick - (time - problem.cycle.origin) % tick if steering.by_time else NEVER
        plan.marks[DUE_ITEM] = setting.items + int(
            max((3 if steering.by_time else 1) * forecast.items / plan.ticks, setting.items / 100, 1)
        )
    _steer(setting, problem, plan, steering, time, now)
    return plan


def _time_by_count(setting: Setting) -> int:
    """Where no term depends on time, the items so far stand for it, in a horizon that begins at 0."""
    assert setting.market.terms is not None and setting.forecast is not None
    return int(setting.market.terms.horizon * min(setting.items / max(setting.forecast.items, 1), 0.97))


def _problem(setting: Setting, span: tuple[int, int]) -> _Problem:
    if (known := setting.cache.get("flights")) is not None and known.span == span:
        return known
    terms, forecast, kept = setting.terms, setting.forecast, None
    assert terms is not None and forecast is not None
    if (sample := forecast.sample) is not None:
        size = _MOST_OFFERS * (1 if terms.needs_times else 20) * len(sample.codes) / max(len(sample.offers.bidders), 1)
        kept = thinned(sample.codes, sample.weights, size)
    catalogue = catalogue_of(setting.market, forecast, kept)
    # It reaches back to the first item, or earlier spend would count against today's caps.
    first = span[0] if setting.opening is None else min(span[0], setting.opening)
    calendar = calendar_of(terms, len(setting.market.agents), first, span[1] - 1, setting.opening or 0)
    types = np.flatnonzero(catalogue.segments < len(forecast.types))
    pieces = all_pieces(catalogue.market, calendar, types, np.array(span))
    if not terms.needs_times:
        forecast = replace(forecast, period=0 * forecast.period, periods=1, origin=None, horizon=None)
    cycle = cycle_of(forecast, terms.horizon, setting.opening or 0)
    layout = Layout(catalogue.market, np.zeros(len(pieces.types)), pieces)
    problem = setting.cache["flights"] = _Problem(
        span, terms, pieces, layout, cycle, catalogue.segments[pieces.types], catalogue.shares[pieces.types]
    )
    return problem


def _solved(setting: Setting, problem: _Problem, plan: FlightPlan, seen: Ints, time: int, afresh: bool) -> FlightPlan:
    pieces, horizon = problem.pieces, problem.terms.horizon
    calendar, since = pieces.calendar, np.maximum(pieces.since, time)
    usual = problem.cycle.between(problem.segments, since, np.maximum(pieces.until, since)) * problem.shares
    ahead = ((since + pieces.until) / 2 - time).clip(0) / horizon
    levels = _levels(problem, plan, seen, time, horizon)
    counts = usual * levels[problem.segments] ** (0.5 ** (ahead / _FADING))
    counts = _promised(setting, problem, seen, counts)
    error = np.sqrt(plan.usual @ np.log(levels) ** 2 / max(plan.usual.sum(), 1))
    spread = min(np.hypot(_LEAST_SPREAD, _SPREAD_PER_ERROR * error), _MOST_SPREAD)
    spent = booked_in(calendar, setting.ledger.caps)
    rest = problem.layout.instance.with_limits(
        np.maximum(calendar.limits - calendar.against_caps(spent), 0).astype(np.float64)
    )
    claims: list[Claim] = []
    for row, level in enumerate(_LEVELS):
        start = (claims[-1] if claims else None) if afresh else Claim(plan.items[row], plan.prices[row], "stalled", 0.0)
        future = replace(rest, counts=counts * np.exp(level * spread))
        claims.append(
            native.solve(future, gap=_GAP, start=start, most_epochs=_FIRST_EPOCHS if afresh else _MOST_EPOCHS)
        )
    items, prices = np.array([claim.items for claim in claims]), np.array([claim.prices for claim in claims])
    plan.moments[SOLVED_AT] = time
    if not setting.items:
        _fix_bound(setting, problem, prices.mean(axis=0))
    return plan._replace(
        items=items, prices=prices, spend=rest.spend(items.mean(axis=0)), spent=spent.astype(np.float64)
    )


def _promised(setting: Setting, problem: _Problem, seen: Ints, counts: Floats) -> Floats:
    """With no clock to go by, a type that has not come yet may still bring all that was forecast."""
    totals = problem.cycle.so_far[:, -1]
    if problem.terms.needs_times or setting.items >= totals.sum():
        return counts
    return np.maximum(counts, (totals - seen)[problem.segments] * problem.shares)


def _levels(problem: _Problem, plan: FlightPlan, seen: Ints, time: int, horizon: int) -> Floats:
    """Each type's recent traffic over its forecast, pulled towards that of all types."""
    types, before = np.arange(len(seen)), int(plan.moments[WATCHED_AT])
    if before != NO_TIME and time > before:
        fading = 0.5 ** ((time - before) / horizon / _MEMORY)
        plan.recent[:] = fading * plan.recent + seen - plan.seen
        plan.usual[:] = fading * plan.usual + problem.cycle.between(types, before, time)
    if before == NO_TIME or time > before:
        plan.seen[:], plan.moments[WATCHED_AT] = seen, time
    prior = _PRIOR_SHARE * problem.cycle.so_far[:, -1] * horizon / problem.cycle.length + 5
    overall = (plan.recent[:-1].sum() + prior.sum()) / (plan.usual[:-1].sum() + prior.sum())
    return (plan.recent + overall * prior) / (plan.usual + prior)


def _steer(setting: Setting, problem: _Problem, plan: FlightPlan, steering: Steering, time: int, now: int) -> None:
    """The plan's prices tie the agents that share a type, so the one that is furthest behind its plan wins."""
    pieces, instance, agents = problem.pieces, problem.layout.instance, len(setting.market.agents)
    assert setting.forecast is not None
    calendar = pieces.calendar
    accounts = calendar.accounts_at(np.arange(agents, dtype=np.int32), np.full(agents, time))
    prices = np.append(instance.bidder_prices(plan.prices.mean(axis=0)), 0)[accounts]
    current = np.flatnonzero((pieces.since <= time) & (time < pieces.until))
    starts, edges = edges_of(pieces.starts, current)
    # What the plan gives each account per microsecond, in the pieces under way and at this hour's traffic.
    solved_at, soon = int(plan.moments[SOLVED_AT]), max(problem.terms.horizon // plan.ticks, 1)
    whole = problem.cycle.between(
        problem.segments[current], np.maximum(pieces.since[current], solved_at), pieces.until[current]
    )
    speeds = problem.cycle.between(problem.segments[current], time, time + soon) / soon / np.maximum(whole, 1e-9)
    spend = plan.items[:, edges].mean(axis=0) * instance.bids[edges] * speeds.repeat(np.diff(starts))
    paces = np.append(sums(instance.bidders[edges], spend, len(instance.budgets)), 0)[accounts]
    if not steering.by_time:
        paces *= problem.terms.horizon / max(setting.forecast.items, 1)
    room = np.maximum(calendar.limits - calendar.against_caps(plan.spent.astype(np.int64)), 1)
    tightest = np.append(instance.caps.over(np.minimum, room), 1)[accounts]  # type: ignore[union-attr]
    steering.highest[:] = np.append(problem.top_rates, 0)[accounts]
    steer(steering, now, prices, _LEAD_GAIN * prices / tightest, paces)


def _fix_bound(setting: Setting, problem: _Problem, prices: Floats) -> None:
    """The live bound has a price for each agent: the mean over its flights' budgets and goals."""
    calendar, terms = problem.pieces.calendar, problem.terms
    limits, owners = calendar.limits * (calendar.cap_kinds <= CapKind.GOAL), terms.owners[calendar.cap_flights]
    size = len(setting.market.agents) + len(terms.groups)
    means = np.bincount(owners, prices * limits, size) / np.maximum(np.bincount(owners, limits, size), 1)
    fix_bound_prices(setting.ledger, means[: len(setting.market.agents)])
