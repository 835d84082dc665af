"""The ways from an instance to a back end. Each offers claims to a search until it has no more to try."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from rba.models.allocation.curve_pieces import MOST_REFINEMENTS, CurvePieces, curve_errors, first_pieces
from rba.models.allocation.cvxpy_form import ConcaveModel
from rba.models.allocation.matrix_form import ShareProgram, best_prices, natural_program
from rba.models.allocation.shares import as_shares
from rba.solvers.backend import Backend, Limits
from rba.solvers.curves import LINEAR, Shape
from rba.solvers.errors import SolverFailure
from rba.solvers.problem import Claim, Instance, LinearClaim, LinearProgram
from rba.solvers.registry import solve_linear
from rba.solvers.scaling import in_units, scale
from rba.solvers.search import Search

_FINEST_TOLERANCE = 1e-12
_IDLE_REFINEMENTS = 5
_CONE_GAP = 1e-9

Reader = Callable[[LinearClaim], Claim]
PieceSolver = Callable[[CurvePieces, Limits], Claim]


def pursue(search: Search, backend: Backend, gap: float, start: Claim | None, modelled: bool) -> None:
    """Work towards the gap with one back end: on the program as users see it if `modelled`, else in shares."""
    modelled = modelled and not backend.first_order
    if backend.solve_instance is not None:
        search.offer(backend.solve_instance(search.instance, search.curve, search.clock.limits(gap), start))
    elif search.curve.shape == Shape.LINEAR:
        _solve_linear(search, backend, gap, modelled)
    elif backend.exact_cones:
        _solve_cones(search, backend, gap)
        # Cones fail, or lose their accuracy, where a budget dwarfs its spend. Pieces do not.
        if not finished(search, max(gap, _CONE_GAP)):
            _refine(search, gap, _array_pieces(search, backend))
    else:
        _refine(search, gap, (_cvxpy_pieces if modelled else _array_pieces)(search, backend))


def finished(search: Search, gap: float) -> bool:
    """Whether the gap is met or the time is up."""
    return search.gap <= gap or search.clock.expired or search.claimed == "time_limit"


def _tightening(search: Search, gap: float, tolerance: float) -> Iterator[Limits]:
    """A solver's tolerance is not the certified gap, so tighten it by more than the gap was missed."""
    tolerance = max(tolerance, _FINEST_TOLERANCE)
    yield search.clock.limits(tolerance)
    while not finished(search, gap) and tolerance > _FINEST_TOLERANCE:
        tolerance = max(tolerance * float(np.clip(gap / search.gap / 2, 0.01, 0.3)), _FINEST_TOLERANCE)
        yield search.clock.limits(tolerance)


def _solve_linear(search: Search, backend: Backend, gap: float, modelled: bool) -> None:
    if modelled:
        program, read = _model_program(search.instance)
    else:
        program, read = _array_program(ShareProgram(as_shares(search.instance)), backend)
    claim = None
    for limits in _tightening(search, gap, 0.7 * gap if backend.first_order else gap):
        claim = solve_linear(program, backend.name, gap=limits.gap, time_limit=limits.seconds, start=claim)[1]
        search.offer(read(claim))


def _array_program(form: ShareProgram, backend: Backend) -> tuple[LinearProgram, Reader]:
    if not backend.first_order:
        return form.build(), form.read
    scaled = in_units(form.build(), *form.first_order_units())
    return scaled.program, lambda claim: form.read(scaled.restore(claim))


def _model_program(instance: Instance) -> tuple[LinearProgram, Reader]:
    """The matrices of the Pyomo model, entry for entry. Importing Pyomo would take far longer than the solve."""
    scaled = scale(natural_program(instance))

    def read(claim: LinearClaim) -> Claim:
        claim = scaled.restore(claim)
        assert claim.duals is not None
        type_values, prices = np.split(claim.duals, [len(instance.counts)])
        prices = best_prices(instance, LINEAR, prices, type_values)
        return Claim(claim.values, prices, claim.status, claim.seconds)

    return scaled.program, read


def _solve_cones(search: Search, backend: Backend, gap: float) -> None:
    from rba.models.bridges.cvxpy_bridge import solve_as_conic

    model = ConcaveModel(as_shares(search.instance), search.curve)
    for limits in _tightening(search, gap, gap):
        try:
            outcome = solve_as_conic(model.exact(), replace(limits, options=backend.options))
        except SolverFailure as failure:
            search.clock.spent += failure.seconds
            return
        search.offer(model.read(outcome.status, outcome.seconds))


def _array_pieces(search: Search, backend: Backend) -> PieceSolver:
    shares = as_shares(search.instance)

    def solve(pieces: CurvePieces, limits: Limits) -> Claim:
        program, read = _array_program(ShareProgram(shares, pieces), backend)
        return read(solve_linear(program, backend.name, gap=limits.gap, time_limit=limits.seconds)[1])

    return solve


def _cvxpy_pieces(search: Search, backend: Backend) -> PieceSolver:
    from rba.models.bridges.cvxpy_bridge import solve_as_linear

    model = ConcaveModel(as_shares(search.instance), search.curve)

    def solve(pieces: CurvePieces, limits: Limits) -> Claim:
        outcome = solve_as_linear(model.on_pieces(pieces), backend.name, limits)
        return model.read(outcome.status, outcome.seconds)

    return solve


def _refine(search: Search, gap: float, solve: PieceSolver) -> None:
    """Add breakpoints where the pieces err, and tighten the solver where the rest of the gap is its own."""
    instance, curve = search.instance, search.curve
    pieces, tolerance, idle = first_pieces(instance, curve, gap), max(gap / 3, _FINEST_TOLERANCE), 0
    for _ in range(MOST_REFINEMENTS):
        before = search.gap
        latest = search.offer(solve(pieces, search.clock.limits(tolerance)))
        idle = idle + 1 if search.gap > 0.9 * before else 0
        if finished(search, gap) or idle == _IDLE_REFINEMENTS:
            return
        errors = curve_errors(instance, curve, latest.loads, latest.prices)
        if errors.sum() < (latest.bound - latest.value) / 2:
            tolerance = max(tolerance / 5, _FINEST_TOLERANCE)
        pieces = pieces.refined(latest.loads, latest.prices, errors, gap * latest.revenue)
