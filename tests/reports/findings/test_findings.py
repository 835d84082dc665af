from collections import Counter
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from markets import market_of
from report_cases import CASES, MIDNIGHT, SMALL, hourly_log, result_of, usual_day
from sold_markets import FIRST, HOUR, Case

import rba
from rba.inner.face import inner_of
from rba.reports.findings.budget_use import budget_uses, priced_budgets
from rba.reports.findings.by_horizon import hardest_horizon, horizons_of, traffic_by_horizon
from rba.reports.findings.delivery import delivery_of
from rba.reports.findings.standings import promises_of
from rba.reports.findings.traffic_flow import traffic_of

COMPARISONS = [case for case in CASES if not case.startswith("backtest")]


def traffic(log, forecast=None):
    return traffic_of(rba.compare(SMALL, log, "greedy", forecast=forecast))


@pytest.mark.parametrize("case", COMPARISONS)
def test_every_item_is_in_one_bin(case):
    comparison = result_of(case)
    found, rows = traffic_of(comparison), rba.Arrivals(inner_of(comparison).arrivals).table
    by_type = Counter()
    for row in rows.iter_rows(named=True):
        by_type[row["type"]] += row.get("count", 1)
    assert found.total.items == by_type.total()
    assert {flow.name: flow.items for flow in found.types} == {flow.name: by_type[flow.name] for flow in found.types}
    assert len(found.total.counts) <= 62


def test_a_spike_is_found_with_its_hours_type_and_size():
    found = traffic_of(result_of("spike"))
    (spike,) = found.spikes
    assert (found.time_axis.label(spike.start), found.time_axis.label(spike.end)) == ("14:00", "16:00")
    assert (spike.types, spike.excess) == (["b"], pytest.approx(300 + 50))
    assert found.total.expected == pytest.approx([20] * 24)


def test_the_alarm_follows_the_clock():
    found = traffic_of(result_of("spike"))
    assert [(spike.type, spike.excess) for spike in found.noticed] == [("b", 360)]
    assert (found.alarm_type, found.time_axis.label(found.alarm_at)) == ("b", "14:00")


def test_without_periods_the_alarm_is_the_papers_and_stands_at_its_items_time():
    log, forecast = hourly_log([3], spikes={(3, 14, "b"): 310}), {"a": 240, "b": 240}
    found = traffic(log, forecast)
    assert found.alarm == rba.monitor(log, forecast).window
    assert 14 * 20 < found.alarm.last <= 14 * 20 + 320
    assert found.time_axis.label(found.alarm_at) == "14:00"


