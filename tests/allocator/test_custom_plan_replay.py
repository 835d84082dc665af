"""A custom plan's limits hold when it is replayed, or there is one warning."""

import warnings

import pyomo.core as pyo
import pytest
from cli_runner import rba_command
from markets import market_of

import rba

MARKET = market_of({"x": {"A": 1, "B": 1}}, {"A": 500, "B": 500})
FORECAST, ITEMS = {"x": 1000}, ["x"] * 1000


@pytest.fixture(scope="module")
def capped():
    model = rba.pyomo_model(MARKET, FORECAST)
    model.cap = pyo.Constraint(expr=model.spend["A"] + model.spend["B"] <= 100)
    return rba.plan_from_model(model)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [None, "plan.json", "plan.csv"])
def test_the_default_policy_stays_inside_the_plan(capped, name, tmp_path):
    if name:
        capped.save(tmp_path / name)
        capped = rba.Plan.load(tmp_path / name, MARKET)
    allocator = rba.Allocator(MARKET, plan=capped, forecast=FORECAST)
    allocator.assign_many(ITEMS[:50])
    allocator.set_budgets({"A": 5000, "B": 5000})
    allocator.assign_bids({"A": 1})
    allocator.assign_many(ITEMS)
    assert allocator.revenue == 100


def test_the_command_stays_inside_the_plan(capped, tmp_path):
    capped.save(tmp_path / "plan.json")
    (tmp_path / "bids.csv").write_text("agent,type,bid,budget\nA,x,1,500\nB,x,1,500\n")
    (tmp_path / "log.txt").write_text("\n".join(ITEMS))
    files = ["--bids", tmp_path / "bids.csv", "--arrivals", tmp_path / "log.txt", "--plan", tmp_path / "plan.json"]
    assert rba_command("run", *files, "--state", tmp_path / "state").status == 0
    assert rba.Allocator.load(tmp_path / "state").revenue == 100
    assert rba_command("run", *files, "--policy", "hedged").err.count("outside the custom plan") == 1


@pytest.mark.parametrize("options", [{"policy": "robust-weighted"}, {"policy": "advice"}, {"floor": 0.5}])
def test_a_policy_that_may_leave_the_plan_warns_once(capped, options):
    with pytest.warns(rba.InputWarning, match="outside the custom plan") as caught:
        allocator = rba.Allocator(MARKET, plan=capped, **options)
        allocator.assign_many(ITEMS)
        allocator.set_forecast(FORECAST, plan=capped)
    assert len(caught) == 1 and allocator.revenue > 100


def test_a_plan_that_comes_later_warns_too(capped):
    allocator = rba.Allocator(MARKET, "hedged", forecast=FORECAST)
    with pytest.warns(rba.InputWarning, match="hedged may assign items outside the custom plan"):
        allocator.set_forecast(FORECAST, plan=capped)


def test_a_comparison_names_the_policies_that_may_leave_the_plan(capped):
    with pytest.warns(rba.InputWarning, match="^hedged, advice may assign") as caught:
        rba.compare(MARKET, ITEMS, ["derand", "hedged", "advice"], plan=capped)
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        assert "greedy, balance, robust-weighted may assign" in repr(rba.compare(MARKET, ITEMS, plan=capped))


@pytest.mark.filterwarnings("error")
def test_a_plan_that_is_not_used_does_not_bind_later_changes(capped):
    allocator = rba.Allocator(MARKET, "balance")
    with pytest.warns(rba.InputWarning, match="does not replay plans"):
        allocator.set_forecast(FORECAST, plan=capped)
    allocator.set_market(market_of({"x": {"A": 2, "B": 1}}, {"A": 500, "B": 500}))
    allocator.set_forecast(FORECAST)
    assert (allocator.assign("x"), allocator.revenue) == ("A", 2)
