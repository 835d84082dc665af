"""Markets as publishers sell them: requests that bring their own values, and campaigns with terms."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.forecast import Forecast
from rba.generators.workload import Workload, check_rows, check_sizes, seeded
from rba.market import Market
from rba.solvers.problem import Floats
from rba.solvers.sampling import edges_of
from rba.traffic import Arrivals, Requests

_FIRST_DAY = np.datetime64("2026-01-05T00:00", "us")
_HOUR, _SLOTS_PER_HOUR = np.timedelta64(3_600_000_000, "us"), 6
_TYPES_PER_AGENT = 4
_SOLD_SHARE = 0.6  # Of a usual day's requests, what the capacities add up to.
_DEMAND = 1.2  # Items that campaigns want, over items that come.


def display(*, agents: int = 12, types: int = 8, items: int = 20_000, seed: int = 0) -> Workload:
    """A day of synthetic requests, each with a log-normal value for every agent that targets its segment.

    Args:
        agents: How many agents there are. Each has a capacity in items.
        types: How many segments there are.
        items: About how many requests a day has.
        seed: Picks the market and the traffic.

    Returns:
        The market, the requests, and a forecast from the seven days before.

    Raises:
        InputError: A size is not a whole number from 1, or the input would be too large.
    """
    past, rng = 7, seeded(seed)
    check_sizes(agents=agents, types=types, items=items)
    check_rows((past + 1) * max(items * (1 + agents * _TYPES_PER_AGENT / types), types * 24 * _SLOTS_PER_HOUR))
    log, targets = _traffic(rng, types, items, past + 1), _targets(rng, agents, types)
    starts, means = np.append(0, np.cumsum(targets.sum(axis=1))), rng.normal(0, 0.3, targets.sum())
    log = log[np.repeat(np.arange(log.height), log["count"])].drop("count").with_row_index("item")
    own_starts, edges = edges_of(starts, log["type"].to_numpy())
    owners = np.repeat(np.arange(log.height), np.diff(own_starts))
    # A request that is good for one agent tends to be good for the others.
    values = np.exp(means[edges] + rng.normal(0, 0.5, log.height)[owners] + rng.normal(0, 0.4, len(edges)))
    rows = log[owners].with_columns(agent=np.nonzero(targets)[1][edges], value=(values + 0.001).round(3))
    rows = rows.with_columns(type=pl.format("s{}", "type"), agent=pl.format("a{}", "agent"))
    capacities = np.ceil(rng.dirichlet(np.full(agents, 4)) * _SOLD_SHARE * items)
    market = Market.from_budgets({f"a{agent}": capacity for agent, capacity in enumerate(capacities.tolist())})
    history, today = _split(rows, past)
    return Workload(
        market, Requests.from_table(today), Forecast.from_history(Requests.from_table(history), window=past)
    )


def campaigns(*, agents: int = 24, types: int = 10, items: int = 20_000, days: int = 14, seed: int = 0) -> Workload:
    """Synthetic campaigns with flights, goals, paces, daily caps and groups. They want a fifth more than comes.

    Args:
        agents: How many campaigns there are.
        types: How many types of item there are.
        items: About how many items a day has.
        days: How many days the flights fall in.
        seed: Picks the market and the traffic.

    Returns:
        The market with its `terms`, the arrivals, and a forecast from the fourteen days before.

    Raises:
        InputError: A size is not a whole number from 1, or the input would be too large.
    """
    past, rng = 14, seeded(seed)
    check_sizes(agents=agents, types=types, items=items, days=days)
    check_rows(types * max((past + days) * 24 * _SLOTS_PER_HOUR, agents))
    log = _traffic(rng, types, items, past + days).with_columns(type=pl.format("t{}", "type"))
    prices, (bidders, kinds) = rng.lognormal(0, 0.4, agents), np.nonzero(_targets(rng, agents, types).T)
    amounts = (prices[bidders] * rng.lognormal(0, 0.25, len(bidders)) + 0.01).round(2)
    bids = pl.DataFrame({"agent": bidders, "type": kinds, "bid": amounts})
    bids = bids.with_columns(agent=pl.format("c{}", "agent"), type=pl.format("t{}", "type"))
    terms = _terms(rng, prices, _FIRST_DAY + past * 24 * _HOUR, days, items)
    history, rest = _split(log, past)
    market = Market.from_tables(bids, terms=terms)
    return Workload(market, Arrivals.from_table(rest), Forecast.from_history(history, window=past), terms)


def _traffic(rng: np.random.Generator, types: int, items: int, days: int) -> pl.DataFrame:
    """`time`, `type` and `count`: a daily cycle, quieter weekends, and busy and quiet days."""
    slots = 24 * _SLOTS_PER_HOUR
    cycle = 1 + 0.8 * np.cos((np.arange(slots)[:, None] / _SLOTS_PER_HOUR - rng.uniform(9, 21, types)) * np.pi / 12)
    levels = np.where(np.arange(days) % 7 >= 5, 0.75, 1.1) * rng.lognormal(0, 0.1, days)
    rates = levels[:, None, None] * rng.lognormal(0, 0.15, (days, 1, types)) * cycle * rng.dirichlet(np.full(types, 4))
    counts = rng.poisson(rates * items / slots).reshape(-1, types)
    rows, codes = np.nonzero(counts)
    order = np.lexsort([rng.random(len(rows)), rows])
    times = _FIRST_DAY + rows * (_HOUR // _SLOTS_PER_HOUR)
    return pl.DataFrame({"time": times, "type": codes, "count": counts[rows, codes]})[order]


def _targets(rng: np.random.Generator, agents: int, types: int) -> NDArray[np.bool_]:
    """By type and agent. Every type has a bidder."""
    targets = rng.random((types, agents)).argsort(axis=0) < _TYPES_PER_AGENT
    unwanted = np.flatnonzero(~targets.any(axis=1))
    targets[unwanted, rng.integers(agents, size=len(unwanted))] = True
    return targets


def _split(log: pl.DataFrame, past_days: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    is_past = log["time"].to_numpy() < _FIRST_DAY + past_days * 24 * _HOUR
    return log.filter(is_past), log.filter(~is_past)


def _terms(rng: np.random.Generator, prices: Floats, first: np.datetime64, days: int, items: int) -> pl.DataFrame:
    agents, hours = len(prices), 24 * days
    lengths = np.clip(rng.lognormal(np.log(hours / 2), 0.7, agents), 6, hours).astype(np.int64)
    starts = np.clip(rng.integers(hours, size=agents) - lengths // 2, 0, hours - lengths)
    sizes = lengths * rng.lognormal(0, 0.5, agents)
    wanted = np.ceil(sizes / sizes.sum() * _DEMAND * days * items)
    has_goal, budgets = rng.random(agents) < 0.25, (wanted * prices).round(2)

    def among(chosen: NDArray[np.bool_], column: NDArray[np.generic]) -> pl.Series:
        return pl.Series(column).set(pl.Series(~chosen), None)

    has_cap, is_even = ~has_goal & (lengths > 72) & (rng.random(agents) < 0.4), rng.random(agents) < 0.4
    has_group, group = ~has_goal & (rng.random(agents) < 0.3), rng.integers(agents // 20 + 1, size=agents)
    rows = pl.DataFrame(
        {
            "agent": [f"c{agent}" for agent in range(agents)],
            "budget": among(~has_goal, budgets),
            "goal": among(has_goal, wanted.astype(np.int64)),
            "penalty": among(has_goal, (prices / 2).round(2)),
            "start": first + starts * _HOUR,
            "end": first + (starts + lengths) * _HOUR,
            "daily_cap": among(has_cap, (budgets * 30 / lengths).round(2)),
            "pace": np.where(is_even, "even", "asap"),
            "group": "g" + among(has_group, group).cast(pl.String),
        }
    )
    groups = rows.drop_nulls("group").group_by(agent="group", maintain_order=True)
    return pl.concat([rows, groups.agg((pl.col("budget").sum() * 0.7).round(2))], how="diagonal")
