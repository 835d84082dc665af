"""Check CVXPY constraints as the user wrote them: before a solve, and at the values of their variables.

Importing this module imports CVXPY.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import constraints as kinds
from cvxpy.atoms import PSD_ATOMS
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.atom import Atom
from cvxpy.expressions.leaf import Leaf
from scipy import sparse

from rba.solvers.errors import CannotUse

# The error that a variable may carry, given the sizes of its values.
Errors = Callable[[Any, Any], Any]

_CHECKED = (kinds.Inequality, kinds.Equality, kinds.Zero, kinds.NonNeg, kinds.NonPos)
_PRODUCTS = (MulExpression, DivExpression, cp.kron, cp.convolve, cp.conv)
_CONES = (kinds.SOC, kinds.ExpCone, kinds.PowCone3D)
# Inside a norm, large terms cancel. They get this part of the tolerance, so that a small radius still binds.
_INNER_SHARE = 0.01


def name_of(constraints: Sequence[Any], place: int) -> str:
    """A constraint as the user can find it."""
    text = " ".join(re.sub(r"np\.\w+\((.*?)\)", r"\1", str(constraints[place])).split())
    return f"constraints[{place}] ({text if len(text) <= 80 else f'{text[:40]} … {text[-35:]}'})"


def refuse_unusable(constraints: Sequence[Any]) -> None:
    """Raise `CannotUse`, naming the constraint, unless each is convex, complete and of a class that is checked."""
    for place, constraint in enumerate(constraints):
        if fault := _fault(constraint):
            raise CannotUse(f"{name_of(constraints, place)} {fault}")


def first_broken(constraints: Sequence[Any], tolerance: float, errors: Errors) -> int | None:
    """The place of the first constraint that is missed by more than `tolerance` of its terms, plus their errors."""
    for place, constraint in enumerate(constraints):
        domains = [rule for part in (*constraint.args, *constraint.variables()) for rule in part.domain]
        for rule in (constraint, *domains):
            if not np.all(excess(rule, tolerance, errors) <= 0):
                return place
    return None


def at_most_zero(constraint: Any) -> Any:
    """The convex expression that the constraint keeps at or under zero; None for an equality or a three-way cone."""
    if isinstance(constraint, kinds.SOC):
        limit, vectors = constraint.args
        return cp.norm(vectors, 2, axis=constraint.axis if vectors.ndim > 1 else None) - limit
    if isinstance(constraint, kinds.Inequality | kinds.NonPos):
        return constraint.expr
    return -constraint.expr if isinstance(constraint, kinds.NonNeg) else None


def excess(constraint: Any, tolerance: float, errors: Errors) -> Any:
    """By how much each entry of a constraint is missed, past what is allowed. NaN where it has no value."""
    with np.errstate(all="ignore"):
        if isinstance(constraint, kinds.ExpCone | kinds.PowCone3D):
            x, y, z = ((_dense(part.value), _allowance(part, tolerance, errors)) for part in constraint.args)
            return _cone_excess(constraint, x, y, z)
        expression = at_most_zero(constraint)
        if expression is not None:
            return _dense(expression.value) - _allowance(expression, tolerance, errors)
        if isinstance(constraint, kinds.PSD):  # From the domain of an atom.
            return constraint.violation() - _allowance(constraint.expr, tolerance, errors).sum()
        return np.abs(_dense(constraint.expr.value)) - _allowance(constraint.expr, tolerance, errors)


def _cone_excess(cone: Any, x: tuple[Any, Any], y: tuple[Any, Any], z: tuple[Any, Any]) -> Any:
    """Each entry is a value and its allowance, which is spent in the direction that helps."""
    if isinstance(cone, kinds.PowCone3D):
        power = _dense(cone.alpha.value)
        return np.abs(z[0]) - z[1] - (x[0] + x[1]) ** power * (y[0] + y[1]) ** (1 - power)
    # y·exp(x/y) is not monotone in y, so both ends are tried.
    ends = [np.maximum(y[0] + step, 1e-300) for step in (-y[1], y[1])]
    least = np.minimum(*(end * np.exp((x[0] - x[1]) / end) for end in ends))
    return np.maximum(least - z[0] - z[1], -y[0] - y[1])


def _allowance(expression: Any, tolerance: float, errors: Errors) -> Any:
    """A share of the sizes of an expression's terms, so that `a - b <= 0` is judged as `a <= b` is."""
    if expression.is_constant():
        return tolerance * np.nan_to_num(np.abs(_dense(expression.value)), posinf=0)
    if isinstance(expression, cp.Variable):
        size = np.abs(_dense(expression.value))
        return tolerance * size + errors(expression, size)
    parts = expression.args
    if isinstance(expression, AffAtom):
        # In a product the constant is a factor, and elsewhere it is a term.
        is_product = isinstance(expression, _PRODUCTS)
        sizes = [
            abs(part.value) if is_product and part.is_constant() else _allowance(part, tolerance, errors)
            for part in parts
        ]
        return np.abs(_dense(expression.numeric(sizes)))
    value = _dense(expression.value)
    moved = [
        part.value if part.is_constant() else part.value + _allowance(part, tolerance * _INNER_SHARE, errors)
        for part in parts
    ]
    return np.nan_to_num(tolerance * np.abs(value) + np.abs(_dense(expression.numeric(moved)) - value), posinf=0)


