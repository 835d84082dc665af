"""A session that carries on in another market, or in another unit. The old one is never touched."""

import warnings
from dataclasses import replace
from decimal import Decimal

import numpy as np

from rba.allocator.changes.books import carry_books, check_kinds
from rba.allocator.changes.former_agents import with_former_agents
from rba.allocator.changes.money_unit import Conversion, exactly, unit_for
from rba.allocator.feeding import given_guard
from rba.allocator.opening import check_clocks, has_common_rates, open_books, start
from rba.allocator.plan_limits import accepted_plan, is_custom, may_leave_plan
from rba.allocator.session import Session
from rba.errors import InputError, InputWarning
from rba.inner.forecast_data import ForecastData
from rba.inner.market_data import MarketData
from rba.money import FLOAT_DIGITS, to_float
from rba.online.change import Change
from rba.online.ledger import open_ledger
from rba.online.loops import Ints
from rba.online.past import Spending
from rba.online.setting import Schedule, Setting
from rba.online.spending import all_spending, book_earlier_spending
from rba.online.witness.keeper import restart_witness
from rba.policies.suitability import check_suits


def is_in_market(session: Session, market: MarketData) -> bool:
    """Whether this is the session's market already, with today's budgets."""
    setting, own = session.setting, session.source or session.setting.market
    if market.terms is None:
        budgets = exactly(market.budgets, market.exponent, setting.market.exponent)
        if budgets is None or not np.array_equal(budgets, setting.ledger.budgets[: setting.present]):
            return False
    # A fingerprint takes longer than most changes do.
    if isinstance(own, MarketData) and not (np.array_equal(own.bids, market.bids) and own.zone == market.zone):
        return False
    return market is own or market.fingerprint == session.fingerprint


def in_market(session: Session, given: MarketData, schedule: Schedule | None = None) -> Session:
    """The session in another market. A `schedule` is the user's plan for that one."""
    before = session.setting
    check_clocks(given, before.forecast)
    _check_zone(given, before)
    market = given.over(before.forecast.horizon if before.forecast else None)
    market, places = with_former_agents(market, before) if before.items else (market, np.empty(0, np.int64))
    spending = all_spending(before)
    figures = np.append(spending.amounts, session.spend)
    conversion = Conversion(market, unit_for(market, figures, before.market.exponent, [], market.exponent))
    market = conversion.market()
    forecast, schedule = _plans(session, market, schedule)
    setting = replace(before, market=market, forecast=forecast, schedule=schedule and schedule.for_market(market))
    spending = spending._replace(agents=places[spending.agents])
    changed = _carried(session, setting, places, spending, conversion, len(market.agents) - len(given.agents))
    changed.source = None if market is given else given
    return changed


def in_unit_for(session: Session, amounts: list[Decimal], budgets: dict[int, Decimal]) -> Session:
    """The session in a unit that holds these amounts too, with these budgets."""
    before = session.setting
    market, spending = before.market, all_spending(before)
    if market.terms is None:
        market = replace(market, budgets=before.ledger.budgets.copy())
        market.budgets[list(budgets)] = 0
    amounts = [*amounts, *budgets.values()]
    held = max(market.bids.max(initial=0), (market.budgets if market.terms is None else market.terms.limits).max())
    largest = max(Decimal(to_float(held, market.exponent)), *amounts)
    figures = np.append(spending.amounts, session.spend)
    # As in a table, the largest amount gets 15 digits, which leaves it room to grow.
    exponent = unit_for(market, figures, market.exponent, amounts, largest.adjusted() - FLOAT_DIGITS + 1)
    conversion = Conversion(market, exponent)
    market = conversion.market()
    for agent, budget in budgets.items():
        market.budgets[agent] = conversion.amount(budget, "budget")
    for amount in amounts:
        conversion.amount(amount, "amount")
    places, former = np.arange(len(market.agents)), len(market.agents) - before.present
    changed = _carried(session, replace(before, market=market), places, spending, conversion, former)
    changed.source = session.source or before.market
    return changed


