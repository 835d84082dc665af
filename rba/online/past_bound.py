"""The live bound across changes of market: each item with the edges that it had, and each agent with today's budget.

Any prices prove a bound. The latest markets are kept whole, so that their items can be priced afresh. Older ones are
summed up at the prices of the moment, which holds for as long as the bound's prices are no lower.
"""

from dataclasses import replace

import numpy as np

from rba.inner.market_data import MarketData
from rba.inner.terms_data import NO_LIMIT
from rba.online.books import PRICE, SURPLUS, TOPS
from rba.online.cap_book import flight_spend
from rba.online.guard import guard_prices
from rba.online.ledger import OWN_BIDS_BOUND, OWN_BIDS_TOP, SUMS, Ledger
from rba.online.loops import Floats, Indices, Ints
from rba.online.past import Era, Unkept, nothing_unkept
from rba.online.setting import Setting
from rba.solvers import native
from rba.solvers.certificate import valid_prices
from rba.solvers.jit import compiled
from rba.solvers.problem import Instance

_GAP = 1e-3
_MOST_ERAS, _MOST_EDGES = 32, 400_000  # The latest era is kept whatever its size.


def bound_across_changes(setting: Setting) -> float:
    """A bound on the optimum of all the items so far, in money units, before any margin for rounding."""
    ledger, limits = setting.ledger, _limits(setting)
    eras, unkept = _record(setting)

    def proved(prices: Floats) -> float:
        return float(prices @ np.where(prices > 0, limits, 0)) + sum(_worth(era, prices)[1] for era in eras)

    rates = np.max([np.zeros(len(limits)), *(_top_rates(era, len(limits)) for era in eras)], axis=0)
    candidates = [0 * rates, rates * (limits == 0), rates * (ledger.room < ledger.top_bids), _prices_now(ledger)]
    if not ledger.has_rates and ledger.caps is None and ledger.seen[:-2].any():
        candidates.append(solved_prices(typed_items(ledger, setting.market, limits)))
    bounds = [proved(prices) + unkept.top for prices in candidates]
    if unkept.top:
        bounds += [proved(np.maximum(prices, unkept.prices)) + unkept.surplus for prices in candidates]
    if np.isfinite(unkept.rates).all():
        bounds.append(proved(np.maximum(rates, unkept.rates)))
    return min(bounds)


def typed_items(ledger: Ledger, market: MarketData, budgets: Floats) -> Instance:
    """The items so far that are of the market's types, with these budgets."""
    return replace(market.instance(ledger.seen[:-2].astype(np.float64)), budgets=budgets, values=market.earnings)


def solved_prices(instance: Instance) -> Floats:
    """Prices that prove nearly the least bound."""
    return valid_prices(instance, native.solve(instance, gap=_GAP).prices)


def closed_record(setting: Setting, places: Ints, agents: int, scale: float) -> tuple[tuple[Era, ...], Unkept]:
    """The items so far, for a market of so many agents, which has today's at `places` and units `scale` times finer."""
    eras, unkept = _record(setting)
    while len(eras) > _MOST_ERAS or (len(eras) > 1 and sum(len(era.bids) for era in eras) > _MOST_EDGES):
        oldest, prices = eras.pop(0), np.maximum(_prices_now(setting.ledger), unkept.prices)
        unkept = _added(unkept, Unkept(*_worth(oldest, prices), prices, _top_rates(oldest, len(prices))))
    prices, rates = np.zeros(agents), np.zeros(agents)
    prices[places], rates[places] = unkept.prices, unkept.rates
    moved = tuple(era._replace(agents=places[era.agents], scale=era.scale * scale) for era in eras)
    return moved, Unkept(unkept.top * scale, unkept.surplus * scale, prices, rates)


def _record(setting: Setting) -> tuple[list[Era], Unkept]:
    ledger, market, past = setting.ledger, setting.market, setting.past
    eras, unkept, counts = [], _unkept(ledger), ledger.seen[:-2]
    if past is not None:
        eras, unkept, counts = list(past.eras), _added(past.unkept, unkept), counts - past.seen[:-2]
    if ledger.caps is None and counts.any():  # Under terms no item is kept.
        values, agents = None if market.values is None else market.earnings, np.arange(len(ledger.room))
        eras.append(Era(market.starts, market.bidders, market.bids, values, counts.astype(np.float64), agents, 1.0))
    return eras, unkept


def _unkept(ledger: Ledger) -> Unkept:
    values, agents = ledger.values, len(ledger.room)
    if ledger.has_rates and (top := float(ledger.sums[OWN_BIDS_TOP])):
        return Unkept(top, float(ledger.sums[OWN_BIDS_BOUND]), guard_prices(ledger), ledger.rates())
    if values is not None and not ledger.has_rates and (top := float(values.sums[TOPS])):
        return Unkept(top, float(values.sums[SURPLUS]), values.by_agent[:, PRICE], np.full(agents, np.inf))
    return nothing_unkept(agents)


def _added(one: Unkept, other: Unkept) -> Unkept:
    prices, rates = np.maximum(one.prices, other.prices), np.maximum(one.rates, other.rates)
    return Unkept(one.top + other.top, one.surplus + other.surplus, prices, rates)


def _prices_now(ledger: Ledger) -> Floats:
    if ledger.values is None or ledger.has_rates:
        return guard_prices(ledger._replace(sums=ledger.sums[:SUMS]))  # By the loads of the whole horizon.
    return ledger.values.by_agent[:, PRICE].copy()


def _limits(setting: Setting) -> Floats:
    """The most that each agent may spend in the optimum: its budgets and goals, or its spend where that is more."""
    ledger, terms = setting.ledger, setting.market.terms
    spend = ledger.spend.astype(np.float64)
    if ledger.caps is None or terms is None:
        return np.maximum(ledger.budgets, spend)
    left = np.where(terms.limits == NO_LIMIT, np.inf, np.maximum(terms.limits - flight_spend(ledger.caps), 0))
    own = terms.owners < setting.present
    return spend + np.bincount(terms.owners[own], left[own], len(spend))


def _worth(era: Era, prices: Floats) -> tuple[float, float]:
    """What an era's items are worth at no prices, and at these."""
    values = era.bids if era.values is None else era.values
    top, surplus = _sum_best_edges(era.starts, era.bidders, era.bids, values, era.counts, prices[era.agents])
    return top * era.scale, surplus * era.scale


@compiled(nogil=True)
def _sum_best_edges(
    starts: Ints, bidders: Indices, bids: Ints, values: Ints | Floats, counts: Floats, prices: Floats
) -> tuple[float, float]:
    tops = surplus = 0.0
    for item_type, count in enumerate(counts):
        top = best = 0.0
        for edge in range(starts[item_type], starts[item_type + 1] if count else 0):
            top, best = max(top, values[edge]), max(best, values[edge] - bids[edge] * prices[bidders[edge]])
        tops, surplus = tops + count * top, surplus + count * best
    return tops, surplus


def _top_rates(era: Era, agents: int) -> Floats:
    rates, budgets = np.zeros(agents), np.zeros(len(era.agents))
    rates[era.agents] = Instance(era.starts, era.bidders, era.bids, budgets, era.counts, era.values).top_rates()  # type: ignore[arg-type]
    return rates
