"""Run every loop once on a small market of each kind, so that it is compiled and cached."""

import warnings
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import polars as pl

from rba import generators
from rba.allocator.allocator import Allocator
from rba.errors import InputError, InputWarning
from rba.forecast import Forecast
from rba.generators import Workload
from rba.ids.lookup import MANY_LABELS, factorize
from rba.market import Market
from rba.offline.optimum import optimum
from rba.offline.planner import plan
from rba.online.monitors.closeness import monitor
from rba.policies.registry import builtin_policies
from rba.policies.user_policy import Policy
from rba.solvers.certificate import MANY_TYPES
from rba.traffic import Requests

KINDS = {
    "plain": "bids and budgets",
    "values": "bids with values of their own",
    "requests": "requests that bring their own bids",
    "terms": "campaigns with terms",
}
_SIZE = {"agents": 6, "types": 4, "items": 1_000}
_GUARDS = ("", ":floor=0.5", ":trust=0.5")


class _Weighted(Policy):
    """Users' weights are tables to one loop, so any weight stands for them all."""

    def weight(self, load: float) -> float:
        return 1 - load


def rehearse(kind: str) -> None:
    """Solve a market of one of the `KINDS`, and serve it under each policy and guard that can."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        factorize(pl.repeat("label", MANY_LABELS, eager=True))
        for workload in _workloads(kind):
            optimum(workload.market, workload.arrivals, solver="native")
            plan(workload.market, workload.forecast, solver="native")
            _serve(Allocator(workload.market, "balance"), workload)
            for policy, guard in product([*builtin_policies(), _Weighted.__name__], _GUARDS):
                with suppress(InputError):  # It refuses this kind of market.
                    _serve(Allocator(workload.market, policy + guard, forecast=workload.forecast), workload)
        if kind in ("plain", "values"):
            monitor(workload.arrivals, workload.forecast)
            _change_market(workload)
        elif kind == "requests":
            many = generators.display(**_SIZE | {"items": 2 * MANY_TYPES})
            Requests.from_table(pl.select(item=pl.int_range(MANY_LABELS), agent=0, value=1))
            optimum(many.market, many.arrivals, solver="native")


def _workloads(kind: str) -> list[Workload]:
    if kind == "requests":
        sold = generators.display(**_SIZE)
        priced = Requests.from_table(sold.arrivals.table.with_columns(bid=pl.col("value").ceil()).drop("value"))
        return [sold, replace(sold, arrivals=priced, forecast=Forecast.from_history(priced))]
    if kind == "terms":
        return [generators.campaigns(**_SIZE, days=3)]
    day = generators.day(**_SIZE)
    if kind == "values":
        bids = day.market.bids.with_columns(value=1.0 + pl.int_range(pl.len()) % 7)
        return [replace(day, market=Market.from_tables(bids, day.market.budgets, maximise="value"))]
    matching = Market.from_tables(day.market.bids.with_columns(bid=1), day.market.budgets.with_columns(budget=1))
    return [replace(day, market=matching), day]


def _serve(allocator: Allocator, workload: Workload) -> None:
    """A whole log, and then each of the calls that a live service makes."""
    allocator.assign_many(workload.arrivals)
    last, agent = workload.arrivals.table.row(-1, named=True), workload.market.agents[0]
    if isinstance(workload.arrivals, Requests):
        offer: dict[str, Any] = {"values" if "value" in last else "bids": {agent: 1.0}, "time": last["time"]}
        allocator.assign_bids(type=last["type"], **offer)
        allocator.explain(last["type"], **offer)
    else:
        allocator.assign(last["type"], time=last["time"])
        allocator.explain(last["type"], time=last["time"])
    _ = allocator.certificate, allocator.spikes
    if workload.terms is None:
        allocator.set_budget(agent, workload.market.budgets["budget"][0] + 1)
    allocator.refund(agent, 0)


def _change_market(day: Workload) -> None:
    allocator = Allocator(day.market, "adaptive", forecast=day.forecast)
    allocator.assign_many(day.arrivals)
    earned = "value" if "value" in day.market.bids.columns else None
    allocator.set_market(Market.from_tables(day.market.bids[1:], day.market.budgets, maximise=earned))
    _ = allocator.certificate
