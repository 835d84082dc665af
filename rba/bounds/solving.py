"""Solve one program, at one size or at growing sizes, and prove its bound in fractions."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rba.argument_checks import check_whole
from rba.bounds.bound_result import Bound, BoundData, Model
from rba.bounds.catalogue import Entry
from rba.bounds.program_forms import Built, build, built_program
from rba.errors import InputError, SolveError
from rba.files.output.atomic import FilePath
from rba.inner.face import inner_of
from rba.models.programs.extrapolation import FEWEST_SIZES, extrapolate, probe_sizes
from rba.models.proofs.exact_duals import ExactProof, prove
from rba.models.proofs.verify import Verified, solve_verified
from rba.offline.export import write_program

DEFAULT_GAP = 1e-6
# A user's program doubles in n up to here, while its matrix stays small enough to solve in seconds.
_LARGEST_OWN_N, _LARGEST_OWN_MATRIX = 1024, 150_000


@dataclass(frozen=True)
class Solving:
    """How programs are to be solved. One goes to `export` first: if it takes too long here, it is wanted elsewhere."""

    solver: str
    gap: float
    time_limit: float | None
    exact: bool = False
    export: FilePath | None = None


def solved(entry: Entry, options: dict[str, Any], how: Solving) -> Bound:
    """The program's checked answer at these options."""
    started = time.perf_counter()
    built = built_program(entry, options, exact=how.exact)
    if how.exact and built.named.program.integer.any():
        raise InputError(f"{entry.name} has whole-number variables, and duals prove an exact bound only for an LP")
    if how.export is not None:
        write_program(built.named, how.export)
    answer = solve_verified(built.named.program, how.solver, how.gap, how.time_limit)
    if answer.violation > max(how.gap, DEFAULT_GAP):
        raise SolveError(
            f"{answer.solver} ended ({answer.status}) at a point that breaks a constraint of {entry.name} by "
            f"{answer.violation:.1e}. Try another solver, more time or a looser gap."
        )
    solution, duals = built.solution(answer.values), built.duals(answer.duals)
    build_seconds = time.perf_counter() - started - answer.seconds
    model = Model(built.named, answer, build_seconds, _proof(entry, built, answer, how) if how.exact else None)
    return Bound(entry.name, options, answer.value, solution, duals, BoundData.of(entry, model))


def _proof(entry: Entry, built: Built, answer: Verified, how: Solving) -> ExactProof:
    proof = prove(built.rational(), built.named.program, answer.values, answer.duals, how.time_limit)
    if proof is None:
        raise SolveError(
            f"the duals of {entry.name} could not be repaired into an exact proof. Give every variable both limits, "
            "or write the coefficients as fractions."
        )
    return proof


def with_limit(entry: Entry, options: dict[str, Any], given: list[Any], how: Solving) -> Bound:
    """The answer at the last size, with the limit that the sizes point to. `given` are those that the user chose."""
    sizes = _growing_sizes(entry, options, given)
    probes = probe_sizes(sizes) if len(given) <= 1 else []
    values, noise = {}, 0.0
    for n in sorted([*sizes, *probes]):
        result = solved(entry, options | {"n": n}, how if n == sizes[-1] else replace(how, exact=False, export=None))
        if result.status == "time_limit":
            raise SolveError(f"{entry.name} ran out of time at n = {n}. Allow more, or give a smaller n to end at.")
        values[n] = result.value
        model = inner_of(result).model
        assert model is not None
        answer = model.answer
        noise = max(noise, (how.gap if answer.bound is None else answer.error) * max(abs(result.value), 1))
    trend = extrapolate(sizes, [values[n] for n in sizes], noise, {n: values[n] for n in probes})
    if trend is None:
        seen = ", ".join(f"{value:.6g} at n = {n}" for n, value in values.items())
        raise SolveError(f"the values of {entry.name} do not settle, so no limit can be estimated: {seen}")
    return replace(result, _inner=replace(inner_of(result), extrapolation=trend))


def _growing_sizes(entry: Entry, options: dict[str, Any], given: list[Any]) -> list[int]:
    """The sizes to extrapolate from: the several that were `given`, or some that end at the one, if any."""
    for n in given:
        check_whole("n", n, 1, 2**31)
    if len(given) > 1:
        sizes = sorted({int(n) for n in given})
    else:
        last = int(given[0]) if given else entry.limit_n or _largest_quick_size(entry, options)
        first = min(max(last / 2 ** (FEWEST_SIZES - 1), 2), last)
        sizes = np.geomspace(first, last, FEWEST_SIZES).round().astype(int).tolist()
        for place in range(1, FEWEST_SIZES):
            sizes[place] = min(max(sizes[place], sizes[place - 1] + 1), last)
    if len(set(sizes)) < FEWEST_SIZES:
        raise InputError(
            f"a limit is estimated from {FEWEST_SIZES} or more sizes: list that many for n, "
            f"or give one n of at least {FEWEST_SIZES + 1} to end at"
        )
    return sizes


def _largest_quick_size(entry: Entry, options: dict[str, Any]) -> int:
    """Judged by the size of the matrix, and not by the clock, so that every machine gives the same estimate."""
    n, before = 4, None
    while n < _LARGEST_OWN_N:
        program = build(entry, options | {"n": n}).program
        size = program.matrix.nnz + len(program.cost) + 1
        # Branch and bound is slow long before the matrix is large.
        room = _LARGEST_OWN_MATRIX / (300 if program.integer.any() else 1)
        if before is not None and size * size / before > room:
            break
        n, before = 2 * n, size
    return n
