"""Solve a model that a user has added to.

Prices alone say nothing of a constraint that is not the market's, so the bound comes from all the duals of the model
as it stands. A point counts only if it keeps the user's own constraints. Where it does not, or its bound is loose,
the model is solved again in other units or to a finer tolerance.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rba.models.allocation.curve_pieces import MOST_REFINEMENTS, curve_errors, first_pieces
from rba.models.solve.cvxpy_rules import CvxpyRules
from rba.models.solve.pyomo_rules import PyomoRules
from rba.solvers.backend import Backend
from rba.solvers.checked_solve import solve_checked
from rba.solvers.errors import CannotUse, SolverFailure
from rba.solvers.problem import Floats, LinearClaim, LinearProgram
from rba.solvers.program_check import FEASIBILITY, objective_value, proven_slack, snapped
from rba.solvers.registry import solve_linear
from rba.solvers.scaling import Scaled, equilibrate, scale
from rba.solvers.search import SolveClock

_FINEST_TOLERANCE = 1e-11
# No further attempt is made for the sake of a gap under this.
_CLOSE_ENOUGH = 1e-7


@dataclass(frozen=True, eq=False)
class Answer:
    """Items per edge, the budgets' duals, and the gap that the model's duals prove; infinite if none.

    `values` are those of all the model's variables, to be loaded into it.
    """

    items: Floats
    prices: Floats
    gap: float
    claimed: str
    values: Any


def solve_pyomo(rules: PyomoRules, backend: Backend, gap: float, clock: SolveClock) -> Answer:
    """Solve a `revenue_model` with additions, and load the solution into it."""
    program = rules.form.program

    def attempt(rescale: Callable[[LinearProgram], Scaled], tolerance: float) -> Answer:
        seconds = clock.limits(gap).seconds
        if program.integer.any():
            claim = solve_checked(program, backend.name, gap=gap, time_limit=seconds)[1]
            slack = proven_slack(program, claim)
        else:
            scaled = rescale(program)
            claim = solve_linear(scaled.program, backend.name, gap=tolerance, time_limit=seconds)[1]
            claim, slack = scaled.restore(claim), proven_slack(scaled.program, claim) * scaled.cost_unit
        clock.spent += claim.seconds
        claim = replace(claim, values=snapped(program, claim.values))
        _require_kept(rules.broken_at(claim.values, FEASIBILITY), backend, claim.status)
        value = abs(objective_value(program, claim.values))
        return Answer(rules.items_at(claim.values), rules.prices(claim), slack / (value or 1), claim.status, claim)

    usual = min(gap, FEASIBILITY) / 100
    ways = [(scale, usual), (equilibrate, usual), (scale, _FINEST_TOLERANCE), (equilibrate, _FINEST_TOLERANCE)]
    try:
        best = _best_of([partial(attempt, *way) for way in ways[: 1 if program.integer.any() else None]], gap, clock)
    except CannotUse as error:
        name = rules.form.too_large()
        raise error if name is None else CannotUse(f"{error}: see {name}") from None
    assert isinstance(best.values, LinearClaim)
    rules.form.load(best.values)
    return best


def solve_cvxpy(rules: CvxpyRules, backend: Backend, gap: float, clock: SolveClock) -> Answer:
    """Solve a concave model under extra constraints, exactly in cones or on ever finer pieces, and load the values."""
    from rba.models.bridges.cvxpy_bridge import by_rows, solve_as_linear

    usual = min(gap, FEASIBILITY) / 100
    if backend.exact_cones:
        cones = _Cones(rules, backend, clock)
        # Clarabel often stalls on the objective's exponential cones, and then does well on pieces.
        attempts = [
            partial(cones.exactly, usual),
            partial(_on_pieces, rules, backend, max(gap, _CLOSE_ENOUGH), clock, partial(cones.solve, tolerance=usual)),
            partial(cones.exactly, usual),
            partial(cones.exactly, min(usual, _FINEST_TOLERANCE)),
            partial(cones.unscaled, usual),
        ]
    else:

        def linear(rescale: Callable[[LinearProgram], Scaled], tolerance: float, problem: Any) -> Any:
            return solve_as_linear(problem, backend.name, clock.limits(tolerance), rescale)

        ways = [(by_rows, usual), (equilibrate, usual), (equilibrate, _FINEST_TOLERANCE)]
        attempts = [partial(_on_pieces, rules, backend, gap, clock, partial(linear, *way)) for way in ways]
    best = _best_of(attempts, gap, clock)
    rules.load(best.values)
    return best


def _best_of(attempts: Iterable[Callable[[], Answer]], gap: float, clock: SolveClock) -> Answer:
    """The answer with the least gap. If there is none, raise the first failure that gives a cause."""
    best, failures = None, []
    for attempt in attempts:
        try:
            answer = attempt()
            best = answer if best is None or answer.gap < best.gap else best
            claimed = answer.claimed
        except SolverFailure as failure:
            clock.spent += failure.seconds
            failures.append(failure)
            claimed = failure.status
        if best is not None and best.gap <= max(gap, _CLOSE_ENOUGH):
            break
        if claimed == "time_limit" or clock.expired:
            best = best and replace(best, claimed="time_limit")
            break
    if best is None:
        raise min(failures, key=lambda failure: failure.status == "stalled")
    return best


class _Cones:
    """Solves with Clarabel. Each exact one is scaled for the point of the one before."""

    def __init__(self, rules: CvxpyRules, backend: Backend, clock: SolveClock) -> None:
        self.rules, self.backend, self.clock = rules, backend, clock
        self.point: Floats | None = None

    def solve(self, problem: Any, tolerance: float, *, rescale: bool = True, near: Floats | None = None) -> Any:
        from rba.models.bridges.cvxpy_bridge import solve_as_conic

        limits = replace(self.clock.limits(tolerance), options=self.backend.options)
        return solve_as_conic(problem, limits, rescale=rescale, near=near)

    def exactly(self, tolerance: float) -> Answer:
        outcome = self.solve(self.rules.model.exact(self.rules.extra), tolerance, near=self.point)
        self.point = outcome.point
        return _answer(self.rules, outcome, self.backend, self.clock)

    def unscaled(self, tolerance: float) -> Answer:
        """In the user's units a tiny error in the duals may hide a large loss, so this finds a point and no bound."""
        outcome = self.solve(self.rules.model.exact(self.rules.extra), tolerance, rescale=False)
        return _answer(self.rules, replace(outcome, slack=np.inf), self.backend, self.clock)


