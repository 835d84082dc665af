"""Fill the templates. Every value is escaped, so users' text stays text."""

import math
import os
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context

from rba import __version__
from rba.display import printable, proved_share
from rba.errors import InputError
from rba.evaluation.backtest_result import Backtest
from rba.evaluation.compare_result import Comparison
from rba.files.output.atomic import atomic_write, check_outputs
from rba.inner.face import inner_of
from rba.market import Market
from rba.money import to_float
from rba.offline.forecast_share import forecast_share_is_exact
from rba.reports.findings.budget_use import EARLY, UNSPENT, budget_uses, priced_budgets
from rba.reports.findings.by_horizon import hardest_horizon, mean_prices, traffic_by_horizon
from rba.reports.findings.delivery import FULL, delivery_of
from rba.reports.findings.standings import promises_of, standings_of
from rba.reports.findings.traffic_flow import traffic_of
from rba.reports.page.chart_geometry import flight_chart, flow_chart, ratio_chart, use_chart
from rba.reports.page.other_pages import page_of
from rba.times import moment_text

_LONGEST_NAME = 80


def save_report(result: Any, path: str | os.PathLike[str]) -> None:
    """Write a result as one HTML page with charts. It needs no network and no scripts.

    Args:
        result: The result of `rba.compare`, `rba.backtest` or `rba.bench`.
        path: A name that ends in .html.

    Raises:
        InputError: The result is of another kind, or the path cannot be used.
        OSError: Writing failed, as on a full disk. Any earlier file is left as it was.
    """
    check_report_path(path)
    if isinstance(result, Comparison):
        template, values = "comparison.html", _comparison_values(result)
    elif isinstance(result, Backtest):
        template, values = "backtest.html", _backtest_values(result)
    else:
        template, values = page_of(result)
    lines = _environment().get_template(template).render(values).split("\n")
    with atomic_write(path) as file:
        file.writelines(f"{line}\n".encode() for line in lines if line.strip())


def check_report_path(path: str | os.PathLike[str], inputs: Iterable[object] = ()) -> None:
    """Refuse, before any work, a path that cannot be written, is an input, or names another kind of file."""
    check_outputs([path], inputs)
    if Path(path).suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(f"cannot write {path}: a report is a web page, so its name must end in .html")


def _comparison_values(comparison: Comparison) -> dict[str, Any]:
    inputs, standings, best = inner_of(comparison), standings_of(comparison), inner_of(comparison.optimum)
    market, order = inputs.market, standings["index"].to_list()
    uses = budget_uses(comparison) if market.terms is None else []
    total_budget = float(Market(market).budgets["budget"].to_numpy().sum())
    return {
        "comparison": comparison,
        "decimals": _decimals(comparison.optimum.bound or (total_budget if uses else 0)),
        "standings": standings.to_dicts(),
        "promises": promises_of(comparison),
        "inputs": inputs,
        "total_budget": total_budget,
        "is_share_exact": forecast_share_is_exact(market, market.counts(inputs.arrivals)),
        "traffic": traffic_of(comparison),
        "best_spend": to_float(best.bidder_spend.sum(), market.exponent),
        "uses": [uses[index] for index in order if uses],
        "prices": priced_budgets(market, best.agent_prices()),
        "top_price": 1 if best.layout.instance.values is None else None,
        "delivery": None if uses else delivery_of(comparison, order),
    }


def _backtest_values(backtest: Backtest) -> dict[str, Any]:
    scores, hardest = inner_of(backtest), hardest_horizon(backtest)
    return {
        "backtest": backtest,
        "scores": scores,
        "decimals": _decimals(scores.results[hardest].bound),
        "standings": standings_of(backtest).to_dicts(),
        "traffic": traffic_by_horizon(backtest),
        "prices": priced_budgets(scores.tasks.market, mean_prices(backtest)),
        "hardest": hardest,
        "close_up": _comparison_values(scores.close_up(hardest)),
    }


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("rba.reports.page"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.globals.update(
        flight_chart=flight_chart, flow_chart=flow_chart, ratio_chart=ratio_chart, use_chart=use_chart
    )
    environment.globals.update(version=__version__, EARLY=EARLY, FULL=FULL, UNSPENT=UNSPENT)
    environment.filters.update(amount=_amount, moment=moment_text, change=_change, whole=_whole, counted=_counted)
    environment.filters.update(percent=_percent, points=_points, shortened=_shortened, proved_share=proved_share)
    return environment


@pass_context
def _amount(context: Context, value: float) -> str:
    return f"{value:,.{context['decimals']}f}"


def _decimals(total: float) -> int:
    """For all of a page's amounts: two, or as many as give its largest six digits."""
    return 2 if total == 0 or total >= 10 else 5 - math.floor(math.log10(total))


def _whole(number: float) -> str:
    return f"{number:,.0f}" if number == 0 or number >= 10 else f"{number:.2g}"


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _percent(share: float, digits: int) -> str:
    return f"{share:.{digits}%}"


def _points(difference: float) -> str:
    return f"{100 * difference:z.2f}".replace("-", "−")


def _change(share: float) -> str:
    return f"{share:+z,.0%}".replace("-", "−")


def _shortened(name: str) -> str:
    """Long names often differ only at the end, so the middle goes."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}"
