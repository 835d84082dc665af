"""The geometry of the page's charts.

Marks are SVG paths in a square that stretches to any width. Labels are HTML beside it, so they keep
their size on a phone, and the browser draws them in any script.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rba.reports.findings.budget_use import BudgetUse
from rba.reports.findings.delivery import Flight
from rba.reports.findings.time_axis import TimeAxis, compact, round_step
from rba.reports.findings.traffic_flow import Flow, Traffic
from rba.solvers.problem import Floats

_SIDE = 1000
_BAR_GAP = 0.08  # Of a bin, on each side.
_MOST_GAPPED_BARS = 100
_NARROW_LETTERS = 28


@dataclass(frozen=True)
class Chart:
    """Paths by CSS class, from back to front. Ticks and the alarm are placed in percent of their axis."""

    paths: list[tuple[str, str]]
    across: list[tuple[float, str]]
    up: list[tuple[float, str]]
    alarm: float | None = None

    @property
    def is_crowded(self) -> bool:
        """Whether a narrow chart must drop every second label along its foot."""
        return sum(len(label) + 2 for _, label in self.across) > _NARROW_LETTERS


@dataclass(frozen=True)
class _Scale:
    time_axis: TimeAxis
    low: float
    high: float

    def x(self, positions: ArrayLike) -> Floats:
        return (np.asarray(positions) - self.time_axis.edges[0]) / self.time_axis.span * _SIDE

    def y(self, values: ArrayLike) -> Floats:
        return (self.high - np.asarray(values, np.float64)) / (self.high - self.low) * _SIDE

    def line(self, positions: ArrayLike, values: ArrayLike) -> str:
        """A line through the points that are not NaN, without those inside level stretches."""
        xs, ys = self.x(positions), self.y(values).round()
        xs, ys = xs[~np.isnan(ys)], ys[~np.isnan(ys)]
        turns = (np.diff(ys, prepend=np.nan) != 0) | (np.diff(ys, append=np.nan) != 0)
        points = " ".join(f"{x:.0f} {y:.0f}" for x, y in zip(xs[turns], ys[turns], strict=True))
        return f"M{points}" if points else ""

    def bars(self, bottoms: Floats, tops: Floats) -> str:
        edges = self.x(self.time_axis.edges)
        gaps = np.diff(edges) * (_BAR_GAP if len(tops) <= _MOST_GAPPED_BARS else 0)
        corners = np.column_stack([edges[:-1] + gaps, self.y(bottoms), self.y(tops), edges[1:] - gaps])
        return "".join("M{0:.1f} {1:.0f}V{2:.0f}H{3:.1f}V{1:.0f}Z".format(*bar) for bar in corners[tops > bottoms])

    def chart(self, paths: list[tuple[str, str]], up: list[tuple[float, str]], alarm: int | None = None) -> Chart:
        return Chart(
            [(name, path) for name, path in paths if path],
            [(_percent(self.x(position)), label) for position, label in self.time_axis.ticks()],
            [(_percent(self.y(value)), label) for value, label in up],
            None if alarm is None else _percent(self.x(alarm)),
        )


def flow_chart(flow: Flow, traffic: Traffic) -> Chart:
    """Bars of items, their spikes, and the forecast as steps. The alarm is on all items and on its own type."""
    highest = 1.08 * max(flow.counts.max(), 0 if flow.expected is None else np.nan_to_num(flow.expected).max(), 1)
    step = max(round_step(highest / (6 if flow.name is None else 3.5)), 1)
    ticks = np.arange(highest // step + 1) * step
    scale, ordinary = _Scale(traffic.time_axis, 0, highest), flow.counts - flow.spikes
    paths = [("items", scale.bars(0 * ordinary, ordinary)), ("spike", scale.bars(ordinary, flow.counts))]
    if flow.expected is not None:
        paths.append(("forecast", scale.line(traffic.time_axis.edges.repeat(2)[1:-1], flow.expected.repeat(2))))
    has_alarm = flow.name in (None, traffic.alarm_type)
    return scale.chart(paths, [(tick, compact(tick)) for tick in ticks], traffic.alarm_at if has_alarm else None)


def use_chart(use: BudgetUse) -> Chart:
    """A line per agent, coloured by its fate, under that of all budgets together."""
    scale = _Scale(use.time_axis, 0, 1)
    paths = [(fate, "".join(scale.line(use.positions, row) for row in rows)) for fate, rows in use.lines.items()]
    paths.append(("overall", scale.line(use.positions, use.overall)))
    return scale.chart(paths, [(share, f"{share:.0%}") for share in (0, 0.25, 0.5, 0.75, 1)])


def flight_chart(flight: Flight, time_axis: TimeAxis) -> Chart:
    """The leading policy's delivery, in front of the others', the pace line and any pacing cap."""
    scale = _Scale(time_axis, 0, 1)
    paths = [("other", "".join(scale.line(*line) for line in flight.lines[1:]))]
    paths += [(name, scale.line(*line)) for name, line in (("dry", flight.pace_cap), ("forecast", flight.pace)) if line]
    paths.append(("ratio", scale.line(*flight.lines[0])))
    return scale.chart(paths, [(share, f"{share:.0%}") for share in (0, 0.5, 1)])


def ratio_chart(time_axis: TimeAxis, ratios: Floats, lowest: float, behind: Floats | None = None) -> Chart:
    """A ratio per bin, on an axis from under `lowest` up to 1, in front of another policy's."""
    step = round_step(max(1 - lowest, 0.001) / 4)
    ticks = 1 - np.arange(max(np.ceil((1 - lowest) / step), 1) + 1) * step
    scale, middles = _Scale(time_axis, ticks[-1], 1), time_axis.middles
    dots = "".join(f"M{x:.0f} {y:.0f}h.01" for x, y in zip(scale.x(middles), scale.y(ratios), strict=True))
    paths = [
        ("behind", "" if behind is None else scale.line(middles, behind)),
        ("ratio", scale.line(middles, ratios)),
        ("dots", dots if len(ratios) <= _MOST_GAPPED_BARS else ""),
    ]
    return scale.chart(paths, [(tick, f"{round(tick * 100, 6) + 0:g}%") for tick in ticks])


def _percent(coordinate: Floats) -> float:
    return round(float(coordinate) / _SIDE * 100, 2)
