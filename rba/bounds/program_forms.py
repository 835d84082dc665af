"""Build a program from its Pyomo model or its file, and put its names back on a solver's arrays."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from rba.bounds.catalogue import Entry
from rba.errors import InputError
from rba.models.bridges.mps_and_lp import NamedProgram, read_program
from rba.models.bridges.pyomo_bridge import MatrixForm, from_pyomo
from rba.models.programs.arithmetic import FRACTIONS
from rba.models.proofs.rational import EXACT, SAFE, RationalProgram, from_decimals, from_model, meant_fraction
from rba.solvers.problem import Floats, LinearClaim

SOLUTION = {"variable": pl.String, "index": pl.String, "value": pl.Float64}
DUALS = {"constraint": pl.String, "index": pl.String, "dual": pl.Float64}


@dataclass(frozen=True, eq=False)
class Built:
    """A program to solve, how to name its solution and its duals, and how to have it in fractions."""

    named: NamedProgram
    solution: Callable[[Floats], pl.DataFrame]
    duals: Callable[[Floats | None], pl.DataFrame]
    rational: Callable[[], RationalProgram]


def built_program(entry: Entry, options: Mapping[str, Any], *, exact: bool) -> Built:
    """The entry's program. For an `exact` bound, a built-in one is written in fractions from the start."""
    if entry.file is not None:
        return _from_file(entry.file)
    if exact and entry.built_in:
        shares = {name: meant_fraction(options[name])[0] for name in entry.shares if name in options}
        options = {**options, **shares, "numbers": FRACTIONS}
    form = build(entry, options)

    def rational() -> RationalProgram:
        program = from_model(form)
        return replace(program, coefficients=SAFE) if entry.irrational and program.coefficients == EXACT else program

    columns, rows = ([part.name for part in parts] for parts in (form.variables, form.constraints))
    named = NamedProgram(form.program, columns, rows)
    return Built(named, partial(_solution_frame, form), partial(_duals_frame, form), rational)


def _from_file(path: str) -> Built:
    named = read_program(path)
    solution, duals = partial(_listed_frame, SOLUTION, named.columns), partial(_listed_frame, DUALS, named.rows)
    return Built(named, solution, duals, partial(from_decimals, named.program))


def build(entry: Entry, options: Mapping[str, Any]) -> MatrixForm:
    """The program at these options, as matrices."""
    import pyomo.core as pyo
    from pyomo.common.numeric_types import RegisterNumericType

    RegisterNumericType(Fraction)  # Or Pyomo prints a warning at the first one.
    if entry.build is None:
        raise InputError(f"{entry.name} is a closed form, with no model to solve")
    model = entry.build(**options)
    if not isinstance(model, pyo.Block) or not model.is_constructed():
        raise InputError(f"{entry.name} must return a Pyomo ConcreteModel, and returned {type(model).__name__}")
    return from_pyomo(model)


def _solution_frame(form: MatrixForm, values: Floats) -> pl.DataFrame:
    """Every variable and named expression, in the order of the model."""
    import pyomo.core as pyo

    form.load(LinearClaim(values, None, "optimal", 0.0))
    parts = list(form.model.component_data_objects((pyo.Var, pyo.Expression)))
    return _frame(SOLUTION, parts, [pyo.value(part, exception=False) for part in parts])


def _duals_frame(form: MatrixForm, duals: Floats | None) -> pl.DataFrame:
    """Every constraint's dual; no rows if there are none."""
    return pl.DataFrame(schema=DUALS) if duals is None else _frame(DUALS, form.constraints, duals)


def _listed_frame(schema: Mapping[str, Any], names: list[str], numbers: Floats | None) -> pl.DataFrame:
    """The solution or the duals of a program from a file, whose names have no index."""
    if numbers is None:
        return pl.DataFrame(schema=schema)
    return pl.DataFrame(dict(zip(schema, [names, [None] * len(names), numbers + 0.0], strict=True)), schema=schema)


def _frame(schema: Mapping[str, Any], parts: list[Any], numbers: Iterable[float | None]) -> pl.DataFrame:
    owners = {id(owner): owner for owner in (part.parent_component() for part in parts)}
    names = {key: owner.name for key, owner in owners.items()}
    # Adding zero turns the solvers' -0.0 into 0.0.
    amounts = pl.Series(np.array(list(numbers), np.float64) + 0.0).fill_nan(None)
    columns = [
        [names[id(part.parent_component())] for part in parts],
        [_index(part) for part in parts],
        amounts,
    ]
    return pl.DataFrame(dict(zip(schema, columns, strict=True)), schema=schema)


def _index(part: Any) -> str | None:
    index = part.index()
    if index is None:
        return None
    keys = index if isinstance(index, tuple) else (index,)
    return ",".join(f"{key:.10g}" if isinstance(key, float) else str(key) for key in keys)
