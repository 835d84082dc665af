"""What is done to each piece of a log in a pass, wherever that piece lies."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from rba.files.large.request_log import Piece, Shelf
from rba.inner.arrival_data import ArrivalData
from rba.inner.cap_calendar import Calendar
from rba.inner.layout import Layout, lay_out
from rba.inner.market_data import MarketData
from rba.parallel.crew import Crew
from rba.solvers.certificate import least_prices, valid_prices
from rba.solvers.long_certificate import shrink, tally
from rba.solvers.native.stored_core import PartCore, PartShares, part_core
from rba.solvers.native.valued.split import Box, split
from rba.solvers.problem import Floats, Instance

_BIDS_PER_TASK = 2**17


@dataclass(frozen=True)
class Site:
    """What turns any piece into its share of the one problem."""

    shelf: Shelf
    market: MarketData
    calendar: Calendar | None

    def layout(self, requests: ArrivalData) -> Layout:
        """The problem of some requests, under the limits of the whole log."""
        return lay_out(self.market, requests, calendar=self.calendar)

    def map(self, crew: Crew, function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
        """`function(site, piece, ...)` for each task, in order. Small pieces travel together."""
        work = crew.map(partial(_run_batch, function, self), _batches(tasks), _home)
        with closing(work):  # type: ignore[type-var]
            yield from chain.from_iterable(work)


class Answer(NamedTuple):
    """What is to be certified: the clear items of a `box` go to their winners, and `prices` are to prove the bound."""

    box: Box
    prices: Floats


class Tally(NamedTuple):
    """One piece's sums for a certificate, and the prices that would do for it."""

    accounts: Floats  # By bidder: spend, and earnings on edges that cost something and nothing.
    worth: float
    prices: Floats


def with_values(instance: Instance) -> Instance:
    """The same problem, in the form that passes take."""
    return replace(instance, values=instance.earnings)


def sample_piece(site: Site, piece: Piece, number: int, share: float) -> ArrivalData:
    """Each request with that chance."""
    requests, rng = site.shelf.load(piece), np.random.default_rng(number)
    assert requests.offers is not None
    sample = requests.take(np.sort(rng.choice(piece.items, rng.binomial(piece.items, share), replace=False)))
    if (site.market.agent_lookup.positions(requests.offers.agents) == len(site.market.agents)).any():
        site.layout(requests)  # It refuses them, and names the row.
    return replace(sample, offers=replace(sample.offers, names=pl.Series(np.arange(sample.items))))  # type: ignore[type-var]


def pass_over(
    answer: Answer, box: Box | None, site: Site, piece: Piece, number: int, shares: PartShares | None
) -> tuple[Tally, PartCore | None]:
    """Add up what an answer is worth on a piece, and split the piece for the next box."""
    instance = with_values(site.layout(site.shelf.load(piece)).instance)
    found = None if box is None else part_core(split(instance, box), number)
    prices = valid_prices(instance, answer.prices)
    _, accounts, worth = tally(instance, items_of(instance, answer.box, shares), prices)
    return Tally(accounts, worth, prices if instance.limits.all() else least_prices(instance, prices)), found


def allocate(answer: Answer, kept: Floats, site: Site, piece: Piece, shares: PartShares | None) -> pl.DataFrame:
    """The rows of the allocation that was certified, in which each bidder has `kept` a share of its spend."""
    layout = site.layout(site.shelf.load(piece))
    instance = with_values(layout.instance)
    items = tally(instance, items_of(instance, answer.box, shares), answer.prices)[0]
    shrink(instance, items, kept)
    return layout.edge_table(np.flatnonzero(items), count=items)


def items_of(instance: Instance, box: Box, shares: PartShares | None) -> Floats:
    """The items on each edge. With no shares, an undecided item is split evenly."""
    found = split(instance, box, items := np.zeros(len(instance.bids)))
    if shares is None:
        degrees = np.diff(found.core.starts)
        items[found.edges] = 1 / degrees.repeat(degrees)
    else:
        items[shares.edges] = shares.items
    return items


def _batches(tasks: Iterable[tuple[Any, ...]]) -> Iterator[list[tuple[Any, ...]]]:
    batch: list[tuple[Any, ...]] = []
    for task in tasks:
        is_elsewhere = task[0].home is not None and _home(batch) not in (None, task[0].home)
        if is_elsewhere or sum(own[0].bids for own in batch) >= _BIDS_PER_TASK:
            yield batch
            batch = []
        batch.append(task)
    if batch:
        yield batch


def _home(batch: list[tuple[Any, ...]]) -> str | None:
    return next((task[0].home for task in batch if task[0].home), None)


def _run_batch(function: Callable[..., Any], site: Site, batch: list[tuple[Any, ...]]) -> list[Any]:
    return [function(site, *task) for task in batch]