def _dense(value: Any) -> Any:
    return np.asarray(value.toarray() if sparse.issparse(value) else np.nan if value is None else value, np.float64)


def _fault(constraint: Any) -> str | None:
    if not isinstance(constraint, cp.Constraint):
        return "is not a convex CVXPY constraint"
    if not isinstance(constraint, _CHECKED + _CONES):
        kind = type(constraint).__name__
        return f"is a {kind} constraint, which is not taken. For a choice among values, use pyomo_model and binaries"
    for parameter in constraint.parameters():
        if parameter.value is None:
            return f"uses the Parameter {parameter.name()}, which has no value"
    if any(leaf.is_complex() for leaf in (*constraint.variables(), *constraint.parameters(), *constraint.constants())):
        return "has complex numbers"
    if not constraint.is_dcp():
        return "is not a convex CVXPY constraint"
    if any(variable.attributes["integer"] or variable.attributes["boolean"] for variable in constraint.variables()):
        return "is not continuous: a concave plan takes no integer variables; pyomo_model does"
    for part in _parts(constraint):
        if isinstance(part, cp.Variable) and (part.attributes["PSD"] or part.attributes["NSD"]):
            return f"has the semidefinite variable {part.name()}, which is not taken"
        if type(part) in PSD_ATOMS or not isinstance(part, Atom | Leaf):
            return f"uses {type(part).__name__}, which cannot be solved or checked here"
    return _number_fault(constraint)


def _parts(owner: Any) -> Iterator[Any]:
    """Every expression inside, but for those that are constant."""
    for part in owner.args:
        if isinstance(part, cp.Constraint) or not part.is_constant():
            yield part
            yield from _parts(part)


def _number_fault(constraint: Any) -> str | None:
    """The one infinity that makes sense is a limit that never binds."""
    parts = list(constraint.args)
    if isinstance(constraint, kinds.Inequality):
        for part, unmet in zip(constraint.args, (np.inf, -np.inf), strict=True):
            if part.is_constant() and not (np.isnan(limit := _dense(part.value)) | (limit == unmet)).any():
                parts = [other for other in parts if other is not part]
    for leaf in (leaf for part in parts for leaf in (*part.constants(), *part.parameters())):
        if not np.isfinite(leaf.value.data if sparse.issparse(leaf.value) else leaf.value).all():
            return "has a number that is NaN, or an infinity that no value can meet"
    return None
