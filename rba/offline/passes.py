"""The optimum of a log that does not fit in memory. See docs/large.md."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import polars as pl

from rba.files.large.part_warnings import each_warning_once
from rba.files.large.request_log import RequestLog
from rba.files.large.scratch import Scratch, room_reported
from rba.files.requests_table import no_requests
from rba.inner.arrival_data import joined
from rba.inner.layout import Layout, check_times, log_calendar
from rba.inner.market_data import MarketData
from rba.memory import Memory
from rba.money import to_float
from rba.offline.piece_work import Answer, Site, allocate, items_of, pass_over, sample_piece, with_values
from rba.offline.solved_data import OptimumData
from rba.parallel.crew import Crew
from rba.solvers.certificate import Certificate, bidder_shrinkage, certify
from rba.solvers.native.driver import sample_box
from rba.solvers.native.stored_core import StoredCore
from rba.solvers.native.valued.split import Box
from rba.solvers.problem import Floats, sums
from rba.solvers.threads import thread_count

_SAMPLE_SHARE, _LEAST_SAMPLE, _LARGEST_SAMPLE, _SAMPLE_GAP = 1 / 12, 50_000, 2_000_000, 5e-4
_CORE_SHARES = 0.01, 0.2
_FIRST_DOUBTS, _FAIR_GAP = (0.0, 0.1, 1.0), 0.05
_MARGIN = 0.9  # The certificate sums in another order, and must still find the gap met.
_PATIENCE, _WIDENING = 8, 4.0  # Passes in which the gap may fail to halve; and how each then widens the box.


class Step(NamedTuple):
    """How far a solve in passes is: `done` of `total` in pass `number`, or in the reading, which is number 0.

    `gap` is the certified gap once the pass has ended, and None before.
    """

    number: int
    done: int
    total: int
    gap: float | None = None


class _Allocation(NamedTuple):
    """All that it takes to write an allocation: its answer and core, and the share of its spend that a bidder keeps."""

    answer: Answer
    core: StoredCore | None
    kept: Floats
    spend: Floats
    value: float


@dataclass(frozen=True, eq=False)
class PassesData(OptimumData):
    """The layout is that of a sample, under the limits of the whole. The items stay with the pieces."""

    log: RequestLog
    site: Site
    allocation: _Allocation
    threads: int
    passes: int

    @cached_property
    def bidder_spend(self) -> Floats:
        """Each bidder's spend."""
        return self.allocation.spend

    @cached_property
    def least_prices(self) -> Floats:
        """The passes have found them."""
        return self.prices

    @cached_property
    def delivered(self) -> Floats:
        """An item towards a goal takes 1 from it."""
        if self.layout.pieces is None or (terms := self.market.terms) is None:
            return np.zeros(0)
        spend = sums(self.layout.pieces.calendar.flights, self.bidder_spend, len(terms.owners))
        return to_float(spend, self.market.exponent) * terms.is_goal

    def allocation_parts(self) -> Iterator[pl.DataFrame]:
        """The allocation, a piece at a time. That takes one more pass."""
        answer, core, kept, _, _ = self.allocation
        tasks = ((piece, core and core.shares(number)) for number, piece in enumerate(self.log.pieces))
        yield self.layout.edge_table(np.empty(0, np.int64), count=np.empty(0))
        yield from self.site.map(Crew(threads=self.threads), partial(allocate, answer, kept), tasks)


