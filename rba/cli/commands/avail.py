"""`rba avail`."""

from typing import TYPE_CHECKING, Annotated

import typer

from rba.cli.inputs import load_forecast, load_market_for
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
from rba.cli.terminal import show
from rba.errors import InputError

if TYPE_CHECKING:
    from rba.files.options import ReadOptions


@with_read_options
def command(
    types: Annotated[
        list[str], typer.Option("--type", metavar="TYPE", help="A type of the items in question. Repeatable.")
    ],
    bids: BidsFile = None,
    budgets: Budgets = None,
    terms: Terms = None,
    maximise: Maximise = None,
    forecast: ForecastFile = None,
    history: History = None,
    horizon: Horizon = "1d",
    window: Window = 14,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="From when. Default: the horizon's start, or the first flight's.")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Until when. A date includes that day.")] = None,
    count: Annotated[
        float | None, typer.Option(metavar="N", help="Also say what selling so many displaces, and whom.")
    ] = None,
    seed: IdleSeed = 0,
    as_json: Json = False,
    *,
    options: "ReadOptions",
) -> None:
    """Say how many expected items can still be sold.

    Without --bids, the forecast or history is one of requests, and the types are their segments.
    """
    from rba.offline.availability import availability

    expected = load_forecast(forecast, history, horizon, window, options, of_requests=bids is None)
    if expected is None:
        raise InputError("availability needs --forecast or --history")
    market = load_market_for(expected, bids, budgets, terms, options)
    show(availability(market, expected, types, start=start, end=end, count=count), as_json)
