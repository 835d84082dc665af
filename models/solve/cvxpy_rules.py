"""A user's CVXPY constraints as rules that a plan must keep: check a point against them, and round within them."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from rba.models.allocation.cvxpy_form import ConcaveModel
from rba.models.allocation.shares import divide
from rba.models.solve.rounding_range import REACHES, ROUNDING_GAP, RoundingRange, rounding_range
from rba.solvers.backend import Limits
from rba.solvers.errors import CannotUse, SolverFailure
from rba.solvers.problem import Floats
from rba.solvers.program_check import FEASIBILITY

# A solver's noise on a variable near zero, as a part of the tolerance.
_NOISE_SHARE = 1e-3
_WHOLE_TOLERANCE = 1e-9
_MOST_CUTS = 12


class CvxpyRules:
    """A concave `model` and the `extra` constraints on it. Making one refuses those that cannot be checked."""

    def __init__(self, model: ConcaveModel, extra: Sequence[Any]) -> None:
        from rba.models.bridges.cvxpy_checks import name_of, refuse_unusable

        self.model, self.extra = model, list(extra)
        refuse_unusable(self.extra)
        for place, rule in enumerate(self.extra):
            if any(hasattr(part, "is_allocation") and part.id != model.variable.id for part in rule.variables()):
                raise CannotUse(
                    f"{name_of(self.extra, place)} was written on another model, and would not bind this one"
                )
        used = [model.variable, *(variable for rule in self.extra for variable in rule.variables())]
        self._variables = list({variable.id: variable for variable in used}.values())
        self._rounded: list[Any] | None = None

    @property
    def is_linear(self) -> bool:
        """Whether any LP solver can take the constraints."""
        return _is_linear(self.extra)

    def values(self) -> list[Any]:
        """The present value of every variable."""
        return [variable.value for variable in self._variables]

    def load(self, values: list[Any]) -> None:
        """Put back what `values` returned."""
        for variable, value in zip(self._variables, values, strict=True):
            variable.save_value(value)

    def items(self) -> Floats:
        """The values of the model's allocation, with NaN where there is none."""
        shares, values = self.model.shares, self.model.variable.value
        return shares.items(np.full(len(shares.edges), np.nan) if values is None else np.maximum(values, 0))

    def tidied_items(self, tolerance: float) -> Floats:
        """The allocation; without the dust that an interior point leaves on unused edges, if that breaks a rule."""
        shares, items = self.model.shares, self.items()
        if not np.isnan(items).any() and self.broken(items, tolerance):
            tidy = np.where(items > shares.items(np.full(len(shares.edges), tolerance)), items, 0)
            if not self.broken(tidy, tolerance):
                self.model.variable.save_value(tidy[shares.edges] / shares.most)
                return tidy
        return items

    def beyond_market(self, tolerance: float) -> str | None:
        """What the present values break of the model's own constraints."""
        shares, values = self.model.shares, np.maximum(self.model.variable.value, 0)
        if not (shares.supply @ values <= 1 + tolerance).all():
            return "a forecast count"
        return None if (shares.loads @ values <= 1 + tolerance).all() else "a budget"

    def broken(self, items: Floats, tolerance: float) -> str | None:
        """The name of a constraint that these items break, with the other variables at their present values."""
        return self._broken(items, tolerance, tolerance * _NOISE_SHARE)

    def broken_by_whole(self, whole: Floats) -> str | None:
        """As `broken`, with the other variables as the last rounding left them. Whole items carry no noise."""
        with self._trying(self._rounded):
            return self._broken(whole, _WHOLE_TOLERANCE, 0.0)

    def roundings(self, items: Floats) -> Iterator[Floats]:
        """Whole items near these, for the most revenue. Curved constraints are met by cutting off what breaks them."""
        shares, cuts, last, margin = self.model.shares, self._cuts(0), items, 0.0
        ranges = [rounding_range(shares.instance, items, reach) for reach in REACHES]
        if cuts:  # With many agents cuts close in slowly, and most curved limits hold if nobody spends more.
            planned = np.maximum(shares.instance.spend(items), shares.instance.spend(ranges[0].least))
            ranges.insert(1, replace(ranges[0], spend=planned))
        for within in ranges:
            deadline = time.perf_counter() + within.seconds
            for _ in range(_MOST_CUTS):
                with self._trying(None):
                    whole = self._rounded_within(within, cuts, max(deadline - time.perf_counter(), 0))
                    if whole is None:
                        break
                    # The same point again has passed its cut within the solver's tolerance, so cut deeper.
                    margin = max(10 * margin, 1) if np.array_equal(whole, last) else margin
                    self.model.variable.save_value(whole[shares.edges] / shares.most)
                    self._rounded, more, last = self.values(), self._cuts(margin), whole
                yield whole
                if not more:
                    break
                cuts += more
        self._rounded = None

    def _rounded_within(self, within: RoundingRange, cuts: list[Any], seconds: float) -> Floats | None:
        import cvxpy as cp

        from rba.models.bridges.cvxpy_bridge import solve_as_linear

        model, shares = self.model, self.model.shares
        least, widths = within.least[shares.edges], (within.most - within.least)[shares.edges]
        raised = cp.Variable(len(least), integer=True, bounds=[0 * widths, widths])
        limits = [
            cp.multiply(shares.most, model.variable) == least + raised,
            shares.supply @ model.variable <= divide(within.supply, shares.instance.counts),
            model.loads <= divide(within.spend, shares.instance.limits),
            *(rule for rule in self.extra if _is_linear([rule])),
        ]
        # Only what is added counts, so that the gap is a share of what rounding can change.
        gain = cp.Maximize(shares.worth / shares.most / (shares.worth / shares.most).max() @ raised)
        gap = min(ROUNDING_GAP * (1 + least.sum() / max(widths.sum(), 1)), 0.05)
        try:
            solve_as_linear(cp.Problem(gain, [*limits, *cuts]), "highs", Limits(gap, seconds))
        except (CannotUse, SolverFailure):
            return None
        whole = np.zeros(len(within.least))
        whole[shares.edges] = least + np.round(raised.value)
        return whole

    def _cuts(self, margin: float) -> list[Any]:
        """Tangents to the curved constraints at the present values. Each is moved in by `margin` times its excess."""
        from cvxpy.transforms import linearize

        from rba.models.bridges.cvxpy_checks import at_most_zero

        cuts = []
        for rule in self.extra:
            if not _is_linear([rule]) and (expression := at_most_zero(rule)) is not None:
                try:
                    with np.errstate(all="ignore"):
                        tangent = linearize(expression)
                except (NotImplementedError, ValueError, TypeError):  # Not every atom has a gradient.
                    continue
                if tangent is not None and np.isfinite(tangent.value).all():
                    cuts.append(tangent <= -margin * np.maximum(tangent.value, 0))
        return cuts

    def _broken(self, items: Floats, tolerance: float, noise: float) -> str | None:
        from rba.models.bridges.cvxpy_checks import first_broken, name_of

        shares, own = self.model.shares, self.model.variable
        for variable in self._variables[1:]:
            if variable.value is None:
                raise CannotUse(f"{variable.name()} has no value: solve the model first, or leave out solve=False")
        # The unit of a user's own variable is unknown, and may be a tiny one of money.
        least = max(noise, _WHOLE_TOLERANCE) * min(shares.money_unit, 1)

        def errors(variable: Any, size: Floats) -> Any:
            return noise if variable is own else least + FEASIBILITY / 10 * size

        with self._trying(None):
            own.save_value(items[shares.edges] / shares.most)
            place = first_broken(self.extra, tolerance, errors)
        return None if place is None else name_of(self.extra, place)

    @contextmanager
    def _trying(self, values: list[Any] | None) -> Iterator[None]:
        """The user finds the variables' values as they were."""
        earlier = self.values()
        self.load(values or earlier)
        try:
            yield
        finally:
            self.load(earlier)


def _is_linear(rules: list[Any]) -> bool:
    import cvxpy as cp

    return bool(cp.Problem(cp.Minimize(0), rules).is_lp())
