"""The most that any allocation could have earned from the items so far. Any prices prove a bound; a few are tried."""

import numpy as np

from rba.inner.market_data import MarketData
from rba.online.books import PRICE, PRICES_ARE_FIXED, SURPLUS, TOPS, Values
from rba.online.guard import price_shares
from rba.online.ledger import ITEMS, OWN_BIDS_BOUND, OWN_BIDS_TOP, Ledger
from rba.online.loops import Floats
from rba.online.past_bound import bound_across_changes, solved_prices, typed_items
from rba.online.setting import Setting
from rba.solvers.certificate import price_bound
from rba.solvers.problem import Instance


def live_bound(setting: Setting) -> float:
    """A proven bound on the optimum of the items so far, in money units. Of all caps, it uses budgets and goals."""
    ledger = setting.ledger
    if setting.past is not None:
        bound = bound_across_changes(setting)
    elif ledger.values is None or ledger.has_rates:
        bound = _with_rates(ledger)
    else:
        bound = _without_rates(ledger, ledger.values, setting.market)
    return float(bound) * (1 + 1e-12)  # Rounding must not flatter the ratio.


def fix_bound_prices(ledger: Ledger, prices: Floats) -> None:
    """Have the bound rest on a forecast's prices, which prove more than rising ones. Only before the first item."""
    if ledger.values is not None and not ledger.tally[ITEMS]:
        ledger.values.by_agent[:, PRICE] = prices if ledger.caps is None else prices * np.isfinite(ledger.caps.totals)
        ledger.values.flags[PRICES_ARE_FIXED] = True


def _with_rates(ledger: Ledger) -> float:
    types = len(ledger.seen) - 1
    edges = ledger.starts[types]
    budgets = np.maximum(ledger.budgets, ledger.spend) * ledger.rates()
    so_far = Instance(
        ledger.starts[: types + 1],
        ledger.bidders[:edges],
        ledger.bids[:edges].astype(np.float64) if ledger.values is None else ledger.values.edges[:edges],
        budgets,
        ledger.seen[:types].astype(np.float64),
    )
    only_full_agents = (ledger.room < ledger.top_bids).astype(np.float64)
    return min(
        price_bound(so_far, price_shares(ledger)) + ledger.sums[OWN_BIDS_BOUND],
        price_bound(so_far, only_full_agents) + ledger.sums[OWN_BIDS_TOP],
        price_bound(so_far, np.zeros(len(budgets))) + ledger.sums[OWN_BIDS_TOP],
        budgets.sum(),
    )


def _without_rates(ledger: Ledger, values: Values, market: MarketData) -> float:
    prices, tops, surplus = values.by_agent[:, PRICE].copy(), values.sums[TOPS], values.sums[SURPLUS]
    if ledger.caps is not None:
        totals = np.maximum(ledger.caps.totals, ledger.spend)
        return min(tops, surplus + (prices * np.where(prices > 0, totals, 0)).sum())
    typed = typed_items(ledger, market, np.maximum(ledger.budgets, ledger.spend).astype(np.float64))
    bounds = [price_bound(typed, prices) + surplus, price_bound(typed, 0 * prices) + tops]
    if typed.counts.any():  # Items of the market's types are all on record, so any prices will do for them.
        bounds.append(price_bound(typed, solved_prices(typed)) + tops)
    return min(bounds)
