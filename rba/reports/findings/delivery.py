"""Under terms: each flight's delivery against its pace, the caps that bound, and the goals that fell short."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from rba.evaluation.compare_result import Comparison
from rba.evaluation.compare_trial import Outcome
from rba.inner.arrival_data import Integers
from rba.inner.cap_calendar import CapKind
from rba.inner.face import inner_of
from rba.inner.layout import cap_table
from rba.inner.market_data import MarketData
from rba.inner.terms_data import NO_END, NO_LIMIT, NO_START, TermsData
from rba.money import to_float
from rba.online.cap_book import flight_spend
from rba.reports.findings.time_axis import TimeAxis, positions_of, time_axis_of
from rba.solvers.problem import Floats

FULL = 0.99
_MOST_FLIGHTS = 120
_LEAST_WORTH = 1e-6  # Of the optimum: what a cap's price times its limit must come to.

Line = tuple[Integers, Floats]  # Positions on the time axis, and shares of a flight's budget or goal.


@dataclass(frozen=True, eq=False)
class Flight:
    """One flight. `delivered` and the first of `lines` are the leading policy's."""

    agent: str
    is_goal: bool
    limit: float | None  # None where only its days or its group are capped.
    delivered: float
    lines: list[Line]
    pace: Line | None  # Even delivery from its start to its end.
    pace_cap: Line | None


@dataclass(frozen=True, eq=False)
class Delivery:
    """What became of the terms under the leading `policy`, and in the optimum."""

    policy: str
    time_axis: TimeAxis
    flights: list[Flight]
    more_flights: int
    kinds: pl.DataFrame  # `cap`, and how many `caps` there are, have a price (`binding`), and were `full`.
    binding: pl.DataFrame  # The optimum's prices, by what the caps are `worth`, the most first.
    goals: pl.DataFrame  # `agent`, `goal`, `short`, `penalty`, and the optimum's `least_short`; the dearest first.


def delivery_of(comparison: Comparison, order: list[int]) -> Delivery:
    """`order` ranks the comparison's policies, the best first. Of several seeds, the first is shown."""
    inputs, best = inner_of(comparison), inner_of(comparison.optimum)
    market, terms, runs = best.market, best.market.terms, [inputs.outcomes[index][1][0] for index in order]
    assert terms is not None and runs[0].caps is not None
    time_axis, calendar = time_axis_of(inputs.arrivals, inputs.forecast), runs[0].caps.calendar
    spends = [flight_spend(run.caps) for run in runs if run.caps is not None]
    positions = [positions_of(time_axis, inputs.arrivals, run.snapshot_items) for run in runs]
    served = np.unique(calendar.flights)
    if time_axis.timed:
        served = served[(terms.starts[served] < time_axis.edges[-1]) & (terms.ends[served] > time_axis.edges[0])]
    shown = np.sort(served[np.argsort(-terms.limits[served], kind="stable")[:_MOST_FLIGHTS]])
    flights = [_flight(market, terms, flight, time_axis, runs, spends, positions) for flight in shown.tolist()]

    prices = comparison.optimum.prices.with_columns(worth=pl.col("price") * pl.col("limit"))
    binds = (pl.col("worth") > _LEAST_WORTH * comparison.optimum.bound) & (pl.col("spend") >= FULL * pl.col("limit"))
    full = cap_table(market, calendar).filter(
        (calendar.limits > 0) & (runs[0].caps.room <= (1 - FULL) * calendar.limits)
    )
    kinds = prices.group_by("cap").agg(caps=pl.len(), binding=binds.sum())
    kinds = kinds.join(full.group_by("cap").len("full"), on="cap", how="left").fill_null(0)
    goals = _goals(market, terms, to_float(spends[0], market.exponent), best.delivered)
    return Delivery(
        inputs.outcomes[order[0]][0],
        time_axis,
        flights,
        len(served) - len(shown),
        kinds.sort(pl.col("cap").cast(pl.Enum([kind.name.lower() for kind in CapKind]))),
        prices.filter(binds).sort("worth", descending=True, maintain_order=True),
        goals,
    )


def _flight(
    market: MarketData,
    terms: TermsData,
    flight: int,
    time_axis: TimeAxis,
    runs: list[Outcome],
    spends: list[Integers],
    positions: list[Integers],
) -> Flight:
    agent, limit, (first, last) = int(terms.owners[flight]), int(terms.limits[flight]), time_axis.edges[[0, -1]]
    start, end = (terms.starts[flight], terms.ends[flight]) if time_axis.timed else (NO_START, NO_END)
    start, end = first if start == NO_START else start, last if end == NO_END else end
    span, scale = np.clip([start, end], first, last), max(limit, *(spend[flight] for spend in spends), 1)
    lines = []
    for run, spend, at in zip(runs, spends, positions, strict=True):
        # An agent's flights do not overlap, so what it has spent beyond the earlier ones is this one's.
        earlier = spend[:flight][terms.owners[:flight] == agent].sum()
        so_far = (run.loads[:, agent] * float(max(market.budgets[agent], 1)) - earlier).clip(0, spend[flight])
        inside = (at > span[0]) & (at < span[1])
        lines.append((np.r_[span[0], at[inside], span[1]], np.r_[0, so_far[inside], spend[flight]] / scale))
    has_limit, steps = limit != NO_LIMIT, None
    assert runs[0].caps is not None
    calendar = runs[0].caps.calendar
    if time_axis.timed and (paced := (calendar.cap_flights == flight) & (calendar.cap_kinds == CapKind.PACE)).any():
        corners = np.r_[span[0], calendar.cap_ends[paced], span[1]].clip(*span)
        steps = corners.repeat(2)[1:-1], np.r_[calendar.limits[paced] / scale, 1].repeat(2)
        steps = (steps[0][:-2], steps[1][:-2]) if corners[-2] == span[1] else steps
    return Flight(
        market.agents[agent],
        bool(terms.is_goal[flight]),
        float(to_float(limit, market.exponent)) if has_limit else None,
        float(to_float(spends[0][flight], market.exponent)),
        lines,
        (span, (span - start) / max(end - start, 1)) if has_limit else None,
        steps,
    )


def _goals(market: MarketData, terms: TermsData, delivered: Floats, best: Floats) -> pl.DataFrame:
    flights = np.flatnonzero(terms.is_goal)
    goals = to_float(terms.limits[flights], market.exponent)
    short, least = (np.maximum(goals - items[flights], 0).round() for items in (delivered, best))
    columns = {"goal": goals, "short": short, "penalty": short * terms.penalties[flights], "least_short": least}
    table = pl.DataFrame({"agent": market.agents.gather(terms.owners[flights]), **columns})
    return table.sort("penalty", "short", descending=True, maintain_order=True)
