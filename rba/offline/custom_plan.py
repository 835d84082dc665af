"""From a user's model to a plan that policies can follow."""

import time
import warnings
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from rba.errors import InputError, InputWarning, SolveError
from rba.models.solve import user_constraints
from rba.models.solve.cvxpy_rules import CvxpyRules
from rba.models.solve.divisible import DEFAULT_GAP, ROUNDOFF_GAP, Solution, SolveOptions, polishes, solve, verdict
from rba.models.solve.greedy_rounding import round_greedily
from rba.models.solve.pyomo_rules import PyomoRules
from rba.models.solve.rounding import NOISE, Ints, Packing
from rba.models.solve.whole import DEFAULT_SECONDS
from rba.offline.export import in_money
from rba.offline.plan import Plan
from rba.offline.planner import as_plan
from rba.offline.solved_data import exact_money
from rba.offline.solver_errors import solver_errors
from rba.offline.user_models import CvxpyModel, Origin
from rba.solvers.backend import Kind
from rba.solvers.certificate import Certificate, certify
from rba.solvers.curves import LINEAR, Curve
from rba.solvers.problem import Floats
from rba.solvers.program_check import FEASIBILITY
from rba.solvers.registry import backend_for, check_options, program_kind
from rba.solvers.search import SolveClock

Rules = PyomoRules | CvxpyRules

# Another solver's tolerances are not ours to set.
_EXTERNAL_TOLERANCE = 10 * FEASIBILITY
_MOST_OVERSHOOT = 100 * FEASIBILITY


def plan_from_model(
    model: Any, *, solver: str = "auto", gap: float | None = None, time_limit: float | None = None, solve: bool = True
) -> Plan:
    """Solve a model with all that was added to it.

    The answer is checked against every constraint as it was written. The plan's whole items keep them too, or a warning
    names one that no rounding could keep.

    Args:
        model: A model from `pyomo_model` or `cvxpy_model`.
        solver: A back end's name, with any options, or a function of yours as "module.function". "auto" picks one by
            size.
        gap: The relative gap to prove.
        time_limit: Seconds after which the best answer so far is returned.
        solve: If false, the model's present values are taken, as another solver left them. The gap is then to the best
            plan with no added constraint.

    Returns:
        A plan that `Allocator` can replay.

    Raises:
        InputError: A part of the model cannot be used or checked, or its values break a constraint.
        SolveError: No solution was found that keeps every constraint.
    """
    started, clock = time.perf_counter(), SolveClock(time_limit)
    origin = getattr(model, "_origin", None)
    if not isinstance(origin, Origin):
        raise InputError(f"expected a model from pyomo_model or cvxpy_model, not this {type(model).__name__}")
    with solver_errors():
        check_options(solver, gap, time_limit)
        rules = _rules(model, origin, solve)
        options = SolveOptions(solver, gap)
        solution = _solved(rules, origin, options, clock) if solve else _as_it_stands(rules, origin, clock)
        quotas = _whole_items(rules, origin, solution.certificate.items)
    return as_plan(origin.layout, solution, "custom", None, started, clock, quotas)


def _rules(model: Any, origin: Origin, solve: bool) -> Rules:
    if isinstance(model, CvxpyModel):
        if hasattr(model, "objective"):
            raise InputError("a cvxpy_model takes no `objective` of yours. For that, use pyomo_model")
        return CvxpyRules(model._model, model.constraints)
    return PyomoRules(model, in_money(origin.layout), linear=solve)


