"""`rba.bound`: one value, or a whole curve."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from rba.bounds.bound_curve import BoundCurve
from rba.bounds.bound_result import Bound, BoundData, TradeOff
from rba.bounds.catalogue import REQUIRED, Entry, ProgramFunction, spoken
from rba.bounds.program_forms import DUALS, SOLUTION
from rba.bounds.solving import DEFAULT_GAP, Solving, solved, with_limit
from rba.bounds.sources import with_inline_options
from rba.errors import InputError
from rba.files.output.atomic import FilePath
from rba.models.bridges.mps_and_lp import file_format
from rba.models.programs import formulas
from rba.offline.solver_errors import solver_errors
from rba.solvers.registry import check_options

WHOLE_CURVE = [step / 10 for step in range(11)]


def bound(
    program: str | os.PathLike[str] | ProgramFunction,
    /,
    *,
    solver: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    **options: Any,
) -> Any:
    """Evaluate a guarantee or a limit, by solving a factor-revealing program.

    One option may be a list, which gives a curve. So does leaving out `lam` or `p`: it then runs from 0 to 1. In a
    function of your own, only `lam` and `n` are treated so.

    Two more options are rba's, unless your function has a parameter of that name. `exact=True` proves an LP's
    `exact_bound` in rational arithmetic. `limit=True` solves at growing n, and estimates the `limit`; `n` is then the
    last size, or a list of them all.

    Args:
        program: A name that `rba bound` lists, a function that returns a linear Pyomo model, such a function named as
            `module.function`, or an MPS or LP file.
        solver: A back end's name, with any options.
        gap: The gap that each solve must prove; 1e-6 by default.
        time_limit: Seconds for each solve.
        **options: The program's parameters: `lam` (λ), `n`, `p`, `trust` and `gamma` for the built-in ones.

    Returns:
        A `Bound`, or a `BoundCurve` for several values.

    Raises:
        InputError: The program or an option does not fit.
        SolveError: The program has no optimum, no exact proof is found, or the values show no limit.
    """
    entry, options = with_inline_options(program, options)
    wishes = {name: _taken(entry, options, name) for name in ("exact", "limit")}
    return evaluate(entry, options, solver=solver, gap=gap, time_limit=time_limit, **wishes)


def _taken(entry: Entry, options: dict[str, Any], name: str) -> Any:
    """Take rba's own option from among the program's. A function with `**options` goes on getting it."""
    if name in entry.options:
        return False
    if entry.takes_any_option:
        return options.get(name) is True
    wish = options.pop(name, None)
    if wish not in (None, True, False):
        raise InputError(f"{name} must be True or False; got {wish!r}")
    return bool(wish)


def evaluate(
    entry: Entry,
    options: Mapping[str, Any],
    *,
    solver: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    exact: bool = False,
    limit: bool = False,
    export: FilePath | None = None,
) -> Any:
    """`bound` for an entry of the catalogue. The program goes to `export` before it is solved."""
    if entry.closed_form and (solver != "auto" or gap is not None or time_limit is not None):
        raise InputError(f"{entry.name} is a closed form, so a solver, gap or time limit does not apply")
    if entry.closed_form and exact:
        raise InputError(f"{entry.name} is a closed form, with no duals to make an exact bound from")
    sizes = None
    if limit:
        options, sizes = _without_sizes(entry, options)
    swept, points = _option_sets(entry, options)
    how = Solving(solver, DEFAULT_GAP if gap is None else gap, time_limit, exact, export)

    def result(point: dict[str, Any]) -> Bound:
        if entry.closed_form:
            return _closed_form(entry, point)
        if sizes is None:
            return solved(entry, point, how)
        for n in sizes:
            entry.settle(point | {"n": n})
        return with_limit(entry, point, sizes, how)

    with solver_errors():
        check_options(solver, gap, time_limit)
        if export is not None:
            file_format(export)
        results = [result(point) for point in points]
    return results[0] if swept is None else BoundCurve(entry.name, swept, results)


def _without_sizes(entry: Entry, options: Mapping[str, Any]) -> tuple[dict[str, Any], list[Any]]:
    """The options with a stand-in for n, and the sizes that were given for it."""
    if "n" not in entry.options and not entry.takes_any_option:
        raise InputError(f"{entry.name} has no size n to grow, so it has no limit to estimate")
    given = options.get("n")
    return {**options, "n": 2}, [] if given is None else list(given) if _is_several(given) else [given]


def _option_sets(entry: Entry, options: Mapping[str, Any]) -> tuple[str | None, list[dict[str, Any]]]:
    """The option that varies, if one does, and the checked options of every point."""
    given = {name: value for name, value in options.items() if value is not None}
    for name in entry.shares:
        if entry.options.get(name) is REQUIRED:
            given.setdefault(name, WHOLE_CURVE)
    swept = [name for name in (*entry.shares, "n") if _is_several(given.get(name))]
    if len(swept) > 1:
        raise InputError(f"only one option can vary; give one value for {' or '.join(map(spoken, swept))}")
    if not swept:
        return None, [entry.settle(given)]
    points = [entry.settle({**given, swept[0]: value}) for value in given[swept[0]]]
    if not points:
        raise InputError(f"the list of values for {spoken(swept[0])} is empty")
    return swept[0], points


def _is_several(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0


def _closed_form(entry: Entry, options: dict[str, Any]) -> Bound:
    solution, duals = pl.DataFrame(schema=SOLUTION), pl.DataFrame(schema=DUALS)
    if entry.name == "mixed":
        stochastic, adversarial = formulas.mixed(options["p"])
        return TradeOff(entry.name, options, adversarial, solution, duals, BoundData.of(entry), stochastic=stochastic)
    if entry.name == "hedged":
        trust = options["trust"] = options["lam"] if options["trust"] is None else options["trust"]
        constants = zip(("u", "v", "kappa"), (*formulas.hedged_line(trust), formulas.curvature(trust)), strict=True)
        solution = pl.DataFrame([(name, None, value) for name, value in constants], schema=SOLUTION, orient="row")
    return Bound(entry.name, options, getattr(formulas, entry.name)(**options), solution, duals, BoundData.of(entry))
