"""A user's function as a back end. Whatever it returns is a claim, and is checked like any other."""

import inspect
import json
import time
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from rba.solvers.backend import CONTINUOUS, Backend, Kind, Limits, no_point
from rba.solvers.errors import CannotUse, UnknownOption, Unsupported
from rba.solvers.problem import Floats, LinearClaim, LinearProgram

_STATUSES = ("optimal", "time_limit", "stalled", "infeasible", "unbounded")
_FIELDS = ("status", "values", "duals", "bound", "ray")


def own_backend(name: str, function: Callable[..., Any], options: Mapping[str, str]) -> Backend:
    """The back end that calls `function(program, gap, time_limit, **options)`."""
    try:
        signature = inspect.signature(function)
        signature.bind_partial(None, None, None)
    except (TypeError, ValueError):
        raise CannotUse("a solver must be a function of (program, gap, time_limit)") from None
    own = list(signature.parameters.values())[3:]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in own):
        for option in options.keys() - {parameter.name for parameter in own}:
            raise UnknownOption(option, [parameter.name for parameter in own])
    values = {option: _value_of(text) for option, text in options.items()}
    try:
        signature.bind(None, None, None, **values)
    except TypeError as error:
        raise CannotUse(f"it cannot be called: {error}") from None
    solve = partial(_solve, name, partial(function, **values))
    return Backend(name, CONTINUOUS | {Kind.INTEGER, Kind.MIXED}, solve, lacks_duals=True)


def _value_of(text: str) -> Any:
    """A number, true or false; or else the text."""
    try:
        return json.loads(text.lower() if text.lower() in ("true", "false") else text)
    except ValueError:
        return text


def _solve(
    name: str, function: Callable[..., Any], program: LinearProgram, limits: Limits, start: LinearClaim | None
) -> LinearClaim:
    given, started = deepcopy(program), time.perf_counter()  # The answer is checked against what it cannot change.
    try:
        answer = function(given, limits.gap, limits.seconds)
    except NotImplementedError as error:
        raise Unsupported(f"the solver {name} cannot solve this: {str(error) or 'it gives no reason'}") from None
    seconds = time.perf_counter() - started
    if not isinstance(answer, Mapping) or answer.get("status") not in _STATUSES:
        raise CannotUse(f"the solver {name} must return a dict whose status is one of: {', '.join(_STATUSES)}")
    if unknown := [field for field in answer if field not in _FIELDS]:
        raise CannotUse(f"the solver {name} returned {unknown[0]!r}, which is none of: {', '.join(_FIELDS)}")
    status, (rows, columns) = answer["status"], program.matrix.shape
    if status in ("infeasible", "unbounded"):
        ray = _numbers(name, answer, "ray", (rows if status == "infeasible" else columns,))
        raise no_point(name, status, seconds, ray)
    values, bound = _numbers(name, answer, "values", (columns,)), _numbers(name, answer, "bound", ())
    if values is None:
        raise no_point(name, "time_limit" if status == "time_limit" else "stalled", seconds)
    duals = None if program.integer.any() else _numbers(name, answer, "duals", (rows,))
    return LinearClaim(values, duals, status, seconds, None if bound is None else float(bound))


def _numbers(name: str, answer: Mapping[str, Any], field: str, shape: tuple[int, ...]) -> Floats | None:
    if answer.get(field) is None:
        return None
    try:
        return np.array(answer[field], np.float64).reshape(shape)
    except (TypeError, ValueError):
        wanted = f"{shape[0]:,} numbers" if shape else "a number"
        raise CannotUse(f"the solver {name} must return {wanted} as {field!r}") from None
