"""HiGHS: simplex, interior point, PDLP, and branch and cut."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rba.solvers.backend import CONTINUOUS, Backend, Kind, Limits, no_point
from rba.solvers.errors import CannotUse, SolverFailure, UnknownOption
from rba.solvers.interrupt import run_interruptibly
from rba.solvers.problem import LinearClaim, LinearProgram

# Past this many rows the interior point method overtakes simplex.
_SIMPLEX_ROWS = 1_500
# A looser gap than this is met sooner without the crossover to a vertex.
_VERTEX_GAP = 1e-6
_FINEST_TOLERANCE = 1e-10
_STATUSES = {
    "kOptimal": "optimal",
    "kTimeLimit": "time_limit",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "unbounded",
}


def solve(method: str | None, program: LinearProgram, limits: Limits, start: LinearClaim | None) -> LinearClaim:
    """Solve by one of HiGHS's methods, or by the one that suits the size."""
    integer = bool(program.integer.any())
    method = method or ("simplex" if program.matrix.shape[0] <= _SIMPLEX_ROWS else "ipm")
    options = _mip_options(program, limits.gap) if integer else _lp_options(method, limits.gap)
    if limits.seconds is not None:
        options["time_limit"] = float(limits.seconds)
    # A new object for every solve, since HiGHS adds up the time of all its runs.
    highs = load(program, options)
    _set_users_options(highs, limits.options)
    if start is not None and (integer or method == "pdlp"):
        _set_start(highs, start)
    seconds = _run(highs, highs.run)[1]

    status = _STATUSES.get(highs.getModelStatus().name, "stalled")
    solution = highs.getSolution()
    if highs.getModelStatus().name == "kUnboundedOrInfeasible":
        # With no objective it can only be the latter.
        if program.cost.any():
            solve(method, replace(program, cost=0 * program.cost), limits.after(seconds), None)
        else:
            status = "infeasible"
    if status in ("infeasible", "unbounded") and limits.wants_ray:
        # After presolve there is no ray, and HiGHS solves again to find one.
        (_, has_ray, ray), more = _run(highs, highs.getDualRay if status == "infeasible" else highs.getPrimalRay)
        raise no_point("HiGHS", status, seconds + more, np.array(ray) if has_ray else None)
    if status in ("infeasible", "unbounded") or not solution.value_valid:
        raise no_point("HiGHS", status, seconds)
    values = np.array(solution.col_value)
    if integer:
        return LinearClaim(values, None, status, seconds, highs.getInfo().mip_dual_bound)
    duals = np.array(solution.row_dual) if solution.dual_valid else np.zeros(len(program.row_lower))
    return LinearClaim(values, duals, status, seconds)


def load(program: LinearProgram, options: dict[str, Any]) -> Any:
    """A silent `Highs` object that holds the program and the options, or an error."""
    import highspy

    highs = highspy.Highs()
    for name, value in {"output_flag": False, "small_matrix_value": 1e-12, **options}.items():
        _check(highs.setOptionValue(name, value), f"the option {name}={value}")
    matrix = program.matrix
    sense = highspy.ObjSense.kMaximize if program.maximise else highspy.ObjSense.kMinimize
    shape = (matrix.shape[1], matrix.shape[0], matrix.nnz, int(highspy.MatrixFormat.kRowwise))
    objective = (int(sense), program.offset, program.cost)
    limits = (program.lower, program.upper, program.row_lower, program.row_upper)
    entries = (matrix.indptr, matrix.indices, matrix.data)
    status = highs.passModel(*shape, *objective, *limits, *entries, program.integer.astype(np.int32))
    _check(status, "the model, whose numbers may be too large")
    return highs


def _set_users_options(highs: Any, options: Mapping[str, str]) -> None:
    for name, text in options.items():
        status, kind = highs.getOptionType(name)
        if status.name == "kError":
            raise UnknownOption(name, [known for known in dir(highs.getOptions()) if not known.startswith("_")])
        try:
            # Its own parser reads "abc" as the number 0.
            value = {"kInt": int, "kDouble": float}.get(kind.name, str)(text)
            is_valid = value == value and highs.setOptionValue(name, value).name != "kError"
        except (ValueError, TypeError):
            is_valid = False
        if not is_valid:
            raise CannotUse(f"{text!r} is no value for the option {name}")


def _mip_options(program: LinearProgram, gap: float) -> dict[str, Any]:
    # A variable counts as whole within this tolerance, which a large coefficient turns into real money.
    tolerance = float(np.clip(0.01 / np.abs(program.matrix.data).max(initial=1), 1e-9, 1e-6))
    return {"mip_rel_gap": gap, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": tolerance}


def _lp_options(method: str, gap: float) -> dict[str, Any]:
    tolerance = max(gap, _FINEST_TOLERANCE)
    if method == "pdlp":
        return {"solver": method, "kkt_tolerance": tolerance, "presolve": "off"}
    if method == "ipm" and gap > _VERTEX_GAP:
        return {"solver": method, "run_crossover": "off", "ipm_optimality_tolerance": tolerance}
    feasibility = min(tolerance, 1e-7)
    return {
        "solver": method,
        "primal_feasibility_tolerance": feasibility,
        "dual_feasibility_tolerance": feasibility,
    }


def _set_start(highs: Any, start: LinearClaim) -> None:
    import highspy

    solution = highspy.HighsSolution()
    solution.col_value = start.values
    if start.duals is not None:
        solution.row_dual = start.duals
    _check(highs.setSolution(solution), "the starting point")


def _run(highs: Any, step: Callable[[], Any]) -> tuple[Any, float]:
    stopping = threading.Event()

    def poll(event: Any) -> None:
        if stopping.is_set():
            event.interrupt()

    def work() -> Any:
        # An error here also shows in the model's status, which is what the caller reads.
        result = step()
        highs.resetGlobalScheduler(False)  # Ends this thread's workers; other threads keep theirs.
        return result

    for hook in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbPdlpInterrupt, highs.cbMipInterrupt):
        hook.subscribe(poll)
    return run_interruptibly(work, stopping.set)


def _check(status: Any, subject: str) -> None:
    # HiGHS does not raise: it would go on without the rejected part, and call the result optimal.
    if status.name == "kError":
        raise SolverFailure(f"HiGHS rejected {subject}")


BACKENDS = (
    Backend("highs", CONTINUOUS | {Kind.INTEGER, Kind.MIXED}, partial(solve, None), takes_options=True),
    Backend("highs-simplex", CONTINUOUS, partial(solve, "simplex"), takes_options=True),
    Backend("highs-ipm", CONTINUOUS, partial(solve, "ipm"), takes_options=True),
    Backend("highs-pdlp", CONTINUOUS, partial(solve, "pdlp"), first_order=True, takes_options=True),
)
