from dataclasses import replace

import numpy as np
import pytest

from rba.models.bridges.pyomo_bridge import from_pyomo
from rba.models.programs.classic import balance_program
from rba.models.proofs import verify
from rba.solvers.registry import solve_linear

PROGRAM = from_pyomo(balance_program(12)).program
OPTIMUM = 1 - (1 - 1 / 12) ** 12


@pytest.mark.parametrize(
    "spoil",
    [
        lambda claim: replace(claim, values=claim.values * 0.9),  # Feasible, and worse than it says.
        lambda claim: replace(claim, values=claim.values * 1.1),  # Better than is possible.
        lambda claim: replace(claim, values=claim.values * np.nan),
        lambda claim: replace(claim, duals=-claim.duals),
        lambda claim: replace(claim, duals=None),
    ],
)
def test_a_wrong_answer_called_optimal_is_caught(monkeypatch, spoil):
    claim = spoil(solve_linear(PROGRAM)[1])
    monkeypatch.setattr(verify, "solve_checked", lambda *_, **__: ("liar", claim))
    answer = verify.solve_verified(PROGRAM, "auto", 1e-6, None)
    assert (answer.claimed, answer.status) == ("optimal", "stalled")


def test_any_duals_give_a_true_bound():
    claim, rng = solve_linear(PROGRAM)[1], np.random.default_rng(0)
    for noise in 10.0 ** rng.uniform(-9, 1, 50):
        noisy = replace(claim, duals=claim.duals + rng.normal(0, noise, len(claim.duals)))
        assert verify.verify(PROGRAM, noisy, "highs").bound <= OPTIMUM + 1e-12
    assert verify.verify(PROGRAM, claim, "highs").bound == pytest.approx(OPTIMUM)
