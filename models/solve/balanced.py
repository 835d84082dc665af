"""The balanced plan: the most revenue, and then the least Σ budget × load².

It maximises revenue − k/2 × Σ budget × load², for ever smaller k until the revenue is within the gap of its
bound. A plan that earns at least as much can then have a smaller sum of squares only by 2/k times the gap
of that problem. The reported gap is the larger of these two margins, over the revenue.
"""

from dataclasses import replace

import numpy as np

from rba.models.allocation.shares import usable_edges
from rba.models.solve.divisible import (
    POLISHED_GAP,
    ROUNDOFF_GAP,
    Solution,
    SolveOptions,
    choose_backends,
    polishes,
    required_gap,
    solve,
    verdict,
)
from rba.solvers.curves import LINEAR, Curve, Shape
from rba.solvers.problem import Claim, Instance
from rba.solvers.search import SolveClock

_FIRST_WEIGHT = 0.25
# Below this weight, roundoff hides the squares.
_LEAST_WEIGHT = 1e-7
_POLISHED_REVENUE_GAP = 1e-8


def solve_balanced(instance: Instance, options: SolveOptions, clock: SolveClock) -> Solution:
    """The balanced plan, with any back end that solves concave plans."""
    size = int(usable_edges(instance).sum())
    backend = choose_backends(instance, Curve(Shape.QUADRATIC, 1.0), options.solver, size)[0]
    gap, polish = required_gap(options, backend, size), polishes(options, backend, size)
    revenue_aim = _POLISHED_REVENUE_GAP if polish else gap
    richest = solve(instance, LINEAR, replace(options, gap=revenue_aim / 4, modelled=False), clock)
    most_revenue = richest.certificate.bound

    # Until the squares are weighed, all that is known is that their sum is not negative.
    squares = float(instance.budgets @ richest.certificate.loads**2)
    best = replace(richest, gap=max(richest.gap, _share(squares, richest.certificate.revenue)))
    weight, start, timed_out = _FIRST_WEIGHT, options.start, richest.status == "time_limit"
    while size and not timed_out and weight >= _LEAST_WEIGHT:
        needed = max(gap * weight / 2, ROUNDOFF_GAP)
        step = replace(options, gap=needed, start=start)
        found = solve(instance, Curve(Shape.QUADRATIC, weight), step, clock, POLISHED_GAP if polish else None)
        certificate = found.certificate
        revenue_gap = _share(most_revenue - certificate.revenue, certificate.revenue)
        overall = max(revenue_gap, 2 * found.gap / weight)
        if overall <= max(best.gap, gap):
            best = replace(found, gap=overall)
        timed_out = found.status == "time_limit" or clock.expired
        if revenue_gap <= revenue_aim or found.status == "stalled":
            break
        # The revenue given up falls with about the square of the weight.
        weight *= float(np.clip(0.6 * np.sqrt(revenue_aim / revenue_gap), 0.05, 0.5))
        start = Claim(certificate.items, certificate.prices, found.claimed, 0.0)
    return replace(best, status=verdict(best.gap, gap, timed_out))


def _share(amount: float, revenue: float) -> float:
    return max(amount, 0.0) / revenue if revenue > 0 else float(amount > 0)
