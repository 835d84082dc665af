"""Terms as caps: limits on the spend of some agents over a stretch of time."""

from collections import defaultdict
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rba.errors import InputError
from rba.ids.lookup import Codes
from rba.inner.arrival_data import Integers
from rba.inner.terms_data import ASAP, LEAD_UNIT, NO_END, NO_GROUP, NO_LIMIT, NO_START, TermsData
from rba.times import DAY, HOUR, moment_text

_LONGEST_HOURLY_FLIGHT = 48 * HOUR
_MOST_DAYS, _MOST_CUT_DAYS = 5_000, 1_000


class CapKind(IntEnum):
    """Which term a cap comes from."""

    BUDGET = 0
    GOAL = 1
    DAILY_CAP = 2
    PACE = 3


class Calendar(NamedTuple):
    """The caps that hold from `since` until `until`, and the accounts that spend is booked to.

    An account is a stretch of one flight in which its caps do not change. Those of agent j are
    `firsts[j]:firsts[j + 1]`, in order of time, and it takes no items outside them. The caps of account a are
    `rows[cover[a]:cover[a + 1]]`: its own, and from `shared[a]` on those of its groups.
    """

    since: int
    until: int
    cap_flights: Codes
    cap_kinds: Codes
    cap_starts: Integers
    cap_ends: Integers
    limits: Integers
    firsts: Integers
    flights: Codes
    starts: Integers
    ends: Integers
    cover: Integers
    shared: Integers
    rows: Codes

    def agents(self) -> Codes:
        """The agent of each account."""
        return np.repeat(np.arange(len(self.firsts) - 1, dtype=np.int32), np.diff(self.firsts))

    def against_caps(self, spend: Integers) -> Integers:
        """What counts against each cap, exactly, given each account's spend."""
        used = np.zeros(len(self.limits), np.int64)
        np.add.at(used, self.rows, spend.repeat(np.diff(self.cover)))
        return used

    def accounts_at(self, agents: Codes, times: Integers) -> Integers:
        """The account of each agent at the time beside it, or −1 outside its flights."""
        found = self.last_accounts(agents, times)
        return np.where(times < np.append(self.ends, NO_START)[found], found, -1)

    def last_accounts(self, agents: Codes | Integers, times: Integers) -> Integers:
        """The last account of each agent that has begun by the time beside it, or −1."""
        moments = np.unique(self.starts)
        width = np.int64(len(moments) + 1)
        keys = self.agents() * width + np.searchsorted(moments, self.starts, side="right")
        found = np.searchsorted(keys, agents * width + np.searchsorted(moments, times, side="right"), side="right") - 1
        return np.where(found >= self.firsts[agents], found, -1)


class _Stretch(NamedTuple):
    start: int
    end: int
    own: list[int]
    shared: list[int]


def calendar_of(terms: TermsData, agents: int, first: int, last: int, opening: int, by_day: bool = False) -> Calendar:
    """The calendar of the whole days from `first` to `last`. A pace with no start of its own runs from `opening`.

    With `by_day` every account ends by midnight, so that its spend can later be set against other terms.
    """
    since, until = (first - first % DAY, last - last % DAY + DAY) if terms.needs_times else (NO_START, NO_END)
    builder = _Builder(terms, since, until, opening, by_day and until - since <= _MOST_CUT_DAYS * DAY)
    accounts = [
        (flight, stretch)
        for flight in np.flatnonzero(terms.owners < agents).tolist()
        for stretch in builder.stretches(flight)
    ]
    flights = np.array([flight for flight, _ in accounts], np.int32)
    spans = np.array([(start, end, len(own), len(shared)) for _, (start, end, own, shared) in accounts], np.int64)
    starts, ends, own_caps, shared_caps = np.ascontiguousarray(spans.reshape(-1, 4).T)
    cover = np.concatenate([[0], np.cumsum(own_caps + shared_caps)])
    rows = np.array([row for _, stretch in accounts for row in stretch.own + stretch.shared], np.int32)
    cap_flights, kinds, cap_starts, cap_ends, limits = np.ascontiguousarray(
        np.array(builder.caps, np.int64).reshape(-1, 5).T
    )
    firsts = np.searchsorted(terms.owners[flights], np.arange(agents + 1))
    caps = cap_flights.astype(np.int32), kinds.astype(np.int32), cap_starts, cap_ends, limits
    return Calendar(since, until, *caps, firsts, flights, starts, ends, cover, cover[:-1] + own_caps, rows)


