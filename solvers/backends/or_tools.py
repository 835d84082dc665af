"""What GLOP, PDLP, CP-SAT and SCIP share: OR-Tools' model builder."""

import re
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from rba.solvers.backend import Limits, no_point
from rba.solvers.errors import CannotUse, SolverFailure, UnknownOption
from rba.solvers.interrupt import run_interruptibly
from rba.solvers.problem import LinearClaim, LinearProgram
from rba.solvers.program_check import SOLVER_INFINITY

_STATUSES = {"OPTIMAL": "optimal", "INFEASIBLE": "infeasible", "UNBOUNDED": "unbounded"}
_REFUSALS = ("MODEL_INVALID", "INVALID_SOLVER_PARAMETERS", "SOLVER_TYPE_UNAVAILABLE", "INCOMPATIBLE_OPTIONS")
_PARAMETER_CLASSES = {
    "glop": ("ortools.glop.parameters_pb2", "GlopParameters"),
    "pdlp": ("ortools.pdlp.solvers_pb2", "PrimalDualHybridGradientParams"),
    "sat": ("ortools.sat.sat_parameters_pb2", "SatParameters"),
}
# SCIP takes a limit of 0 for none, and stops before it has a status under a millisecond.
_SHORTEST_LIMIT = {"scip": 1e-3}


def text_parameters(solver_id: str, defaults: str, options: Mapping[str, str]) -> str:
    """Parameters in protobuf's text form, with a user's options laid over them. `a.b` names a field of a field."""
    if not options:
        return defaults
    from google.protobuf import text_format

    module, class_name = _PARAMETER_CLASSES[solver_id]
    parameters = text_format.Parse(defaults, getattr(import_module(module), class_name)())
    for name, value in options.items():
        owner, (*path, last) = parameters, name.split(".")
        for part in [*path, last]:
            fields = owner.DESCRIPTOR.fields_by_name if hasattr(owner, "DESCRIPTOR") else {}
            if part not in fields:
                raise UnknownOption(name, fields)
            parent, owner = owner, getattr(owner, part)
        try:
            text_format.Merge(f"{last}: {value}", parent)
        except text_format.ParseError:
            raise CannotUse(f"{value!r} is no value for the option {name}") from None
    return str(text_format.MessageToString(parameters))


def solve_with(
    solver_id: str, parameters: str, program: LinearProgram, limits: Limits, hint: LinearClaim | None = None
) -> LinearClaim:
    """Solve with the OR-Tools solver of that id, given its parameters as text."""
    from ortools.linear_solver.python import model_builder_helper as builder
    from scipy.sparse import csr_matrix

    model: Any = builder.ModelBuilderHelper()  # Its type stubs fit no NumPy array.
    model.fill_model_from_sparse_data(
        program.lower,
        program.upper,
        program.cost,
        program.row_lower,
        program.row_upper,
        csr_matrix(program.matrix),
    )
    model.set_maximize(program.maximise)
    model.set_objective_offset(program.offset)
    for column in np.flatnonzero(program.integer).tolist():
        model.set_var_integrality(column, True)
    for column, value in enumerate([] if hint is None else hint.values.tolist()):
        model.add_hint(column, value)

    solver = builder.ModelSolverHelper(solver_id)
    solver.set_solver_specific_parameters(parameters)
    if limits.seconds is not None:
        solver.set_time_limit_in_seconds(max(limits.seconds, _SHORTEST_LIMIT.get(solver_id, 0.0)))
    _, seconds = run_interruptibly(lambda: solver.solve(model), solver.interrupt_solve)

    name = "CP-SAT" if solver_id == "sat" else solver_id.upper()
    if limits.options and solver.status().name == "INVALID_SOLVER_PARAMETERS":
        reason = re.sub(r" \(file .*", "", solver.status_string())
        raise CannotUse(f"{name} rejected an option: {reason or 'its value is out of range'}")
    if solver.status().name in _REFUSALS:
        raise SolverFailure(f"{name} rejected the model: {solver.status_string()}", seconds=seconds)
    # OR-Tools has no status for a time limit, and stops a little short of one that it cannot keep.
    near_limit = limits.seconds is not None and seconds >= 0.5 * limits.seconds - 0.05
    out_of_time = near_limit and solver.status().name != "ABNORMAL"
    status = _STATUSES.get(solver.status().name, "time_limit" if out_of_time else "stalled")
    if status == "infeasible" and solver_id != "sat" and program.cost.any():
        # OR-Tools has no status for "infeasible or unbounded". Without the objective, only the former fails again.
        solve_with(solver_id, parameters, replace(program, cost=0 * program.cost), limits.after(seconds))
        status = "unbounded"
    if not solver.has_solution():
        raise no_point(name, status, seconds)
    values = np.array(solver.variable_values())
    if program.integer.any():
        bound = solver.best_objective_bound()
        return LinearClaim(values, None, status, seconds, bound if abs(bound) < SOLVER_INFINITY else None)
    duals = np.array(solver.dual_values(), np.float64)
    return LinearClaim(values, duals if len(duals) == len(program.row_lower) else None, status, seconds)
