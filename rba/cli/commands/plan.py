"""`rba plan`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rba.cli.inputs import files_in, load_forecast, load_market_for
from rba.cli.options import (
    BidsFile,
    Budgets,
    ForecastFile,
    History,
    Horizon,
    IdleSeed,
    Json,
    Maximise,
    Terms,
    Window,
    with_read_options,
)
from rba.cli.solver_options import Gap, Solver, solver_output_on_stderr
from rba.cli.terminal import note, show
from rba.errors import InputError

if TYPE_CHECKING:
    from rba.files.options import ReadOptions


@with_read_options
def command(
    bids: BidsFile = None,
    budgets: Budgets = None,
    terms: Terms = None,
    maximise: Maximise = None,
    forecast: ForecastFile = None,
    history: History = None,
    horizon: Horizon = "1d",
    window: Window = 14,
    objective: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="revenue (earn the most), balanced (as much, with even loads), potential (keep room in "
            "every budget) or hedged (keep the room that suits --trust). "
            "Default: potential; with values or terms, revenue.",
        ),
    ] = None,
    trust: Annotated[
        float | None,
        typer.Option(
            metavar="L",
            help="For hedged: the share of the optimum expected from forecast items. Default: 0.8.",
        ),
    ] = None,
    solver: Solver = "auto",
    gap: Gap = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Return the best plan after so long.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Save it for --plan: a table (.csv, .tsv, .parquet, .xlsx), or else JSON. Under terms or for "
            "requests, it is only to be read.",
        ),
    ] = None,
    seed: IdleSeed = 0,
    as_json: Json = False,
    *,
    options: "ReadOptions",
) -> None:
    """Decide where the forecast's items should go."""
    from rba.files.output.atomic import check_outputs
    from rba.offline.planner import plan
    from rba.offline.solver_errors import solver_errors
    from rba.solvers.registry import check_options

    check_outputs([out], [bids, budgets, terms, forecast, *files_in(history)])
    with solver_errors():
        check_options(solver, gap, time_limit)
    expected = load_forecast(forecast, history, horizon, window, options)
    if expected is None:
        raise InputError("a plan needs --forecast or --history")
    market = load_market_for(expected, bids, budgets, terms, options)
    hedging: dict[str, Any] = {} if trust is None else {"trust": trust}
    with solver_output_on_stderr():
        result = plan(market, expected, objective=objective, solver=solver, gap=gap, time_limit=time_limit, **hedging)
    if hedging and result.trust is None:
        note(f"warning: --trust only affects --objective hedged, and this plan is {result.objective}")
    if out is not None:
        result.save(out)
    show(result, as_json)
