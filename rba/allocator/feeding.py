"""Passing a batch to a policy, where the ledger also needs its times or its requests."""

import warnings
from dataclasses import replace

import numpy as np

from rba.errors import InputWarning
from rba.inner.layout import check_times
from rba.inner.offers import NO_SEGMENT
from rba.online.arrival import requests_at_rates
from rba.online.books import MAY_REVOKE, NO_FEED, NO_TIMES, Feed
from rba.online.cap_book import reaching
from rba.online.ledger import in_valued_form
from rba.online.loops import Indices, Ints
from rba.online.setting import Segments, Setting
from rba.online.spending import book_earlier_spending
from rba.online.takings import give_up_rates
from rba.policies.base import OnlinePolicy
from rba.policies.suitability import check_suits
from rba.times import NO_TIME, horizon_start

_FIRST = np.zeros(1, np.int32)


def one_segment(segment: str | None) -> Segments:
    """The segments of a batch that holds one request."""
    return _FIRST, (NO_SEGMENT if segment is None else segment,)


def serve_fed(
    text: str, policy: OnlinePolicy, setting: Setting, types: Indices, feed: Feed, segments: Segments | None
) -> Indices:
    """Assign the feed's items. A batch that is refused changes nothing."""
    agents, times = np.empty(len(types), np.int32), feed.times if len(feed.times) else None
    if setting.ledger.values is None:
        take_values(policy, setting)
    if setting.market.terms is not None and setting.market.terms.needs_times:
        _reach(setting, times)
    elif setting.market.terms is not None:
        feed = feed._replace(times=NO_TIMES)  # Its caps are the same at all times.
    at_rates = len(types)
    if len(feed.starts):
        policy.check_requests(setting, feed)
    if len(feed.starts) and setting.ledger.has_rates:
        known_rates = setting.ledger.rates().copy()
        if (at_rates := requests_at_rates(setting.ledger, feed)) < len(types):
            new_rates, setting.ledger.rates()[:] = setting.ledger.rates().copy(), known_rates
            check_suits(text, type(policy), given_guard(text, policy, setting), has_terms=False)
            setting.ledger.rates()[:] = new_rates
    setting.note_times(times)
    setting.ledger, setting.segments = setting.ledger._replace(feed=feed), segments
    try:
        if at_rates:
            policy.serve_guarded(
                setting, types[:at_rates], None if times is None else times[:at_rates], agents[:at_rates]
            )
        if at_rates < len(types):
            end_rates(text, policy, setting)
            policy.serve_guarded(
                setting, types[at_rates:], None if times is None else times[at_rates:], agents[at_rates:]
            )
    finally:
        setting.ledger, setting.segments = setting.ledger._replace(feed=NO_FEED), None
    return agents


def take_values(policy: OnlinePolicy, setting: Setting) -> None:
    """Put a plain ledger in the form that takes values and batches of requests."""
    if setting.ledger.values is None:
        ledger = in_valued_form(setting.ledger, setting.market)
        ledger.rates()[(ledger.rates() == 0) & (ledger.top_bids > 0)] = 1.0
        setting.ledger = ledger
    assert setting.ledger.values is not None
    setting.ledger.values.flags[MAY_REVOKE] = policy.revokes


def given_guard(text: str, policy: OnlinePolicy, setting: Setting) -> str | None:
    """The option by which the user asked for a guard, if any. A policy's default floor does not count."""
    floor = setting.ledger.floor
    has_floor = floor > 0 and (floor != policy.default_floor or "floor" in text.partition(":")[2])
    return "floor" if has_floor else None if setting.trust is None else "trust"


def end_rates(text: str, policy: OnlinePolicy, setting: Setting) -> None:
    """Go on with values that are out of proportion to bids."""
    if setting.ledger.floor:
        message = (
            f"policy {text} keeps no floor from item {setting.items + 1:,} on: values are out of proportion to bids"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
        setting.ledger = setting.ledger._replace(floor=0.0)
    give_up_rates(setting.ledger)
    policy.rates_ended(setting)


def _reach(setting: Setting, times: Ints | None) -> None:
    market, calendar = setting.market, setting.ledger.caps.calendar  # type: ignore[union-attr]
    if times is None:
        check_times(market, has_times=False)
        return
    first, last = (int(times[0]),) * 2 if len(times) == 1 else (int(times.min()), int(times.max()))
    if setting.opening is None or first < calendar.since or last >= calendar.until:
        _extend_calendar(setting, int(times[0]), first, last)


def _extend_calendar(setting: Setting, now: int, first: int, last: int) -> None:
    terms, forecast, grown = setting.terms, setting.forecast, replace(setting)
    assert terms is not None
    if grown.opening is None:
        origin = NO_TIME if forecast is None or forecast.origin is None else forecast.origin
        grown.opening = horizon_start(now, terms.horizon, origin)
        if grown.past is not None:
            book_earlier_spending(grown, now)
    setting.ledger = reaching(grown.ledger, setting.market, terms, first, last, grown.opening)
    setting.opening, setting.past = grown.opening, grown.past
