"""`ranking` and `two-choices` against closed forms and published figures, and the seeds of every random policy."""

import math
import statistics
from collections import Counter

import numpy as np
import polars as pl
import pytest
from cli_runner import rba_command
from markets import market_of
from scipy.integrate import quad
from scipy.optimize import linprog
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

import rba

pytestmark = pytest.mark.filterwarnings("ignore::rba.InputWarning")

# From github.com/tjlujianqiao/stochastic_matching_library.
PUBLISHED = {
    "socfb-Caltech36": {"ranking": 0.8593, "two-choices": 0.7668},
    "bio-CE-PG": {"ranking": 0.9436, "two-choices": 0.8009},
}


def matching_market(types, agents):
    return rba.Market.from_tables(pl.DataFrame({"agent": agents, "type": types, "bid": 1, "budget": 1}))


def one_of_each(types):
    return rba.Forecast.from_table(pl.DataFrame({"type": np.arange(types), "count": 1}))


def decisions(market, policy, items, **options):
    return rba.Allocator(market, policy, **options).assign_many(items).to_list()


@pytest.mark.parametrize("policy", ["ranking", "two-choices"])
@pytest.mark.parametrize("name", PUBLISHED)
def test_real_graphs_give_the_published_figures(public_data, name, policy):
    path = public_data / "graphs" / f"{name}.txt"
    size = int(path.read_text(encoding="utf-8").splitlines()[1].split()[-1])
    types, agents = np.unique(np.loadtxt(path, np.int64, comments="%") - 1, axis=0).T
    graph = csr_array((np.ones(len(types)), (types, agents)), shape=(size, size))
    market, forecast = matching_market(types, agents), one_of_each(size)
    matched = possible = 0
    for seed, items in enumerate(np.random.default_rng(1).integers(size, size=(60, size))):
        matched += size - decisions(market, policy, items, forecast=forecast, seed=seed).count(None)
        possible += (maximum_bipartite_matching(graph[items]) >= 0).sum()
    assert matched / possible == pytest.approx(PUBLISHED[name][policy], abs=0.01)


def test_ranking_with_equal_bids_keeps_one_priority_over_the_agents():
    rng = np.random.default_rng(0)
    agents = [f"a{number}" for number in range(12)]
    suits = {f"t{number}": rng.choice(agents, 4, replace=False).tolist() for number in range(10)} | {"any": agents}
    market = market_of({kind: dict.fromkeys(suited, 1) for kind, suited in suits.items()}, dict.fromkeys(agents, 3))
    for seed in range(10):
        priority = decisions(market, "ranking", ["any"] * 36, seed=seed)
        items, expected = rng.choice(list(suits), 50).tolist(), []
        for kind in items:
            free = [agent for agent in suits[kind] if expected.count(agent) < 3]
            expected.append(min(free, key=priority.index, default=None))
        assert decisions(market, "ranking", items, seed=seed) == expected


