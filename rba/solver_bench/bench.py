"""`rba.bench`: every chosen solver on every input."""

import math
import pickle
import tempfile
from collections.abc import Callable, Iterable, Mapping
from itertools import count
from numbers import Real
from pathlib import Path
from typing import Any

import polars as pl

from rba.argument_checks import check_whole
from rba.errors import InputError
from rba.offline.objectives import curve_of
from rba.offline.solver_errors import solver_errors
from rba.solver_bench.bench_result import COLUMNS, Bench
from rba.solver_bench.entrants import Entrant, entrants
from rba.solver_bench.families import FAMILIES
from rba.solver_bench.isolation import solve_apart
from rba.solver_bench.machine import describe_machine
from rba.solver_bench.market_problem import Goal, MarketProblem
from rba.solver_bench.problems import Problem, problems
from rba.solver_bench.verdicts import Row, combined, with_wrong_claims
from rba.solvers.registry import backend_for, check_options

Solver = str | Callable[..., Any]


def bench(
    inputs: Any = None,
    *,
    solvers: Solver | Iterable[Solver] | Mapping[str, Solver] | None = None,
    gap: float = 1e-4,
    time_limit: float = 60.0,
    size: int = 20_000,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
    repeats: int = 1,
    integer: bool = False,
    objective: str | None = None,
) -> Bench:
    """Time solvers to a verified gap, one solve at a time, each in a new process.

    The calling script needs no `__main__` guard.

    Args:
        inputs: One input, a list of them, or a dict from labels to them. By default, the five families of market. An
            input is a family's name (`zipf`, `unit`, `near-equal`, `wild`, `triangular`, `programs`), one program such
            as `"ranking-lp:n=15"`, an MPS or LP file or a folder of them, a `(market, arrivals)` pair, or a function
            that returns a Pyomo model. A market may have values or terms, and its arrivals may be `Requests`.
        solvers: Likewise one, a list or a dict. A solver is a name with any options (`"highs:presolve=off"`), or your
            own function of `(program, gap, time_limit)`. By default, those that suit each input.
        gap: The relative gap that each answer must prove.
        time_limit: Seconds for each solve.
        size: About how many bids a family's market has.
        seed: Picks those markets.
        progress: Called with a line of text after each solve.
        repeats: How many times each solve runs.
        integer: Whether markets are solved in whole items.
        objective: An objective of `plan`, to plan for each market in place of finding its optimum.

    Returns:
        A row for each input and solver. A crash or a wrong claim is a row like any other.

    Raises:
        InputError: An input, solver or option cannot be used. This comes before any solve.
    """
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function of a line of text, such as print; got {progress!r}")
    check_whole("repeats", repeats, 1, 1000)
    with solver_errors():
        _check_limits(gap, time_limit)
        named = None if solvers is None else entrants(solvers)
        cases = _cases(inputs, size, seed, Goal(bool(integer), objective))
        for entrant in named or []:
            if not any(entrant.fits(problem.kind) for problem in cases.values()):
                backend_for(entrant.name, next(iter(cases.values())).kind)
        chosen = {label: named or entrants(problem.default_solvers) for label, problem in cases.items()}

    numbers, total = count(1), repeats * sum(map(len, chosen.values()))
    rows: list[Row] = []
    with tempfile.TemporaryDirectory(prefix="rba-bench-") as folder:
        for label, problem in cases.items():
            with Path(folder, "problem").open("wb") as file:
                pickle.dump(problem, file)
            runs = []
            # Solvers take turns, so that a slow spell of the machine falls on all of them.
            for entrant in chosen[label] * repeats:
                runs.append(_run(Path(folder), problem, entrant, float(gap), float(time_limit)))
                if progress is not None:
                    progress(f"[{next(numbers)}/{total}] {label}, {entrant.label}: {runs[-1]['status']}")
            runs = with_wrong_claims(runs, float(gap), problem.maximises)
            about = {"input": label, "kind": problem.group, "size": problem.size, "repeats": repeats}
            rows += [about | combined(runs[place :: len(chosen[label])]) for place in range(len(chosen[label]))]
    table = pl.DataFrame([{name: row.get(name) for name in COLUMNS} for row in rows], schema=COLUMNS)
    return Bench(table, float(gap), float(time_limit), describe_machine())


def _check_limits(gap: float, time_limit: float) -> None:
    if not (isinstance(gap, Real) and isinstance(time_limit, Real) and 0 < float(time_limit) < math.inf):
        raise InputError(f"a bench needs a gap, and a finite time limit above 0; got {gap!r} and {time_limit!r}")
    check_options("auto", gap, time_limit)


def _cases(inputs: Any, size: int, seed: int, goal: Goal) -> dict[str, Problem]:
    if goal.objective is not None:
        curve_of(goal.objective, 0.8)
        if goal.integer:
            raise InputError("time either whole-item optima (integer) or plans (objective), not both at once")
    cases = problems(list(FAMILIES) if inputs is None else inputs, size, seed, goal)
    if goal != Goal() and not any(isinstance(problem, MarketProblem) for problem in cases.values()):
        raise InputError(f"{'integer' if goal.integer else 'objective'} applies to markets, and no input is one")
    return cases


def _run(folder: Path, problem: Problem, entrant: Entrant, gap: float, time_limit: float) -> Row:
    if not entrant.fits(problem.kind):
        return {"solver": entrant.label, "status": "unsupported", "message": f"cannot solve {problem.kind.value}"}
    (folder / "function").write_bytes(entrant.function)
    return {"solver": entrant.label} | solve_apart(folder, entrant.name, gap, time_limit, problem.size)
