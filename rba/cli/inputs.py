"""A command's market, traffic and forecast, from whichever files were given. `--maximise` is already in the options."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from rba.errors import InputError, InputWarning

if TYPE_CHECKING:
    from rba.files.options import ReadOptions
    from rba.forecast import Forecast
    from rba.market import Market
    from rba.traffic import Arrivals


def traffic_file(bids: Path | None, arrivals: Path | None, requests: Path | None) -> Path:
    """The file of the items: requests, or arrivals for the bids."""
    if requests is not None and (bids is not None or arrivals is not None):
        raise InputError("requests bring their own bids: give --requests, or else --bids and --arrivals")
    if requests is None and (bids is None or arrivals is None):
        raise InputError(
            f"Missing option '{'--bids' if bids is None else '--arrivals'}'. Give --bids and --arrivals, or --requests"
        )
    return requests or arrivals  # type: ignore[return-value]


def load_market(bids: Path | None, budgets: Path | None, terms: Path | None, options: "ReadOptions") -> "Market":
    """The market of the bids, or with none, one for requests."""
    from rba.market import Market

    if bids is None:
        return Market.from_budgets(budgets, terms=terms, options=options)
    return Market.from_tables(bids, budgets, terms=terms, options=options)


def load_traffic(path: Path, is_requests: bool, options: "ReadOptions", *, timed: bool = False) -> "Arrivals":
    """A log. Many requests stay on disk until they are used."""
    from rba.files.arrivals_table import read_arrivals
    from rba.traffic import Arrivals, open_requests

    if is_requests:
        return open_requests(path, options, timed=timed)
    return Arrivals(read_arrivals(path, options, timed=timed))


def load_forecast(
    forecast: Path | None,
    history: Path | None,
    horizon: str,
    window: int,
    options: "ReadOptions",
    *,
    of_requests: bool = False,
    memory: str | None = None,
) -> "Forecast | None":
    """The forecast that --forecast or --history gives, if either was used."""
    from rba.forecast import Forecast
    from rba.history.next_forecast import forecast_from_history
    from rba.traffic import open_requests

    if forecast is not None and history is not None:
        raise InputError("give --forecast or --history, not both")
    if history is not None:
        log = open_requests(history, options, timed=True) if of_requests else history
        return Forecast(forecast_from_history(log, horizon=horizon, window=window, options=options, memory=memory))
    if forecast is None:
        return None
    expected = Forecast.from_table(forecast, options=options)
    if not expected.items:
        warnings.warn(f"{forecast}: the forecast expects no items", InputWarning, stacklevel=2)
    return expected


def load_market_for(
    forecast: "Forecast", bids: Path | None, budgets: Path | None, terms: Path | None, options: "ReadOptions"
) -> "Market":
    """The market of a command that has a forecast and no arrivals."""
    from rba.inner.face import inner_of

    if bids is None and inner_of(forecast).sample is None:
        raise InputError("Missing option '--bids'. Only a forecast or history of requests needs none")
    return load_market(bids, budgets, terms, options)


def files_in(path: Path | None, is_requests: bool = True) -> list[Path]:
    """The files of a log, none of which may be written over."""
    from rba.files.large.parts import files_of

    return [] if path is None else files_of(path) if is_requests else [path]
