"""The inputs of a bench: from names, files, markets and functions to problems."""

import os
import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from rba.bounds.catalogue import CATALOGUE, REQUIRED, Entry, entry_for
from rba.bounds.program_forms import build
from rba.errors import InputError, unknown_name
from rba.market import Market
from rba.models.bridges.mps_and_lp import is_model_file, read_program
from rba.solver_bench.families import FAMILIES, market_family
from rba.solver_bench.market_problem import Goal, MarketProblem
from rba.solver_bench.program_problem import ProgramProblem

# Large enough for a solve to be worth timing.
_PROGRAM_SIZES = {
    "unweighted-program": 10,
    "weighted": 5000,
    "weighted-program": 30,
    "hardness-lp": 2000,
    "price-design": 150,
    "balance-lp": 2000,
    "ranking-lp": 12,
    "secretary-lp": 2000,
    "facility-lp": 40,
    "edge-weighted-lp": 20,
}
_DEFAULT_LAMBDA = 0.5
_NAMES = (*FAMILIES, "programs", *_PROGRAM_SIZES)


Problem = MarketProblem | ProgramProblem
Maker = Callable[[], Problem]


def problems(inputs: Any, size: int, seed: int, goal: Goal) -> dict[str, Problem]:
    """Each input by its label. All names and options are checked before the first is built."""
    if isinstance(inputs, str | os.PathLike) or callable(inputs) or _is_pair(inputs):
        inputs = [inputs]
    if not isinstance(inputs, Iterable):
        raise _not_an_input(inputs)
    labelled = inputs.items() if isinstance(inputs, Mapping) else [(None, source) for source in inputs]
    makers: dict[str, Maker] = {}
    for given, source in labelled:
        found = _makers(source, size, seed, goal)
        for own, maker in found.items():
            label = str(given) if given is not None and given is not source and len(found) == 1 else own
            repeats = (f"{label} ({number})" for number in range(2, len(makers) + 2))
            makers[next(name for name in (label, *repeats) if name not in makers)] = maker
    if not makers:
        raise InputError("there are no inputs to solve")
    return {label: maker() for label, maker in makers.items()}


def _makers(source: Any, size: int, seed: int, goal: Goal) -> dict[str, Maker]:
    if _is_pair(source):
        return {"market": partial(MarketProblem.of, source[0], source[1], goal)}
    if isinstance(source, os.PathLike) or (isinstance(source, str) and _is_path(source)):
        return {file.name: partial(_read, file) for file in model_files(Path(source))}
    if isinstance(source, str):
        return _named(source, size, seed, goal)
    if not callable(source):
        raise _not_an_input(source)
    entry = entry_for(source)
    return {entry.name: _program_maker(entry, {})}


def _is_path(text: str) -> bool:
    """A family's name comes before a folder's."""
    return is_model_file(text) or (text not in _NAMES and bool(text) and Path(text).is_dir())


def _named(text: str, size: int, seed: int, goal: Goal) -> dict[str, Maker]:
    name, _, settings = text.partition(":")
    if name not in _NAMES:
        raise unknown_name("family", name, _NAMES)
    if name in _PROGRAM_SIZES:
        return {text: _program_maker(CATALOGUE[name], {"n": _PROGRAM_SIZES[name], **_parsed(settings)})}
    if settings:
        raise InputError(f"the family {name} takes no options after its name")
    if name == "programs":
        return {program: _program_maker(CATALOGUE[program], {"n": n}) for program, n in _PROGRAM_SIZES.items()}
    return {name: lambda: MarketProblem.of(*market_family(name, size=size, seed=seed), goal)}


def _parsed(settings: str) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for setting in filter(None, settings.split(",")):
        name, _, value = (part.strip() for part in setting.partition("="))
        if (name := "lam" if name == "lambda" else name) in options:
            raise InputError(f"a program's option is given twice: {setting!r}")
        try:
            options[name] = int(value) if value.isdecimal() else float(value)
        except ValueError:
            raise InputError(f"a program's options look like ranking-lp:n=15; got {setting!r}") from None
    return options


def model_files(path: Path) -> list[Path]:
    """The file itself, or the MPS and LP files that are directly in a folder."""
    if not path.is_dir():
        return [path]
    if files := sorted(file for file in path.iterdir() if is_model_file(file) and not file.is_dir()):
        return files
    raise InputError(f"{path}: this folder has no file that ends in .mps or .lp, with or without .gz")


def _read(path: Path) -> ProgramProblem:
    import highspy  # noqa: F401  Loaded before the clock starts, or the first file would pay.
    import scipy.sparse  # noqa: F401

    started = time.perf_counter()
    return ProgramProblem(read_program(path).program, time.perf_counter() - started)


def _program_maker(entry: Entry, given: dict[str, Any]) -> Maker:
    if entry.options.get("lam") is REQUIRED:
        given = {"lam": _DEFAULT_LAMBDA, **given}
    options = entry.settle(given)

    def make() -> ProgramProblem:
        import pyomo.repn  # noqa: F401  Loaded before the clock starts, or the first program would pay.

        started = time.perf_counter()
        program = build(entry, options).program
        return ProgramProblem(program, time.perf_counter() - started)

    return make


def _is_pair(source: Any) -> bool:
    return isinstance(source, tuple | list) and len(source) == 2 and isinstance(source[0], Market)


def _not_an_input(source: Any) -> InputError:
    return InputError(
        "an input is a family's name, a model's file or folder, a (market, arrivals) pair, "
        f"or a function that returns a Pyomo model; got {type(source).__name__}"
    )
