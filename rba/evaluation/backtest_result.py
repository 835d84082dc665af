"""The result of a backtest, and its statistics."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from rba.display import amount, html_summary, printable, text_table
from rba.errors import InputWarning
from rba.evaluation.backtest_horizon import HorizonResult, HorizonTasks
from rba.evaluation.compare import compare
from rba.evaluation.compare_result import Comparison
from rba.files.large.request_log import RequestLog
from rba.inner.face import Face
from rba.market import Market
from rba.solvers.problem import Floats
from rba.times import DAY, moment_text, span_text

_CONFIDENCE = 0.95
_TIME = pl.Datetime("us")
_SCHEMA: dict[str, Any] = {
    "policy": pl.String,
    "mean_ratio": pl.Float64,
    "min_ratio": pl.Float64,
    "worst_start": _TIME,
    "revenue": pl.Float64,
    "best_other": pl.String,
    "difference": pl.Float64,
    "difference_low": pl.Float64,
    "difference_high": pl.Float64,
}


@dataclass(frozen=True, eq=False)
class BacktestData:
    """The tasks of a backtest, and the results of those that were scored."""

    tasks: HorizonTasks
    results: list[HorizonResult]  # In time order; every bound is above zero.

    def close_up(self, index: int) -> Comparison:
        """One of the scored horizons, run again to be seen close up."""
        task = self.tasks.starting_at(self.results[index].start)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # The backtest has given them.
            memory = task.memory.limit if isinstance(task.arrivals, RequestLog) else None
            options: dict[str, Any] = {"forecast": task.forecast, "seed": task.seed, "memory": memory}
            return compare(Market(task.market), task.arrivals, task.specs, **options)

    @cached_property
    def policies(self) -> list[str]:
        """As they were given."""
        return [spec.text for spec in self.tasks.specs]

    @property
    def span(self) -> int:
        """A horizon's length."""
        return self.tasks.timeline.span

    @cached_property
    def ratios(self) -> Floats:
        """By policy and horizon."""
        return np.minimum(np.array([np.divide(result.objectives, result.bound) for result in self.results]).T, 1)

    @property
    def unit(self) -> str:
        """What to call a horizon."""
        return "day" if self.span == DAY else "horizon"


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Face[BacktestData]):
    """Each policy's ratio in each horizon: its revenue over that horizon's proven bound on the optimum."""

    _inner: BacktestData

    @property
    def horizons(self) -> int:
        """How many horizons were scored."""
        return len(self._inner.results)

    @cached_property
    def table(self) -> pl.DataFrame:
        """A row per policy: `mean_ratio`, `min_ratio` with that horizon's `worst_start`, and total `revenue`.

        `difference` is its mean ratio less that of `best_other`, the other policy with the highest. The 95% paired
        t interval runs from `difference_low` to `difference_high`, and is null for a single horizon.
        """
        return pl.DataFrame([self._row(policy) for policy in range(len(self._inner.policies))], schema=_SCHEMA)

    @cached_property
    def ratios(self) -> pl.DataFrame:
        """A row per horizon and policy: `start`, `policy`, `ratio`, `revenue`, `bound`, `items`, `forecast_items`."""
        rows = [
            (result.start, policy, ratio, revenue, result.bound, result.items, result.forecast_items)
            for result, ratios in zip(self._inner.results, self._inner.ratios.T.tolist(), strict=True)
            for policy, ratio, revenue in zip(self._inner.policies, ratios, result.revenues, strict=True)
        ]
        names = ["start", "policy", "ratio", "revenue", "bound", "items", "forecast_items"]
        return pl.DataFrame(rows, schema=names, orient="row").cast({"start": _TIME})

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            The fields of `rba backtest --json`. Lists have an entry per horizon.
        """
        worst_start = pl.col("worst_start").dt.to_string("%Y-%m-%dT%H:%M:%S")
        rows = self.table.with_columns(worst_start).to_dicts()
        return {
            "horizons": self.horizons,
            "horizon": span_text(self._inner.span),
            "window": self._inner.tasks.window,
            "starts": [
                str(np.datetime64(result.start, "us").astype("datetime64[s]")) for result in self._inner.results
            ],
            "bounds": [result.bound for result in self._inner.results],
            "policies": [
                row | {"ratios": ratios} for row, ratios in zip(rows, self._inner.ratios.tolist(), strict=True)
            ],
        }

    def __repr__(self) -> str:
        notes = "\n".join(f"- {printable(note)}" for note in self._notes())
        return "\n\n".join([self._lead(), text_table(*self._cells()), notes])

    def _repr_html_(self) -> str:
        return html_summary(self._lead(), *self._cells(), self._notes())

    def _row(self, policy: int) -> dict[str, Any]:
        ratios, means = self._inner.ratios[policy], self._inner.ratios.mean(axis=1)
        row = {
            "policy": self._inner.policies[policy],
            "mean_ratio": float(means[policy]),
            "min_ratio": float(ratios.min()),
            "worst_start": self._inner.results[int(ratios.argmin())].start,
            "revenue": sum(result.revenues[policy] for result in self._inner.results),
        }
        if len(means) == 1:
            return row
        other = int(np.where(np.arange(len(means)) == policy, -1, means).argmax())
        differences = ratios - self._inner.ratios[other]
        difference = float(differences.mean())
        row |= {"best_other": self._inner.policies[other], "difference": difference}
        if self.horizons > 1:
            margin = _margin(differences)
            row |= {"difference_low": difference - margin, "difference_high": difference + margin}
        return row

    def _count(self, number: int) -> str:
        return f"{number:,} {self._inner.unit}{'s' * (number != 1)}"

    def _lead(self) -> str:
        first, last = moment_text(self._inner.results[0].start), moment_text(self._inner.results[-1].start)
        length = "" if self._inner.span == DAY else f" of {span_text(self._inner.span)}"
        items = sum(result.items for result in self._inner.results)
        bound = sum(result.bound for result in self._inner.results)
        return (
            f"{self._count(self.horizons)}{length}, {first if first == last else f'{first} to {last}'}, "
            f"each forecast from the {self._count(self._inner.tasks.window)} before it.\n"
            f"{items:,} items. The offline optima are proved to total at most {amount(bound)}."
        )

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        header = [
            "policy",
            "revenue",
            "mean",
            "worst",
            f"worst {self._inner.unit}",
            "best other",
            "lead",
            "95% interval",
        ]
        columns = 5 if len(self._inner.policies) == 1 else 7 if self.horizons == 1 else 8
        rows = []
        for row in self.table.with_columns(pl.col("worst_start").to_physical()).fill_null(0).iter_rows(named=True):
            cells = [
                row["policy"],
                amount(row["revenue"]),
                f"{row['mean_ratio']:.2%}",
                f"{row['min_ratio']:.2%}",
                moment_text(row["worst_start"]),
                row["best_other"],
                f"{row['difference']:+.2%}",
                f"{row['difference_low']:+.2%} to {row['difference_high']:+.2%}",
            ]
            rows.append(cells[:columns])
        return header[:columns], rows

    def _notes(self) -> list[str]:
        earned = "revenue" if self._inner.tasks.market.terms is None else "revenue, with the penalties avoided,"
        notes = [f"Mean and worst are of each {self._inner.unit}'s {earned} over its proven bound."]
        if len(self._inner.policies) > 1 and self.horizons > 1:
            best = self.table.row(int(self._inner.ratios.mean(axis=1).argmax()), named=True)
            verdict = "more than chance explains" if best["difference_low"] > 0 else "no more than chance explains"
            notes.append(
                f"{best['policy']} leads {best['best_other']} by {verdict}. "
                f"The intervals pair the {self._inner.unit}s, and take them as independent."
            )
        return notes


def _margin(differences: Floats) -> float:
    """Half the width of Student's interval for the mean."""
    from scipy.special import stdtrit

    count = len(differences)
    return float(stdtrit(count - 1, (1 + _CONFIDENCE) / 2) * differences.std(ddof=1) / np.sqrt(count))
