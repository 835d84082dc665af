"""The paper's figures of guarantees and limits. Lines are closed forms, and dots are solved programs."""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from rba.bounds.bound import bound
from rba.bounds.bound_curve import BoundCurve, fixed_options
from rba.bounds.bound_result import Bound, TradeOff, title
from rba.bounds.catalogue import CATALOGUE
from rba.errors import InputError
from rba.inner.face import inner_of
from rba.models.programs import formulas
from rba.reports.figures.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, literal, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FINE = np.linspace(0, 1, 101).tolist()
_LAMBDA = "λ, the share of the optimum that is forecast"


def plot_bounds(result: Bound | BoundCurve | None = None) -> "Figure":
    """The paper's Figures 1 and 3 with `hedged` added, and the trade-off of `mixed`.

    Args:
        result: A result of `rba.bound`, to mark on the figure that it belongs to. Without one, all three are drawn.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: The result is of another kind.
    """
    if result is None:
        figure, panels = new_figure(15, 4.8, columns=3)
        for draw, axes in zip((_summary, _weighted, _trade_off), panels, strict=True):
            draw(axes)
            _legend(axes)
        return figure

    if not isinstance(result, Bound | BoundCurve):
        raise InputError(f"bounds are plotted from the result of rba.bound, not {type(result).__name__}")
    figure, (axes,) = new_figure(7, 5)
    if isinstance(result, Bound) and result.limit is not None:
        _approach(axes, result)
        return figure
    curve = _as_curve(result)
    across = [point.options[curve.option] for point in curve.points]
    up = [point.value for point in curve.points]
    if isinstance(curve.points[0], TradeOff):
        _trade_off(axes)
        across, up = up, [formulas.mixed(p)[0] for p in across]
    elif curve.option == "lam":
        (_weighted if curve.name in ("weighted", "weighted-program") else _summary)(axes)
    else:
        axes.plot(across, up, color=BLUE)
        axes.set(xlabel=curve.option, ylabel="value")
        axes.locator_params("x", integer=curve.option == "n")
        axes.set_title(literal(inner_of(curve.points[0]).meaning, 70), loc="left")
    label = title(curve.name, curve.points[0].options if len(up) == 1 else fixed_options(curve))
    axes.plot(across, up, "D", color="black", fillstyle="none", markersize=9, label=literal(label, 60))
    _legend(axes)
    return figure


def _as_curve(result: Bound | BoundCurve) -> BoundCurve:
    if isinstance(result, BoundCurve):
        return result
    built_in = inner_of(result).built_in
    for option in ("lam", "p") if built_in else ("lam",):
        if option in result.options:
            return BoundCurve(result.name, option, [result])
    if not built_in or (allowed := CATALOGUE[result.name].sizes) is None:
        raise InputError(f"{result.name} has no λ to plot against; ask for its limit, or give a list of values for n")
    # A program with no λ shows how it converges.
    sizes = np.geomspace(allowed[0], result.options["n"], 10).round().astype(int)
    smaller = [bound(result.name, **result.options | {"n": n}) for n in np.unique(sizes).tolist()[:-1]]
    return BoundCurve(result.name, "n", [*smaller, result])


def _approach(axes: "Axes", result: Bound) -> None:
    trend = inner_of(result).extrapolation
    assert trend is not None
    options = {name: value for name, value in result.options.items() if name != "n"}
    axes.plot(trend.sizes, trend.values, "o-", color=BLUE, label=literal(title(result.name, options), 60))
    axes.axhline(trend.limit, color=ORANGE, label="estimated limit, and its error")
    axes.axhspan(trend.limit - trend.error, trend.limit + trend.error, color=ORANGE, alpha=0.2, linewidth=0)
    axes.set(xlabel="n", ylabel="value", xscale="log")
    axes.set_xticks(trend.sizes, [f"{n:,}" for n in trend.sizes])
    axes.minorticks_off()
    axes.set_title(literal(inner_of(result).meaning, 70), loc="left")
    _legend(axes)


def _summary(axes: "Axes") -> None:
    _series(axes, formulas.hardness, _solved("hardness-lp"), BLUE, "limit for any algorithm", width=5)
    _series(axes, lambda lam: formulas.hedged(lam, lam), _solved("price-design"), ORANGE, "hedged, trust = λ")
    # Balance earns 1 − 1/e of the surprises that Program 2 keeps.
    from_kept = {lam: lam + (1 - lam) * formulas.BALANCE * kept for lam, kept in _solved("unweighted-program").items()}
    _series(axes, formulas.unweighted, from_kept, GREEN, "robust-unweighted")
    _series(axes, formulas.weighted, _solved("weighted-program"), RED, "robust-weighted")
    _finish(axes, "Guarantees and their limit (Figure 1)")


def _weighted(axes: "Axes") -> None:
    _series(axes, lambda lam: formulas.hedged(lam, lam), _solved("price-design"), ORANGE, "hedged, trust = λ")
    for trust, dashes in ((0.5, (2, 2)), (0.8, (5, 2))):
        line = [formulas.hedged(lam, trust) for lam in (0, 1)]
        axes.plot([0, 1], line, color=PURPLE, dashes=dashes, label=f"hedged, trust = {trust}")
    _series(axes, formulas.weighted, _solved("weighted-program"), RED, "robust-weighted")
    _finish(axes, "Guarantees when bids differ (Figure 3)")


def _trade_off(axes: "Axes") -> None:
    stochastic, adversarial = zip(*map(formulas.mixed, _FINE), strict=True)
    axes.plot(adversarial, stochastic, color=BLUE, label="mixed")
    ends = [formulas.BALANCE, 0], [formulas.STOCHASTIC_BALANCE, 1]
    axes.plot(*ends, color=GREY, dashes=(4, 2), label="a coin toss between Balance and the plan")
    for p in (0, 0.25, 0.5, 0.75, 1):
        point = formulas.mixed(p)[::-1]
        axes.annotate(f"p = {p}", point, (6, 4), textcoords="offset points", fontsize=9, color=BLUE)
        axes.plot(*point, "|", color=BLUE)
    axes.set(xlabel="guarantee on adversarial input", ylabel="guarantee on stochastic input", xlim=(-0.02, 0.72))
    axes.set_title("The trade-off of mixed (Theorem 4.3)", loc="left")


@cache
def _solved(name: str) -> dict[float, float]:
    return {point.options["lam"]: point.value for point in bound(name).points}


def _series(
    axes: "Axes",
    formula: Callable[[float], float],
    solved: dict[float, float],
    colour: str,
    label: str,
    width: float = 1.5,
) -> None:
    axes.plot(_FINE, list(map(formula, _FINE)), color=colour, linewidth=width, label=label)
    axes.plot(list(solved), list(solved.values()), "o", color=colour, markersize=3 + width)


def _finish(axes: "Axes", heading: str) -> None:
    axes.axhline(formulas.BALANCE, color=GREY, linewidth=1, dashes=(1, 2), label="balance")
    axes.plot([], [], "o", color=GREY, markersize=4.5, label="solved programs")
    axes.set(xlabel=_LAMBDA, ylabel="share of the optimum")
    axes.set_title(heading, loc="left")


def _legend(axes: "Axes") -> None:
    axes.legend(edgecolor="#CCCCCC", fontsize=9)