def _paced_span(terms: TermsData, flight: int, opening: int) -> tuple[int, int]:
    """The stretch of time that a flight's pace runs over."""
    start, end = int(terms.starts[flight]), int(terms.ends[flight])
    start = opening if start == NO_START else start
    return start, start + terms.horizon if end == NO_END else end


class _Builder:
    def __init__(self, terms: TermsData, since: int, until: int, opening: int, by_day: bool) -> None:
        self._terms, self._since, self._until, self._opening = terms, since, until, opening
        self._midnights = range(since, until, DAY) if by_day else range(0)
        self.caps: list[tuple[int, int, int, int, int]] = []
        self._stretches: dict[int, list[_Stretch]] = {}
        self._flights_of = defaultdict(list)
        for flight, owner in enumerate(terms.owners.tolist()):
            self._flights_of[owner].append(flight)

    def stretches(self, flight: int) -> list[_Stretch]:
        """A flight cut wherever its caps, or its groups', change. It stops where a group of it does."""
        if flight not in self._stretches:
            found = self._own_stretches(flight)
            if (parent := int(self._terms.parents[flight])) != NO_GROUP:
                above = [stretch for other in self._flights_of[parent] for stretch in self.stretches(other)]
                found = [
                    _Stretch(max(mine.start, its.start), min(mine.end, its.end), mine.own, its.own + its.shared)
                    for mine in found
                    for its in above
                    if its.start < mine.end and mine.start < its.end
                ]
            self._stretches[flight] = found
        return self._stretches[flight]

    def _own_stretches(self, flight: int) -> list[_Stretch]:
        terms = self._terms
        start, end = int(terms.starts[flight]), int(terms.ends[flight])
        first, last = max(start, self._since), min(end, self._until)
        limit, daily = int(terms.limits[flight]), int(terms.daily_caps[flight])
        whole = []
        if limit != NO_LIMIT:
            whole = [self._add(flight, CapKind.GOAL if terms.is_goal[flight] else CapKind.BUDGET, start, end, limit)]
        if first >= last:
            return []
        days = {}
        if daily != NO_LIMIT:
            if last - first > _MOST_DAYS * DAY:
                raise InputError(
                    f"daily caps are kept for at most {_MOST_DAYS:,} days, and the times run from "
                    f"{moment_text(first)} to {moment_text(last)}. Is one of them wrong?"
                )
            for day in range(first - first % DAY, last, DAY):
                days[day] = self._add(flight, CapKind.DAILY_CAP, max(day, start), min(day + DAY, end), daily)
        steps = self._pace_steps(flight, first, last)
        cuts = sorted({first, last, *(moment for moment in (*days, *steps, *self._midnights) if first < moment < last)})

        def caps_from(since: int) -> list[int]:
            today = [days[since - since % DAY]] if days else []
            return whole + today + [cap for step_end, cap in steps.items() if step_end > since]

        return [_Stretch(since, until, caps_from(since), []) for since, until in pairwise(cuts)]

    def _pace_steps(self, flight: int, first: int, last: int) -> dict[int, int]:
        """The cap on spend up to each step's end. Steps that the calendar does not reach add nothing to its last."""
        limit, lead = int(self._terms.limits[flight]), int(self._terms.leads[flight])
        start, end = _paced_span(self._terms, flight, self._opening)
        if lead >= ASAP or end <= start:
            return {}
        length, steps = end - start, {}
        step = HOUR if length <= _LONGEST_HOURLY_FLIGHT else DAY
        for step_end in range(start + step * max((first - start) // step + 1, 1), min(end, last + step), step):
            allowed = limit * ((step_end - start) * LEAD_UNIT + lead * length) // (length * LEAD_UNIT)
            if allowed >= limit:
                break
            steps[step_end] = self._add(flight, CapKind.PACE, int(self._terms.starts[flight]), step_end, allowed)
        return steps

    def _add(self, flight: int, kind: CapKind, start: int, end: int, limit: int) -> int:
        self.caps.append((flight, kind, start, end, limit))
        return len(self.caps) - 1
