"""Turn a Pyomo model into the matrices that every back end takes, and load the answer back."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from rba.solvers.errors import CannotUse
from rba.solvers.problem import Floats, LinearClaim, LinearProgram
from rba.solvers.program_check import FEASIBILITY, SOLVER_INFINITY

_EVALUATION_ERRORS = (ValueError, TypeError, ArithmeticError)


@dataclass(frozen=True, eq=False)
class MatrixForm:
    """A Pyomo model as a `program`, with the variable behind each column and the constraint behind each row.

    `left_out` are the constraints that are not linear, where the caller allowed any.
    """

    program: LinearProgram
    variables: list[Any]
    constraints: list[Any]
    model: Any
    left_out: tuple[Any, ...] = ()

    def too_large(self) -> str | None:
        """The name of a constraint or a variable with a finite number that solvers would take for infinite."""
        program = self.program
        for parts, numbers in (
            (self.constraints, [program.row_lower, program.row_upper, abs(program.matrix).sum(axis=1)]),
            (self.variables, [program.lower, program.upper]),
        ):
            for place in np.flatnonzero((np.isfinite(numbers) & (np.abs(numbers) >= SOLVER_INFINITY)).any(axis=0)):
                return str(parts[place].name)
        return None

    def load(self, claim: LinearClaim) -> None:
        """Set the variables' values, and fill the model's `dual` suffix if it has one."""
        values = np.where(self.program.integer, np.round(claim.values), claim.values)
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        suffix = self.model.component("dual")
        if claim.duals is not None and suffix is not None and suffix.ctype.__name__ == "Suffix":
            suffix.update(zip(self.constraints, claim.duals.tolist(), strict=True))


@contextmanager
def _quietly() -> Iterator[None]:
    """Pyomo logs an error to the terminal before it raises it."""
    logger = logging.getLogger("pyomo.common.numeric_types")
    logger.addFilter(_below_error)
    try:
        yield
    finally:
        logger.removeFilter(_below_error)


def _below_error(record: logging.LogRecord) -> bool:
    return record.levelno < logging.ERROR


@_quietly()
def from_pyomo(model: Any, *, linear_part: bool = False) -> MatrixForm:
    """The matrix form of a linear model. Rows and columns keep the order in which they were declared.

    With `linear_part`, other constraints are left for the caller to check, and any other objective counts as 0.
    Raise `CannotUse`, naming the part, for whatever else the matrices cannot hold.
    """
    import pyomo.core as pyo
    from scipy.sparse import csr_array

    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise CannotUse(f"the model must have one active objective, and has {len(objectives)}")
    _refuse_other_components(model)
    # A `Reference` lists variables a second time.
    declared = {id(variable): variable for variable in model.component_data_objects(pyo.Var)}.values()
    for variable in declared:
        if variable.fixed:
            _check_fixed(variable)
    variables = [variable for variable in declared if not variable.fixed]
    column_of = {id(variable): column for column, variable in enumerate(variables)}

    starts, columns, coefficients, constants, constraints, left_out = [0], [], [], [], [], []
    for owner in [*model.component_data_objects(pyo.Constraint, active=True), *objectives]:
        is_row = owner is not objectives[0]
        terms = _terms(owner, "body" if is_row else "expr")
        if terms.is_linear():
            try:
                columns += [column_of[id(variable)] for variable in terms.linear_vars]
            except KeyError:
                raise CannotUse(f"{owner.name} uses a variable that is not part of the model") from None
            coefficients += terms.linear_coefs
        elif not linear_part:
            raise CannotUse(f"{owner.name} is not linear")
        elif is_row:
            left_out.append(owner)
            continue
        constraints += [owner] * is_row
        constants.append(terms.constant)
        starts.append(len(columns))

    entries = (np.array(coefficients, np.float64), np.array(columns, np.int32), np.array(starts, np.int32))
    rows = csr_array(entries, shape=(len(constants), len(variables)))
    sizes = abs(rows).sum(axis=1) + np.abs(np.array(constants, np.float64))
    for row in np.flatnonzero(~np.isfinite(sizes)):
        raise CannotUse(f"{[*constraints, *objectives][row].name} has a coefficient that is NaN or infinite")
    row_lower, row_upper = limits_of(constraints) - np.array(constants[:-1], np.float64)
    lower, upper = limits_of(variables)
    program = LinearProgram(
        cost=rows[-1:].toarray().ravel(),
        matrix=rows[:-1],
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        integer=np.array([_is_whole(variable) for variable in variables], np.bool_),
        maximise=objectives[0].sense == pyo.maximize,
        offset=float(constants[-1]),
    )
    return MatrixForm(program, variables, constraints, model, tuple(left_out))


def limits_of(parts: list[Any]) -> Floats:
    """The lower limits of variables or constraints, and below them the upper ones."""
    limits = np.empty((len(parts), 2))
    for place, part in enumerate(parts):
        try:
            lower, upper = part.lb, part.ub
        except _EVALUATION_ERRORS as error:
            raise _unusable(f"a limit of {part.name}", error) from None
        limits[place] = -np.inf if lower is None else lower, np.inf if upper is None else upper
    for place in np.flatnonzero(~((limits[:, 0] < np.inf) & (limits[:, 1] > -np.inf))).tolist():
        raise CannotUse(f"a limit of {parts[place].name} is NaN, or an infinity that no value can meet")
    return limits.T.copy()


def _terms(owner: Any, attribute: str) -> Any:
    from pyomo.repn import generate_standard_repn

    try:
        return generate_standard_repn(getattr(owner, attribute), quadratic=False)
    except _EVALUATION_ERRORS as error:
        raise _unusable(owner.name, error) from None


def _check_fixed(variable: Any) -> None:
    """A fixed variable has no column, so nothing else would hold it to its own limits."""
    value = variable.value
    if value is None or not np.isfinite(float(value)):
        raise CannotUse(f"{variable.name} is fixed, but at no number: give one, as in fix(0)")
    (lower,), (upper,) = limits_of([variable])
    room = FEASIBILITY * max(abs(value), 1)
    nearest = round(value) if abs(value - round(value)) <= FEASIBILITY else value
    in_domain = variable.is_continuous() or nearest in variable.domain
    if not (lower - room <= value <= upper + room and in_domain):
        raise CannotUse(f"{variable.name} is fixed at {value}, which is outside its own limits or domain")


def _unusable(subject: str, error: Exception) -> CannotUse:
    reason = " ".join(str(error).split())
    if unset := re.search(r"Error evaluating Param value \((.*?)\):", reason):
        reason = f"the Param {unset[1]} has no value"
    return CannotUse(f"{subject} cannot be evaluated: {reason[:200]}")


def _is_whole(variable: Any) -> bool:
    """Pyomo also allows a domain with holes, such as {0, 5, 10}, which limits and a flag cannot describe."""
    if variable.is_continuous():
        return False
    if not variable.is_integer():
        raise CannotUse(f"the domain of {variable.name} must be a range of real numbers or of whole numbers")
    return True


def _refuse_other_components(model: Any) -> None:
    """Special ordered sets, disjunctions and the like would otherwise be dropped in silence."""
    import pyomo.core as pyo

    known = (pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Param, pyo.Block, pyo.Suffix)
    passive = (pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.BuildAction, pyo.BuildCheck)
    for component in model.component_objects(active=True):
        if component.ctype not in known + passive:
            raise CannotUse(f"{component.name} is a {component.ctype.__name__}, which no back end takes")
        if component.ctype is pyo.Suffix and component.local_name == "sosno" and len(component):
            raise CannotUse(f"the Suffix {component.name} declares special ordered sets, which no back end takes")
