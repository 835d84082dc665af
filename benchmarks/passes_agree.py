"""The optimum in passes against that in memory, on each publisher's model and on real auctions."""

from pathlib import Path

import numpy as np
import polars as pl
from harness import QUICK, WORK, generated, has_data, markdown_table, public_data, publish

import rba
from rba.files.large.request_log import RequestLog
from rba.inner.face import inner_of
from rba.memory import LEAST_LIMIT, memory_limit
from rba.offline.optimum import optimum_in_passes

ITEMS, DAYS, AUCTION_BUDGET = 10_000 if QUICK else 100_000, 3, 225_849


def row(label: str, market: rba.Market, path: Path) -> list[str]:
    log = RequestLog.of_files(path, None, timed=False)
    passes = optimum_in_passes(inner_of(market), log, memory_limit(LEAST_LIMIT))
    whole = rba.optimum(market, rba.Requests.from_table(pl.read_parquet(path)), gap=1e-7)
    if passes.status != "optimal" or max(passes.value, whole.value) > min(passes.bound, whole.bound) * (1 + 1e-11):
        raise SystemExit(f"{label}: the two solves disagree.\n{passes}\n{whole}")
    figures = [f"{amount:,.9g}" for amount in (passes.value, whole.value, passes.bound)]
    return [label, f"{log.bids:,}", str(passes.passes), *figures]


def auctions_row() -> list[str]:
    _, prices, rates, *_ = np.loadtxt(public_data("ipinyou") / "2261.txt").T
    auctions = pl.DataFrame({"item": np.arange(len(rates)), "agent": "campaign", "cost": prices, "value": rates})
    auctions.write_parquet(WORK / "auctions.parquet")
    return row("iPinYou auctions", rba.Market.from_budgets({"campaign": AUCTION_BUDGET}), WORK / "auctions.parquet")


def main() -> None:
    rows = []
    for publisher in range(1, 8):
        folder = generated("make_display", "--publisher", publisher, "--items", ITEMS, "--days", DAYS)
        capacities = pl.read_csv(folder / "capacities.csv").with_columns(pl.col("capacity") * DAYS)
        rows.append(row(f"Publisher {publisher}", rba.Market.from_budgets(capacities), folder / "requests.parquet"))
    rows += [auctions_row()] if has_data("ipinyou") else []
    publish(
        "passes_agree",
        f"""## In passes and in memory

{DAYS} days of `make_display.py` as one horizon, and real auctions. The passes have the least memory,
{LEAST_LIMIT / 1e6:.0f} MB, and a gap of 1e-4; the solve in memory has a gap of 1e-7.
Script: `benchmarks/passes_agree.py`.

{markdown_table(["Input", "Bids", "Passes", "Value in passes", "Value in memory", "Bound in passes"], rows)}""",
    )


if __name__ == "__main__":
    main()
