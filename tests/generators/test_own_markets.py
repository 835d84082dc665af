"""Draws for a user's market that has terms or values."""

from dataclasses import replace

import polars as pl
import pytest

import rba

BIDS = pl.DataFrame({"agent": ["a", "a", "b"], "type": ["x", "y", "x"], "bid": [1, 1, 2], "clicks": [5, 1, 1]})
TERMS = pl.DataFrame({"agent": ["a", "b"], "budget": [300, None], "goal": [None, 5], "penalty": [None, 3]})
FORECAST = {"x": 40}


def valued(clicks):
    return rba.Market.from_tables(BIDS.with_columns(clicks=pl.Series(clicks), budget=300), maximise="clicks")


def test_terms_are_saved_as_terms_or_not_at_all(tmp_path):
    market = rba.Market.from_tables(BIDS, terms=TERMS)
    workload = rba.generators.iid(market, FORECAST)
    with pytest.raises(rba.InputError, match="has terms"):
        workload.save(tmp_path)
    assert not list(tmp_path.iterdir())

    replace(workload, terms=TERMS).save(tmp_path)
    saved = rba.Market.from_tables(tmp_path / "bids.csv", terms=tmp_path / "terms.csv")
    # The goal takes 5 items at 2 each, and avoids 3 on each. The other 35 earn 1.
    assert rba.optimum(saved, tmp_path / "arrivals.csv").value == pytest.approx(5 * (2 + 3) + 35)


@pytest.mark.parametrize("market", [rba.Market.from_tables(BIDS, terms=TERMS), valued([5, 1, 1])])
def test_a_market_with_no_lambda_takes_a_shortfall_but_no_spike(market):
    with pytest.raises(rba.InputError, match="λ is not defined"):
        rba.generators.spikes(market, FORECAST, forecast_share=0.7)
    assert rba.generators.spikes(market, FORECAST, forecast_share=1, shortfall=0.25).arrivals.items == 30


def test_values_in_proportion_to_bids_reach_their_lambda():
    day = rba.generators.spikes(valued([5, 5, 1]), FORECAST, forecast_share=0.5)
    assert day.arrivals.items == 80  # Every item earns 5 from the agent a, which has room for all.
