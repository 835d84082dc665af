"""The modelling layers and the plain arrays describe the same problems."""

import numpy as np
import pyomo.core as pyo
import pytest
from solver_cases import random_case

from rba.inner.face import inner_of
from rba.models.allocation.matrix_form import natural_program
from rba.models.allocation.pyomo_form import revenue_model
from rba.models.bridges.pyomo_bridge import from_pyomo
from rba.offline.objectives import OBJECTIVES
from rba.offline.planner import plan_for_counts
from rba.solvers.errors import CannotUse
from rba.solvers.registry import solve_linear


def test_the_pyomo_model_is_the_array_program():
    market, counts = random_case(0)
    instance = inner_of(market).instance(counts)
    modelled, direct = from_pyomo(revenue_model(instance)).program, natural_program(instance)
    assert (modelled.matrix != direct.matrix).nnz == 0 and modelled.maximise
    for part in ("cost", "row_lower", "row_upper", "lower", "upper", "integer"):
        assert np.array_equal(getattr(modelled, part), getattr(direct, part))


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(2))
def test_both_routes_give_the_same_plan(objective, seed):
    market, counts = random_case(seed)
    counts[0], counts[1] = 0, 1e15 if seed else 0.3
    modelled, direct = (
        plan_for_counts(inner_of(market), counts, objective=objective, modelled=flag) for flag in (True, False)
    )
    assert modelled.solver == direct.solver == "highs" and max(modelled.gap, direct.gap) < 1e-8
    assert modelled.revenue == pytest.approx(direct.revenue, rel=1e-6)


def two_variables():
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1, 2], bounds=(0, 10))
    model.x[2].fix(1)
    model.total = pyo.Constraint(expr=(2, model.x[0] + model.x[1] + model.x[2] + 1, 5))
    model.cost = pyo.Objective(expr=2 * model.x[0] + model.x[1] + model.x[2], sense=pyo.maximize)
    return model


def test_constants_and_fixed_variables_move_to_the_limits_and_answers_load_back():
    model = two_variables()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    form = from_pyomo(model)
    form.load(solve_linear(form.program)[1])
    assert (pyo.value(model.cost), model.x[0].value, model.dual[model.total]) == (7, 3, 2)


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        (lambda model: pyo.Constraint(expr=model.x[0] * model.x[1] <= 1), "extra is not linear"),
        (lambda model: pyo.Objective(expr=model.x[0]), "one active objective"),
        (lambda model: pyo.Var(within=pyo.RangeSet(0, 10, 5)), "domain of extra"),
        (lambda model: pyo.Var(within=pyo.RangeSet(0.5, 3.5, 1)), "domain of extra"),
        (lambda model: pyo.Var(within=[0, 2, 7]), "domain of extra"),
        (lambda model: pyo.SOSConstraint(var=model.x, sos=1), "extra is a SOSConstraint"),
    ],
)
def test_what_a_matrix_cannot_hold_is_refused(addition, message):
    model = two_variables()
    model.extra = addition(model)
    with pytest.raises(CannotUse, match=message):
        from_pyomo(model)
