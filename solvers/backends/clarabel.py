"""Clarabel, an interior point solver for cones. It needs no piecewise-linear curve, so it is the cross-check."""

import os
import threading
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rba.solvers.backend import CONTINUOUS, Backend, Limits, no_point
from rba.solvers.errors import CannotUse, SolverFailure, UnknownOption
from rba.solvers.interrupt import run_interruptibly
from rba.solvers.problem import Floats, LinearClaim, LinearProgram

_FIRST_PROCESS = os.getpid()
_STATUSES = {
    "Solved": "optimal",
    "MaxTime": "time_limit",
    "PrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
}
# It says these after any early stop, a time limit included, if a much looser test is met.
_SUSPICIONS = {"AlmostPrimalInfeasible": "infeasible", "AlmostDualInfeasible": "unbounded"}


def solve(program: LinearProgram, limits: Limits, start: LinearClaim | None) -> LinearClaim:
    """Solve a linear program, written as equalities and then upper limits."""
    import clarabel
    from scipy import sparse

    rows, columns = program.matrix.shape
    matrix = sparse.vstack([program.matrix, sparse.eye_array(columns)], format="csr")
    lower = np.concatenate([program.row_lower, program.lower])
    upper = np.concatenate([program.row_upper, program.upper])
    equal = np.flatnonzero(lower == upper)
    above = np.flatnonzero((lower != upper) & np.isfinite(upper))
    below = np.flatnonzero((lower != upper) & np.isfinite(lower))
    sense = -1 if program.maximise else 1

    def by_row(multipliers: Floats) -> Floats:
        signs = np.repeat([-sense, sense], [len(equal) + len(above), len(below)])
        return np.bincount(np.concatenate([equal, above, below]), signs * multipliers, rows)[:rows].astype(np.float64)

    try:
        values, multipliers, status, seconds = solve_cones(
            sparse.csc_array((columns, columns)),
            sense * program.cost,
            sparse.vstack([matrix[equal], matrix[above], -matrix[below]], format="csc"),
            np.concatenate([upper[equal], upper[above], -lower[below]]),
            [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(above) + len(below))],
            limits,
        )
    except SolverFailure as failure:
        if failure.status == "unbounded" and program.cost.any():
            # That only says that the dual is infeasible. This raises if the program is too.
            solve(replace(program, cost=0 * program.cost), limits.after(failure.seconds), None)
        failure.ray = by_row(failure.ray) if failure.status == "infeasible" else failure.ray
        raise
    return LinearClaim(values, by_row(multipliers), status, seconds)


def solve_cones(
    quadratic: Any, cost: Floats, matrix: Any, sides: Floats, cones: list[Any], limits: Limits
) -> tuple[Floats, Floats, str, float]:
    """Minimise x·quadratic·x/2 + cost·x with sides − matrix·x in the cones: values, duals, status, seconds."""
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = max(limits.gap, 1e-13)
    if os.getpid() != _FIRST_PROCESS:
        settings.max_threads = 1  # A fork has its parent's thread pool without the threads.
    if limits.seconds is not None:
        settings.time_limit = limits.seconds
    _set_users_options(settings, limits.options)
    stopping = threading.Event()

    def work() -> Any:
        try:
            solver = clarabel.DefaultSolver(quadratic, cost, matrix, sides, cones, settings)
        except Exception as error:  # It has no class of its own for bad settings.
            if limits.options:
                raise CannotUse(f"Clarabel rejected an option: {error}") from None
            raise
        solver.set_termination_callback(lambda _: stopping.is_set())
        return solver.solve()

    solution, seconds = run_interruptibly(work, stopping.set)
    status = _STATUSES.get(str(solution.status), "stalled")
    if suspicion := _SUSPICIONS.get(str(solution.status)):
        status = "time_limit" if limits.seconds is not None and seconds >= limits.seconds else "stalled"
        raise SolverFailure(
            f"{no_point('Clarabel', status, seconds)}, and the program may be {suspicion}", status, seconds
        )
    if status in ("infeasible", "unbounded"):
        raise no_point("Clarabel", status, seconds, np.array(solution.z if status == "infeasible" else solution.x))
    return np.array(solution.x), np.array(solution.z), status, seconds


def _set_users_options(settings: Any, options: Mapping[str, str]) -> None:
    known = [name for name in dir(settings) if not name.startswith("_") and not callable(getattr(settings, name))]
    for name, text in options.items():
        if name not in known:
            raise UnknownOption(name, known)
        kind = type(getattr(settings, name))
        try:
            setattr(settings, name, {"true": True, "false": False}[text.lower()] if kind is bool else kind(text))
        except (KeyError, ValueError, TypeError, OverflowError):
            raise CannotUse(f"{text!r} is no value for the option {name}") from None


BACKENDS = (Backend("clarabel", CONTINUOUS, solve, exact_cones=True, takes_options=True),)
