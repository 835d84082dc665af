"""The measurements of a bench, and their summary."""

import base64
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import polars as pl

from rba.display import html_summary, printable, text_table
from rba.files.output.table_writer import write_table
from rba.reports.figures.style import render
from rba.reports.page.other_pages import page_of
from rba.solver_bench.machine import machine_lines
from rba.solver_bench.performance_profile import performance_profile
from rba.solver_bench.verdicts import CLAIM_ONLY, SOLVED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMNS = {
    "input": pl.String,
    "kind": pl.String,
    "size": pl.Int64,
    "solver": pl.String,
    "claimed": pl.String,
    "status": pl.String,
    "value": pl.Float64,
    "bound": pl.Float64,
    "gap": pl.Float64,
    "build_seconds": pl.Float64,
    "solve_seconds": pl.Float64,
    "peak_memory_mb": pl.Float64,
    "message": pl.String,
    "proof": pl.String,
    "wrong_claim": pl.String,
    "repeats": pl.Int64,
    "solve_seconds_min": pl.Float64,
    "solve_seconds_max": pl.Float64,
}
# Keeps the quickest solves, whose times are mostly noise, from ruling the mean.
SHIFT_SECONDS = 0.01

# Each column for people: its heading, its name in the frame, and its format.
_SOLVES = [
    ("input", "input", ""),
    ("solver", "solver", ""),
    ("claimed", "claimed", ""),
    ("status", "status", ""),
    ("proof", "proof", ""),
    ("gap", "gap", ".0e"),
    ("size", "size", ","),
    ("build s", "build_seconds", ".4f"),
    ("solve s", "solve_seconds", ".4f"),
    ("least", "solve_seconds_min", ".4f"),
    ("most", "solve_seconds_max", ".4f"),
    ("peak MB", "peak_memory_mb", ",.0f"),
]
_SUMMARY = [
    ("kind", "kind", ""),
    ("solver", "solver", ""),
    ("inputs", "inputs", ""),
    ("claimed", "claimed", ""),
    ("verified", "verified", ""),
    ("unproved", "unproved", ""),
    ("wrong", "wrong", ""),
    ("mean s", "mean_seconds", ".4f"),
    ("× best", "relative", ".1f"),
]


