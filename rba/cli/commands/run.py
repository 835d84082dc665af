"""`rba run`."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rba.cli.inputs import files_in, load_forecast, load_market, traffic_file
from rba.cli.options import (
    ArrivalsFile,
    BidsFile,
    Budgets,
    ForecastFile,
    History,
    Horizon,
    Json,
    Maximise,
    PlanFile,
    RequestsFile,
    Seed,
    Terms,
    Window,
    with_read_options,
)
from rba.cli.terminal import note, print_json
from rba.display import printable
from rba.errors import InputError
from rba.inner.face import inner_of

if TYPE_CHECKING:
    import polars as pl

    from rba.files.options import ReadOptions


@with_read_options
def command(
    options: "ReadOptions",
    bids: BidsFile = None,
    arrivals: ArrivalsFile = None,
    budgets: Budgets = None,
    terms: Terms = None,
    requests: RequestsFile = None,
    maximise: Maximise = None,
    policy: Annotated[
        str | None,
        typer.Option(
            metavar="NAME[:OPTIONS]",
            help="See `rba policies`. Default: one that replays --plan; else adaptive with a forecast; else balance.",
        ),
    ] = None,
    forecast: ForecastFile = None,
    history: History = None,
    horizon: Horizon = "1d",
    window: Window = 14,
    plan: PlanFile = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write type,agent (or item,agent): a row per item.")
    ] = None,
    state: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Checkpoint here. The same command then carries on from it."),
    ] = None,
    append: Annotated[
        bool, typer.Option("--append", help="The arrivals are new, and follow those that --state covers.")
    ] = False,
    update: Annotated[
        bool, typer.Option("--update", help="Carry --state on in a changed market. Spend follows each agent's id.")
    ] = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Assign arrivals online with one policy.

    With `--arrivals -`, each line of standard input is answered at once with a line `type,agent`.
    """
    from rba.allocator.opening import warn_of_goals
    from rba.allocator.runs.job import Job, launch
    from rba.allocator.runs.long_run import Run, claimed, journal_path
    from rba.cli.run_summary import run_fields, run_summary
    from rba.files.output.atomic import check_outputs
    from rba.inner.items_without_bids import checked_counts, warn_of_unbid
    from rba.offline.plan import Plan

    if append and state is None:
        raise InputError("--append adds to a saved state, so it needs --state")
    if update and state is None:
        raise InputError("--update changes the market of a saved state, so it needs --state")
    journal = journal_path(state) if state and out else None
    items = traffic_file(bids, arrivals, requests)
    is_requests, is_stdin = requests is not None, str(items) == "-"
    logs = [*files_in(items, is_requests and not is_stdin), *files_in(history)]
    check_outputs([out, state, journal], [bids, budgets, terms, *logs, forecast, plan])
    market = load_market(bids, budgets, terms, options)
    given_forecast = load_forecast(forecast, history, horizon, window, options, of_requests=is_requests)
    data, expected = inner_of(market), None if given_forecast is None else inner_of(given_forecast)
    if expected is not None:
        checked_counts(data, expected)
        warn_of_goals(data, expected)
    given_plan = None if plan is None else Plan.load(plan, market)
    job = Job(data, items, options, policy, expected, given_plan, seed, state, append, is_requests, update)
    answers = is_stdin and not as_json
    try:
        with claimed(state, out):
            session, progress, chunks = launch(job)
            Run(
                session,
                progress,
                state,
                out,
                answer=_answer if answers else None,
                save_before_answering=append and job.is_stream,
                label="item" if is_requests else "type",
            ).serve(chunks)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or the flush on exit fails again.
        if answers and out is not None:
            raise OSError(f"standard output was closed before the arrivals ended, so {out} was not written") from None
        return

    fields = run_fields(session)
    warn_of_unbid(data, session.unbid_types(), session.unbid_items, session.setting.items)
    if as_json:
        print_json(fields)
    else:
        (note if answers else print)(run_summary(fields, session.watch.spikes()))


def _answer(decisions: "pl.DataFrame") -> None:
    from rba.files.output.table_writer import csv_rows

    rows = csv_rows(decisions, header=False)
    if sys.stdout.isatty():
        rows = "\n".join(map(printable, rows.decode().split("\n"))).encode()
    sys.stdout.buffer.write(rows)
    sys.stdout.buffer.flush()