def _carried(
    session: Session, setting: Setting, places: Ints, spending: Spending, conversion: Conversion, former: int
) -> Session:
    """Open the books of the setting's market, and carry the session's books and policy into them."""
    before, market, policy = session.setting, setting.market, session.policy.afresh()
    # Requests that have broken the rates will do so again.
    broken = not before.ledger.has_rates and before.ledger.caps is None and before.ledger.seen[-1] > 0
    has_rates = not broken and has_common_rates(market, setting.forecast)
    may_leave = may_leave_plan(type(policy), before.is_guarded)
    only_replays = is_custom(setting.schedule) and market.terms is None and not may_leave
    if not has_rates and not only_replays:
        check_suits(session.text, type(policy), given_guard(session.text, policy, before), market.terms is not None)
    setting.floor = before.ledger.floor if before.floor is None else before.floor
    setting.ledger, setting.past, setting.cache = open_ledger(market, setting.floor * has_rates), None, {}
    open_books(setting, policy, has_rates, has_requests=before.ledger.values is not None and before.ledger.seen[-1] > 0)
    changed = replace(session, policy=policy, setting=setting)
    if market.terms is None or not market.terms.needs_times:
        setting.opening = None
    if not before.items:
        start(setting, policy)
        return changed
    change = Change(before, market, places, _type_places(before.market, market))
    spending = spending._replace(amounts=conversion.spend(spending.amounts, before.market.exponent))
    changed.unknown_types = carry_books(session, setting, change, spending, former)
    if setting.opening is not None:
        changed.fix_clock(None)
    check_kinds(before, replace(market, terms=setting.terms), spending, setting.present)
    if market.terms is not None and (setting.opening is not None or not market.terms.needs_times):
        book_earlier_spending(setting, (setting.latest or 0) if market.terms.needs_times else 0)
    policy.take_over(setting, session.policy, change)
    restart_witness(setting)
    if before.ledger.floor and not setting.ledger.floor:
        message = f"policy {session.text} keeps no floor from item {setting.items + 1:,} on: this market allows none"
        warnings.warn(message, InputWarning, stacklevel=4)
    return changed


def _plans(session: Session, market: MarketData, given: Schedule | None) -> tuple[ForecastData | None, Schedule | None]:
    """The forecast and the user's plan to go on with. Without a plan, the policy makes its own."""
    before, earlier = session.setting, session.setting.schedule
    if given is not None:
        if session.policy.replays_plans() and before.quantile is not None and before.trust is None:
            raise InputError(f"policy {session.text}: quantile cannot change a plan that is given. Give no plan")
        return before.forecast, accepted_plan(session.text, session.policy, before, given, stacklevel=4)
    was_custom = is_custom(earlier)
    if was_custom and not _has_same_edges(before.market, market):
        raise InputError(
            "the custom plan was made for other bids, and its constraints cannot be carried over. Make it again for "
            "this market, and pass it as plan= (or --plan)"
        )
    if was_custom or earlier is None or before.forecast is not None:
        return before.forecast, earlier if was_custom else None
    codes = np.arange(len(earlier.counts), dtype=np.int32)
    return ForecastData(before.market.types, codes, 0 * codes, 0 * codes, earlier.counts), None


def _type_places(old: MarketData, new: MarketData) -> Ints:
    return np.arange(len(old.types)) if old.types.equals(new.types) else new.type_lookup.positions_of_ids(old.types)


def _has_same_edges(old: MarketData, new: MarketData) -> bool:
    def edges(market: MarketData) -> list[np.ndarray]:
        bids = to_float(market.bids, market.exponent)
        return [market.starts, market.bidders, bids, bids if market.values is None else market.values]

    same_ids = old.agents.equals(new.agents) and old.types.equals(new.types)
    return same_ids and all(map(np.array_equal, edges(old), edges(new)))


def _check_zone(market: MarketData, before: Setting) -> None:
    terms = market.terms
    if terms is not None and terms.needs_times and terms.is_zone_named and before.zone not in (None, terms.zone):
        raise InputError(
            f"the terms are on the clock of {terms.zone}, and the items so far on that of {before.zone}. Read the "
            "terms with that time zone"
        )
