"""Traffic against its forecast: counts per bin, spikes, and the monitor's alarm."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from rba.evaluation.compare_result import Comparison
from rba.forecast import as_forecast
from rba.inner.arrival_data import ArrivalData
from rba.inner.face import inner_of
from rba.inner.forecast_data import ForecastData
from rba.inner.repeating_forecast import cycle_of
from rba.online.monitors.closeness import Window, monitor
from rba.online.monitors.spike_list import Spike, largest
from rba.online.monitors.spike_watch import spikes_in_log, why_unwatched
from rba.reports.findings.time_axis import TimeAxis, positions_of, time_axis_of
from rba.solvers.problem import Floats
from rba.times import DAY

_CHUNK = 1 << 20
_TYPES_TESTED, _TYPES_SHOWN, _ALARMS_SHOWN = 1_000, 6, 5
_LEAST_SPIKE = 0.1  # Of an average bin's items.


@dataclass(frozen=True, eq=False)
class Flow:
    """The items per bin of one type, or of all if `name` is None. `spikes` is the excess in bins with a spike."""

    name: str | None
    counts: Floats
    expected: Floats | None  # NaN outside the forecast's horizon.
    spikes: Floats
    expected_items: float | None

    @property
    def items(self) -> int:
        """How many came."""
        return int(self.counts.sum())

    @property
    def outruns_forecast(self) -> bool:
        """Whether items came outside the forecast's horizon."""
        return self.expected is not None and bool(self.counts[np.isnan(self.expected)].any())


@dataclass(frozen=True)
class MarkedSpike:
    """A run of bins in which `types`, the largest first, brought `excess` items more than forecast."""

    start: int
    end: int
    excess: float
    types: list[str]


@dataclass(frozen=True, eq=False)
class Traffic:
    """All items, and the few `types` that strayed most from the forecast (without one, the busiest).

    Where the monitor can follow the clock, its alarms are `noticed`. Elsewhere `alarm` is that of the paper's test.
    `alarm_at` and `alarm_type` are those of the first alarm of either kind.
    """

    time_axis: TimeAxis
    total: Flow
    types: list[Flow]
    spikes: list[MarkedSpike]  # The largest first.
    has_periods: bool = True
    noticed: list[Spike] | None = None
    alarm: Window | None = None
    alarm_at: int | None = None
    alarm_type: str | None = None

    @property
    def shown_alarms(self) -> list[Spike]:
        """The first of those `noticed`, and the largest."""
        return largest(self.noticed or [], _ALARMS_SHOWN)


def traffic_of(comparison: Comparison) -> Traffic:
    """Count a comparison's arrivals in bins, beside what its forecast, or else its plan, expected."""
    arrivals, forecast = inner_of(comparison).arrivals, _forecast_of(comparison)
    time_axis = time_axis_of(arrivals, forecast)
    alarm = noticed = alarm_type = alarm_at = None
    if forecast is not None and time_axis.timed and not why_unwatched(arrivals, forecast):
        if noticed := spikes_in_log(arrivals, forecast):
            alarm_type, alarm_at = noticed[0].type, noticed[0].noticed
    elif forecast is not None and arrivals.items and (alarm := monitor(arrivals, forecast).window):
        alarm_type, alarm_at = alarm.type, int(positions_of(time_axis, arrivals, alarm.last))
    names = _largest_types(arrivals, forecast, alarm_type)
    counts = _counts(arrivals, names, time_axis)
    if forecast is None:
        none = np.zeros(counts.shape[1])
        flows = [Flow(name, row, None, none, None) for name, row in zip(names[:_TYPES_SHOWN], counts, strict=False)]
        return Traffic(time_axis, Flow(None, counts.sum(axis=0), None, none, None), flows, [])

    by_period = _by_period(forecast, names)
    expected, totals = _expected(by_period, forecast, arrivals, time_axis, counts.sum(axis=0)), by_period.sum(axis=1)
    if (terms := inner_of(comparison).market.terms) is not None and terms.needs_times and time_axis.timed:
        expected = _repeated(forecast, terms.horizon, names, time_axis)
        totals = expected.sum(axis=1)
    excess = spike_excess(counts, expected)
    shown = _strays(excess.sum(axis=1)[:-1], np.abs(counts.sum(axis=1) - totals)[:-1], alarm_type is not None)
    return Traffic(
        time_axis,
        Flow(None, counts.sum(axis=0), expected.sum(axis=0), excess.sum(axis=0), float(totals.sum())),
        [Flow(names[row], counts[row], expected[row], excess[row], float(totals[row])) for row in shown],
        spikes_in(excess, time_axis, names.to_list()),
        has_periods=forecast.periods > 1,
        noticed=noticed,
        alarm=alarm,
        alarm_at=alarm_at,
        alarm_type=alarm_type,
    )


def spike_excess(counts: Floats, expected: Floats) -> Floats:
    """Per row and bin, the items over the forecast where there are twice as many, by more than chance would give."""
    least = _LEAST_SPIKE * counts.sum() / counts.shape[1]
    is_spike = (counts > 2 * expected + 3 * np.sqrt(expected) + 3) & (counts - expected >= least)
    return np.where(is_spike, counts - expected, 0.0)


