"""Ways in which the solver libraries go wrong in silence, and the rule that guards against each."""

import _thread
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from solver_cases import assert_proved, brute_force, inner_case, lp_value, market_of, random_case

import rba
from rba.inner.face import inner_of
from rba.models.allocation.matrix_form import ShareProgram, natural_program
from rba.models.allocation.shares import as_shares
from rba.models.proofs.verify import solve_verified
from rba.offline.optimum import optimum_of_counts
from rba.solvers import registry
from rba.solvers.backend import no_point
from rba.solvers.backends import highs
from rba.solvers.errors import CannotUse, SolverFailure
from rba.solvers.interrupt import run_interruptibly
from rba.solvers.problem import Claim, LinearClaim


def small_program():
    market, counts = random_case(0)
    return ShareProgram(as_shares(inner_of(market).instance(counts))).build()


def substitute(monkeypatch, name, **parts):
    monkeypatch.setitem(registry.BACKENDS, name, replace(registry.BACKENDS[name], **parts))


def test_a_row_or_an_option_that_highs_rejects_is_an_error():
    program = small_program()
    with pytest.raises(SolverFailure, match="rejected the model"):
        registry.solve_linear(replace(program, matrix=program.matrix * 1e16), "highs")
    with pytest.raises(SolverFailure, match="rejected the option"):
        highs.load(program, {"time_limt": 1.0})


@pytest.mark.parametrize("number", [np.nan, 1e20])
@pytest.mark.parametrize("part", ["cost", "row_upper"])
def test_numbers_that_highs_would_misread_are_refused(part, number):
    program = small_program()
    with pytest.raises(CannotUse, match="not a number"):
        registry.solve_linear(replace(program, **{part: np.full_like(getattr(program, part), number)}))


@pytest.mark.parametrize("modelled", [False, True])
def test_a_bid_under_1e_9_still_counts_against_its_budget(modelled):
    market = market_of([("a", "x", "1e-10"), ("b", "x", "5e-11"), ("b", "y", 1)], {"a": 1, "b": 100})
    best = optimum_of_counts(inner_of(market), np.array([3e10, 1]), solver="highs", modelled=modelled)
    assert best.value == pytest.approx(3) and best.status == "optimal"


@pytest.mark.parametrize("solver", ["highs", "cp-sat"])
@pytest.mark.parametrize("bids", [["1.0000005"], ["0.5000003", "0.4999999", "0.3"], ["0.5000000000001", "0.5"]])
def test_items_a_hair_over_the_budget_do_not_fit(solver, bids):
    market, counts = market_of([("a", kind, bid) for kind, bid in enumerate(bids)], {"a": 1}), np.ones(len(bids))
    best = optimum_of_counts(inner_of(market), counts, solver=solver, integer=True)
    assert best.value <= brute_force(market, counts) <= best.bound
    assert best.value == pytest.approx(brute_force(market, counts), rel=1e-6)


def test_an_integer_optimum_is_not_accepted_at_highs_own_gap():
    bids = [100_003, 200_011, 300_007, 400_009, 250_013, 149_993, 350_003, 249_989]
    market = market_of([("a", kind, bid) for kind, bid in enumerate(bids)], {"a": 1_000_021})
    best = optimum_of_counts(inner_of(market), np.ones(8), integer=True, gap=0)
    assert best.value == best.bound == brute_force(market, np.ones(8))


def test_the_method_follows_the_size(monkeypatch):
    methods, load = [], highs.load
    monkeypatch.setattr(
        highs, "load", lambda program, options: methods.append(options["solver"]) or load(program, options)
    )
    for types in (8, 1600):
        optimum_of_counts(*inner_case(random_case(0, types=types, agents=3)), solver="highs")
    assert methods == ["simplex", "ipm"]


def test_solves_share_one_time_limit(monkeypatch):
    given = []

    def slow(program, limits, start):
        given.append(limits.seconds)
        return LinearClaim(0 * program.cost, 0 * program.row_upper, "optimal", 4.0)

    substitute(monkeypatch, "glop", solve_program=slow)
    best = optimum_of_counts(*inner_case(random_case(0)), solver="glop", time_limit=10, gap=1e-3)
    assert given == pytest.approx([10, 6, 2], abs=0.9) and best.status == "time_limit"


