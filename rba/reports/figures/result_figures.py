"""The charts of the report, as figures."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from rba.display import amount
from rba.errors import InputError, unknown_name
from rba.evaluation.backtest_result import Backtest
from rba.evaluation.compare_result import Comparison
from rba.inner.face import inner_of
from rba.reports.figures.fonts import set_name
from rba.reports.figures.style import BLUE, COLOURS, GREEN, GREY, PURPLE, RED, new_figure
from rba.reports.findings.budget_use import budget_uses, priced_budgets
from rba.reports.findings.by_horizon import hardest_horizon, horizons_of, mean_prices, traffic_by_horizon
from rba.reports.findings.standings import standings_of
from rba.reports.findings.time_axis import TimeAxis
from rba.reports.findings.traffic_flow import traffic_of
from rba.times import moment_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SOFT_BLUE, _SOFT_GREY = "#9CC5E0", "#B4BCC5"
_PERCENT = "{x:.0%}"


def traffic(result: Comparison | Backtest) -> "Figure":
    """Items against the forecast, with spikes and the monitor's alarm. For a backtest, the items per horizon.

    Without times, it shows the type that strayed most from its forecast share.

    Args:
        result: The result of `rba.compare` or `rba.backtest`.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: The result is of another kind.
    """
    _check(result)
    found = traffic_of(result) if isinstance(result, Comparison) else traffic_by_horizon(result)
    time_axis = found.time_axis
    flow = found.types[0] if found.types and not time_axis.timed else found.total
    figure, (axes,) = new_figure(8, 4.2)
    ordinary, edges = flow.counts - flow.spikes, time_axis.edges
    axes.stairs(ordinary, edges, fill=True, color=_SOFT_BLUE, label="items")
    if flow.spikes.any():
        axes.stairs(flow.counts, edges, baseline=ordinary, fill=True, color=RED, label="spike")
    if flow.expected is not None:
        axes.stairs(flow.expected, edges, baseline=None, color="black", linewidth=1.3, label="forecast")
    if found.alarm_at is not None:
        label = "monitor’s alarm (mix of types)" if found.noticed is None else "monitor’s first alarm"
        axes.axvline(found.alarm_at, color=PURPLE, linestyle=":", linewidth=2, label=label)
    _lay_out(axes, time_axis)
    axes.set(ylabel=f"items per {time_axis.bin_text}", ylim=(0, max(axes.get_ylim()[1], 1)))
    axes.yaxis.set_major_formatter("{x:,.10g}")
    heading = "Traffic" if flow.name is None else f"Traffic of type {flow.name}"
    set_name(axes.set_title("", loc="left"), heading, 60)
    return _finish(figure, result)


def shares(result: Comparison | Backtest) -> "Figure":
    """Each policy's share of the optimum beside its guarantee. For a backtest, its mean beside its worst.

    Args:
        result: The result of `rba.compare` or `rba.backtest`.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: The result is of another kind.
    """
    _check(result)
    table, is_backtest = standings_of(result), isinstance(result, Backtest)
    figure, axes = _ranking(table["policy"].to_list(), [f"{ratio:.2%}" for ratio in table["ratio"]])
    places = np.arange(table.height)
    colours = [BLUE if leads else _SOFT_BLUE for leads in table["leads"]]
    axes.barh(places, table["ratio"], 0.6, color=colours, label="mean" if is_backtest else "earned")
    marks = table["min_ratio" if is_backtest else "guarantee"].to_numpy()
    meaning = (
        "worst" if is_backtest else "guarantee, which assumes small bids, and for some the forecast (see the notes)"
    )
    axes.plot(marks, places, "|", color="black", markersize=16, markeredgewidth=2, label=meaning, clip_on=False)
    axes.xaxis.set_major_formatter(_PERCENT)
    axes.set_title("Share of the optimum", loc="left")
    return _finish(figure, result)


def budget_use(result: Comparison | Backtest, *, policy: str | None = None) -> "Figure":
    """Each agent's load over a policy's run. For a backtest, in its hardest horizon.

    Args:
        result: The result of `rba.compare` or `rba.backtest`.
        policy: One of its policies; by default the best.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: The result is of another kind, or has no such policy.
    """
    _check(result)
    policies = standings_of(result)["policy"].to_list()
    if policy is not None and policy not in policies:
        raise unknown_name("policy", policy, policies)
    heading = f"Budget use of {policy or policies[0]}"
    if isinstance(result, Backtest):
        hardest = hardest_horizon(result)
        heading += f" on {moment_text(inner_of(result).results[hardest].start)}"
        result = inner_of(result).close_up(hardest)
    use = next(use for use in budget_uses(result) if use.policy == (policy or policies[0]))
    figure, (axes,) = new_figure(8, 4.6)
    for fate, colour, label in [
        ("other", _SOFT_GREY, f"neither: {use.agents - use.dry.height - use.unspent.height:,}"),
        ("unspent", GREEN, f"left unspent: {use.unspent.height:,}"),
        ("dry", RED, f"ran dry early: {use.dry.height:,}"),
    ]:
        axes.plot(use.positions, use.lines[fate].T, color=colour, linewidth=0.9)
        axes.plot([], [], color=colour, label=label)
    axes.plot(use.positions, use.overall, color="black", linewidth=2.5, label="all budgets")
    _lay_out(axes, use.time_axis)
    axes.set(ylim=(-0.01, 1.01), ylabel="budget spent" + ", for a sample of the agents" * use.is_sampled)
    axes.yaxis.set_major_formatter(_PERCENT)
    set_name(axes.set_title("", loc="left"), heading, 70)
    return _finish(figure, result)


def prices(result: Comparison | Backtest, *, top: int = 10) -> "Figure":
    """Budgets by price: the most that one more unit would add to the optimum. For a backtest, by its mean.

    Args:
        result: The result of `rba.compare` or `rba.backtest`.
        top: How many budgets to show.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: The result is of another kind, or `top` is under 1.
    """
    _check(result)
    if top < 1:
        raise InputError(f"top must be 1 or more, not {top}")
    if isinstance(result, Comparison):
        meaning, market, by_agent = "price", inner_of(result).market, inner_of(result.optimum).agent_prices()
    else:
        meaning, market, by_agent = "mean price", inner_of(result).tasks.market, mean_prices(result)
    table = priced_budgets(market, by_agent).head(top)
    figure, axes = _ranking(table["agent"].to_list(), [f"budget {amount(budget)}" for budget in table["budget"]])
    axes.barh(np.arange(table.height), table["price"], 0.6, color=BLUE)
    axes.set_xlabel(f"{meaning}: the most that one more unit adds to the optimum")
    axes.set_title("The most valuable budgets" if table.height else "No budget has a price above zero", loc="left")
    return _finish(figure, result)


def ratios(result: Backtest) -> "Figure":
    """Each policy's share of the optimum in each horizon of a backtest.

    Args:
        result: The result of `rba.backtest`.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: The result is of another kind.
    """
    if not isinstance(result, Backtest):
        raise InputError(f"ratios are plotted from the result of rba.backtest, not {type(result).__name__}")
    table, time_axis, by_policy = standings_of(result), horizons_of(result), inner_of(result).ratios
    figure, (axes,) = new_figure(9, 4.8)
    styles = cycle([(colour, dashes) for dashes in ("-", "--", ":") for colour in COLOURS])
    lines = []
    for (index, leads), (colour, dashes) in zip(table.select("index", "leads").iter_rows(), styles, strict=False):
        weight = {"linewidth": 2.2, "zorder": 3} if leads else {"linewidth": 1}
        lines += axes.plot(time_axis.middles, by_policy[index], f".{dashes}", color=colour, markersize=5, **weight)
    _lay_out(axes, time_axis)
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.6g}%")
    axes.set_title(f"Share of the optimum per {time_axis.unit}", loc="left")
    legend = figure.legend(lines, ["policy"] * len(lines), loc="outside right upper", frameon=False, fontsize=9)
    for label, policy in zip(legend.get_texts(), table["policy"], strict=True):
        set_name(label, policy)
    return figure


def _check(result: object) -> None:
    if not isinstance(result, Comparison | Backtest):
        raise InputError(f"this plot needs the result of rba.compare or rba.backtest, not {type(result).__name__}")


def _lay_out(axes: "Axes", time_axis: TimeAxis) -> None:
    axes.set_xticks(*zip(*time_axis.ticks(), strict=True))
    axes.set_xlim(time_axis.edges[0], time_axis.edges[-1])
    if type(time_axis) is TimeAxis and not time_axis.timed:
        axes.set_xlabel("items so far")


def _ranking(names: list[str], figures: list[str]) -> "tuple[Figure, Axes]":
    """Axes from 0 to 1 with a row per name, and a figure at the end of each."""
    figure, (axes,) = new_figure(8, 1.6 + 0.32 * len(names))
    axes.set(xlim=(0, 1), ylim=(max(len(names), 1) - 0.5, -0.5), yticks=[])
    beside: dict[str, Any] = {"xycoords": axes.get_yaxis_transform(), "textcoords": "offset points", "va": "center"}
    for place, (name, text) in enumerate(zip(names, figures, strict=True)):
        set_name(axes.annotate("", (0, place), (-6, 0), ha="right", **beside), name)
        axes.annotate(text, (1, place), (8, 0), **beside)
    return figure, axes


def _finish(figure: "Figure", result: Comparison | Backtest) -> "Figure":
    """Add the legend, and say so if the input is synthetic."""
    if figure.axes[0].get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    if isinstance(result, Comparison) and (origin := inner_of(result).origin):
        figure.suptitle(origin, fontsize=8, color=GREY)
    return figure
