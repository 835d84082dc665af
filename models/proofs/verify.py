"""Solve any linear or integer program; recheck the point, recompute its value, bound it by the duals."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from rba.solvers.backend import Kind
from rba.solvers.checked_solve import solve_checked, with_whole_fixed
from rba.solvers.errors import SolverFailure
from rba.solvers.problem import Floats, LinearClaim, LinearProgram
from rba.solvers.program_check import breaches, dual_bound, objective_value, snapped, violation
from rba.solvers.registry import program_kind, solve_linear
from rba.solvers.search import SolveClock

Solve = Callable[..., tuple[str, LinearClaim]]

_FINEST_TOLERANCE = 1e-11
# No recomputation in floating point resolves a smaller gap.
_ROUNDOFF = 1e-10
# A reduced cost this small, on a variable with no limit, is taken for zero.
_ZERO_COST = 1e-7


@dataclass(frozen=True, eq=False)
class Verified:
    """A solver's answer, and what was recomputed from it.

    `proof` says what the `bound` rests on: "duals"; "nearly feasible duals", where a variable with no limit
    has a reduced cost close to zero; "branch and bound", which is the solver's word; or "none".
    """

    values: Floats
    duals: Floats | None
    value: float
    bound: float | None
    proof: str
    violation: float
    claimed: str
    solver: str
    status: str = "stalled"
    seconds: float = 0.0

    @property
    def gap(self) -> float:
        """How far the value is from the bound, over the larger of 1 and the value's size."""
        return math.inf if self.bound is None else abs(self.bound - self.value) / max(abs(self.value), 1)

    @property
    def error(self) -> float:
        """The larger of the gap and the violation."""
        return max(self.gap, self.violation)


def solve_verified(
    program: LinearProgram, solver: str, gap: float, time_limit: float | None, *, as_given: bool = False
) -> Verified:
    """The best answer found. It is optimal only if both its gap and its violation are within `gap`.

    With `as_given`, as for a benchmark, the solver gets the program with no rescaling or other help.
    """
    solve: Solve = partial(solve_linear, as_given=True) if as_given else solve_checked
    clock, gap = SolveClock(time_limit), max(gap, _ROUNDOFF)
    # Branch and bound stops at the gap itself. An LP solver's tolerance is only a guide to it.
    integer = bool(program.integer.any())
    best = _attempt(solve, program, solver, tolerance := gap if integer else gap / 10, clock)
    while best.error > gap and best.claimed != "time_limit" and not clock.expired:
        # With no duals, a finer tolerance can mend the point, but proves nothing more.
        if integer or tolerance <= _FINEST_TOLERANCE or (best.duals is None and best.violation <= gap):
            break
        try:
            latest = _attempt(solve, program, solver, tolerance := max(tolerance / 30, _FINEST_TOLERANCE), clock)
        except SolverFailure as failure:
            clock.spent += failure.seconds
            break
        best = min(best, latest, key=lambda answer: (answer.error, answer.violation))
    out_of_time = clock.expired or best.claimed == "time_limit"
    status = "optimal" if best.error <= gap else "time_limit" if out_of_time else "stalled"
    return replace(best, status=status, seconds=clock.spent)


def verify(program: LinearProgram, claim: LinearClaim, solver: str) -> Verified:
    """Recompute all that can be recomputed from a claim, however wrong it is."""
    values = snapped(program, claim.values)
    bound, proof = _bound(program, claim)
    value, broken = objective_value(program, values), violation(program, values)
    if program.integer.any():  # A big M would hide a broken row among its terms.
        broken = max(broken, min(float(breaches(program, values).max(initial=0)), 1.0))
    return Verified(values, claim.duals, value, bound, proof, broken, claim.status, solver)


def _attempt(solve: Solve, program: LinearProgram, solver: str, tolerance: float, clock: SolveClock) -> Verified:
    name, claim = solve(program, solver, gap=tolerance, time_limit=clock.limits(tolerance).seconds)
    started = time.perf_counter()
    if program_kind(program) is Kind.MIXED:
        claim = _with_integers_fixed(program, claim)
    answer = verify(program, claim, name)
    clock.spent += claim.seconds + time.perf_counter() - started
    return answer


def _bound(program: LinearProgram, claim: LinearClaim) -> tuple[float | None, str]:
    if program.integer.any():
        candidates = [(claim.bound, "branch and bound")]
    elif claim.duals is not None:
        candidates = [
            (dual_bound(program, claim.duals), "duals"),
            (dual_bound(program, claim.duals, tolerance=_ZERO_COST), "nearly feasible duals"),
        ]
    else:
        candidates = []
    finite = ((bound, proof) for bound, proof in candidates if bound is not None and math.isfinite(bound))
    return next(finite, (None, "none"))


def _with_integers_fixed(program: LinearProgram, claim: LinearClaim) -> LinearClaim:
    """Solve again with the whole numbers held. That gives duals, and undoes any leak through a big M."""
    try:
        fixed = with_whole_fixed(program, claim.values)
    except SolverFailure:
        return claim
    return replace(claim, values=fixed.values, duals=fixed.duals)
