"""What became of the budgets under a policy, and which budgets are worth most."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.evaluation.compare_result import Comparison
from rba.evaluation.compare_trial import Outcome
from rba.inner.arrival_data import Integers
from rba.inner.face import inner_of
from rba.inner.market_data import MarketData
from rba.market import Market
from rba.money import to_float
from rba.reports.findings.time_axis import TimeAxis, positions_of, time_axis_of
from rba.solvers.problem import Floats

DRY_LOAD = 0.99
EARLY = 0.1  # Of the items, still to come.
UNSPENT = 0.05  # Of the budget.
_LINES = 40
_LEAST_PRICE = 0.005  # Or that share of the highest price, where edges have values.
_LOAD_ERROR = 1e-6  # Loads are kept in single precision.


@dataclass(frozen=True, eq=False)
class BudgetUse:
    """One policy's loads at `positions` on the time axis. Agents without a budget are left out."""

    policy: str
    time_axis: TimeAxis
    positions: Integers
    overall: Floats  # The share of all budgets that is spent.
    lines: dict[str, NDArray[np.float32]]  # A row per agent, or per sampled agent, by fate: dry, unspent, other.
    agents: int
    dry: pl.DataFrame  # `agent`, `budget`, `at`, `to_come`; the earliest first.
    unspent: pl.DataFrame  # `agent`, `budget`, `left`, `share`; the most money first.

    @property
    def is_sampled(self) -> bool:
        """Whether some agents have no line."""
        return self.agents > _LINES


def budget_uses(comparison: Comparison) -> list[BudgetUse]:
    """Each policy's use of the budgets, in the comparison's order. Of several seeds, the first is shown."""
    inputs, uses = inner_of(comparison), []
    time_axis = time_axis_of(inputs.arrivals, inputs.forecast)
    dry_loads = _dry_loads(inputs.requests or inner_of(comparison.optimum).market)
    for policy, (run, *_) in inputs.outcomes:
        positions = positions_of(time_axis, inputs.arrivals, run.snapshot_items)
        uses.append(_use(policy, run, inputs.market, dry_loads, time_axis, positions))
    return uses


def priced_budgets(market: MarketData, prices: Floats) -> pl.DataFrame:
    """The budgets above zero with a price: `agent`, `budget`, `price`. The dearest, and then the largest, is first."""
    table = Market(market).budgets.with_columns(price=prices).filter(pl.col("budget") > 0, pl.col("price") > 0)
    is_plain = market.values is None and len(market.types) and market.terms is None
    scaled = pl.col("price") / (1 if is_plain else pl.col("price").max())
    return table.filter(scaled >= _LEAST_PRICE).sort(scaled.round(3), "budget", descending=True, maintain_order=True)


def _dry_loads(market: MarketData) -> Floats:
    """The load at which each agent is dry: nearly full, or unable to pay its smallest bid."""
    smallest = np.full(len(market.agents), np.inf)
    np.minimum.at(smallest, market.bidders, market.bids)
    return np.clip(1 - smallest / np.maximum(market.budgets, 1) + _LOAD_ERROR, _LOAD_ERROR, DRY_LOAD - _LOAD_ERROR)


def _use(
    policy: str, run: Outcome, market: MarketData, dry_loads: Floats, time_axis: TimeAxis, positions: Integers
) -> BudgetUse:
    funded = np.flatnonzero(market.budgets > 0)
    budgets, loads = to_float(market.budgets[funded], market.exponent), run.loads[:, funded]
    # A revocation can give an agent room again, so it is dry from the start of its last dry spell.
    stays_dry = np.logical_and.accumulate((loads >= dry_loads[funded])[::-1])[::-1]
    since, left = stays_dry.argmax(axis=0), 1 - loads[-1].astype(np.float64)
    to_come = np.where(stays_dry[-1], 1 - run.snapshot_items[since] / max(run.snapshot_items[-1], 1), 0)
    is_early, is_unspent = to_come >= EARLY - _LOAD_ERROR, ~stays_dry[-1] & (left >= UNSPENT)

    by_pace = np.lexsort([loads.sum(axis=0), to_come, -np.where(is_unspent, left, 0)])
    drawn = by_pace[np.linspace(0, len(funded) - 1, min(len(funded), _LINES)).round().astype(int)]
    fates = {"other": ~is_early & ~is_unspent, "unspent": is_unspent, "dry": is_early}
    agents = pl.DataFrame({"agent": market.agents.gather(funded), "budget": budgets})
    dry = agents.with_columns(at=positions[since], to_come=to_come).filter(is_early)
    unspent = agents.with_columns(left=left * budgets, share=left).filter(is_unspent)
    is_last = np.append(np.diff(positions) > 0, True)  # Of the snapshots within one time slot of the log.
    is_last[0] = True
    return BudgetUse(
        policy,
        time_axis,
        positions[is_last],
        overall=loads[is_last] @ budgets / (budgets.sum() or 1),
        lines={fate: loads[is_last][:, drawn[holds[drawn]]].T for fate, holds in fates.items()},
        agents=len(funded),
        dry=dry.sort("to_come", "budget", descending=True, maintain_order=True),
        unspent=unspent.sort("left", descending=True, maintain_order=True),
    )