@pytest.mark.parametrize("low_bid", [1, 0.8, 0.3])
def test_ranking_perturbs_each_bid_by_one_minus_an_exponential(low_bid):
    pairs = 20_000
    table = {"agent": np.arange(2 * pairs), "type": np.arange(2 * pairs) // 2, "bid": np.tile([1, low_bid], pairs)}
    market = rba.Market.from_tables(pl.DataFrame(table).with_columns(budget=1))
    winners = np.array(decisions(market, "ranking", np.arange(pairs)), int)
    # Against a low bidder who drew r, the high one loses when its own draw is over 1 + ln(1 − the low score).
    chance, _ = quad(lambda r: -math.log(1 - low_bid * (1 - math.exp(r - 1))), 0, 1)
    assert (winners % 2).mean() == pytest.approx(chance, abs=0.01)


def test_ranking_earns_one_minus_one_over_e_on_the_triangle():
    triangle = rba.generators.triangular(agents=200, budget=1)
    table = rba.compare(triangle.market, triangle.arrivals, ["ranking", "greedy"], repeats=50).table
    assert table["ratio"].to_list() == pytest.approx([1 - 1 / math.e, 0.5], abs=0.01)


@pytest.mark.parametrize(
    ("other_bid", "budget", "guarantee"), [(2, 6, pytest.approx(1 - 1 / math.e)), (2, 5, None), (1, 6, None)]
)
def test_ranking_claims_its_guarantee_only_for_one_bid_that_divides_the_budget(other_bid, budget, guarantee):
    market = market_of({"x": {"a": 2, "b": 3}, "y": {"a": other_bid}}, {"a": budget, "b": 3})
    assert rba.compare(market, ["x", "y"], "ranking").table["guarantee"][0] == guarantee


@pytest.mark.parametrize("seed", range(12))
def test_two_choices_suggests_a_largest_flow_of_two_per_node(seed):
    rng = np.random.default_rng(seed)
    size = 14
    types, agents = np.nonzero(rng.random((size, size)) < 0.17)
    market, forecast = matching_market(types, agents), one_of_each(size)
    offers = [decisions(market, "two-choices", [kind] * 3, forecast=forecast) for kind in range(size)]
    firsts, seconds, thirds = (Counter(filter(None, column)) for column in zip(*offers, strict=True))

    incidence = np.vstack([nodes == np.arange(size)[:, None] for nodes in (types, agents)])
    flow = -linprog(-np.ones(len(types)), incidence, np.full(2 * size, 2), bounds=(0, 1)).fun
    assert firsts.total() + seconds.total() == round(flow)
    matching = -linprog(-np.ones(len(types)), incidence, np.ones(2 * size)).fun
    assert min(len(firsts + seconds), firsts.total()) >= round(matching)
    assert max((firsts + seconds).values()) <= 2
    assert max(seconds.values()) == 1
    assert not thirds
    assert all(first is not None for first, second, _ in offers if second is not None)


@pytest.mark.parametrize("copies", [1, 2])
def test_two_choices_fills_all_but_two_over_e_squared_of_the_agents_on_cycles(copies):
    # An agent stays free if the copy that tries it first never comes, and the other comes at most once.
    size = 30_000
    nodes = np.arange(size)
    cycle = 3 if copies == 1 else 2
    following = nodes - nodes % cycle + (nodes + 1) % cycle
    edges = np.unique([np.tile(nodes // copies, 2), np.concatenate([nodes, following])], axis=1)
    forecast = pl.DataFrame({"type": np.arange(size // copies), "count": copies})
    items = np.random.default_rng(0).integers(size // copies, size=size)
    unassigned = decisions(matching_market(*edges), "two-choices", items, forecast=forecast).count(None)
    assert unassigned / size == pytest.approx(2 / math.e**2, abs=0.007)


def test_two_choices_gives_a_surprise_to_the_first_free_bidder():
    everyone = dict.fromkeys("abcd", 1)
    market = market_of({"planned": {"d": 1}, "surprise": everyone}, everyone)
    allocator = rba.Allocator(market, "two-choices", forecast={"planned": 1})
    assert allocator.assign_many(["surprise", "planned", "surprise"]).to_list() == ["a", "d", "b"]
    assert [allocator.assign_bids(everyone) for _ in range(2)] == ["c", None]


@pytest.mark.parametrize(
    ("bids", "budgets", "reason"),
    [
        ({"a": 1, "b": 2.5}, {"a": 1, "b": 2.5}, "the bids run from 1 to 2.5"),
        ({"a": 2, "b": 2}, {"a": 2, "b": 7}, "the budget of 'b' holds 3 bids"),
    ],
)
def test_two_choices_refuses_what_is_not_a_matching(bids, budgets, reason):
    with pytest.raises(rba.InputError, match=f"needs equal bids and budgets of one bid, but {reason}. .*adaptive"):
        rba.Allocator(market_of({"t": bids}, budgets), "two-choices", forecast={"t": 2})


def test_two_choices_takes_any_budget_that_holds_one_bid():
    market = market_of({"t": {"a": 2.5, "b": 2.5}}, {"a": 2.5, "b": 4.9})
    assert set(decisions(market, "two-choices", ["t", "t"], forecast={"t": 1})) == {"a", "b"}


@pytest.fixture
def graph_files(tmp_path):
    """A matching in which each type is expected three times, so that `two-choices` has copies to draw."""
    rng = np.random.default_rng(0)
    types, agents = np.nonzero(rng.random((40, 120)) < 0.08)
    tables = {
        "bids": pl.DataFrame({"agent": agents, "type": types, "bid": 1, "budget": 1}),
        "forecast": pl.DataFrame({"type": np.arange(40), "count": 3}),
        "arrivals": pl.DataFrame({"type": rng.integers(40, size=120)}),
    }
    for name, table in tables.items():
        table.write_csv(tmp_path / f"{name}.csv")
    flags = [part for name in tables for part in (f"--{name}", tmp_path / f"{name}.csv")]
    return flags, matching_market(types, agents), tables["forecast"], tables["arrivals"]["type"]


@pytest.mark.parametrize("policy", ["ranking", "two-choices", "compact-plan"])
def test_a_seed_fixes_a_random_policy_and_repeats_show_the_mean_and_spread_over_seeds(graph_files, policy):
    flags, market, forecast, items = graph_files
    runs = [decisions(market, policy, items, forecast=forecast, seed=seed) for seed in range(7, 13)]
    assert runs[0] == decisions(market, policy, items, forecast=forecast, seed=7)
    assert len(set(map(tuple, runs))) == len(runs)

    command = ["compare", *flags, "--policy", policy, "--seed", 7, "--repeats", len(runs)]
    result = rba_command(*command, "--json").json
    ratios = [(len(run) - run.count(None)) / result["opt"]["value"] for run in runs]
    mean, spread = statistics.mean(ratios), statistics.stdev(ratios)
    (row,) = result["policies"]
    assert spread > 0
    assert (row["runs"], row["ratio"], row["spread"]) == pytest.approx((len(runs), mean, spread), rel=1e-4)
    assert f"{row['ratio']:.2%} ± {row['spread']:.2%}" in rba_command(*command).out


def test_two_choices_names_the_values_where_those_differ():
    market = rba.Market.from_arrays(np.ones((1, 2)), [1, 1], values=np.array([[2, 3.5]]))
    with pytest.raises(rba.InputError, match=r"the values run from 2 to 3\.5"):
        rba.Allocator(market, "two-choices", forecast={"0": 2})
