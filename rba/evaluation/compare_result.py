"""The result of a comparison, and the notes that qualify its guarantees."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from rba.display import amount, html_summary, printable, proved_share, some, text_table
from rba.evaluation.compare_trial import Outcome
from rba.inner.arrival_data import ArrivalData
from rba.inner.face import Face, inner_of
from rba.inner.forecast_data import ForecastData
from rba.inner.market_data import MarketData
from rba.offline.forecast_share import forecast_share_is_exact
from rba.offline.optimum import Optimum
from rba.solvers.problem import Floats

_LARGE_BID = 0.01  # Of the bidder's budget.


@dataclass(frozen=True, eq=False)
class ComparisonData:
    """The input of a comparison, and every run on it."""

    market: MarketData
    arrivals: ArrivalData
    forecast: ForecastData | None
    expected: Floats | None  # Per market type, from the forecast or else the plan.
    outcomes: list[tuple[str, list[Outcome]]]  # A policy, and its run for each seed.
    origin: str | None = None  # Says so where the input is synthetic.
    caution: str | None = None  # Names the policies that may break a custom plan's limits.
    # The market that requests make. Of a log that stays on disk, it has only the extremes, and `arrivals` only counts.
    requests: MarketData | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Face[ComparisonData]):
    """Each policy's revenue and share of the `optimum`. `forecast_share` is λ, or None without a forecast."""

    optimum: Optimum
    forecast_share: float | None
    _inner: ComparisonData

    @cached_property
    def table(self) -> pl.DataFrame:
        """A row per policy: means over its `runs`, and `spread`, the standard deviation of `ratio`.

        `spread` is null where there was one run, or where all runs were the same.
        """
        rows = [self._row(policy, runs) for policy, runs in self._inner.outcomes]
        return pl.DataFrame(rows, schema_overrides={"guarantee": pl.Float64, "spread": pl.Float64})

    @cached_property
    def notes(self) -> list[str]:
        """What the guarantees assume, and where this input departs from that."""
        market, is_typed = self._inner.requests or inner_of(self.optimum).market, self._inner.requests is None
        if market.terms is not None:
            notes = ["Under terms no policy has a guarantee. Ratios count revenue and the penalties that were avoided."]
        elif market.rates is None:
            notes = ["Values are not in proportion to bids, so no policy that keeps its decisions has a guarantee."]
        else:
            notes = [*self._large_bids(), *(self._shortfall() if is_typed else [])]
        notes += self._unbid() if is_typed else []
        if self._inner.caution:
            notes.append(f"{self._inner.caution}.")
        for policy, runs in self._inner.outcomes:
            first = runs[0]
            if len(runs) > 1 and _all_equal(runs):
                notes.append(
                    f"{policy}: all {len(runs):,} runs were the same, so there is no spread. "
                    "A policy of your own follows the seed if it draws from the `rng` that rba.Policy gives it."
                )
            if first.guarantee.caveat:
                notes.append(f"{policy}: {first.guarantee.caveat}.")
            if first.revoked:
                notes.append(f"{policy}: revoked {first.revoked:,} items, which earn nothing.")
            if first.overruled:
                notes.append(f"{policy}: the guard overruled it on {first.overruled:,} items.")
        return notes

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            The fields of `rba compare --json`.
        """
        return {
            "opt": self.optimum.to_dict(),
            "lambda": self.forecast_share,
            "items": self._inner.arrivals.items,
            "synthetic": self._inner.origin is not None,
            "policies": self.table.to_dicts(),
            "notes": self.notes,
        }

    def __repr__(self) -> str:
        notes = "\n".join(f"- {printable(note)}" for note in self.notes)
        return "\n\n".join(filter(None, [self._lead(), text_table(*self._cells()), notes]))

    def _repr_html_(self) -> str:
        return html_summary(self._lead(), *self._cells(), self.notes)

    def _row(self, policy: str, runs: list[Outcome]) -> dict[str, Any]:
        revenues = np.array([run.revenue for run in runs])
        objectives = np.array([run.objective for run in runs])
        ratios = np.minimum(objectives / self.optimum.bound, 1) if self.optimum.bound else np.ones(len(runs))
        proved = [run.guarantee.ratio for run in runs if run.guarantee.ratio is not None]
        row = {
            "policy": policy,
            "revenue": float(revenues.mean()),
            "ratio": float(ratios.mean()),
            "spread": None if _all_equal(runs) else float(ratios.std(ddof=1)),
            "guarantee": min(proved) if len(proved) == len(runs) else None,
            "unassigned": round(sum(run.unassigned for run in runs) / len(runs)),
            "revoked": round(sum(run.revoked for run in runs) / len(runs)),
            "runs": len(runs),
        }
        if self._inner.market.terms is not None:
            row["net"] = float(np.mean([run.shortfalls.fields(run.revenue)["net"] for run in runs]))
        return row

    def _lead(self) -> str:
        best, market = self.optimum, self._inner.market
        lines = [
            f"{self._inner.arrivals.items:,} items, {len(market.agents):,} agents, "
            f"{len(market.types) or len(self._inner.arrivals.types):,} types.",
            f"Offline optimum {amount(best.value)}, proved at most {amount(best.bound)} "
            f"(gap {best.gap:.1e}, {best.solver}).",
        ]
        if self.forecast_share is not None:
            sign = "=" if forecast_share_is_exact(market, market.counts(self._inner.arrivals)) else "≈"
            lines.append(
                f"λ {sign} {self.forecast_share:.3f}: the share of the optimum that comes from forecast items."
            )
        return "\n".join([self._inner.origin, *lines] if self._inner.origin else lines)

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        rows = [
            [
                row["policy"],
                amount(row["revenue"]),
                f"{row['ratio']:.2%}" + ("" if row["spread"] is None else f" ± {row['spread']:.2%}"),
                "none" if row["guarantee"] is None else proved_share(row["guarantee"]),
                f"{row['unassigned']:,}",
            ]
            for row in self.table.iter_rows(named=True)
        ]
        header = ["policy", "revenue", "of optimum", "guarantee", "unassigned"]
        if self._inner.market.terms is not None:  # There is no guarantee to show.
            header[3] = "net"
            for row, net in zip(rows, self.table["net"], strict=True):
                row[3] = amount(net)
        return header, rows

    def _large_bids(self) -> list[str]:
        market = self._inner.requests or inner_of(self.optimum).market
        budgets = market.budgets[market.bidders]
        arrived = True if self._inner.requests else np.repeat(inner_of(self.optimum).counts > 0, np.diff(market.starts))
        shares = np.where(arrived & (budgets > 0), market.bids / np.maximum(budgets, 1), 0)
        largest = shares.max(initial=0)
        if largest <= _LARGE_BID:
            return [f"Guarantees assume small bids, as here: none is over {max(largest, 1e-4):.2%} of its budget."]
        agent = market.agents[int(market.bidders[shares.argmax()])]
        return [
            f"Large bids: {agent!r} bids {largest:.1%} of its budget. Guarantees assume small bids, and may not hold."
        ]

    def _shortfall(self) -> list[str]:
        if self._inner.expected is None:
            return []
        missing = np.maximum(self._inner.expected - self._inner.market.counts(self._inner.arrivals), 0).sum()
        if missing < 1:
            return []
        share = missing / self._inner.expected.sum()
        return [
            f"Shortfall: {missing:,.0f} forecast items ({share:.1%}) did not come. Guarantees in λ assume that all do."
        ]

    def _unbid(self) -> list[str]:
        market, arrivals = self._inner.market, self._inner.arrivals
        bidders = np.append(np.diff(market.starts), 0)[market.type_indices(arrivals.types)]
        totals = np.where(bidders == 0, arrivals.totals(), 0)
        names = arrivals.types.filter(totals > 0)
        if names.is_empty():
            return []
        return [f"Nobody bids on {totals.sum():,.0f} items, of types {some(names.head(5).to_list(), len(names))}."]


def _all_equal(runs: list[Outcome]) -> bool:
    return all(run.revenue == runs[0].revenue and np.array_equal(run.loads, runs[0].loads) for run in runs[1:])