@dataclass(frozen=True, eq=False, repr=False)
class Bench:
    """Solvers compared at one `gap` and `time_limit` on one `machine`. `table` has a row for each input and solver."""

    table: pl.DataFrame
    gap: float
    time_limit: float
    machine: dict[str, Any]

    @property
    def summary(self) -> pl.DataFrame:
        """For each kind of input and solver: the inputs claimed and verified as solved, and the mean solve time.

        `unproved` of the `verified` rest on the solver's word. `wrong` counts the claims that did not hold.
        The mean is geometric, shifted by 0.01 s, and charges the time limit for each input not solved.
        A solver that cannot take every input of the kind has none, since it would not be comparable.
        """
        verified, ran = pl.col("status").is_in(SOLVED), pl.col("status") != "unsupported"
        charged = pl.when(verified).then("solve_seconds").otherwise(pl.max_horizontal("solve_seconds", self.time_limit))
        groups = self.table.group_by("kind", "solver", maintain_order=True).agg(
            inputs=ran.sum(),
            claimed=pl.col("claimed").is_in(SOLVED).sum(),
            verified=verified.sum(),
            unproved=(pl.col("proof") == CLAIM_ONLY).sum(),
            wrong=pl.col("wrong_claim").count(),
            mean_seconds=(charged + SHIFT_SECONDS).log().mean().exp() - SHIFT_SECONDS,
        )
        of_kind = dict(self.table.group_by("kind").agg(pl.col("input").n_unique()).iter_rows())
        complete = pl.col("inputs") == pl.col("kind").replace_strict(of_kind)
        mean = pl.col("mean_seconds")
        groups = groups.filter(pl.col("inputs") > 0).with_columns(pl.when(complete).then(mean.clip(1e-9)))
        return groups.with_columns(relative=pl.when(pl.col("verified") > 0).then(mean / mean.min().over("kind")))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `table`, with the settings and the machine on each row.

        Args:
            path: The file. Its extension picks CSV, TSV, Parquet or xlsx.

        Raises:
            InputError: The path cannot be written to.
            OSError: Writing failed, as on a full disk. Any earlier file is left as it was.
        """
        settings = {"target_gap": self.gap, "time_limit": self.time_limit, **self.machine}
        write_table(self.table.with_columns(**{name: pl.lit(value) for name, value in settings.items()}), path)

    def plot(self) -> "Figure":
        """Draw the performance profile.

        Returns:
            A figure of the share of inputs that each solver solved within a factor of the fastest time.
        """
        heading = f"Performance profile at a verified gap of {self.gap:g}"
        return performance_profile(self.table, heading, "\n".join(machine_lines(self.machine)))

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            The fields of `rba bench --json`.
        """
        settings = {"gap": self.gap, "time_limit": self.time_limit, "machine": self.machine}
        return {**settings, "solves": self.table.to_dicts(), "summary": self.summary.to_dicts()}

    def __repr__(self) -> str:
        tables = [
            text_table(*self._solve_cells(), left=5),
            text_table(*_cells(self.summary, _SUMMARY), left=2),
        ]
        return "\n\n".join([self._lead(), *tables, "\n".join(map(printable, self._notes()))])

    def _repr_html_(self) -> str:
        solves = html_summary(self._lead(), *self._solve_cells())
        return solves + html_summary("", *_cells(self.summary, _SUMMARY), self._notes())

    def _lead(self) -> str:
        repeats = self.table["repeats"].max()
        runs = "" if repeats in (None, 1) else f". Times are medians of {repeats!r} runs"
        return f"Solvers at a gap of {self.gap:g}, with {self.time_limit:g} s for each solve{runs}"

    def _solve_cells(self) -> tuple[list[str], list[list[str]]]:
        is_repeated = (self.table["repeats"] > 1).any()
        return _cells(self.table, [column for column in _SOLVES if is_repeated or column[0] not in ("least", "most")])

    def _notes(self) -> list[str]:
        faults = self.table.filter(pl.col("message").is_not_null() & (pl.col("status") != "unsupported"))
        wrong = self.table.drop_nulls("wrong_claim")
        unproved = f"Where the proof is '{CLAIM_ONLY}', the status is the solver's word. Any point was checked."
        return [
            *(f"{row['input']}, {row['solver']}: {row['message']}" for row in faults.iter_rows(named=True)),
            *(f"{row['input']}, {row['solver']}: {row['wrong_claim']}" for row in wrong.iter_rows(named=True)),
            *([unproved] if CLAIM_ONLY in self.table["proof"] else []),
            f"Means are geometric, shifted by {SHIFT_SECONDS} s; a failure costs the time limit.",
            *machine_lines(self.machine),
        ]


@page_of.register
def _page(result: Bench) -> tuple[str, dict[str, Any]]:
    table = result.table
    return "bench.html", {
        "lead": result._lead(),
        "inputs": table["input"].n_unique(),
        "solvers": table["solver"].n_unique(),
        "profile": base64.b64encode(render(result.plot(), "svg")).decode(),
        "summary": _cells(result.summary, _SUMMARY),
        "solves": result._solve_cells(),
        "wrong": table.drop_nulls("wrong_claim").to_dicts(),
        "unproved": table.filter(proof=CLAIM_ONLY).to_dicts(),
        "messages": table.drop_nulls("message").to_dicts(),
        "shift": SHIFT_SECONDS,
        "machine": machine_lines(result.machine),
    }


def _cells(frame: pl.DataFrame, columns: list[tuple[str, str, str]]) -> tuple[list[str], list[list[str]]]:
    rows = [
        ["-" if row[name] is None else format(row[name], style) for _, name, style in columns]
        for row in frame.iter_rows(named=True)
    ]
    return [heading for heading, _, _ in columns], rows
