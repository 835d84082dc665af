"""`rba opt`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rba.cli.inputs import files_in, load_market, load_traffic, traffic_file
from rba.cli.loading import loading_libraries
from rba.cli.options import (
    ArrivalsFile,
    BidsFile,
    Budgets,
    IdleSeed,
    Json,
    Maximise,
    RequestsFile,
    Terms,
    with_read_options,
)
from rba.cli.progress import MemoryLimit, Scheduler, pass_printer
from rba.cli.solver_options import Gap, Solver, solver_output_on_stderr
from rba.cli.terminal import note_on_export, show
from rba.inner.face import inner_of

if TYPE_CHECKING:
    from rba.files.options import ReadOptions


@with_read_options
def command(
    bids: BidsFile = None,
    arrivals: ArrivalsFile = None,
    budgets: Budgets = None,
    terms: Terms = None,
    requests: RequestsFile = None,
    maximise: Maximise = None,
    solver: Solver = "auto",
    integer: Annotated[
        bool, typer.Option("--integer", help="Assign whole items only (highs, scip or cp-sat).")
    ] = False,
    gap: Gap = None,
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="Return the best answer after so long. Default: none, or 30 with --integer (inf lifts it).",
        ),
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write type (or item), agent, count. FOLDER/ gets Parquet parts.")
    ] = None,
    prices: Annotated[Path | None, typer.Option(metavar="FILE", help="Write agent, price: the proof.")] = None,
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the model: .lp, .mps, .min.mps.")] = None,
    memory: MemoryLimit = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            "--jobs", metavar="N", min=1, help="Use N processes for passes, or N threads. Default: all cores."
        ),
    ] = None,
    scheduler: Scheduler = None,
    seed: IdleSeed = 0,
    as_json: Json = False,
    *,
    options: "ReadOptions",
) -> None:
    """Find the most that the arrivals could have earned, with a proven bound."""
    with loading_libraries():
        from rba.files.output.atomic import check_outputs
        from rba.files.output.part_writer import check_folder, is_folder_name
        from rba.files.output.table_writer import write_table
        from rba.inner.layout import lay_out
        from rba.memory import memory_limit
        from rba.models.bridges.mps_and_lp import file_format
        from rba.offline.export import export_program
        from rba.offline.optimum import log_or_whole, optimum
        from rba.offline.solver_errors import solver_errors
        from rba.solvers.registry import check_options

    items = traffic_file(bids, arrivals, requests)
    limit, is_folder = memory_limit(memory), out is not None and is_folder_name(out)
    check_outputs(
        [None if is_folder else out, prices, export], [bids, budgets, terms, *files_in(items, bool(requests))]
    )
    if out is not None and is_folder:
        check_folder(out)
    with solver_errors():
        check_options(solver, gap, time_limit)
        if export is not None:
            file_format(export)
    market = load_market(bids, budgets, terms, options)
    traffic = load_traffic(items, requests is not None, options)
    if export is not None:
        log_or_whole(inner_of(market), traffic, limit, scheduler, ["an export"])
        export_program(lay_out(inner_of(market), inner_of(traffic), warns=False), export, integer=integer)
        note_on_export(export)
    with solver_output_on_stderr():
        best = optimum(
            market,
            traffic,
            solver=solver,
            integer=integer,
            gap=gap,
            time_limit=time_limit,
            memory=memory,
            jobs=jobs,
            scheduler=scheduler,
            progress=pass_printer(),
        )
    if out is not None:
        best.write_allocation(out)
    if prices is not None:
        write_table(best.prices, prices)
    show(best, as_json)
