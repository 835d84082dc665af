"""The concave plans as CVXPY problems: exact, or on pieces for back ends that have no exponential cone."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rba.models.allocation.curve_pieces import CurvePieces
from rba.models.allocation.matrix_form import best_prices
from rba.models.allocation.shares import Shares, divide
from rba.solvers.curves import Curve, Shape
from rba.solvers.problem import Claim, Floats


class ConcaveModel:
    """Maximise Σ budget × Φ(load) over `variable`, the share that each usable edge takes."""

    def __init__(self, shares: Shares, curve: Curve) -> None:
        import cvxpy as cp

        self.shares, self.curve = shares, curve
        self.variable = cp.Variable(len(shares.edges), nonneg=True, name="shares")
        self.variable.is_allocation = True  # So that a constraint on another model can be told.
        self.loads = shares.loads @ self.variable
        self._supply = shares.supply @ self.variable <= 1
        # Set with each problem: the row whose duals are the prices, and what to divide them by.
        self._budget: Any = None
        self._dual_units = shares.weights
        # The problem's objective times this is in the money unit of `shares`.
        self.objective_unit = 1.0

    def exact(self, extra: Sequence[Any] = ()) -> Any:
        """The problem as it stands."""
        import cvxpy as cp

        loads, parameter = cp.Variable(self.loads.size, name="loads"), self.curve.parameter
        # Φ(0) is taken off, so that the objective is of the size of the revenue.
        given_up = {
            Shape.LINEAR: lambda: 0 * loads,
            Shape.QUADRATIC: lambda: parameter / 2 * cp.square(loads),
            Shape.POTENTIAL: lambda: cp.exp(loads - 1) - np.exp(-1),
            Shape.LOGARITHMIC: lambda: -parameter * cp.log(1 - loads),
        }[self.curve.shape]()
        unit = self.shares.worth.sum()
        self._budget, self._dual_units = self.loads <= loads, self.shares.weights / unit
        objective = self.shares.worth / unit @ self.variable - self._dual_units @ given_up
        self.objective_unit = unit
        return cp.Problem(cp.Maximize(objective), [self._supply, self._budget, loads <= self.curve.max_load, *extra])

    def on_pieces(self, pieces: CurvePieces, extra: Sequence[Any] = ()) -> Any:
        """The linear problem in which a load is paid for piece by piece."""
        import cvxpy as cp

        agents = self.loads.size
        tops = pieces.tops(agents)
        widths = pieces.widths(agents)
        filled = cp.Variable(len(widths), bounds=[np.zeros(len(widths)), widths], name="pieces")
        self._budget = cp.multiply(divide(np.ones(agents), tops), self.loads) <= pieces.owners(agents) @ filled
        self._dual_units, self.objective_unit = self.shares.weights * tops, 1.0
        given_up = (self._dual_units[pieces.agents] * pieces.prices) @ filled
        return cp.Problem(
            cp.Maximize(self.shares.worth @ self.variable - given_up), [self._supply, self._budget, *extra]
        )

    def budget_prices(self) -> Floats:
        """The duals of the budgets in the problem last solved."""
        return np.maximum(divide(self._budget.dual_value, self._dual_units), 0)

    def read(self, status: str, seconds: float) -> Claim:
        """The answer to the problem last solved, as items and prices."""
        type_values = self.shares.type_values(self._supply.dual_value * self.objective_unit)
        prices = best_prices(self.shares.instance, self.curve, self.budget_prices(), type_values)
        return Claim(self.shares.items(self.variable.value), prices, status, seconds)
