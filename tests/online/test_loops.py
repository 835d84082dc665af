"""Steps have no compiled entry from Python."""

import numpy as np

from rba.online.draws import uniform
from rba.online.loops import loop


@loop
def fill_with_draws(draws, seed):
    for number in range(len(draws)):
        draws[number] = uniform(seed, number)


def test_a_step_gives_python_what_it_gives_a_loop():
    draws = np.empty(50)
    fill_with_draws(draws, 2**62)
    assert [uniform(2**62, number) for number in range(50)] == draws.tolist()
    assert len(set(draws)) == 50
