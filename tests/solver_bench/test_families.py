import pytest

from rba.inner.face import inner_of
from rba.inner.items_without_bids import checked_counts
from rba.offline.optimum import optimum_of_counts
from rba.solver_bench.families import FAMILIES, market_family
from rba.traffic import as_arrivals


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_has_its_size_follows_its_seed_and_is_not_trivial(family):
    market, arrivals = market_family(family, size=3000)
    assert market.bids.height == pytest.approx(3000, rel=0.02)
    checked_counts(inner_of(market), as_arrivals(arrivals))
    assert market.bids.equals(market_family(family, size=3000)[0].bids)
    assert market.budgets.equals(market_family(family, size=3000, seed=1)[0].budgets) == (family == "triangular")
    best = optimum_of_counts(inner_of(market), inner_of(market).counts(inner_of(arrivals)), solver="highs")
    if family == "triangular":
        assert best.value == pytest.approx(arrivals.items)
    else:
        assert 0.2 < best.value / market.budgets["budget"].sum() < 0.999


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("size", [1, 7, 50])
def test_odd_sizes(family, size):
    market, arrivals = market_family(family, size=size)
    assert set(market.types) == set(arrivals.types)
    assert market.bids.height == pytest.approx(size, rel=0.15)