def _solved(rules: Rules, origin: Origin, options: SolveOptions, clock: SolveClock) -> Solution:
    solver, gap = options.solver, DEFAULT_GAP if options.gap is None else max(options.gap, ROUNDOFF_GAP)
    if isinstance(rules, CvxpyRules):
        automatic = "highs" if rules.is_linear else "clarabel"
        backend = backend_for(automatic if solver == "auto" else solver, Kind.LINEAR)
        if automatic == "clarabel" and not backend.exact_cones:
            raise InputError(f"the solver {solver!r} cannot solve nonlinear constraints. These can: auto, clarabel.")
        aim = ROUNDOFF_GAP if polishes(options, backend, rules.model.variable.size) else gap
        answer = user_constraints.solve_cvxpy(rules, backend, aim, clock)
    else:
        backend = backend_for("highs" if solver == "auto" else solver, program_kind(rules.form.program))
        if clock.limit is None and rules.form.program.integer.any():
            clock.limit = DEFAULT_SECONDS
        answer = user_constraints.solve_pyomo(rules, backend, gap, clock)
    in_values = isinstance(rules, CvxpyRules)
    certificate = _within_market(origin, answer.items, answer.prices if in_values else answer.prices / origin.rates)
    if broken := rules.broken(certificate.items, 3 * FEASIBILITY):
        raise SolveError(f"{backend.name}'s solution breaks {broken} once it is held within budgets and counts")
    proven = float(answer.gap) if np.isfinite(answer.gap) else 1.0
    status = verdict(proven, gap, answer.claimed == "time_limit" or clock.expired)
    return Solution(certificate, proven, status, answer.claimed, backend.name)


def _as_it_stands(rules: Rules, origin: Origin, clock: SolveClock) -> Solution:
    items = rules.tidied_items(_EXTERNAL_TOLERANCE) if isinstance(rules, CvxpyRules) else rules.items()
    if np.isnan(items).any():
        raise InputError("the model has no solution yet: solve it first, or leave out solve=False")
    curve = rules.model.curve if isinstance(rules, CvxpyRules) else LINEAR
    prices = solve(origin.instance, curve, SolveOptions(), clock).certificate.prices
    certificate = _within_market(origin, items, prices, curve)
    if broken := rules.broken(certificate.items, _EXTERNAL_TOLERANCE):
        raise InputError(f"the model's values break {broken}. Solve it more closely, or leave out solve=False")
    status = "optimal" if certificate.gap <= DEFAULT_GAP else "feasible"
    return Solution(certificate, certificate.gap, status, "unknown", "external")


def _within_market(origin: Origin, items: Floats, prices: Floats, curve: Curve = LINEAR) -> Certificate:
    """The market's own limits hold, whatever became of their rows in the model."""
    layout, instance, (types, limit_names) = origin.layout, origin.instance, origin.layout.names()
    spend = instance.against_limits(instance.spend(np.where(items > NOISE, items, 0)))
    assigned = np.bincount(instance.edge_types(), items, len(instance.counts))
    for row, labels, used, limits in (
        ("budget" if layout.pieces is None else "cap", limit_names, spend, instance.limits),
        ("supply", types, assigned - NOISE, instance.counts),
    ):
        for place in np.flatnonzero(used > limits * (1 + _MOST_OVERSHOOT)).tolist():
            raise InputError(
                f"the model's solution exceeds a budget or a forecast count, which a plan must keep: "
                f"see {row}[{labels[place]!r}]"
            )
    for edge in np.flatnonzero(items < -_MOST_OVERSHOOT * max(items.max(initial=0), 1))[:1]:
        kind, agent = layout.edge_table(np.array([edge])).row(0)[:2]
        raise InputError(f"the model's solution has a negative number of items in allocation[{kind!r}, {agent!r}]")
    proof = certify(instance, items, prices, curve)
    return replace(proof, prices=proof.prices * origin.rates)


def _whole_items(rules: Rules, origin: Origin, items: Floats) -> Ints:
    instance, money = origin.layout.instance, exact_money(origin.layout)
    nearest = [np.round(items)] if (np.abs(items - np.round(items)) <= NOISE).all() else []
    for candidate in chain(nearest, rules.roundings(items), [np.floor(items + NOISE)]):
        # Checked after packing, which takes off whatever does not fit a budget in exact money.
        if instance.values is None:
            whole = Packing(instance, money, np.ceil(instance.counts), candidate).whole
        else:
            whole = round_greedily(instance, money, candidate)
        if not (broken := rules.broken_by_whole(whole.astype(np.float64))):
            return whole
    message = (
        "found no rounding to whole items that keeps the added constraints, so each count was rounded down. "
        f"The column `planned` keeps them all, but `count`, which policies follow, misses {broken}"
    )
    warnings.warn(message, InputWarning, stacklevel=3)
    return whole
