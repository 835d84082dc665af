"""Spend by agent and time, which outlasts a market: taking it from a ledger, booking it to caps, and giving it back."""

from typing import NamedTuple

import numpy as np

from rba.inner.cap_calendar import Calendar
from rba.inner.terms_data import NO_END, NO_START
from rba.online.arrival import move_to
from rba.online.books import CapBook
from rba.online.cap_book import reaching, with_caps
from rba.online.ledger import Ledger
from rba.online.loops import Ints
from rba.online.past import NO_SPENDING, Spending
from rba.online.setting import Setting
from rba.times import NO_TIME

NOWHERE = -1


class Holding(NamedTuple):
    """Some of an agent's spend. It may be in a row of the past's spending, and in an account of the caps."""

    since: int
    until: int
    amount: int
    in_items: bool
    row: int
    account: int


def earlier_spending(setting: Setting) -> Spending:
    """What was spent before the last change of market."""
    return NO_SPENDING if setting.past is None else setting.past.spending


def all_spending(setting: Setting) -> Spending:
    """That, and what was spent since. None of it is booked."""
    ledger, earlier = setting.ledger, earlier_spending(setting)
    last = NO_END if setting.latest is None else setting.latest + 1
    if (caps := ledger.caps) is None:
        dated = earlier.take(earlier.until != NO_END)
        amounts = ledger.spend - dated.totals(len(ledger.room))
        agents = np.flatnonzero(amounts)
        span = np.full(len(agents), NO_START), np.full(len(agents), last)
        return _merged(_joined(dated, agents, *span, amounts[agents], np.zeros(len(agents), np.bool_)))
    calendar, amounts = caps.calendar, recent_spend(caps, earlier)
    used = np.flatnonzero(amounts)
    until = np.minimum(calendar.ends[used], last)
    in_items = caps.flight_units[calendar.flights[used]] > 0
    return _merged(_joined(earlier, calendar.agents()[used], calendar.starts[used], until, amounts[used], in_items))


def recent_spend(caps: CapBook, earlier: Spending) -> Ints:
    """What each account has spent since the last change of market."""
    return caps.spend - _by_account(caps.calendar, earlier)


def book_earlier_spending(setting: Setting, now: int) -> None:
    """Count earlier spend against a new market's caps. Spend of unknown time is taken to be from `now`.

    A row that spans several accounts goes to the last, so that it counts against the caps that are still to be met.
    """
    past, terms, market = setting.past, setting.terms, setting.market
    assert past is not None and terms is not None
    rows = past.spending
    if terms.needs_times:
        assert setting.opening is not None
        rows = rows._replace(until=np.where(rows.until == NO_END, now + 1, rows.until))
        times = np.concatenate([rows.since[rows.since != NO_START], rows.until - 1, [now]])
        setting.ledger = reaching(setting.ledger, market, terms, int(times.min()), int(times.max()), setting.opening)
    assert setting.ledger.caps is not None
    calendar = setting.ledger.caps.calendar
    accounts = calendar.last_accounts(rows.agents, rows.until - 1)
    overlaps = (accounts >= 0) & (np.append(calendar.ends, NO_START)[accounts] > rows.since)
    moments = np.minimum(rows.until, np.append(calendar.ends, NO_END)[accounts]) - 1
    rows = rows._replace(booked_at=np.where(overlaps, moments, NO_TIME))
    setting.past = past._replace(spending=rows)
    setting.ledger = with_caps(setting.ledger, market, terms, calendar, _by_account(calendar, rows))
    move_to(setting.ledger, now)


