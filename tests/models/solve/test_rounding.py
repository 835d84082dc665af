import numpy as np
import pytest
from solver_cases import lp_value, market_of, random_case

from rba.inner.face import inner_of
from rba.models.solve.rounding import ExactMoney, round_plan
from rba.offline.objectives import OBJECTIVES
from rba.offline.planner import plan_for_counts


def checked(market, counts, quotas):
    """Each agent's spend in money units, after checking the quotas in Python's integers."""
    spend = [0] * len(market.agents)
    for agent, bid, quota in zip(
        inner_of(market).bidders, inner_of(market).bids.tolist(), quotas.tolist(), strict=True
    ):
        spend[agent] += bid * quota
    assert quotas.dtype == np.int64 and (quotas >= 0).all()
    assert all(used <= budget for used, budget in zip(spend, inner_of(market).budgets.tolist(), strict=True))
    assert (np.add.reduceat(quotas, inner_of(market).starts[:-1]) <= np.ceil(counts)).all()
    return np.array(spend)


def rounded(market, counts, items):
    return round_plan(
        inner_of(market).instance(counts), ExactMoney(inner_of(market).bids, inner_of(market).budgets), items
    )


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_quotas_fit_and_lose_under_a_bid_per_agent(objective):
    for seed in range(10):
        market, counts = random_case(seed, types=12, most=200)
        counts *= 0.93 if seed % 2 else 1
        plan = plan_for_counts(inner_of(market), counts, objective=objective, solver="native")
        spend = checked(market, counts, inner_of(plan).quotas)
        assert spend.sum() >= inner_of(plan).spend.sum() - inner_of(market).bids.max() * len(spend)
        assert not inner_of(plan).quotas[inner_of(plan).items == 0].any()


def test_many_rare_types_reserve_about_what_they_are_expected_to_earn():
    market = market_of([(kind % 4, kind, 1) for kind in range(400)], dict.fromkeys(range(4), 80))
    counts = np.full(400, 0.3)
    spend = checked(market, counts, inner_of(plan_for_counts(inner_of(market), counts)).quotas)
    assert (spend / inner_of(market).bids[0]).tolist() == [30] * 4


def test_a_fractional_matching_rounds_to_a_whole_one_of_the_same_size():
    rng, size = np.random.default_rng(0), 300
    pairs = {(agent, kind) for _ in range(3) for kind, agent in enumerate(rng.permutation(size))}
    market = market_of([(*pair, 1) for pair in sorted(pairs)], dict.fromkeys(range(size), 1))
    counts = np.ones(size)
    plan = plan_for_counts(inner_of(market), counts, objective="revenue", solver="clarabel")
    assert inner_of(plan).items.round().sum() < size / 2  # An interior point spreads each item over its bidders.
    checked(market, counts, inner_of(plan).quotas)
    assert inner_of(plan).quotas.sum() == lp_value(market, counts) == size


def test_a_float_that_rounds_over_a_budget_is_cut_back():
    market = market_of([("a", "x", "0.500000000001"), ("a", "y", "0.5")], {"a": 1})
    quotas = rounded(market, np.ones(2), np.array([1 - 1e-12, 1]))
    assert quotas.sum() == 1 and checked(market, np.ones(2), quotas) > 0


def test_huge_counts_round_at_once():
    market = market_of([("a", "x", 3), ("b", "x", 7)], {"a": 10**15, "b": 10**15})
    counts = np.array([1e15])
    checked(market, counts, quotas := inner_of(plan_for_counts(inner_of(market), counts, objective="revenue")).quotas)
    assert quotas.tolist() == [10**15 // 3, 10**15 // 7]