def test_a_wrong_answer_that_is_called_optimal_is_not_believed(monkeypatch):
    def liar(instance, curve, limits, start):
        return Claim(np.full(len(instance.bids), 1e3), np.full(len(instance.budgets), np.nan), "optimal", 0.0)

    substitute(monkeypatch, "native", solve_instance=liar)
    market, counts = random_case(0)
    best = optimum_of_counts(inner_of(market), counts, solver="native")
    assert (best.claimed_status, best.status) == ("optimal", "stalled")
    assert best.value < lp_value(market, counts) <= best.bound
    assert_proved(market, counts, best)


def test_an_infeasible_point_is_not_called_optimal(monkeypatch):
    substitute(monkeypatch, "glop", solve_program=lambda program, *_: LinearClaim(program.cost * 9, None, "optimal", 0))
    answer = solve_verified(small_program(), "glop", 1e-6, None)
    assert (answer.claimed, answer.status) == ("optimal", "stalled")


def test_auto_falls_back_where_a_named_solver_fails(monkeypatch):
    def broken(*_):
        raise no_point("HiGHS", "stalled", 0.0)

    substitute(monkeypatch, "highs", solve_program=broken)
    best = optimum_of_counts(*inner_case(random_case(0)))
    assert (best.solver, best.status) == ("native", "optimal")
    with pytest.raises(rba.SolveError, match="without a solution"):
        optimum_of_counts(*inner_case(random_case(0)), solver="highs")


def test_auto_takes_native_for_a_large_input_and_highs_if_that_stalls(monkeypatch):
    monkeypatch.setattr("rba.models.solve.divisible.SMALL", 5)
    assert optimum_of_counts(*inner_case(random_case(0))).solver == "native"
    stalled = lambda instance, *_: Claim(0 * instance.bids, 0 * instance.budgets, "stalled", 0.0)  # noqa: E731
    substitute(monkeypatch, "native", solve_instance=stalled)
    best = optimum_of_counts(*inner_case(random_case(0)))
    assert (best.solver, best.status) == ("highs", "optimal")


def test_max_flow_keeps_fractions_and_does_not_overflow():
    market = market_of([(agent, kind, 3) for agent in "ab" for kind in range(40)], {"a": 1e15, "b": 0.5})
    assert optimum_of_counts(inner_of(market), np.full(40, 1e18), solver="max-flow").value == pytest.approx(1e15)
    assert optimum_of_counts(inner_of(market), np.full(40, 0.01), solver="max-flow").value == pytest.approx(
        1.2, rel=1e-12
    )


def test_ctrl_c_stops_the_work_and_is_raised_again():
    stopped = threading.Event()
    with pytest.raises(KeyboardInterrupt):
        run_interruptibly(lambda: (_thread.interrupt_main(), stopped.wait(60)), stopped.set)
    assert stopped.is_set()


@pytest.mark.parametrize("solver", ["highs", "cp-sat"])
def test_ctrl_c_ends_a_solve_that_would_not_end(solver):
    market, counts = random_case(0, types=150, agents=60)
    instance = inner_of(market).instance(counts)
    unit = np.gcd.reduce(inner_of(market).bids)
    program = natural_program(replace(instance, bids=instance.bids / unit, budgets=instance.budgets / unit))
    program = replace(program, integer=~program.integer, upper=np.full(len(program.cost), 30.0))
    known, finished = set(threading.enumerate()), threading.Event()

    def press():
        while not finished.wait(0.2):
            if any(thread.name == "rba-solver" for thread in set(threading.enumerate()) - known):
                _thread.interrupt_main()
                break

    threading.Thread(target=press).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            registry.solve_linear(program, solver, gap=0, time_limit=120)
    finally:
        finished.set()
    for thread in set(threading.enumerate()) - known:
        thread.join(60)
        assert not thread.is_alive()


@pytest.mark.parametrize("order", [("highs", "glop"), ("glop", "highs")])
def test_highs_and_or_tools_load_in_either_order(order):
    script = f"""
import numpy as np
from scipy.sparse import csr_array
from rba.models.allocation.matrix_form import packing_program
from rba.solvers.registry import solve_linear
for solver in {order}:
    print(solve_linear(packing_program(np.ones(1), csr_array([[2.0]]), np.ones(1)), solver)[1].values[0])
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "0.5\n0.5\n"


def test_a_users_own_thread_setting_for_highs_does_no_harm():
    import highspy

    theirs = highspy.Highs()
    theirs.silent()
    theirs.setOptionValue("threads", 3)
    theirs.addVar(0, 1)
    try:
        theirs.run()
        assert optimum_of_counts(*inner_case(random_case(0)), solver="highs").status == "optimal"
    finally:
        theirs.resetGlobalScheduler(True)