def holdings_of(setting: Setting, agent: int, time: int | None) -> list[Holding]:
    """An agent's spend, the latest first. With a time, only that which may be from then, the likeliest first."""
    ledger, earlier = setting.ledger, earlier_spending(setting)
    caps, found = ledger.caps, []
    wanted = NOWHERE if time is None else _account_at(caps, agent, time)
    booked: dict[int, int] = {}
    for row in np.flatnonzero(earlier.agents == agent).tolist():
        _, since, until, amount, in_items, booked_at = (column[row].item() for column in earlier)
        account = _account_at(caps, agent, booked_at)
        booked[account] = booked.get(account, 0) + amount
        if time is None or since <= time < until or account == wanted != NOWHERE:
            found.append(Holding(since, until, amount, in_items, row, account))
    if caps is None:
        recent = int(ledger.budgets[agent] - ledger.room[agent]) - booked.get(NOWHERE, 0)
        found.append(Holding(NO_START, NO_END, recent, False, NOWHERE, NOWHERE))
    else:
        calendar = caps.calendar
        for account in range(*calendar.firsts[agent : agent + 2]) if time is None else {wanted} - {NOWHERE}:
            recent = int(caps.spend[account]) - booked.get(account, 0)
            in_items = bool(caps.flight_units[calendar.flights[account]])
            since, until = int(calendar.starts[account]), int(calendar.ends[account])
            found.append(Holding(since, until, recent, in_items, NOWHERE, account))
    found = [holding for holding in found if holding.amount]
    if time is None:
        return sorted(found, key=lambda holding: (-holding.until, holding.row))
    return sorted(found, key=lambda holding: (not holding.since <= time < holding.until, -holding.since, holding.until))


def give_back(setting: Setting, agent: int, parts: list[Holding]) -> None:
    """Take parts of its holdings off an agent's spend, and off each cap that they counted against."""
    ledger, caps = setting.ledger, setting.ledger.caps
    for part in parts:
        if part.row != NOWHERE:
            earlier_spending(setting).amounts[part.row] -= part.amount
        if caps is not None and part.account != NOWHERE:
            caps.spend[part.account] -= part.amount
            caps.room[caps.calendar.rows[slice(*caps.calendar.cover[part.account : part.account + 2])]] += part.amount
        ledger.room[agent] += part.amount
    _follow_caps(ledger)


def _follow_caps(ledger: Ledger) -> None:
    if ledger.caps is not None and ledger.caps.window[0] < ledger.caps.window[1]:
        move_to(ledger, int(ledger.caps.window[0]))


def _account_at(caps: CapBook | None, agent: int, time: int) -> int:
    if caps is None:
        return NOWHERE
    first, stop = caps.calendar.firsts[agent : agent + 2].tolist()
    account = first - 1 + int(np.searchsorted(caps.calendar.starts[first:stop], time, side="right"))
    return account if account >= first and time < caps.calendar.ends[account] else NOWHERE


def _by_account(calendar: Calendar, rows: Spending) -> Ints:
    spend = np.zeros(len(calendar.starts) + 1, np.int64)  # What is not booked lands at the end.
    if len(rows.agents):
        np.add.at(spend, calendar.accounts_at(rows.agents.astype(np.int32), rows.booked_at), rows.amounts)
    return spend[:-1].copy()


def _joined(earlier: Spending, *columns: np.ndarray) -> Spending:
    joined = [np.concatenate(pair) for pair in zip(earlier, columns, strict=False)]
    return Spending._make([*joined, np.full(len(joined[0]), NO_TIME)])


def _merged(rows: Spending) -> Spending:
    """One row for an agent's spend of one kind since one moment, so that many changes take no more room than one."""
    rows = rows.take(np.lexsort((rows.until, rows.since, rows.in_items, rows.agents)))
    rows = rows.take(rows.amounts > 0)
    keys = np.array([rows.agents, rows.in_items, rows.since, rows.until == NO_END])
    lasts = np.flatnonzero(np.diff(keys, append=np.full((4, 1), -1)).any(axis=0))
    # The running total may wrap around; differences of it are exact all the same.
    return rows.take(lasts)._replace(amounts=np.diff(np.cumsum(rows.amounts)[lasts], prepend=0))