def spikes_in(excess: Floats, time_axis: TimeAxis, names: list[str]) -> list[MarkedSpike]:
    """The runs of bins with an excess, the largest first. `names` are those of the first rows."""
    bounds = np.flatnonzero(np.diff(excess.any(axis=0), prepend=False, append=False)).reshape(-1, 2)
    spikes = []
    for first, last in bounds:
        by_row = excess[:, first:last].sum(axis=1)
        types = [names[row] for row in np.argsort(-by_row[: len(names)], kind="stable") if by_row[row]]
        spikes.append(MarkedSpike(int(time_axis.edges[first]), int(time_axis.edges[last]), float(by_row.sum()), types))
    return sorted(spikes, key=lambda spike: -spike.excess)


def _strays(spikes: Floats, misses: Floats, has_alarm: bool) -> list[int]:
    """The rows to show: the largest spikes, the alarm's type, and then the largest misses either way."""
    spiking = [row for row in np.argsort(-spikes, kind="stable")[: _TYPES_SHOWN // 2].tolist() if spikes[row]]
    others = np.argsort(-(misses + spikes), kind="stable")[:_TYPES_SHOWN].tolist()
    return list(dict.fromkeys([*spiking, *[0] * has_alarm, *others]))[:_TYPES_SHOWN]


def _forecast_of(comparison: Comparison) -> ForecastData | None:
    inputs = inner_of(comparison)
    if inputs.forecast is not None or inputs.expected is None:
        return inputs.forecast
    return as_forecast(pl.DataFrame({"type": inputs.market.types, "count": inputs.expected}))


def _largest_types(arrivals: ArrivalData, forecast: ForecastData | None, alarm_type: str | None) -> pl.Series:
    """The types with most items, come or forecast, after that of the alarm. The others are pooled in a last row."""
    parts = [
        pl.DataFrame({"type": traffic.types, "items": traffic.totals()})
        for traffic in (arrivals, forecast)
        if traffic is not None
    ]
    ranked = pl.concat(parts).filter(pl.col("items") > 0).sort("items", descending=True, maintain_order=True)
    first = pl.Series("type", [] if alarm_type is None else [alarm_type], pl.String)
    return pl.concat([first, ranked["type"].head(2 * _TYPES_TESTED)]).unique(maintain_order=True).head(_TYPES_TESTED)


def _rows_of(types: pl.Series, names: pl.Series) -> np.ndarray:
    return types.cast(pl.Enum(names), strict=False).to_physical().cast(pl.Int64).fill_null(len(names)).to_numpy()


def _counts(arrivals: ArrivalData, names: pl.Series, time_axis: TimeAxis) -> Floats:
    rows, bins, seen = _rows_of(arrivals.types, names), len(time_axis.edges) - 1, 0
    counts = np.zeros((len(names) + 1) * bins)
    for codes, times in arrivals.expanded(_CHUNK):
        positions = times if time_axis.timed and times is not None else np.arange(seen, seen + len(codes))
        columns = np.searchsorted(time_axis.edges, positions, side="right") - 1
        counts += np.bincount(rows[codes] * bins + columns, minlength=len(counts))
        seen += len(codes)
    return counts.reshape(-1, bins)


def _by_period(forecast: ForecastData, names: pl.Series) -> Floats:
    cells = _rows_of(forecast.types, names)[forecast.codes] * forecast.periods + forecast.period
    sums = np.bincount(cells, forecast.count, (len(names) + 1) * forecast.periods)
    return sums.reshape(-1, forecast.periods) / forecast.scenarios


def _expected(
    by_period: Floats, forecast: ForecastData, arrivals: ArrivalData, time_axis: TimeAxis, sizes: Floats
) -> Floats:
    """Per row and bin: the forecast at those times or, without times, its share of that many items."""
    if not time_axis.timed or arrivals.times is None:
        return np.outer(by_period.sum(axis=1) / (by_period.sum() or 1), sizes)
    start = forecast.start_for(int(arrivals.times.min())) if forecast.horizon else time_axis.edges[0]
    passed = (time_axis.edges - start) / (forecast.horizon or time_axis.span)
    knots = np.linspace(0, 1, forecast.periods + 1)
    so_far = np.array([np.interp(passed, knots, np.append(0, np.cumsum(row))) for row in by_period])
    return np.where((passed[1:] > 0) & (passed[:-1] < 1), np.maximum(np.diff(so_far), 0), np.nan)


def _repeated(forecast: ForecastData, horizon: int, names: pl.Series, time_axis: TimeAxis) -> Floats:
    """Per row and bin: the forecast as it repeats over whole flights."""
    edges, types = time_axis.edges, np.arange(len(forecast.types))
    cycle = cycle_of(forecast, horizon, int(edges[0] - edges[0] % DAY))
    expected = np.zeros((len(names) + 1, len(edges) - 1))
    np.add.at(expected, _rows_of(forecast.types, names), cycle.between(types[:, None], edges[:-1], edges[1:]))
    return expected
