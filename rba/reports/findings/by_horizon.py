"""A backtest over its horizons."""

from dataclasses import dataclass

import numpy as np

from rba.evaluation.backtest_result import Backtest
from rba.inner.arrival_data import Integers
from rba.inner.face import inner_of
from rba.reports.findings.time_axis import MOST_TICKS, TimeAxis, moment
from rba.reports.findings.traffic_flow import Flow, Traffic, spike_excess, spikes_in
from rba.solvers.problem import Floats
from rba.times import DAY

_WIDTH = 2  # Of a bin, so that its middle is a whole number.


@dataclass(frozen=True, eq=False)
class Horizons(TimeAxis):
    """A bin per scored horizon, side by side whatever gaps the log has."""

    starts: Integers
    unit: str

    @property
    def bin_text(self) -> str:
        """The word for a horizon."""
        return self.unit

    def label(self, position: int) -> str:
        """When the horizon at this position starts."""
        when = moment(self.starts[position // _WIDTH])
        clock = f" {when:%H:%M:%S}" if when.second else f" {when:%H:%M}" if (self.starts % DAY).any() else ""
        return f"{when.day} {when:%b}{clock}"

    def ticks(self) -> list[tuple[int, str]]:
        """Evenly spaced horizons: fewer where the labels hold a time of day, which makes them long."""
        most = 4 if (self.starts % DAY).any() else MOST_TICKS
        step = -(-len(self.starts) // most)
        return [(int(middle), self.label(middle)) for middle in self.middles[step // 2 :: step]]


def horizons_of(backtest: Backtest) -> Horizons:
    """The axis of a backtest."""
    starts = np.array([result.start for result in inner_of(backtest).results], np.int64)
    return Horizons(np.arange(len(starts) + 1) * _WIDTH, False, starts, inner_of(backtest).unit)


def traffic_by_horizon(backtest: Backtest) -> Traffic:
    """Each horizon's items against its forecast's."""
    time_axis, results = horizons_of(backtest), inner_of(backtest).results
    counts, expected = np.array([(result.items, result.forecast_items) for result in results], float).T
    excess = spike_excess(counts[None], expected[None])
    total = Flow(None, counts, expected, excess[0], float(expected.sum()))
    return Traffic(time_axis, total, [], spikes_in(excess, time_axis, []))


def mean_prices(backtest: Backtest) -> Floats:
    """Each budget's price, averaged over the horizons."""
    return np.mean([result.prices for result in inner_of(backtest).results], axis=0, dtype=np.float64)


def hardest_horizon(backtest: Backtest) -> int:
    """The index of the horizon in which the leading policy did worst."""
    ratios = inner_of(backtest).ratios
    return int(ratios[ratios.mean(axis=1).argmax()].argmin())