def test_a_forecast_daily_cycle_is_no_spike_and_no_alarm():
    peaks = {(day, hour, "ab"[hour // 12]): 200 for day in range(4) for hour in range(24)}
    found = traffic(
        hourly_log([3], spikes=peaks), rba.Forecast.from_history(hourly_log(range(3), spikes=peaks), window=3)
    )
    assert (found.alarm_at, found.noticed, found.spikes) == (None, [], [])


def test_a_brief_surge_is_marked_with_no_alarm():
    log = hourly_log([3]).with_columns(count=pl.when(pl.col("time").dt.hour() == 9).then(30).otherwise(5))
    found = traffic(log, usual_day_of(5))
    assert found.alarm_at is None
    assert [spike.excess for spike in found.spikes] == pytest.approx([50])


def usual_day_of(count):
    return rba.Forecast.from_history(hourly_log(range(3)).with_columns(count=pl.lit(count)), window=3)


def test_without_times_a_type_is_set_against_its_share_of_the_items():
    found = traffic_of(result_of("no times"))
    (spike,) = found.spikes
    assert (spike.start, spike.end, spike.types, spike.excess) == (400, 500, ["b"], pytest.approx(90))


def test_traffic_past_the_horizon_is_no_spike():
    found = traffic_of(result_of("past the horizon"))
    assert found.total.outruns_forecast
    assert (np.nansum(found.total.expected), found.spikes) == (pytest.approx(480), [])


def test_an_item_just_before_midnight_leaves_the_forecast_on_the_day_that_follows():
    log = hourly_log([3])
    early = log.head(1).with_columns(pl.col("time") - timedelta(seconds=5))
    found = traffic(pl.concat([early, log]), usual_day())
    assert found.total.expected[-24:].sum() == pytest.approx(found.total.counts[-24:].sum(), rel=0.05)


def test_bins_hold_whole_time_slots():
    log = pl.DataFrame({"time": [MIDNIGHT + timedelta(minutes=20 * slot) for slot in range(72)], "type": "a"})
    assert len(set(traffic(log).total.counts)) == 1


@pytest.mark.filterwarnings("ignore::rba.InputWarning")
def test_rows_out_of_time_order_are_shown_in_order_of_arrival():
    assert not traffic(hourly_log([0]).reverse()).time_axis.timed


def test_the_alarms_type_is_shown_however_small():
    kinds = [f"t{number}" for number in range(1_200)]
    market = market_of({kind: {"x": 1} for kind in [*kinds, "rare"]}, {"x": 10})
    found = traffic_of(rba.compare(market, ["rare", *kinds * 3], "greedy", forecast=dict.fromkeys(kinds, 30)))
    assert "rare" in [flow.name for flow in found.types]
    assert found.total.items == 3_601


@pytest.mark.filterwarnings("ignore::rba.InputWarning")
def test_who_ran_dry_early_and_who_was_left_unspent():
    # Greedy fills them in this order, with 30, 20, 45 and 5 of the 100 items.
    bids = {"first": 4, "cannot pay again": 3, "late": 2, "spare": 1, "paused": 5, "bid too large": 9}
    budgets = {"first": 120, "cannot pay again": 62, "late": 90, "spare": 50, "paused": 0, "bid too large": 8}
    (use,) = budget_uses(rba.compare(market_of({"a": bids}, budgets), ["a"] * 100, "greedy"))
    assert use.dry.select("agent", "at", "to_come").rows() == [("first", 30, 0.7), ("cannot pay again", 50, 0.5)]
    assert use.unspent["agent"].to_list() == ["spare", "bid too large"]
    assert use.unspent["left"].to_list() == pytest.approx([45, 8])
    assert (use.agents, use.overall[-1]) == (5, pytest.approx(275 / 330))


def test_a_sample_of_lines_keeps_the_proportions_of_all_agents():
    for use in budget_uses(result_of("5,000 agents and 17 policies")):
        assert sum(map(len, use.lines.values())) == 40
        assert len(use.lines["dry"]) / 40 == pytest.approx(use.dry.height / use.agents, abs=0.03)
        assert len(use.lines["unspent"]) / 40 == pytest.approx(use.unspent.height / use.agents, abs=0.03)


@pytest.mark.filterwarnings("ignore::rba.InputWarning")
def test_a_price_is_what_one_more_unit_of_budget_adds():
    bids, budgets = {"a": {"x": 1, "y": 0.5, "paused": 2}, "b": {"z": 1}}, {"x": 10, "y": 400, "z": 5, "paused": 0}
    items = ["a"] * 50 + ["b"] * 50
    best = rba.optimum(market := market_of(bids, budgets), items)
    table = priced_budgets(inner_of(market), inner_of(best).prices)
    assert table["agent"].to_list() == ["z", "x"]
    for agent, price in table.select("agent", "price").rows():
        richer = rba.optimum(market_of(bids, budgets | {agent: budgets[agent] + 1}), items)
        assert price == pytest.approx(richer.value - best.value, abs=1e-4)


def test_every_guarantee_has_its_assumptions():
    comparison = rba.compare(SMALL, ["a", "b"] * 50, ["msvv", "most-budget", "most-budget:floor=0.5"])
    assert set(promises_of(comparison)) == {"msvv", "most-budget", "With a floor"}


def test_a_backtests_spike_and_hardest_day():
    backtest = result_of("backtest")
    found, ratios = traffic_by_horizon(backtest), backtest.ratios
    assert [found.time_axis.label(spike.start) for spike in found.spikes] == ["6 Mar"]
    leader = backtest.table.sort("mean_ratio")["policy"][-1]
    assert hardest_horizon(backtest) == ratios.filter(policy=leader)["ratio"].arg_min()


def test_horizons_shorter_than_a_day_are_labelled_with_their_time():
    assert horizons_of(result_of("backtest of hours")).label(1) == "1 Mar 18:00"


def test_delivery_follows_each_flight_and_names_the_caps_that_bound():
    noon, midnight = FIRST + 12 * HOUR, FIRST + 24 * HOUR
    terms = [
        {"agent": "a", "budget": 8, "start": FIRST, "end": noon},
        {"agent": "a", "goal": 20, "penalty": 3, "start": noon, "end": midnight, "pace": "0.5"},
    ]
    edges = {"a": (2.0, 2.0)}
    case = Case(terms, [(FIRST + hour * HOUR, "x", edges) for hour in range(24)], {"x": edges})
    delivery = delivery_of(rba.compare(case.market, case.log(), "greedy"), [0])
    morning, evening = delivery.flights
    assert (morning.delivered, evening.delivered, morning.pace_cap) == (8, 12, None)
    assert morning.lines[0][1][:5] == pytest.approx([0, 0.5, 0.75, 1, 1])
    assert evening.lines[0][1][[0, 1, -1]] == pytest.approx([0, 2 / 20, 12 / 20])
    assert evening.pace_cap[1][[0, -1]] == pytest.approx([1 / 12 + 0.5, 1])
    assert delivery.binding.select("cap", "price").rows() == [("budget", 1)]
    assert delivery.goals.rows() == [("a", 20, 8, 24, 8)]
