"""Solve CVXPY problems with this project's back ends, and so with their checks, time limits and Ctrl-C.

Importing this module imports CVXPY.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import SOC, ExpCone, PowCone3D
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from scipy import sparse

from rba.models.bridges.cone_scaling import ConeUnits, cone_units
from rba.solvers.backend import Limits, no_point
from rba.solvers.backends.clarabel import solve_cones
from rba.solvers.checked_solve import solve_checked
from rba.solvers.errors import CannotUse
from rba.solvers.problem import Floats, LinearProgram
from rba.solvers.program_check import proven_slack
from rba.solvers.registry import solve_linear
from rba.solvers.scaling import Scaled, in_units, row_sizes

Rescaling = Callable[[LinearProgram], Scaled]


@dataclass(frozen=True, eq=False)
class CvxpyOutcome:
    """The claimed status, the objective's distance from its bound, and the solver's own `point`."""

    status: str
    seconds: float
    slack: float
    point: Floats


def by_rows(program: LinearProgram) -> Scaled:
    """Scale the rows alone, for a program whose columns are shares already."""
    columns = np.ones(len(program.cost))
    return in_units(program, columns, row_sizes(program, columns))


def solve_as_linear(problem: Any, solver: str, limits: Limits, rescale: Rescaling = by_rows) -> CvxpyOutcome:
    """Solve a linear problem with any back end, and load its values and duals."""
    return _solve(problem, _Linear(solver, limits, rescale))


def solve_as_conic(problem: Any, limits: Limits, *, rescale: bool = False, near: Floats | None = None) -> CvxpyOutcome:
    """Solve a conic problem with Clarabel, and load its values and duals. `near` is an earlier outcome's point."""
    return _solve(problem, _Conic(limits, rescale, near))


def _solve(problem: Any, bridge: "_Bridge") -> CvxpyOutcome:
    try:
        problem.solve(solver=bridge, ignore_dpp=True)  # Each problem is solved once, so parameters are constants.
    except (cp.SolverError, cp.DCPError) as error:
        raise CannotUse(f"{bridge.backend} cannot take this CVXPY problem: {error}") from None
    return bridge.outcome


class _Bridge(ConicSolver):
    """CVXPY's form is: minimise c·x with b − A x in the cones."""

    outcome: CvxpyOutcome

    def __init__(self, backend: str, limits: Limits) -> None:
        super().__init__()
        self.backend, self.limits = backend, limits

    def name(self) -> str:
        return "RBA"

    def import_solver(self) -> None:
        """Back ends import their own libraries."""

    def cite(self, data: Any) -> str:
        return ""

    def answer(self, data: Any, values: Floats, duals: Floats) -> dict[str, Any]:
        """Any point is handed to CVXPY as optimal, so that it is loaded; the caller verifies it."""
        equalities, inequalities = np.split(duals, [data["dims"].zero])
        value = float(data["c"] @ values)
        return {
            "status": cp.OPTIMAL,
            "value": value,
            "primal": values,
            "eq_dual": equalities,
            "ineq_dual": inequalities,
        }


class _Linear(_Bridge):
    BOUNDED_VARIABLES = True
    MIP_CAPABLE = True
    MI_SUPPORTED_CONSTRAINTS = ConicSolver.SUPPORTED_CONSTRAINTS

    def __init__(self, backend: str, limits: Limits, rescale: Rescaling) -> None:
        super().__init__(backend, limits)
        self.rescale = rescale

    def solve_via_data(self, data: Any, *_: Any, **__: Any) -> dict[str, Any]:
        cost, sides, stacked = data["c"], data["b"], data["param_prob"].x
        lower, upper = data.get("lower_bounds"), data.get("upper_bounds")
        if len(stacked.boolean_idx):
            raise CannotUse("a constraint needs boolean variables, which a concave plan does not take")
        integer = np.zeros(len(cost), np.bool_)
        integer[[index for (index,) in stacked.integer_idx]] = True
        program = LinearProgram(
            cost=cost,
            matrix=sparse.csr_array(data["A"]),
            row_lower=np.where(np.arange(len(sides)) < data["dims"].zero, sides, -np.inf),
            row_upper=sides,
            lower=np.full(len(cost), -np.inf) if lower is None else lower,
            upper=np.full(len(cost), np.inf) if upper is None else upper,
            integer=integer,
            maximise=False,
        )
        gap, seconds = self.limits.gap, self.limits.seconds
        if integer.any():
            claim, slack = solve_checked(program, self.backend, gap=gap, time_limit=seconds)[1], np.inf
        else:
            scaled = self.rescale(program)
            claim = solve_linear(scaled.program, self.backend, gap=gap, time_limit=seconds)[1]
            claim, slack = scaled.restore(claim), proven_slack(scaled.program, claim) * scaled.cost_unit
        self.outcome = CvxpyOutcome(claim.status, claim.seconds, slack, claim.values)
        return self.answer(data, claim.values, np.zeros(len(sides)) if claim.duals is None else -claim.duals)


class _Conic(_Bridge):
    SUPPORTED_CONSTRAINTS = (*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, ExpCone, PowCone3D)
    EXP_CONE_ORDER = (0, 1, 2)

    def __init__(self, limits: Limits, rescale: bool, near: Floats | None) -> None:
        super().__init__("clarabel", limits)
        self.rescale, self.near = rescale, near

    def supports_quad_obj(self) -> bool:
        return True

    def solve_via_data(self, data: Any, *_: Any, **__: Any) -> dict[str, Any]:
        from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones

        cost, matrix, sides = data["c"], sparse.csr_array(data["A"]), data["b"].copy()
        # A limit of infinity becomes the row 0 ≤ 1.
        endless = np.isposinf(sides) & (np.arange(len(sides)) < data["dims"].zero + data["dims"].nonneg)
        matrix, sides[endless] = sparse.csc_array(sparse.diags_array(1.0 - endless) @ matrix), 1
        units = ConeUnits(matrix, sides, sparse.eye_array(len(sides)), np.ones(len(cost)))
        if self.rescale:
            units = cone_units(matrix, sides, data["dims"], self.near)
        stretch, cost = sparse.diags_array(units.columns), cost * units.columns
        quadratic = stretch @ sparse.csc_array(data.get("P", (len(cost), len(cost)))) @ stretch
        upper_half, cones = sparse.triu(quadratic, format="csc"), dims_to_solver_cones(data["dims"])
        values, duals, status, seconds = solve_cones(upper_half, cost, units.matrix, units.sides, cones, self.limits)
        if not (np.isfinite(values).all() and np.isfinite(duals).all()):
            raise no_point("Clarabel", status, seconds)
        slope = quadratic @ values + cost
        # The duals prove their bound only for the costs that they match. What they miss is charged in full.
        missed = np.abs(slope + units.matrix.T @ duals) @ np.maximum(np.abs(values), 1)
        slack = abs(float(values @ slope + units.sides @ duals)) + float(missed)
        self.outcome = CvxpyOutcome(status, seconds, slack, values * units.columns)
        return self.answer(data, values * units.columns, units.rows @ duals)
