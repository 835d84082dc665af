"""Carrying a ledger's spend, earnings and counts into the ledger of another market."""

import math

import numpy as np
import polars as pl

from rba.allocator.session import Session
from rba.display import quoted
from rba.errors import InputError
from rba.inner.market_data import MarketData
from rba.money import MAX_UNITS, to_float
from rba.online.books import EARNED, OFFERED_BID, OFFERED_VALUE, OFFERS, PRICE, PRICES_ARE_FIXED
from rba.online.change import Change
from rba.online.guard import reset_bound, restarted
from rba.online.ledger import Ledger
from rba.online.loops import Floats, Ints
from rba.online.past import NO_TYPES, Past, Spending
from rba.online.past_bound import closed_record
from rba.online.setting import Setting
from rba.online.takings import earned_in_all, penalties_avoided
from rba.solvers.sampling import edges_of


def carry_books(session: Session, setting: Setting, change: Change, spending: Spending, former: int) -> dict[str, int]:
    """Fill in the setting's fresh ledger, and its past. Return the counts of types that nobody bid on."""
    before, ledger = session.setting, setting.ledger
    spend = spending.totals(len(ledger.room))
    ledger.room[:] -= spend
    ledger.tally[:] = before.ledger.tally
    unbid = session.unbid_types()
    absent = _carry_counts(before, ledger, change, unbid)
    ledger.seen[-2:] = session.unbid_items, before.ledger.seen[-1]
    _carry_offers(before.ledger, ledger, change, spend)
    earned = _carry_earnings(before, ledger, change, spend)
    avoided = change.by_agent(penalties_avoided(before)) * change.scale
    record = closed_record(before, change.agents, len(spend), change.scale)
    setting.past = Past(before.items, former, ledger.seen.copy(), *absent, spending, earned, avoided, *record)
    setting.ledger = restarted(ledger)
    if ledger.has_rates:
        reset_bound(setting.ledger)
    return unbid


def check_kinds(before: Setting, market: MarketData, spending: Spending, present: int) -> None:
    """Refuse to count money against a goal, or items against a budget, unless an item takes 1 of money."""
    rows, terms = spending, market.terms
    if terms is None:
        clashes = rows.in_items & (rows.agents < present)
    else:
        starts, flights = edges_of(np.searchsorted(terms.owners, np.arange(len(market.agents) + 1)), rows.agents)
        rows = rows.take(np.arange(len(rows.agents)).repeat(np.diff(starts)))
        overlaps = (terms.starts[flights] < rows.until) & (rows.since < terms.ends[flights])
        clashes = overlaps & (terms.is_goal[flights] != rows.in_items)
    for agent, in_items in zip(rows.agents[clashes].tolist(), rows.in_items[clashes].tolist(), strict=True):
        label, in_money = market.agents[agent], market if in_items else before.market
        bids = in_money.bids[in_money.bidders == in_money.agent_index(label)]
        if not len(bids) and _requests_took_one(before, label):
            continue
        if not len(bids) or (to_float(bids, in_money.exponent) != 1).any():
            old, new = ("items", "a budget") if in_items else ("money", "a goal")
            raise InputError(
                f"agent {quoted(label)} has spend that is counted in {old}, which cannot be set against {new}. Put "
                "that in a flight that starts after its spend, or give it another id"
            )


def _requests_took_one(before: Setting, label: str) -> bool:
    agent, values = before.market.agent_index(label), before.ledger.values
    if agent is None or values is None or not (offers := values.by_agent[agent, OFFERS]):
        return False
    return math.isclose(to_float(values.by_agent[agent, OFFERED_BID], before.market.exponent), offers)


def _carry_counts(before: Setting, ledger: Ledger, change: Change, unbid: dict[str, int]) -> tuple[pl.Series, Ints]:
    """Items follow their type's id, also those that came while it had no bids. Return the types that are now absent."""
    old, market, seen = before.market, change.market, ledger.seen[:-1]
    counts, places, labels = before.ledger.seen[:-1].copy(), change.types, old.types
    if unbid:
        names, items = pl.Series(list(unbid), dtype=pl.String), np.array(list(unbid.values()))
        np.subtract.at(counts, old.type_indices(names), items)
        np.add.at(seen, market.type_indices(names), items)
    counts = counts[:-1]
    if before.past is not None and len(before.past.absent_types):
        labels = pl.concat([labels, before.past.absent_types])
        places = np.append(places, market.type_indices(before.past.absent_types))
        counts = np.append(counts, before.past.absent_seen)
    np.add.at(seen, places, counts)
    absent = np.flatnonzero((places == len(market.types)) & (counts > 0))
    return labels.gather(absent) if len(absent) else NO_TYPES, counts[absent]


def _carry_offers(old: Ledger, ledger: Ledger, change: Change, spend: Ints) -> None:
    """An agent with no edges in the market keeps what requests have shown of its bids and values."""
    bidless = ledger.top_bids == 0
    if not bidless.any():
        return
    tops = np.minimum(np.ceil(change.by_agent(old.top_bids) * change.scale), MAX_UNITS).astype(np.int64)
    ledger.top_bids[bidless] = np.maximum(tops, spend > 0)[bidless]
    if ledger.values is None:
        return
    rates = change.by_agent(old.rates() * old.has_rates)
    ledger.values.rates[bidless] = (np.where(rates > 0, rates, 1.0) * (ledger.top_bids > 0))[bidless]
    if old.values is not None:
        offered, unoffered = change.by_agent(old.values.by_agent), ledger.values.by_agent[:, OFFERS] == 0
        for column, scale in (OFFERED_VALUE, change.scale), (OFFERED_BID, change.scale), (OFFERS, 1):
            ledger.values.by_agent[unoffered, column] = offered[unoffered, column] * scale


def _carry_earnings(before: Setting, ledger: Ledger, change: Change, spend: Ints) -> Floats:
    """Return what each agent has earned over what the new ledger says."""
    old = before.ledger
    if ledger.has_rates and old.has_rates:  # By this route it is exactly 0 while edges earn their bids.
        earlier = 0.0 if before.past is None else change.by_agent(before.past.earned) * change.scale
        return earlier + spend * (change.by_agent(old.rates()) - ledger.rates())
    earned = change.by_agent(earned_in_all(before)) * change.scale
    if ledger.values is None or ledger.has_rates:
        return earned - spend * ledger.rates()
    ledger.values.by_agent[:, EARNED] = earned
    if old.values is not None and not old.has_rates:
        has_limit = True if ledger.caps is None else np.isfinite(ledger.caps.totals)
        ledger.values.by_agent[:, PRICE] = change.by_agent(old.values.by_agent[:, PRICE]) * has_limit
        ledger.values.flags[PRICES_ARE_FIXED] = old.values.flags[PRICES_ARE_FIXED] and len(old.room) == len(spend)
    return np.zeros(len(spend))