def _on_pieces(
    rules: CvxpyRules, backend: Backend, gap: float, clock: SolveClock, solve: Callable[[Any], Any]
) -> Answer:
    model = rules.model
    instance, curve = model.shares.instance, model.curve
    pieces, best = first_pieces(instance, curve, gap), None
    # This never binds. Without it, the bound from the duals multiplies their roundoff by a huge count.
    capped = [*rules.extra, model.variable <= 2]
    for _ in range(MOST_REFINEMENTS):
        try:
            linear = _answer(rules, solve(model.on_pieces(pieces, capped)), backend, clock)
        except SolverFailure as failure:
            if best is None:
                raise
            return replace(best, claimed=failure.status)
        loads, revenue = np.clip(model.loads.value, 0, curve.max_load), _revenue(rules, linear.items)
        errors = curve_errors(instance, curve, loads, linear.prices)
        best = replace(linear, gap=linear.gap + errors.sum() / revenue)
        if best.gap <= gap or errors.sum() <= linear.gap * revenue or clock.expired:
            break
        pieces = pieces.refined(loads, linear.prices, errors, gap * revenue)
    assert best is not None
    return best


def _answer(rules: CvxpyRules, outcome: Any, backend: Backend, clock: SolveClock) -> Answer:
    model = rules.model
    clock.spent += outcome.seconds
    items = rules.tidied_items(FEASIBILITY)
    _require_kept(rules.broken(items, FEASIBILITY) or rules.beyond_market(FEASIBILITY), backend, outcome.status)
    slack = outcome.slack * model.objective_unit * model.shares.money_unit
    return Answer(items, model.budget_prices(), slack / _revenue(rules, items), outcome.status, rules.values())


def _revenue(rules: CvxpyRules, items: Floats) -> float:
    shares = rules.model.shares
    return float((shares.instance.earnings * items).sum()) or shares.money_unit


def _require_kept(broken: str | None, backend: Backend, status: str) -> None:
    if broken is not None:
        cause = "reached the time limit before it had a solution" if status == "time_limit" else "found no solution"
        message = f"{backend.name} {cause}: its point breaks {broken}"
        raise SolverFailure(message, "time_limit" if status == "time_limit" else "stalled")
