"""`rba opt` on logs that do not fit in memory, and on one core against two. It needs no outside data.

--bids N sets the size of the log (default 250 million, which takes 4 GB of disk). --sizes and --cores run one half.
"""

import contextlib
import io
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import polars as pl
from harness import QUICK, WORK, best_seconds, generated, markdown_table, publish

BIDS = int(float(sys.argv[sys.argv.index("--bids") + 1])) if "--bids" in sys.argv else 25 * 10 ** (5 if QUICK else 7)
IN_MEMORY = 10**6 if QUICK else 10**7
AGENTS, SEGMENTS, BIDS_PER_ITEM, PARTS, SOLD_SHARE, WEEK = 100, 20, 10, 100, 0.6, 7 * 86_400 * 10**6


def write_log(folder: Path, bids: int, parts: int) -> Path:
    """A week of requests with log-normal values. The mix of segments drifts, so no part is like the whole."""
    rng, items = np.random.default_rng(0), bids // BIDS_PER_ITEM // parts
    targets = np.sort(rng.random((SEGMENTS, AGENTS)).argsort(axis=1)[:, :BIDS_PER_ITEM])
    means, phases = rng.normal(0, 0.3, targets.shape), rng.uniform(0, 7, SEGMENTS)
    agents, segments = (pl.Series([f"{letter}{at}" for at in range(AGENTS)]) for letter in "as")
    capacities = np.ceil(rng.dirichlet(np.full(AGENTS, 4)) * SOLD_SHARE * items * parts).astype(int)
    (folder / "log").mkdir(parents=True)
    pl.DataFrame({"agent": agents, "capacity": capacities}).write_csv(folder / "capacities.csv")
    for part in range(parts):
        mix = 1.2 + np.cos(phases + 44 * part / parts)
        kinds, names = rng.choice(SEGMENTS, items, p=mix / mix.sum()), part * items + np.arange(items)
        logs = means[kinds] + rng.normal(0, 0.5, (items, 1)) + 0.4 * rng.standard_normal(means[kinds].shape, np.float32)
        times = np.datetime64("2026-01-05", "us") + names * (WEEK // (items * parts))
        rows = {"time": times.repeat(BIDS_PER_ITEM), "item": names.repeat(BIDS_PER_ITEM)}
        labels = {"type": segments.gather(kinds.repeat(BIDS_PER_ITEM)), "agent": agents.gather(targets[kinds].ravel())}
        table = pl.DataFrame(rows | labels).with_columns(value=(np.exp(logs.ravel()) + 0.001).round(3))
        table.write_parquet(folder / "log" / f"part-{part}.parquet")
    return folder


def command(folder: Path) -> dict[str, Any]:
    """What `rba opt --json` prints, with this process's peak memory."""
    from rba.cli import main
    from rba.solver_bench.machine import peak_memory_mb

    files = [f"--requests={folder / 'log'}", f"--budgets={folder / 'capacities.csv'}"]
    with (
        mock.patch("sys.argv", ["rba", "opt", *files, "--gap=1e-4", "--json"]),
        contextlib.redirect_stdout(io.StringIO()) as output,
        contextlib.suppress(SystemExit),
    ):
        main()
    result = json.loads(output.getvalue())
    if result["status"] != "optimal":
        raise SystemExit(f"rba opt ended as {result['status']}")
    return result | {"peak": peak_memory_mb(), "cpu": time.process_time()}


def scan(folder: Path) -> dict[str, Any]:
    """Polars decodes every column, and keeps nothing."""
    query = pl.scan_parquet(folder / "log")
    clocks = {"seconds": time.perf_counter, "cpu": time.process_time}
    return {name: best_seconds(lambda: sum(map(len, query.collect_batches())), 2, clocks[name]) for name in clocks}


def in_memory(folder: Path) -> dict[str, Any]:
    """The solver's seconds with the certificate."""
    import rba
    from rba.inner.face import inner_of
    from rba.inner.layout import lay_out
    from rba.offline.optimum import optimum_of

    market = inner_of(rba.Market.from_budgets(folder / "capacities.csv"))
    layout = lay_out(market, inner_of(rba.Requests.from_table(folder / "log")))
    return {"seconds": {"solve": min(optimum_of(layout, gap=1e-4).solve_seconds for _ in range(5))}}


def plain_market(_: Path) -> dict[str, Any]:
    """The same, on a `zipf` market."""
    import rba

    folder = generated("make_market", "--types", IN_MEMORY // 10, "--agents", IN_MEMORY // 400)
    market = rba.Market.from_tables(folder / "bids.csv", folder / "budgets.csv")
    arrivals = rba.Arrivals.from_table(folder / "arrivals.csv")
    return {"seconds": {"solve": min(rba.optimum(market, arrivals, gap=1e-4).solve_seconds for _ in range(3))}}


def apart(work: str, folder: Path, cores: int | None = None) -> dict[str, Any]:
    """A function of this script in a new process, on so many cores, with the `wall` seconds of that process."""
    allowed, began = sorted(os.sched_getaffinity(0)), time.perf_counter()
    os.sched_setaffinity(0, allowed[:cores])
    try:
        output = subprocess.run(
            [sys.executable, __file__, "--run", work, folder, *sys.argv[1:]], stdout=subprocess.PIPE, check=True
        )
    finally:
        os.sched_setaffinity(0, allowed)
    return json.loads(output.stdout) | {"wall": time.perf_counter() - began}


def size_row(folder: Path, bids: int) -> list[str]:
    commands, scans = zip(*[(apart("command", folder), apart("scan", folder)) for _ in range(2)], strict=True)
    result, polars = min(commands, key=lambda run: run["wall"]), min(scans, key=lambda run: run["seconds"])
    times = [
        f"{result['wall']:.1f}",
        f"{polars['seconds']:.2f}",
        f"{result['wall'] / polars['seconds']:.1f}",
        f"{result['cpu'] / polars['cpu']:.1f}",
    ]
    return [
        f"{bids:,}",
        str(result.get("passes", "none")),
        f"{result['gap']:.1e}",
        *times,
        f"{result['peak'] / 1000:.2f}",
    ]


def cores_rows(work: str, folder: Path, **labels: str) -> list[list[str]]:
    """A row for each of the work's times that has a label."""
    runs = [[apart(work, folder, cores)["seconds"] for cores in (1, 2)] for _ in range(3)]
    rows = []
    for name, label in labels.items():
        one, two = (min(run[name] for run in own) for own in zip(*runs, strict=True))
        rows.append([label, f"{one:.3g}", f"{two:.3g}", f"{one / two:.2f}×"])
    return rows


def main(work: Path) -> None:
    tenth, whole = write_log(work / "tenth", BIDS // 10, PARTS // 10), write_log(work / "whole", BIDS, PARTS)
    os.sync()
    apart("command", tenth)  # Any compiling is done here.
    if "--cores" not in sys.argv:
        rows = [size_row(tenth, BIDS // 10), size_row(whole, BIDS)]
        header = [
            "Bids",
            "Passes",
            "Gap",
            "`rba opt`, s",
            "Polars' scan, s",
            "In scans",
            "In scans, by CPU time",
            "Peak memory, GB",
        ]
        publish(
            "large_logs",
            f"""## Logs that do not fit in memory

`rba opt --gap 1e-4`, with no other flag, on a folder of Parquet parts. The requests are synthetic: {BIDS_PER_ITEM} bids
each, from {AGENTS} agents, with a time and a segment. The time is that of the whole process, start-up included. Passes
are over the scratch copy, and follow one reading of the files. Polars' scan decodes every column with its streaming
engine. Each is the best of two processes, which take turns. Script: `benchmarks/large_logs.py`.

{markdown_table(header, rows)}""",
        )
    if "--sizes" not in sys.argv:
        held = write_log(work / "held", IN_MEMORY, 1)
        rows = [
            *cores_rows("command", whole, build=f"Reading, {BIDS:,} bids", solve="Their sample, passes and core"),
            *cores_rows("in_memory", held, solve=f"In memory, requests, {IN_MEMORY:,} bids"),
            *cores_rows("plain_market", work, solve=f"In memory, `zipf`, {IN_MEMORY:,} bids"),
        ]
        publish(
            "cores",
            f"""## One core and two

The same synthetic requests, and a `zipf` market, in processes that are held to so many cores. Imports are left out,
but not the loading of compiled code, which takes under a second. Best of three processes.
Script: `benchmarks/large_logs.py --cores`.

{markdown_table(["Work", "One core, s", "Two cores, s", "Speed-up"], rows)}""",
        )


if __name__ == "__main__":
    if "--run" in sys.argv:
        print(json.dumps(globals()[sys.argv[2]](Path(sys.argv[3]))))
    else:
        shutil.rmtree(WORK / "large_logs", ignore_errors=True)
        try:
            main(WORK / "large_logs")
        finally:
            shutil.rmtree(WORK / "large_logs", ignore_errors=True)
