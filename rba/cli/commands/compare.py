"""`rba compare`."""

from typing import TYPE_CHECKING, Annotated

import typer

from rba.cli.inputs import files_in, load_forecast, load_market, load_traffic, traffic_file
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
from rba.cli.progress import Jobs, MemoryLimit, Scheduler, progress_bar
from rba.cli.report_options import Report, check_report, write_report
from rba.cli.terminal import show

if TYPE_CHECKING:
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
        list[str] | None,
        typer.Option(
            metavar="NAME[:OPTIONS]",
            help="Repeatable; see `rba policies`. Default: a few that suit the inputs.",
        ),
    ] = None,
    forecast: ForecastFile = None,
    history: History = None,
    horizon: Horizon = "1d",
    window: Window = 14,
    plan: PlanFile = None,
    repeats: Annotated[
        int, typer.Option(metavar="N", min=1, help="Run random policies with N seeds; show mean and spread.")
    ] = 1,
    report: Report = None,
    memory: MemoryLimit = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Compare policies with the certified offline optimum."""
    from rba.evaluation.compare import compare
    from rba.offline.plan import Plan

    items = traffic_file(bids, arrivals, requests)
    check_report(report, [bids, budgets, terms, *files_in(items, bool(requests)), forecast, *files_in(history), plan])
    market = load_market(bids, budgets, terms, options)
    log = load_traffic(items, requests is not None, options)
    expected = load_forecast(
        forecast, history, horizon, window, options, of_requests=requests is not None, memory=memory
    )
    given_plan = None if plan is None else Plan.load(plan, market)
    with progress_bar("Runs") as progress:
        comparison = compare(
            market,
            log,
            policy,
            forecast=expected,
            plan=given_plan,
            seed=seed,
            repeats=repeats,
            memory=memory,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    show(comparison, as_json)
    write_report(comparison, report)