class PassSolver:
    """Each pass certifies the last answer from the pieces themselves, and collects the core for the next."""

    def __init__(
        self, market: MarketData, log: RequestLog, memory: Memory, crew: Crew, progress: Callable[[Step], None] | None
    ) -> None:
        self._market, self._log, self._memory, self._crew = market, log, memory, crew
        self._progress = progress or (lambda _: None)
        self._best: _Allocation | None = None
        self._bound, self._prices, self._passes = math.inf, np.empty(0), 0

    @property
    def gap(self) -> float:
        """The certified gap so far."""
        value = 0.0 if self._best is None else self._best.value
        return max(self._bound - value, 0.0) / value if value > 0 else float(self._bound > 0)

    def solve(self, gap: float, deadline: float, origin: int | None) -> tuple[PassesData, str]:
        """The best certified answer, and why the solve ended. There is none before the first pass has ended."""
        self._log.read(self._crew, lambda done, total: self._progress(Step(0, done, total)))
        self.read_at = time.perf_counter()
        market = self._market.on_clock(self._log.zone)
        self._log = self._log.on_clock(market.zone)
        self._site = _site(market, self._log, origin)
        with room_reported(), each_warning_once(self._log.name, self._log.parts):
            self._sample, box = self._first_box()
            try:
                status = self._improve(box, gap, deadline)
            except KeyboardInterrupt:
                if self._best is None:
                    raise
                status = "interrupted"
        assert self._best is not None
        nothing, value = np.empty(0), self._best.value
        proof = Certificate(nothing, self._prices, nothing, value, value, max(self._bound, value))
        known = self._log, self._site, self._best, thread_count(), self._passes
        return PassesData(self._sample, nothing, self._prices, proof, *known), status

    def release(self) -> None:
        """Let other machines drop their pieces."""
        self._crew.tidy(Scratch.remove_copy, self._log.shelf.scratch)

    def _first_box(self) -> tuple[Layout, Box]:
        log, site, block = self._log, self._site, self._memory.block
        size = min(max(log.bids * _SAMPLE_SHARE, _LEAST_SAMPLE), _LARGEST_SAMPLE, block / 2)
        share = min(size / max(log.bids, 1), 1.0)
        samples = site.map(self._crew, sample_piece, ((own, at, share) for at, own in enumerate(log.pieces)))
        sample = joined(list(samples) or [no_requests()], log.name)
        layout, core_share = site.layout(sample), float(np.clip(block / max(log.bids, 1), *_CORE_SHARES))
        stride = max(log.items, 1) / max(sample.items, 1)
        return layout, sample_box(with_values(layout.instance), stride, core_share, _SAMPLE_GAP)

    def _first_answer(self, box: Box) -> Answer:
        """Each item goes by the sample's prices. Where ties make that earn little, doubtful items are split."""
        sample, tried = self._sample.instance, list[tuple[float, Answer]]()
        sample = with_values(sample.with_limits(sample.limits * len(sample.counts) / max(self._log.items, 1)))
        for share in _FIRST_DOUBTS:
            answer = Answer(Box(box.prices, share * box.doubts), box.prices)
            proof = certify(sample, items_of(sample, answer.box, None), box.prices)
            tried.append((proof.value, answer))
            if proof.gap <= _FAIR_GAP:
                break
        return max(tried, key=lambda own: own[0])[1]

    def _improve(self, box: Box, gap: float, deadline: float) -> str:
        answer, solved, seems_met = self._first_answer(box), None, False
        milestone, idle = math.inf, 0
        while True:
            is_last = seems_met or time.perf_counter() >= deadline
            core = None if is_last else StoredCore(with_values(self._sample.instance), box)
            if not self._pass(answer, solved, core, math.inf if self._best is None or is_last else deadline):
                return "time_limit"
            if self.gap <= gap:
                return "optimal"
            if time.perf_counter() >= deadline:
                return "time_limit"
            milestone, idle = (self.gap, 0) if self.gap < milestone / 2 else (milestone, idle + 1)
            if idle > _PATIENCE:
                return "stalled"
            seems_met = False
            if core is not None:
                result = core.solve(self._memory.block, _MARGIN * gap / 3 ** min(idle, 3), deadline)
                answer, solved, box = Answer(box, result.prices), core, result.next_box
                seems_met = min(result.bound, self._bound) - result.value <= gap * result.value
                box = box._replace(doubts=box.doubts * (_WIDENING if idle else 1))

    def _pass(self, answer: Answer, solved: StoredCore | None, core: StoredCore | None, deadline: float) -> bool:
        """Certify an answer, and fill the next core. False if the time ran out first."""
        pieces, limits = self._log.pieces, self._sample.instance
        if limits.values is None:  # No edge is worth anything at a price of 1.
            answer = answer._replace(prices=np.minimum(answer.prices, 1))
        accounts, worth, prices = np.zeros((3, len(limits.budgets))), 0.0, np.zeros(len(limits.limits))
        tasks = ((piece, number, solved and solved.shares(number)) for number, piece in enumerate(pieces))
        for done, (found, part) in enumerate(
            self._site.map(self._crew, partial(pass_over, answer, None if core is None else core.box), tasks)
        ):
            accounts, worth, prices = accounts + found.accounts, worth + found.worth, np.maximum(prices, found.prices)
            if core is not None:
                core.add(part)
            self._progress(Step(self._passes + 1, done + 1, len(pieces)))
            if time.perf_counter() >= deadline and done + 1 < len(pieces):
                return False
        spend, earned, free = accounts
        kept = bidder_shrinkage(limits, spend, 1.0)
        value, bound = float((earned * kept).sum() + free.sum()), worth + float((limits.limits * prices).sum())
        if bound <= self._bound:
            self._bound, self._prices = bound, prices
        if self._best is None or value >= self._best.value:
            self._best = _Allocation(answer, solved, kept, spend * kept, value)
        self._passes += 1
        self._progress(Step(self._passes, len(pieces), len(pieces), self.gap))
        return True


def _site(market: MarketData, log: RequestLog, origin: int | None) -> Site:
    market = replace(market)  # Without its cached look-ups, which need not travel.
    if market.terms is None:
        return Site(log.shelf, market, None)
    spans = [piece.times for piece in log.pieces if piece.times]
    check_times(market, len(spans) == len(log.pieces))
    first, earliest, latest = zip(*(spans or [(0, 0, 0)]), strict=True)
    return Site(log.shelf, market, log_calendar(market, (first[0], min(earliest), max(latest)), origin))
