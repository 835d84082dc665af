"""Solve the expected instance."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from rba.files.options import Source
from rba.forecast import Forecast, as_forecast
from rba.inner.goal_warnings import warn_of_unfillable_goals
from rba.inner.layout import Layout
from rba.inner.market_data import MarketData
from rba.inner.repeating_forecast import lay_out_forecast
from rba.market import Market, as_market
from rba.models.solve.balanced import solve_balanced
from rba.models.solve.divisible import Solution, SolveOptions, solve
from rba.models.solve.rounding import Ints
from rba.offline.objectives import curve_of, objective_for
from rba.offline.plan import Plan
from rba.offline.solved_data import PlanData, warm_start
from rba.offline.solver_errors import solver_errors
from rba.solvers.problem import Floats
from rba.solvers.registry import check_options
from rba.solvers.search import SolveClock


def plan(
    market: Market,
    forecast: Forecast | Source,
    *,
    objective: str | None = None,
    trust: float = 0.8,
    solver: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    start: Plan | None = None,
) -> Plan:
    """Decide where the forecast's items should go. A plan under terms covers whole flights.

    Args:
        market: Who bids what, with budgets or terms.
        forecast: The items expected in one horizon: a `Forecast`, a table, or a dict of counts by type.
        objective: "revenue" earns the most. "balanced" earns as much, with loads as even as they can be. "potential",
            the default, gives up a little to keep room in every budget. "hedged" keeps the room that is best at
            `trust`. Under terms, or where values are out of proportion to bids, only "revenue" has a meaning, and is
            the default.
        trust: For `hedged`, the share of the optimum that you expect from forecast items.
        solver: A back end's name, with any options, or a function of yours as "module.function". "auto" picks one by
            size.
        gap: The relative gap to prove. By default 1e-6, or 1e-4 for a large input.
        time_limit: Seconds after which the best answer so far is returned.
        start: An earlier plan, from which the native solver resumes.

    Returns:
        The plan, with its proven gap.

    Raises:
        InputError: An input or option is not valid, or the objective or the solver does not fit the market.
        SolveError: The solver gave no usable answer.
    """
    layout = lay_out_forecast(as_market(market), as_forecast(forecast))
    objective = objective_for(layout.market, objective)
    options: dict[str, Any] = {"objective": objective, "trust": trust, "solver": solver, "gap": gap}
    warn_of_unfillable_goals(layout)
    return plan_of(layout, **options, time_limit=time_limit, start=start, modelled=True)


def plan_for_counts(market: MarketData, counts: Floats, **options: Any) -> Plan:
    """`plan_of` an expected count of each of the market's types."""
    return plan_of(Layout(market, np.array(counts, np.float64)), **options)


def plan_of(
    layout: Layout,
    *,
    objective: str = "potential",
    trust: float = 0.8,
    solver: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    start: Plan | None = None,
    modelled: bool = False,
) -> Plan:
    """`plan` of a layout. It loads CVXPY only if `modelled`."""
    started, clock, curve = time.perf_counter(), SolveClock(time_limit), curve_of(objective, trust)
    instance, options = layout.instance, SolveOptions(solver, gap, warm_start(layout, start), modelled)
    rates = None if instance.values is None else layout.market.rates
    if rates is not None:  # It is the paper's market, in other units.
        earlier = options.start and replace(options.start, prices=options.start.prices / rates)
        instance, options = instance.in_values(rates), replace(options, start=earlier)
    with solver_errors():
        check_options(solver, gap, time_limit)
        if objective == "balanced":
            solution = solve_balanced(instance, options, clock)
        else:
            solution = solve(instance, curve, options, clock)
    if rates is not None:
        solution = replace(
            solution, certificate=replace(solution.certificate, prices=solution.certificate.prices * rates)
        )
    return as_plan(layout, solution, objective, trust if objective == "hedged" else None, started, clock)


def as_plan(
    layout: Layout,
    solution: Solution,
    objective: str,
    trust: float | None,
    started: float,
    clock: SolveClock,
    quotas: Ints | None = None,
) -> Plan:
    """Label a solution whose solve began at `started`."""
    proof = solution.certificate
    return Plan(
        objective=objective,
        trust=None if trust is None else float(trust),
        gap=solution.gap,
        status=solution.status,
        solver=solution.solver,
        claimed_status=solution.claimed,
        build_seconds=max(time.perf_counter() - started - clock.spent, 0.0),
        solve_seconds=clock.spent,
        _inner=PlanData(layout, proof.items, proof.prices, quotas),
    )
