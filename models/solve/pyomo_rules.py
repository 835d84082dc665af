"""A user's Pyomo model as rules that a plan must keep: check a point against them, and round within them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rba.models.allocation.matrix_form import natural_program
from rba.models.bridges.pyomo_bridge import from_pyomo, limits_of
from rba.models.solve.rounding_range import REACHES, ROUNDING_GAP, rounding_range
from rba.solvers.checked_solve import solve_checked
from rba.solvers.errors import CannotUse, SolverFailure
from rba.solvers.problem import Floats, Instance, LinearClaim, LinearProgram
from rba.solvers.program_check import FEASIBILITY, breaches, snapped


class PyomoRules:
    """A `revenue_model` of `instance`, as the user left it. Any part but `allocation` may be edited or gone."""

    def __init__(self, model: Any, instance: Instance, *, linear: bool) -> None:
        allocation = model.component("allocation")
        if allocation is None or allocation.ctype.__name__ != "Var" or len(allocation) != len(instance.bids):
            raise CannotUse("the variable `allocation` must stay as it was built, with an entry for each bid")
        self.form, self.instance = from_pyomo(model, linear_part=not linear), instance
        self._allocation = list(allocation.values())
        self._columns = _positions(self.form.variables, self._allocation)
        self._free = self._columns >= 0
        self._rounded: Floats | None = None

    def items(self) -> Floats:
        """The values of the model's allocation, with NaN where there is none."""
        return np.array([variable.value for variable in self._allocation], np.float64)

    def items_at(self, values: Floats) -> Floats:
        """The allocation at a point of the program."""
        return np.where(self._free, np.append(values, 0)[self._columns], self.items())

    def prices(self, claim: LinearClaim) -> Floats:
        """The duals of the budgets, and 0 where the row is gone."""
        if claim.duals is None:
            return np.zeros(len(self.instance.limits))
        return np.append(claim.duals, 0)[
            self._rows(*(("budget", "agents") if self.instance.caps is None else ("cap", "caps")))
        ]

    def broken(self, items: Floats, tolerance: float) -> str | None:
        """The name of a part that these items break, with the other variables at the model's values."""
        return self._broken(self.form.program, self._values(), items, tolerance)

    def broken_at(self, values: Floats, tolerance: float) -> str | None:
        """The name of a part that a point of the program breaks."""
        return self._broken(self.form.program, values, self.items_at(values), tolerance)

    def broken_by_whole(self, whole: Floats) -> str | None:
        """As `broken`, with the other variables as the last rounding left them. A type may round its count up."""
        others = self._values() if self._rounded is None else self._rounded
        return self._broken(self._in_whole_items(), others, whole, FEASIBILITY)

    def roundings(self, items: Floats) -> Iterator[Floats]:
        """Whole items near these that keep the linear constraints, by small integer programs."""
        from scipy.sparse import csr_array, vstack

        program, instance, free = self._in_whole_items(), self.instance, self._free
        edges, columns = np.flatnonzero(free), self._columns[free]
        totals = natural_program(instance).matrix
        placing = csr_array((np.ones(len(edges)), (edges, columns)), shape=(len(items), len(program.cost)))
        if not program.cost.any():
            program = replace(program, cost=instance.earnings @ placing, maximise=True)
        for reach in REACHES:
            within = rounding_range(instance, items, reach)
            lower, upper = program.lower.copy(), program.upper.copy()
            lower[columns] = np.maximum(lower[columns], within.least[free])
            upper[columns] = np.minimum(upper[columns], within.most[free])
            room = np.append(within.supply, within.spend) - totals @ np.where(free, 0, np.round(items))
            near = replace(
                program,
                matrix=vstack([program.matrix, totals @ placing], format="csr"),
                row_lower=np.append(program.row_lower, np.full(len(room), -np.inf)),
                row_upper=np.append(program.row_upper, room),
                lower=lower,
                upper=upper,
            )
            try:
                self._rounded = solve_checked(near, gap=ROUNDING_GAP, time_limit=within.seconds)[1].values
            except SolverFailure:
                continue
            yield np.round(self.items_at(self._rounded))
        self._rounded = None

    def _values(self) -> Floats:
        values = np.array([variable.value for variable in self.form.variables], np.float64)
        program = self.form.program
        for column in np.intersect1d(np.flatnonzero(np.isnan(values)), program.matrix.indices):
            name = self.form.variables[column].name
            raise CannotUse(f"{name} has no value: solve the model first, or leave out solve=False")
        return np.where(np.isnan(values), snapped(program, values), values)

    def _in_whole_items(self) -> LinearProgram:
        program, counts = self.form.program, self.instance.counts
        integer, row_upper = program.integer.copy(), program.row_upper.copy()
        integer[self._columns[self._free]] = True
        for kind, row in enumerate(self._rows("supply", "types").tolist()):
            if row >= 0 and counts[kind] % 1 and self._is_as_built(self.form.constraints[row], kind):
                row_upper[row] += np.ceil(counts[kind]) - counts[kind]
        return replace(program, integer=integer, row_upper=row_upper)

    def _is_as_built(self, supply: Any, kind: int) -> bool:
        assigned = self.form.model.component("assigned")
        return (
            assigned is not None and supply.body is assigned[supply.index()] and supply.ub == self.instance.counts[kind]
        )

    def _rows(self, name: str, index: str) -> Any:
        """The row of each member of one of the market's constraints, or −1."""
        count = len(self.instance.counts if index == "types" else self.instance.limits)
        component, keys = self.form.model.component(name), self.form.model.component(index)
        if component is None or keys is None or len(keys) != count:
            return np.full(count, -1)
        members = dict(component.items())
        return _positions(self.form.constraints, [members.get(key) for key in keys])

    def _broken(self, program: LinearProgram, values: Floats, items: Floats, tolerance: float) -> str | None:
        values = values.copy()
        values[self._columns[self._free]] = items[self._free]
        point = snapped(program, values)
        sizes = np.where(program.integer, 10, np.maximum(np.abs(point), 1))
        for column in np.flatnonzero(np.abs(point - values) > tolerance * sizes):
            return f"the limits or the domain of {self.form.variables[column].name}"
        for edge in np.flatnonzero(~self._free & (np.abs(items - self.items()) > tolerance * np.maximum(items, 1))):
            return f"the fixed value of {self._allocation[edge].name}"
        for row in np.flatnonzero(breaches(program, point) > tolerance):
            return str(self.form.constraints[row].name)
        return self._broken_nonlinear(point, tolerance) if self.form.left_out else None

    def _broken_nonlinear(self, point: Floats, tolerance: float) -> str | None:
        """Each may be missed by as much as it moves when its continuous variables move by the tolerance."""
        import pyomo.core as pyo

        form, saved = self.form, [variable.value for variable in self.form.variables]
        shakes = np.random.default_rng(0).choice([-tolerance, tolerance], (3, len(point))) * ~form.program.integer
        bodies = []
        try:
            for values in (point, *(point * (1 + shakes))):
                form.load(LinearClaim(values, None, "optimal", 0.0))
                bodies.append([pyo.value(row.body, exception=False) for row in form.left_out])
        finally:
            for variable, value in zip(form.variables, saved, strict=True):
                variable.set_value(value, skip_validation=True)
        body, *shaken = np.array(bodies, np.float64)
        room = np.nan_to_num(np.abs(np.array(shaken) - body)).max(axis=0) + tolerance * np.abs(body)
        lower, upper = limits_of(list(form.left_out))
        kept = (lower - room <= body) & (body <= upper + room)
        return None if kept.all() else str(form.left_out[int(kept.argmin())].name)


def _positions(members: list[Any], wanted: list[Any]) -> Any:
    position_of = {id(member): position for position, member in enumerate(members)}
    return np.array([position_of.get(id(member), -1) for member in wanted], np.int64)
