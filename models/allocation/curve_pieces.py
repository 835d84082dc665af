"""Piecewise-linear stand-ins for a concave Φ, refined around the loads of the last solve."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rba.models.allocation.shares import divide
from rba.solvers.curves import Curve
from rba.solvers.problem import Floats, Instance

# One solve on this many pieces beats several on fewer; for a gap that needs more, refining is quicker.
_MOST_PIECES_AT_ONCE = 48
_COARSE_PIECES = 8
_NEW_POINTS = np.linspace(-2, 2, 9)
_NARROWEST = 1e-9
MOST_REFINEMENTS = 60


@dataclass(frozen=True, eq=False)
class CurvePieces:
    """Stretches of load, sorted by agent and then by load. Each gives up its `price` of what is spent in it."""

    curve: Curve
    agents: NDArray[np.int64]
    starts: Floats
    ends: Floats

    @property
    def prices(self) -> Floats:
        """The curve's price at each middle. Unlike a chord's slope, it is accurate on a narrow piece."""
        return self.curve.price((self.starts + self.ends) / 2)

    def tops(self, agents: int) -> Floats:
        """Where each agent's last piece ends. Loads are scaled by it, or a huge budget would lose its row."""
        tops = np.zeros(agents)
        np.maximum.at(tops, self.agents, self.ends)
        return tops

    def widths(self, agents: int) -> Floats:
        """Each piece as a share of all of its agent's."""
        return (self.ends - self.starts) / self.tops(agents)[self.agents]

    def owners(self, agents: int) -> Any:
        """The sparse matrix that sums each agent's pieces."""
        from scipy.sparse import csr_array

        count = len(self.agents)
        return csr_array((np.ones(count), (self.agents, np.arange(count))), shape=(agents, count))

    def refined(self, loads: Floats, prices: Floats, errors: Floats, allowed: float) -> "CurvePieces":
        """Add breakpoints around the load, and the load that the price calls for, where an agent errs much."""
        agents = np.flatnonzero(errors > allowed / (4 * len(errors)))
        loads, wanted = loads[agents], self.curve.best_load(prices[agents])
        points = ((loads + wanted) / 2)[:, None] + np.abs(wanted - loads)[:, None] * _NEW_POINTS
        owners = np.concatenate([self.agents, self.agents, np.repeat(agents, len(_NEW_POINTS))])
        points = np.concatenate([self.starts, self.ends, np.clip(points.ravel(), 0, self.curve.max_load)])
        return _between(self.curve, owners, points)


def first_pieces(instance: Instance, curve: Curve, gap: float) -> CurvePieces:
    """Pieces of equal error for every agent, as far as its bids could take its load."""
    steps = np.linspace(0, 1, 257)
    loads = np.unique(np.concatenate([steps * curve.max_load, curve.best_load(steps)]))
    # A piece errs by about its width times its rise in price, over 8.
    length = np.concatenate([[0], np.cumsum(np.sqrt(np.diff(loads) * np.abs(np.diff(curve.price(loads)))))])
    needed = int(length[-1] / np.sqrt(8 * max(gap, 1e-16))) + 1
    count = needed if needed <= _MOST_PIECES_AT_ONCE else _COARSE_PIECES
    points = np.interp(np.linspace(0, length[-1], count + 1), length, loads)
    points[0], points[-1] = 0, curve.max_load
    agents = np.flatnonzero(instance.limits > 0)
    most_spend = instance.against_limits(instance.spend(instance.counts[instance.edge_types()]))
    reach = divide(most_spend, instance.limits)[agents]
    return _between(curve, np.repeat(agents, len(points)), np.minimum(points, 2 * reach[:, None]).ravel())


def curve_errors(instance: Instance, curve: Curve, loads: Floats, prices: Floats) -> Floats:
    """Each agent's part of the gap that comes from its price not being the curve's at its load."""
    wanted = curve.best_load(prices)
    errors = curve.value(wanted) - curve.value(loads) - (1 - prices) * (wanted - loads)
    return instance.limits * np.maximum(errors, 0)


def _between(curve: Curve, owners: NDArray[np.int64], points: Floats) -> CurvePieces:
    order = np.lexsort((points, owners))
    owners, points = owners[order], points[order]
    distinct = (np.diff(owners, prepend=-1) != 0) | (np.diff(points, prepend=-1) > _NARROWEST * points)
    owners, points = owners[distinct], points[distinct]
    same = owners[1:] == owners[:-1]
    return CurvePieces(curve, owners[1:][same], points[:-1][same], points[1:][same])
