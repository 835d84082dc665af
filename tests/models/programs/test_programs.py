import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog

from rba.models.bridges.pyomo_bridge import from_pyomo
from rba.models.programs import formulas
from rba.models.programs.classic import balance_program, ranking_program
from rba.models.programs.hardness import hardness_program
from rba.models.programs.price_design import price_design_program
from rba.models.programs.unweighted import unweighted_program
from rba.models.programs.weighted import potential, two_variable_program, weighted_program
from rba.models.proofs.verify import solve_verified

TENTHS = [step / 10 for step in range(11)]
BETWEEN = [0.013, 0.35, 0.777, 0.99]


def solved(model):
    answer = solve_verified(from_pyomo(model).program, "auto", 1e-7, None)
    assert answer.status == "optimal"
    return answer.value


def program_2_by_cases(lam, n, *, as_printed):
    """Figure 2 to the letter: one LP for each choice of where x steps up and which agents overflow."""
    x, y, z = np.split(np.eye(3 * n + 1)[:-1], 3)
    scale = np.eye(3 * n + 1)[-1]  # Charnes and Cooper's change of variables, with Σy = 1.
    excess, values = x + y - scale, []
    for steps, overflows in itertools.product(*(itertools.product([0, 1], repeat=k) for k in (n - 1, n))):
        at_most_zero = [*(x - scale), *(y - scale), *(x[:-1] - x[1:]), (1 - lam) * sum(x) - lam * sum(y)]
        at_most_zero += [z[j] - overflows[j] * excess[j] for j in range(n)]
        at_most_zero += [sum(excess[j + 1 :]) if steps[j] else x[j + 1] - x[j] for j in range(n - 1)]
        at_most_zero += [] if as_printed else [sum(excess)]
        result = linprog(-sum(z), at_most_zero, np.zeros(len(at_most_zero)), [sum(y)], [1])
        values += [1 + result.fun] if result.success else []
    return min(values)


@pytest.mark.parametrize(("lam", "n"), [(0, 3), (0.2, 3), (0.41, 4), (0.6, 3), (1, 3), (0.5, 1)])
def test_program_2_agrees_with_every_case_of_its_plain_form(lam, n):
    assert solved(unweighted_program(lam, n)) == pytest.approx(program_2_by_cases(lam, n, as_printed=False))


@pytest.mark.parametrize(("lam", "n"), [*((lam, 10) for lam in TENTHS[:-1]), (0.25, 8), (0.625, 8), (1 / 3, 6)])
def test_program_2_gives_one_less_lambda(lam, n):
    assert solved(unweighted_program(lam, n)) == pytest.approx(1 - lam, abs=1e-6)


def test_program_2_as_printed_gives_zero():
    assert program_2_by_cases(0.5, 3, as_printed=True) == pytest.approx(0, abs=1e-9)
    assert program_2_by_cases(0.5, 3, as_printed=False) == pytest.approx(0.5)


@pytest.mark.parametrize("lam", TENTHS + BETWEEN)
def test_program_4_lies_between_its_two_forms(lam):
    assert -1e-9 <= solved(weighted_program(lam, 20)) - formulas.weighted(lam) < 1e-3
    assert -1e-9 <= formulas.weighted(lam) - solved(two_variable_program(lam, 100)) < 0.4 / 100**2


def test_program_4_with_the_cases_as_printed_misses_the_papers_own_curve():
    def as_printed(planned, load):
        tangent = potential(planned) + (load - planned) * (1 - math.exp(planned - 1))
        return potential(load) if planned <= load else tangent

    assert solved(weighted_program(0.5, 20, as_printed)) == pytest.approx(0.538, abs=1e-3)
    assert formulas.weighted(0.5) > 0.609


@pytest.mark.parametrize("lam", TENTHS + BETWEEN)
def test_the_best_price_curves_reach_the_limit(lam):
    assert solved(price_design_program(lam, 60)) == pytest.approx(formulas.hardness(lam), abs=1e-4)


def test_program_5_reference_values():
    expected = [0.633697, 0.635570, 0.641908, 0.653644, 0.671834, 0.697710, 0.732687, 0.778392, 0.836692, 0.909750, 1]
    assert [solved(hardness_program(lam, 200)) for lam in TENTHS] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("lam", "n"), [(0.29, 100), (0.333, 7), (0.5, 1), (0.013, 30), (0.99, 30), (1, 5)])
def test_program_5_is_what_even_spreading_earns(lam, n):
    left = math.floor(lam * n + 1e-9)
    level, earned, offered = lam, lam * left, lam * n
    for agent in range(left + 1, n + 1):
        level, offered = min(1, level + (agent - offered) / (n - agent + 1)), agent
        earned += level
    value = solved(hardness_program(lam, n))
    assert value == pytest.approx(earned / n)
    assert value >= formulas.hardness(lam) - 1e-9


@pytest.mark.parametrize("n", [2, 3, 17, 200])
def test_balance_program_has_its_closed_form(n):
    assert solved(balance_program(n)) == pytest.approx(1 - (1 - 1 / n) ** n)


@pytest.mark.parametrize(
    ("n", "value"), [(1, 0.5), (2, 0.625), (3, 0.641723), (4, 0.657429), (5, 0.667052), (10, 0.684413)]
)
def test_ranking_program_reference_values(n, value):
    assert solved(ranking_program(n)) == pytest.approx(value, abs=1e-6)


def test_the_upper_limits_in_the_ranking_program_cut_nothing_off():
    model = ranking_program(5)
    for variable in [*model.x.values(), *model.y.values()]:
        variable.setub(None)
    assert solved(model) == pytest.approx(0.667052, abs=1e-6)
