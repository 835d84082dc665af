"""The allocator that users hold."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import polars as pl

from rba.allocator import state_file
from rba.allocator.changeable import Changeable
from rba.allocator.explanation import explanation
from rba.allocator.live_amounts import Amount, AmountReader
from rba.allocator.one_request import OneRequest
from rba.allocator.opening import check_plan, choose_policy, open_session, warn_of_goals
from rba.allocator.session import Session
from rba.display import amount
from rba.errors import InputError
from rba.files.cells.time_reader import to_clock, to_clocks
from rba.forecast import as_forecast
from rba.ids.labels import as_labels, normalised_label
from rba.inner.arrival_data import ArrivalData
from rba.inner.face import inner_of
from rba.inner.items_without_bids import checked_counts
from rba.inner.offers import NO_SEGMENT
from rba.market import Market, as_market
from rba.offline.plan import Plan
from rba.online.ledger import Ledger
from rba.online.loops import Ints
from rba.policies.spec import PolicyChoice
from rba.traffic import Arrivals


class Allocator(Changeable):
    """Assigns items to agents as they arrive, for one horizon. No budget is ever exceeded.

    An allocator may be shared between threads. A pickle or a copy of it carries on from the same point, on its own.

    Args:
        market: Who bids what, with budgets or terms.
        policy: A name with any options (`"hedged:trust=0.8"`), or a subclass or instance of `rba.Policy`. By default
            one that replays `plan`, else `adaptive` with a forecast, else `balance`.
        forecast: The items expected in one horizon: a `Forecast`, a table, or a dict of counts by type.
        plan: A plan for this market, to replay in place of the policy's own.
        seed: Fixes every random choice.
        floor: A share of the optimum, up to 0.632, that a guard keeps on any input with small bids.
        trust: In place of a floor, the λ at which a guard keeps the guarantee of `hedged`.
        quantile: The quantile of the scenarios' totals that is taken as sure to come.

    Raises:
        InputError: An input or option is not valid, the policy lacks a forecast that it needs, or it cannot honour the
            market.
    """

    def __init__(
        self,
        market: Market,
        policy: PolicyChoice | None = None,
        *,
        forecast: Any = None,
        plan: Plan | None = None,
        seed: int = 0,
        floor: float | None = None,
        trust: float | None = None,
        quantile: float | None = None,
    ) -> None:
        data = as_market(market)
        check_plan(plan, data)
        if forecast is not None:
            forecast = as_forecast(forecast)
            checked_counts(data, forecast)
            warn_of_goals(data, forecast)
        spec = choose_policy(policy, forecast, plan, floor=floor, trust=trust, quantile=quantile)
        self._lock = threading.RLock()
        self._hold(open_session(data, spec, forecast, plan, seed))

    def assign(self, type: Any, *, time: Any = None) -> str | None:
        """Assign one item.

        Under `adaptive`, a call that reaches a checkpoint also re-prices, which in a large market takes milliseconds.

        Args:
            type: The item's type. One that nobody bids on is counted in `unbid`.
            time: When it came: a datetime, text or an epoch number. Flights, paces and daily caps need it.

        Returns:
            Its agent, or None if it stays unassigned.

        Raises:
            InputError: The time cannot be read, or the terms need one and none is given.
        """
        with self._lock:
            index = self._type_cell[0] = self._type_index(type)
            times = None if time is None else np.array([to_clock(time, self._inner.zone)])
            if self._serves_directly:
                self._inner.policy.serve(self._inner.setting, self._one_type, times, self._one_agent)
            else:
                self._one_agent[:] = self._inner.serve(self._one_type, times)
            if index == self._unbid_type:
                self._inner.count_unbid(as_labels([type]))
            if times is not None:
                self._inner.setting.note_time(now := times.item())
                self._inner.watch.add_one(type, now)
            return self._agent_names[self._agent_cell[0]]

    def assign_many(self, types: Any, *, times: Any = None) -> pl.Series:
        """Assign items in order. The decisions are those of one `assign` for each.

        Args:
            types: A list, array or Series of types; or `Arrivals` or `Requests`.
            times: When each came, unless the items have their own times.

        Returns:
            The agent of each item, null where there is none.

        Raises:
            InputError: `types` is one string, or the times are not valid, not one for each item, or needed and missing.
        """
        if isinstance(types, Arrivals):
            return self._assign_log(inner_of(types), times)
        if isinstance(types, str):
            raise InputError(f"assign_many takes many items; for the one item {types!r}, call assign")
        labels = as_labels(types)
        with self._lock:
            indices = self._market.type_indices(labels)
            clocks = None if times is None else to_clocks(times, self._inner.zone)
            if clocks is not None and len(clocks) != len(indices):
                raise InputError(f"assign_many was given {len(indices):,} items and {len(clocks):,} times")
            unbid_before = self._ledger.seen[self._unbid_type]
            agents = self._inner.serve(indices, clocks)
            if self._ledger.seen[self._unbid_type] > unbid_before:
                self._inner.count_unbid(labels.filter(indices == self._unbid_type))
            self._inner.watch.add_many(labels, clocks)
            return self._inner.agent_labels(agents)

    def assign_bids(
        self,
        bids: Mapping[Any, Amount] | None = None,
        *,
        values: Mapping[Any, float] | None = None,
        type: Any = None,
        time: Any = None,
    ) -> str | None:
        """Assign one request: an item that brings its own bids.

        Args:
            bids: What the item would take from each agent's budget. Float noise is rounded as in tables. If only
                `values` are given, it takes 1.
            values: What it would earn with each of the same agents. By default, their bids.
            type: Its segment, by which volumes and spikes are tracked.
            time: When it came.

        Returns:
            Its agent, or None if it stays unassigned.

        Raises:
            InputError: An agent or an amount is not valid, or the policy cannot work with such values.
        """
        segment = None if type is None else normalised_label(type)
        with self._lock:
            times = None if time is None else self._times(time)
            if (agent := self._one_request.serve(bids, values, times, segment)) is None:
                request = self._amounts.request(bids, values)
                agent = self._inner.serve_request(request, times, segment, values is not None)
            if times is not None:
                self._inner.setting.note_time(now := times.item())
                if type is not None or self._inner.setting.expects_requests:
                    self._inner.watch.add_one(NO_SEGMENT if segment is None else segment, now)
            return self._agent_names[agent]

    def explain(
        self,
        type: Any = None,
        *,
        time: Any = None,
        bids: Mapping[Any, Amount] | None = None,
        values: Mapping[Any, float] | None = None,
    ) -> pl.DataFrame:
        """Say where the next item would go, and why. Nothing changes, so the `assign` that follows agrees.

        Args:
            type: The item's type, or a request's segment.
            time: When it comes.
            bids: For a request, as in `assign_bids`.
            values: Likewise.

        Returns:
            A row for each bidder: `agent`, `bid`, `score`, `chosen`, `reason`. The score is null under a policy that
            ranks by none. The reason is "chosen", "outscored", "out of budget", "outside its flight", "at a cap",
            "reserved for the plan" or "overruled by the guard".

        Raises:
            InputError: Assigning the item would be refused, or a policy of your own cannot be copied.
        """
        with self._lock:
            session, times = self._inner, self._times(time)
            if bids is None and values is None:
                if type is None:
                    raise InputError("explain needs the item's type, or its bids= or values=")
                index = self._market.type_index(type)
                return explanation(session, lambda trial: trial.serve(np.array([index]), times).item(), index, times)
            request = copy(self._amounts).request(bids, values)
            rest = times, None if type is None else normalised_label(type), values is not None
            return explanation(session, lambda trial: trial.serve_request(request, *rest), request, times)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the whole state, market and forecast included, to one file.

        Args:
            path: The file, which is replaced in one step.

        Raises:
            InputError: A policy of your own holds an attribute that cannot be saved, or the path is not usable.
            OSError: Writing failed, as on a full disk. Any earlier file is left as it was.
        """
        with self._lock:
            state_file.save(self._inner, path)

    @classmethod
    def load(cls, path: str | PathLike[str], market: Market | None = None) -> Allocator:
        """Carry on from a saved state, of this release or an earlier one.

        Args:
            path: A file that `save` wrote. Import any policy of your own first.
            market: If given, a state from any other market is refused.

        Returns:
            An allocator that makes the decisions that the saved one would have made.

        Raises:
            InputError: The file is missing, damaged, from a later release, or for another market.
        """
        data = None if market is None else as_market(market)
        allocator = cls.__new__(cls)
        allocator._lock = threading.RLock()
        allocator._hold(state_file.load(path, data)[0])
        return allocator

    def __getstate__(self) -> Session:
        with self._lock:  # Pickling goes on after the lock is released, so it gets a copy.
            return self._inner.copy()

    def __setstate__(self, session: Session) -> None:
        self._lock = threading.RLock()
        self._hold(session.copy())  # Arrays that travelled out of band may be shared or read-only.

    def __repr__(self) -> str:
        with self._lock:
            assigned = f"{self.assigned:,} of {self.items:,} items assigned"
            return f"Allocator {self.policy!r}: {assigned}, revenue {amount(self.revenue)}"

    @property
    def _ledger(self) -> Ledger:
        return self._inner.setting.ledger

    def _assign_log(self, log: ArrivalData, times: Any) -> pl.Series:
        if times is not None:
            if log.times is not None or log.counts is not None:
                raise InputError("these items have their own times or counts, so assign_many takes no times for them")
            if len(clocks := to_clocks(times, self._inner.zone)) != log.items:
                raise InputError(f"assign_many was given {log.items:,} items and {len(clocks):,} times")
            log = replace(log, times=clocks)
        with self._lock:
            agents = [np.empty(0, np.int32)]
            for batch in self._inner.serve_arrivals(log):
                self._inner.watch.add_arrivals(batch.items)
                agents.append(batch.agents)
            return self._inner.agent_labels(np.concatenate(agents))

    def _times(self, time: Any) -> Ints | None:
        return None if time is None else np.array([to_clock(time, self._inner.zone)])

    def _hold(self, session: Session) -> None:
        self._inner, self._market = session, session.setting.market
        self._amounts = AmountReader(self._market, session.setting.present)
        self._one_request = OneRequest(session)
        self._unbid_type = len(self._market.types)
        self._agent_names = [*self._market.agents.to_list(), None]  # UNASSIGNED is −1.
        self._one_type, self._one_agent = np.zeros(1, np.int32), np.zeros(1, np.int32)
        # Short cuts for `assign`, most of whose time is Python's.
        self._type_cell, self._agent_cell = self._one_type.data, self._one_agent.data
        self._type_index = self._market.type_lookup.position
        self._serves_directly = self._market.terms is None and session.setting.trust is None
