"""Back ends that are named with more than a word: `highs:presolve=off`, or a user's `module.function:option=1`."""

import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from rba.solvers.backend import Backend, Kind, Limits, ProgramSolver
from rba.solvers.errors import CannotUse, SolverFailure, UnknownSolver
from rba.solvers.own_backend import own_backend
from rba.solvers.problem import LinearClaim, LinearProgram


def variant(text: str, built_in: Mapping[str, Backend]) -> Backend:
    """The back end that the text describes. Its name is the whole text. Raise `CannotUse` for any fault in it."""
    name, _, settings = (part.strip() for part in text.partition(":"))
    is_dotted = "." in name and all(part.isidentifier() for part in name.split("."))
    if not is_dotted and name not in ("auto", *built_in):
        raise UnknownSolver(name, ["auto", *built_in])
    try:
        options = _options(settings)
        if is_dotted:
            return own_backend(text, _imported(name), options)
        backend = built_in.get(name)
        if backend is None or backend.solve_program is None or not backend.takes_options:
            raise CannotUse("it takes no options")
        solve = partial(_with_options, backend.solve_program, options)
        # Only the solver knows its options, so it is tried now, and not after hours of other solves.
        with suppress(SolverFailure):
            solve(tiny_program(whole=Kind.LINEAR not in backend.solves), Limits(1e-4, 5.0), None)
    except CannotUse as error:
        raise CannotUse(f"solver {name}: {error}") from None
    return replace(backend, name=text, solve_program=solve, options=options)


def tiny_program(*, whole: bool) -> LinearProgram:
    """A program of one variable, for loading a solver or trying its options."""
    from scipy.sparse import csr_array

    zero, one = np.zeros(1), np.ones(1)
    return LinearProgram(one, csr_array(np.ones((1, 1))), zero, one, zero, one, np.array([whole]), maximise=True)


def _options(settings: str) -> dict[str, str]:
    options: dict[str, str] = {}
    for part in filter(None, map(str.strip, re.split("[,:]", settings))):
        name, _, value = map(str.strip, part.partition("="))
        if not name or not value or "\n" in part:
            raise CannotUse(f"write options as name=value, not {part!r}")
        if name in options:
            raise CannotUse(f"{name} is given twice")
        options[name] = value
    return options


def _imported(path: str) -> Any:
    module, _, member = path.rpartition(".")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # Last, so that a user's file cannot shadow a library.
    try:
        function = getattr(import_module(module), member, None)
    except ModuleNotFoundError as error:
        raise CannotUse(f"{error}. Write module.function, for a module in this folder") from None
    if not callable(function):
        raise CannotUse(f"{module} has no function named {member}")
    return function


def _with_options(
    solve: ProgramSolver, options: Mapping[str, str], program: LinearProgram, limits: Limits, start: LinearClaim | None
) -> LinearClaim:
    return solve(program, replace(limits, options=options), start)
