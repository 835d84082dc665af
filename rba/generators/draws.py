"""Random markets, and arrivals drawn from a forecast, with spikes and shortfalls."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import polars as pl

from rba.argument_checks import check_share, is_number
from rba.errors import InputError, unknown_name
from rba.forecast import Forecast, as_forecast
from rba.generators.workload import Workload, check_rows, check_sizes, seeded
from rba.inner.arrival_data import ArrivalData
from rba.inner.face import inner_of
from rba.market import Market, as_market
from rba.offline.forecast_share import forecast_share
from rba.offline.optimum import optimum_of_counts
from rba.solvers.problem import Floats
from rba.traffic import Arrivals

_BIDDERS_PER_TYPE = 4
_SHARE_TOLERANCE = 0.002


def random_market(
    *,
    agents: int = 20,
    types: int = 12,
    items: int = 20_000,
    fill: float = 1.0,
    equal_bids: bool = False,
    seed: int = 0,
) -> tuple[Market, Forecast]:
    """A synthetic market, and a forecast for it.

    Args:
        agents: How many agents there are.
        types: How many types of item there are.
        items: How many items the forecast expects.
        fill: About what the forecast is worth, as a multiple of the budgets. Under 1 leaves room for a spike.
        equal_bids: Whether every bid is 1.
        seed: Picks the market.

    Returns:
        The market and the forecast.

    Raises:
        InputError: A size is not a whole number from 1, `fill` is not above 0, or the market would be too large.
    """
    check_sizes(agents=agents, types=types, items=items)
    check_rows(types * _BIDDERS_PER_TYPE + agents)
    if not (is_number(fill) and fill > 0):
        raise InputError(f"fill must be a number above 0; got {fill!r}")
    rng = seeded(seed)
    per_type = min(_BIDDERS_PER_TYPE, agents)
    bidders = np.concatenate([rng.choice(agents, per_type, replace=False) for _ in range(types)])
    # An agent without a bid would not be in the market.
    left_out = np.setdiff1d(np.arange(agents), bidders)
    bidders = np.concatenate([bidders, left_out])
    edge_types = np.concatenate([np.repeat(np.arange(types), per_type), rng.integers(types, size=len(left_out))])
    bids = np.ones(len(bidders)) if equal_bids else np.round(rng.uniform(0.4, 1.6, len(bidders)), 2)
    counts = rng.multinomial(items, rng.dirichlet(np.full(types, 6.0)))
    demand = np.bincount(bidders, bids * counts[edge_types] / np.bincount(edge_types)[edge_types], agents)
    budgets = np.ceil(np.maximum(demand * rng.uniform(0.6, 1.6, agents) / fill, 2))
    labels = pl.Series([f"type-{number + 1}" for number in range(types)])
    table = {
        "agent": [f"agent-{number + 1}" for number in bidders],
        "type": labels.gather(edge_types),
        "bid": bids,
        "budget": budgets[bidders],
    }
    market = Market.from_tables(pl.DataFrame(table)[np.argsort(bidders, kind="stable")])
    return market, Forecast.from_table(pl.DataFrame({"type": labels, "count": counts}))


def iid(market: Market, forecast: Any, *, seed: int = 0) -> Workload:
    """As many independent draws from the forecast as it expects items.

    Args:
        market: The market to go with them.
        forecast: What to draw from.
        seed: Fixes the draws.

    Returns:
        The market, the arrivals and the forecast.

    Raises:
        InputError: An input or the seed is not valid, or the log would be too large.
    """
    as_market(market)  # Refuses anything else.
    forecast = Forecast(as_forecast(forecast))
    return Workload(market, Arrivals(ArrivalData(forecast.types, _draw(forecast, seeded(seed)))), forecast)


def spikes(
    market: Market,
    forecast: Any,
    *,
    forecast_share: float = 0.7,
    shortfall: float = 0.0,
    place: Literal["first", "last", "interleaved"] = "interleaved",
    seed: int = 0,
) -> Workload:
    """Draws from a forecast, less a shortfall, plus a spike.

    Args:
        market: The market in which λ is measured.
        forecast: What to draw from.
        forecast_share: The λ to reach. The spike is of as few types as reach it.
        shortfall: The share of the draws that never come. It falls on some types, and spares others.
        place: Where the spike goes: "first", "last" or "interleaved".
        seed: Fixes the draws.

    Returns:
        The market, the arrivals and the forecast.

    Raises:
        InputError: An input or option is not valid, the market has no λ, or its budgets leave too little room for
            that one.
    """
    has_rates = as_market(market).rates is not None
    check_share("lambda", forecast_share)
    if forecast_share < 1 and not has_rates:
        raise InputError(
            "λ is not defined under terms, or where values are not in proportion to bids, so no spike can aim at it. "
            "Give λ as 1 for a shortfall alone"
        )
    check_share("shortfall", shortfall)
    if place not in (places := ("first", "last", "interleaved")):
        raise unknown_name("place", str(place), places)
    forecast, rng = Forecast(as_forecast(forecast)), seeded(seed)
    types = pl.concat([forecast.types, market.types]).unique(maintain_order=True)
    drawn = _draw(forecast, rng)
    type_order = rng.permutation(len(types))
    by_fate = np.argsort(type_order[drawn] + rng.random(len(drawn)) * len(types) / 2)
    drawn = drawn[np.sort(by_fate[round(shortfall * len(drawn)) :])]

    def share_with(extra: Floats) -> float:
        arrivals = Arrivals(ArrivalData(types, np.arange(len(types), dtype=np.int32), _counts(drawn, extra)))
        return _measured_share(market, arrivals, forecast)

    extra = _spike_counts(share_with, forecast_share, np.argsort(-type_order), max(len(drawn), 1))
    check_rows(len(drawn) + extra.sum())
    spike = rng.permutation(np.repeat(np.arange(len(types), dtype=np.int32), extra.astype(np.int64)))
    if place == "interleaved":
        codes = np.insert(drawn, rng.integers(0, len(drawn) + 1, len(spike)), spike)
    else:
        codes = np.concatenate([spike, drawn] if place == "first" else [drawn, spike])
    return Workload(market, Arrivals(ArrivalData(types, codes)), forecast)


def _draw(forecast: Forecast, rng: np.random.Generator) -> np.ndarray:
    check_rows(forecast.items)
    totals = inner_of(forecast).totals()
    if not totals.any():
        return np.zeros(0, np.int32)
    return rng.choice(len(totals), round(forecast.items), p=totals / totals.sum()).astype(np.int32)


def _counts(drawn: np.ndarray, extra: Floats) -> np.ndarray:
    return np.bincount(drawn, minlength=len(extra)) + extra.astype(np.int64)


def _measured_share(market: Market, arrivals: Arrivals, forecast: Forecast) -> float:
    data = inner_of(market)
    counts = data.counts(inner_of(arrivals))
    return forecast_share(data, counts, data.counts(inner_of(forecast)), optimum_of_counts(data, counts))


def _spike_counts(share_with: Callable[[Floats], float], target: float, candidates: np.ndarray, items: int) -> Floats:
    """Extra items per type that bring λ to the target: widen the spike until it can, then bisect its size."""

    def spike(width: int, size: float) -> Floats:
        extra = np.zeros(len(candidates))
        extra[candidates[:width]] = np.diff(np.rint(np.linspace(0, size, width + 1)))
        return extra

    width, small, large = 1, 0.0, 4.0 * items / max(target, 0.01)
    if target == 1 or share_with(spike(width, 0)) <= target + _SHARE_TOLERANCE:
        return spike(width, 0)
    while (lowest := share_with(spike(width, large))) > target + _SHARE_TOLERANCE:
        if width == len(candidates):
            raise InputError(
                f"no spike brings λ down to {target:g} here: the least found is {lowest:.3f}. "
                "Ask for a higher λ, or use larger budgets or a smaller forecast."
            )
        width = min(2 * width, len(candidates))
    while large - small > 1:
        size = (small + large) / 2
        share = share_with(spike(width, size))
        if abs(share - target) <= _SHARE_TOLERANCE:
            return spike(width, size)
        small, large = (size, large) if share > target else (small, size)
    return spike(width, large)
