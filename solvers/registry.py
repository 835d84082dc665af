"""Back ends by name, and the way in for any linear or integer program."""

import math
import re
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rba.solvers.backend import Backend, Kind, Limits, no_point
from rba.solvers.backends import clarabel, cp_sat, glop, highs, max_flow, native, pdlp, scip
from rba.solvers.dual_program import with_duals
from rba.solvers.errors import CannotUse, SolverFailure, UnknownSolver
from rba.solvers.problem import LinearClaim, LinearProgram
from rba.solvers.program_check import check_numbers, dual_bound, violation
from rba.solvers.tightening import implied_limits
from rba.solvers.variants import variant

BACKENDS: dict[str, Backend] = {
    backend.name: backend
    for module in (highs, glop, pdlp, cp_sat, max_flow, clarabel, native, scip)
    for backend in module.BACKENDS
}
# Those that users have named with options, or brought themselves.
VARIANTS: dict[str, Backend] = {}


def backend_named(name: str) -> Backend:
    """A built-in back end, one with options as in `highs:presolve=off`, or a user's `module.function`."""
    if name in BACKENDS:
        return BACKENDS[name]
    if name not in VARIANTS:
        VARIANTS[name] = variant(name, BACKENDS)
    return VARIANTS[name]


def solver_names(kind: Kind) -> list[str]:
    """The names of the back ends that solve a kind of problem. `auto` is not among them."""
    return [name for name, backend in BACKENDS.items() if kind in backend.solves]


def backend_for(name: str, kind: Kind) -> Backend:
    """The named back end, or an error that names those that fit."""
    backend = backend_named(name)
    if kind not in backend.solves:
        fitting = ", ".join(["auto", *solver_names(kind)])
        problem = kind.value
        if kind in (Kind.EQUAL_BIDS, Kind.ALLOCATION, Kind.VALUES) and backend.solves == {Kind.INTEGER}:
            problem = "for divisible items, only for whole ones (opt --integer)"
        raise CannotUse(f"the solver {name!r} cannot solve {problem}. These can: {fitting}.")
    return backend


def allocation_kind(bids: NDArray[Any]) -> Kind:
    """Whether a market's bids are all equal."""
    return Kind.EQUAL_BIDS if (bids == bids[:1]).all() else Kind.ALLOCATION


def program_kind(program: LinearProgram) -> Kind:
    """Whether a program is linear, integer or mixed."""
    if not program.integer.any():
        return Kind.LINEAR
    return Kind.INTEGER if program.integer.all() else Kind.MIXED


def check_options(solver: str, gap: float | None, time_limit: float | None) -> None:
    """Refuse an unknown solver, or a gap or time limit that makes no sense."""
    if not isinstance(solver, str):
        raise UnknownSolver(str(solver), ["auto", *BACKENDS])
    if solver != "auto":
        backend_named(solver)
    if gap is not None and not (isinstance(gap, Real) and 0 <= gap < 1):
        raise CannotUse(f"the gap must be at least 0 and under 1, such as 1e-4; got {gap!r}")
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit >= 0):
        raise CannotUse(f"the time limit must be a number of seconds, 0 or more; got {time_limit!r}")


def solve_linear(
    program: LinearProgram,
    solver: str = "auto",
    *,
    gap: float = 1e-7,
    time_limit: float | None = None,
    start: LinearClaim | None = None,
    as_given: bool = False,
) -> tuple[str, LinearClaim]:
    """Solve a program, and return the solver's name and claim. Raise `SolverFailure` if there is no point.

    The claim is the solver's word, and the caller's to check. With `as_given` the solver gets no second solve for
    duals that it lacks, and is asked for a ray where there is no optimum.
    """
    check_options(solver, gap, time_limit)
    check_numbers(program)
    backend = backend_for("highs" if solver == "auto" else solver, program_kind(program))
    if len(program.cost) == 0:  # Each solver has its own idea of an empty model.
        if violation(program, program.cost) > 0:
            raise no_point(backend.name, "infeasible", 0.0)
        return backend.name, LinearClaim(program.cost, np.zeros(len(program.row_lower)), "optimal", 0.0)
    assert backend.solve_program is not None
    seconds = None if time_limit is None or math.isinf(time_limit) else time_limit
    limits = Limits(float(gap), seconds, wants_ray=as_given)
    try:
        claim = backend.solve_program(program, limits, start)
    except SolverFailure as failure:
        raise _with_cause(failure, program) from None
    if backend.lacks_duals and claim.duals is None and not (as_given or program.integer.any()):
        claim = with_duals(claim, program, backend.solve_program, limits)
    return backend.name, claim


def _with_cause(failure: SolverFailure, program: LinearProgram) -> SolverFailure:
    """First-order solvers give up on an unbounded program, or run on, and do not say why."""
    if failure.status not in ("time_limit", "stalled") or re.search("rejected|may be", str(failure)):
        return failure
    lower, upper = implied_limits(program)
    if math.isfinite(dual_bound(replace(program, lower=lower, upper=upper), np.zeros(len(program.row_lower)))):
        return failure
    message = f"{failure}. The program may be unbounded, or infeasible: the objective has no evident limit"
    return SolverFailure(message, failure.status, failure.seconds)
