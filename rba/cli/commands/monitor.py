"""`rba monitor`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rba.cli.inputs import load_forecast, load_market, load_traffic, traffic_file
from rba.cli.options import (
    ArrivalsFile,
    Budgets,
    ForecastFile,
    History,
    Horizon,
    IdleSeed,
    Json,
    Maximise,
    RequestsFile,
    Terms,
    Window,
    with_read_options,
)
from rba.cli.terminal import show
from rba.errors import InputError
from rba.inner.face import inner_of

if TYPE_CHECKING:
    from rba.files.options import ReadOptions


@with_read_options
def command(
    options: "ReadOptions",
    arrivals: ArrivalsFile = None,
    requests: RequestsFile = None,
    forecast: ForecastFile = None,
    history: History = None,
    horizon: Horizon = "1d",
    window: Window = 14,
    epsilon: Annotated[
        float | None,
        typer.Option(metavar="E", help="For the paper's test. Default: one per type, with at most 1% false alarms."),
    ] = None,
    bids: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Optional: also warn of types that nobody bids on.")
    ] = None,
    budgets: Budgets = None,
    terms: Terms = None,
    maximise: Maximise = None,
    seed: IdleSeed = 0,
    as_json: Json = False,
) -> None:
    """Find spikes in arrivals or in the segments of requests, and test whether they stay close to a forecast.

    A spike is a type's traffic far over what its hours expect. That needs times, and a forecast with periods.

    In the paper's test of every window, each type's count must be within (length ± ε × items) × its share.
    """
    from rba.inner.items_without_bids import checked_counts
    from rba.online.monitors.closeness import monitor
    from rba.times import parse_horizon

    if arrivals is None and requests is None:
        raise InputError("Missing option '--arrivals'. Give that, or --requests")
    is_requests, has_limits = requests is not None, budgets is not None or terms is not None
    items = arrivals if arrivals is not None and not is_requests else traffic_file(bids, arrivals, requests)
    if has_limits and bids is None and not is_requests:
        raise InputError(f"{'--terms' if budgets is None else '--budgets'} goes with --bids; the monitor needs neither")
    expected = load_forecast(forecast, history, horizon, window, options, of_requests=is_requests)
    if expected is None:
        raise InputError("the monitor needs --forecast or --history")
    log = inner_of(load_traffic(items, is_requests, options))
    if bids is not None:
        checked_counts(inner_of(load_market(bids, budgets, terms, options)), log)
    elif has_limits and log.offers is not None:
        inner_of(load_market(None, budgets, terms, options)).offered(log.offers)  # Refuses an agent with no budget.
    usual = inner_of(expected)
    if usual.horizon is None and horizon != "1d":
        usual = replace(usual, horizon=parse_horizon(horizon))
    show(monitor(log, usual, epsilon=epsilon), as_json)
