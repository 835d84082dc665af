"""A linear program in fractions, and the bound that duals prove on it, with no rounding anywhere."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from numbers import Rational
from typing import Any

from rba.models.bridges.pyomo_bridge import MatrixForm
from rba.solvers.problem import LinearProgram

# How the fractions stand to the program that was meant.
EXACT, SAFE, RECOVERED, ROUNDED = "exact", "rounded to the safe side", "read as fractions", "as rounded"
WRITTEN = "as written"

Limit = Fraction | None
Terms = list[tuple[int, Fraction]]

# A float keeps any decimal of this many digits.
_FAITHFUL_DIGITS = 15
# Few irrational numbers lie within a float's error of a decimal this short, or of a fraction this simple.
_SHORT_DIGITS = 12
_SIMPLE_SIZE = 10**11
_FLOAT_ERROR = 2.0**-50


@dataclass(frozen=True, eq=False)
class RationalProgram:
    """As `LinearProgram`, with each row as (column, coefficient) pairs, and None for a missing limit."""

    cost: list[Fraction]
    rows: list[Terms]
    row_lower: list[Limit]
    row_upper: list[Limit]
    lower: list[Limit]
    upper: list[Limit]
    maximise: bool
    offset: Fraction
    coefficients: str

    def reduced_costs(self, duals: Sequence[Fraction]) -> list[Fraction]:
        """Each variable's cost, less what the duals charge for it."""
        reduced = list(self.cost)
        for dual, terms in zip(duals, self.rows, strict=True):
            for column, coefficient in terms if dual else ():
                reduced[column] -= dual * coefficient
        return reduced

    def row_side(self, row: int, dual: Fraction) -> Limit:
        """The limit of a row that a dual of this sign leans on."""
        return (self.row_upper if (dual > 0) == self.maximise else self.row_lower)[row]

    def column_side(self, column: int, reduced: Fraction) -> Limit:
        """The limit of a variable that a reduced cost of this sign leans on."""
        return (self.upper if (reduced > 0) == self.maximise else self.lower)[column]

    def proved_bound(self, duals: Sequence[Fraction]) -> Fraction | None:
        """What the objective cannot pass, by weak duality. None if the duals lean on a limit that is missing."""
        total = self.offset
        for weights, side in ((duals, self.row_side), (self.reduced_costs(duals), self.column_side)):
            for index, weight in enumerate(weights):
                if weight:
                    if (limit := side(index, weight)) is None:
                        return None
                    total += weight * limit
        return total


def meant_fraction(number: float) -> tuple[Fraction, str]:
    """The short decimal or simple fraction that a computed float stands for; or else the float as it prints."""
    printed = Fraction(repr(number))
    if number.is_integer() and abs(number) < 2**53:
        return printed, EXACT
    if float(f"{number:.{_SHORT_DIGITS}g}") == number:
        return printed, RECOVERED
    simple = printed.limit_denominator(max(math.isqrt(int(_SIMPLE_SIZE / max(abs(number), 1e-6))), 1))
    return (simple, RECOVERED) if abs(simple - printed) <= _FLOAT_ERROR * abs(number) else (printed, ROUNDED)


def written_fraction(number: float) -> tuple[Fraction, str]:
    """The decimal in a file that was read as this float."""
    return Fraction(repr(number)), WRITTEN if float(f"{number:.{_FAITHFUL_DIGITS}g}") == number else ROUNDED


class _Reader:
    """Turns numbers into fractions, and keeps the least that can be said of them all."""

    def __init__(self, read_float: Callable[[float], tuple[Fraction, str]]) -> None:
        self._read_float = cache(read_float)
        self._kinds = {EXACT}

    def number(self, number: Any) -> Fraction:
        if isinstance(number, Rational):
            return Fraction(int(number.numerator), int(number.denominator))  # NumPy's integers would overflow.
        fraction, kind = self._read_float(float(number))
        self._kinds.add(kind)
        return fraction

    def limit(self, limit: Any, shift: Any = 0) -> Limit:
        return None if limit is None or math.isinf(limit) else self.number(limit) - self.number(shift)

    @property
    def coefficients(self) -> str:
        return next(kind for kind in (ROUNDED, RECOVERED, WRITTEN, EXACT) if kind in self._kinds)


def from_model(form: MatrixForm) -> RationalProgram:
    """A Pyomo model's program, in the form's order. Whole numbers and fractions in it are kept as they are."""
    import pyomo.core as pyo
    from pyomo.repn import generate_standard_repn

    read = _Reader(meant_fraction)
    column_of = {id(variable): column for column, variable in enumerate(form.variables)}

    def linear(expression: Any) -> tuple[Terms, Any]:
        parts = generate_standard_repn(expression, quadratic=False)
        pairs = zip(parts.linear_vars, parts.linear_coefs, strict=True)
        return [(column_of[id(variable)], read.number(number)) for variable, number in pairs], parts.constant

    rows, row_lower, row_upper = [], [], []
    for constraint in form.constraints:
        lower, body, upper = constraint.to_bounded_expression()
        terms, constant = linear(body)
        rows.append(terms)
        row_lower.append(read.limit(None if lower is None else pyo.value(lower), constant))
        row_upper.append(read.limit(None if upper is None else pyo.value(upper), constant))
    objective, offset = linear(next(form.model.component_data_objects(pyo.Objective, active=True)).expr)
    cost = [Fraction(0)] * len(form.variables)
    for column, coefficient in objective:
        cost[column] += coefficient
    lower, upper = ([read.limit(variable.bounds[side]) for variable in form.variables] for side in (0, 1))
    offset = read.number(offset)
    return RationalProgram(
        cost, rows, row_lower, row_upper, lower, upper, form.program.maximise, offset, read.coefficients
    )


def from_decimals(program: LinearProgram) -> RationalProgram:
    """A program that was read from a file, with the decimals that were written there."""
    read, matrix = _Reader(written_fraction), program.matrix
    entries = list(zip(matrix.indices.tolist(), map(read.number, matrix.data.tolist()), strict=True))
    rows = [entries[start:end] for start, end in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True)]
    row_lower, row_upper, lower, upper = (
        list(map(read.limit, limits.tolist()))
        for limits in (program.row_lower, program.row_upper, program.lower, program.upper)
    )
    cost, offset = list(map(read.number, program.cost.tolist())), read.number(program.offset)
    return RationalProgram(cost, rows, row_lower, row_upper, lower, upper, program.maximise, offset, read.coefficients)
