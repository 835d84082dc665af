"""The short way for a request of plain numbers: it goes into standing arrays, and makes no new ones."""

import struct
from functools import cached_property, partial
from operator import itemgetter
from typing import Any

import numpy as np

from rba.allocator.feeding import one_segment
from rba.allocator.session import Session
from rba.online.arrival import requests_at_rates
from rba.online.books import NO_FEED, NO_TIMES, STANDING, Feed
from rba.online.ledger import Ledger
from rba.online.loading import GAVE_UP, MOST_BIDS, load_one, take_own_bids, units_per_money
from rba.online.loops import Ints

_PACKERS = [struct.Struct(f"{3 * count}d").pack_into for count in range(MOST_BIDS + 1)]
_ONES = [(1.0,) * count for count in range(MOST_BIDS + 1)]
_NO_SEGMENTS = one_segment(None)


class OneRequest:
    """Serves a session as `Session.serve_request` would. It is not locked."""

    def __init__(self, session: Session) -> None:
        self._session, self._scale = session, units_per_money(session.setting.market)
        self._given, self._whole = np.zeros(4 * MOST_BIDS), np.zeros(2 + MOST_BIDS, np.int64)
        self._bytes, self._bidders = self._given.data, np.zeros(MOST_BIDS, np.int32)
        edges = self._whole[:2], self._bidders, self._whole[2:], self._given[3 * MOST_BIDS :]
        self._feed = Feed(STANDING, NO_TIMES, *edges)
        self._type, self._agent = np.array([len(session.setting.ledger.seen) - 1], np.int32), np.zeros(1, np.int32)
        self._needs_checks = session.setting.market.terms is not None or session.policy.reads_requests
        self._unfed: Ledger | None = None
        self._checked: Ledger | None = None
        self._fed = session.setting.ledger

    @cached_property
    def _positions(self) -> dict[Any, float]:
        setting = self._session.setting
        names = setting.market.agents[: setting.present].to_list()
        positions: dict[Any, float] = {name: float(place) for place, name in enumerate(names)}
        numbered = (name for name in names if name.isdecimal() and len(name) < 19 and str(int(name)) == name)
        return positions | {int(name): positions[name] for name in numbered}

    def serve(self, bids: Any, values: Any, times: Ints | None, segment: str | None) -> int | None:
        """The agent's index; or None, with nothing changed, if the request must go the general way."""
        offers = values if bids is None else bids
        if type(offers) is not dict or not self._scale:
            return None
        count = len(offers)
        try:
            pick = itemgetter(*offers) if count > 1 else partial(_picked, offers)
            amounts = earnings = _ONES[count] if bids is None else bids.values()
            if values is not None:
                if type(values) is not dict or len(values) != count:
                    return None
                earnings = pick(values)
            # Packing would also take a Decimal, which only the general way keeps exact.
            if not isinstance(sum(earnings, sum(amounts)), float) and {*map(type, (*amounts, *earnings))} - {int}:
                return None
            _PACKERS[count](self._bytes, 0, *pick(self._positions), *amounts, *earnings)
        except (LookupError, TypeError, OverflowError, struct.error):
            return None
        if load_one(self._given, count, values is not None, self._scale, self._whole, self._bidders) == GAVE_UP:
            return None

        setting, policy = self._session.setting, self._session.policy
        ledger, segments = setting.ledger, _NO_SEGMENTS if segment is None else one_segment(segment)
        if ledger is not self._checked:
            if ledger.values is None and segment is None and values is None and not self._needs_checks:
                take_own_bids(ledger, self._whole, self._bidders, policy.revokes)
                policy.serve_guarded(setting, self._type, times, self._agent)
                return self._agent.item()
            if not self._can_stand(ledger):
                return self._session.serve_requests(self._feed[2:], times, segments).item()
        setting.ledger, setting.segments = self._fed, segments
        try:
            policy.serve_guarded(setting, self._type, times, self._agent)
        finally:
            # A policy or a guard may have put another ledger in its place.
            setting.ledger = ledger if setting.ledger is self._fed else setting.ledger._replace(feed=NO_FEED)
            setting.segments = None
        return self._agent.item()

    def _can_stand(self, ledger: Ledger) -> bool:
        """Whether the standing feed will do for the request that is loaded. Once rates have ended, it does for all."""
        if self._needs_checks or ledger.values is None:
            return False
        if ledger is not self._unfed:
            self._unfed, self._fed = ledger, ledger._replace(feed=self._feed)
        self._checked = None if ledger.has_rates else ledger
        return self._checked is not None or requests_at_rates(ledger, self._feed) > 0


def _picked(agents: dict[Any, Any], source: dict[Any, Any]) -> list[Any]:
    return [source[agent] for agent in agents]
