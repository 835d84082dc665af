"""The offline optimum."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.display import amount
from rba.errors import InputError
from rba.files.arrays import arrivals_of_counts
from rba.files.large.request_log import RequestLog
from rba.files.options import Source
from rba.files.output.atomic import FilePath
from rba.files.output.part_writer import is_folder_name, write_parts
from rba.files.output.table_writer import write_frames
from rba.inner.face import Face, inner_of
from rba.inner.layout import Layout, lay_out
from rba.inner.market_data import MarketData
from rba.market import Market, as_market
from rba.memory import Memory, memory_limit
from rba.models.solve.divisible import LARGE_GAP, ROUNDOFF_GAP, SolveOptions, solve
from rba.models.solve.whole import DEFAULT_SECONDS, solve_integer
from rba.money import rounded, to_float
from rba.offline.solved import Solved, tidy
from rba.offline.solved_data import OptimumData, exact_money, warm_start
from rba.offline.solver_errors import solver_errors
from rba.parallel.crew import open_crew
from rba.parallel.tasks import check_choice
from rba.solvers.curves import LINEAR
from rba.solvers.problem import Floats
from rba.solvers.registry import check_options
from rba.solvers.search import SolveClock
from rba.solvers.threads import thread_count, using_threads
from rba.traffic import Arrivals, Requests, StoredRequests, as_arrivals, as_requests


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimum(Solved, Face[OptimumData]):
    """The best allocation in hindsight. It earns `value`, and none earns more than `bound`.

    `prices` prove the bound. With `integer`, they prove that of the linear program, and a lower `bound`
    rests on rounding budgets down or on the integer solver's search. Under terms, `value` and `bound` count
    revenue and the penalties that are avoided. `passes` is their number, where the requests were not held whole.
    """

    value: float
    bound: float
    integer: bool
    passes: int | None = None
    _inner: OptimumData

    @cached_property
    def allocation(self) -> pl.DataFrame:
        """How many items go where: `type` (or a request's `item`), `agent`, any `start` and `end`, and `count`."""
        return pl.concat(self._inner.allocation_parts())

    def write_allocation(self, path: FilePath) -> None:
        """Write `allocation` without holding it whole.

        Args:
            path: A file, whose extension gives the format. Or a folder, which exists and is empty or has a name that
                ends in a slash: it gets Parquet parts.

        Raises:
            InputError: It cannot be written there.
        """
        (write_parts if is_folder_name(path) else write_frames)(self._inner.allocation_parts(), path)

    @cached_property
    def prices(self) -> pl.DataFrame:
        """The most that one more unit of each budget would earn: `agent`, `price`.

        Under terms there is a row for each cap, which also has `cap`, `start`, `end`, `limit` and `spend`.
        """
        return self._inner.price_table()

    @property
    def revenue(self) -> float:
        """The value earned, with penalties left out."""
        avoided = self._inner.shortfalls.avoided
        return rounded(self.value - avoided) if avoided else self.value

    @property
    def net(self) -> float:
        """Revenue less the penalties paid."""
        penalty = self._inner.shortfalls.penalty
        return rounded(self.revenue - penalty) if penalty else self.revenue

    @property
    def shortfall(self) -> dict[str, float]:
        """How many items each agent with a goal is short of."""
        return dict(self._inner.shortfalls.items)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            The fields of `rba opt --json`.
        """
        fields = {"value": self.value, "bound": self.bound, **self._fields()}
        fields |= {} if self.passes is None else {"passes": self.passes}
        return fields if self._inner.market.terms is None else fields | self._inner.shortfalls.fields(self.revenue)

    def _heading(self) -> str:
        return f"Offline optimum, in {'whole' if self.integer else 'divisible'} items"

    def _figures(self) -> list[tuple[str, str]]:
        return [
            ("value", amount(self.value)),
            ("bound", amount(self.bound)),
            *self._inner.shortfalls.figures(self.revenue),
            *super()._figures(),
            *([] if self.passes is None else [("passes", str(self.passes))]),
        ]


def optimum(
    market: Market,
    arrivals: Arrivals | Source | Iterable[Any] | None = None,
    *,
    counts: Any = None,
    solver: str = "auto",
    integer: bool = False,
    gap: float | None = None,
    time_limit: float | None = None,
    start: Optimum | None = None,
    memory: str | float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Any], None] | None = None,
) -> Optimum:
    """The most that these arrivals could have earned, with a proof.

    Args:
        market: Who bids what, with budgets or terms.
        arrivals: The items: `Arrivals`, `Requests`, a table, or a list of types.
        counts: In place of arrivals, the items of each type: an array in the order of `market.types`, or a dict. They
            need not be whole. No modelling layer is then used, which suits loops over many small markets.
        solver: A back end's name, with any options, or a function of yours as "module.function". "auto" picks one by
            size.
        integer: Whether items are whole. By default they are divisible.
        gap: The relative gap to prove. By default 1e-6, or 1e-4 for a large input.
        time_limit: Seconds after which the best answer so far is returned. With `integer` the default is 30, and
            `math.inf` lifts it.
        start: An earlier result, from which the native solver resumes.
        memory: Bytes, or like "2GB". Requests that do not fit in it are solved in passes, on all cores. Ctrl-C then
            gives the best answer so far.
        jobs: How many processes make the passes. In memory, the number of threads.
        scheduler: The address of a Dask scheduler, whose workers make the passes.
        progress: Called with the pass's `number`, the pieces `done` and their `total`, and at its end the `gap`.

    Returns:
        The value, a bound that no allocation passes, the allocation, and the prices that prove the bound.

    Raises:
        InputError: An input or option is not valid, or the solver does not fit the market.
        SolveError: The solver gave no usable answer.
    """
    data = as_market(market)
    if (arrivals is None) == (counts is None):
        raise InputError("optimum takes either arrivals or counts=, and needs one of them")
    if jobs is not None:
        check_choice(jobs, scheduler, None)
    options: dict[str, Any] = {"solver": solver, "gap": gap, "time_limit": time_limit}
    with using_threads(jobs):
        if arrivals is not None or memory is not None or scheduler is not None:
            limit = memory_limit(memory)
            needs = {"whole items": integer, "a start": start, f"the solver {solver}": solver not in ("auto", "native")}
            arrivals = log_or_whole(data, arrivals, limit, scheduler, [name for name in needs if needs[name]])
            if isinstance(arrivals, RequestLog):
                return optimum_in_passes(
                    data, arrivals, limit, **options, jobs=jobs, scheduler=scheduler, progress=progress
                )
        layout = _lay_out_counts(data, counts, integer) if arrivals is None else lay_out(data, as_arrivals(arrivals))
        return optimum_of(layout, **options, integer=integer, start=start, modelled=counts is None)


def log_or_whole(market: MarketData, source: Any, memory: Memory, scheduler: str | None, needs: list[str]) -> Any:
    """A `RequestLog` if the source is to be solved in passes. `needs` names what was asked that passes cannot give."""
    if isinstance(source, RequestLog):
        return source
    source = as_requests(market, source)
    if not isinstance(source, Requests):
        if memory.is_given or scheduler is not None:
            raise InputError(
                f"{'a memory limit' if memory.is_given else 'a scheduler'} is for requests, which can be solved in "
                "passes. Arrivals are only counted, and their bids are solved in memory"
            )
        return source
    log = source.log if isinstance(source, StoredRequests) else RequestLog.of_requests(inner_of(source))
    if needs and (scheduler is not None or (memory.is_given and not memory.holds(log.bids))):
        cause = "a scheduler" if scheduler is not None else f"about {log.bids:,} bids in that memory"
        raise InputError(f"{cause} would take a solve in passes, which cannot serve for {' or '.join(needs)}")
    if needs or (scheduler is None and not log.needs_pieces(memory)):
        return source
    log.warn_of_long_groups(memory)
    return log


def optimum_in_passes(
    market: MarketData,
    log: RequestLog,
    memory: Memory,
    *,
    origin: int | None = None,
    solver: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Any], None] | None = None,
) -> Optimum:
    """`optimum` of a log that is never held whole. The time limit counts the reading too."""
    from rba.offline.passes import PassSolver

    started = time.perf_counter()
    with solver_errors():
        check_options(solver, gap, time_limit)
    deadline = started + (np.inf if time_limit is None else time_limit)
    threads = min(thread_count(), memory.threads)
    with open_crew(jobs, scheduler, threads) as crew, using_threads(threads):
        passes = PassSolver(market, log, memory, crew, progress)
        try:
            found, status = passes.solve(LARGE_GAP if gap is None else max(gap, ROUNDOFF_GAP), deadline, origin)
        finally:
            passes.release()
    proof = found.certificate
    value, bound = (tidy(to_float(units, market.exponent)) for units in (proof.value, proof.bound))
    return Optimum(
        value=value,
        bound=max(bound, value),
        integer=False,
        gap=proof.gap,
        status=status,
        solver="native",
        claimed_status=status,
        build_seconds=passes.read_at - started,
        solve_seconds=time.perf_counter() - passes.read_at,
        passes=found.passes,
        _inner=found,
    )


def finished(best: Optimum) -> Optimum:
    """An optimum that is a step of longer work, all of which Ctrl-C is meant to end."""
    if best.status == "interrupted":
        raise KeyboardInterrupt
    return best


def _lay_out_counts(market: MarketData, counts: Any, integer: bool) -> Layout:
    log = arrivals_of_counts(market, counts)
    if market.terms is None and log.types is market.types:  # No id can be misspelt.
        layout = Layout(market, log.totals())
    else:
        layout = lay_out(market, log)
    return replace(layout, counts=np.floor(layout.counts)) if integer else layout


def optimum_of_counts(market: MarketData, counts: Floats, **options: Any) -> Optimum:
    """`optimum_of` a count of each of the market's types."""
    return optimum_of(Layout(market, counts), **options)


def optimum_of(
    layout: Layout,
    *,
    solver: str = "auto",
    integer: bool = False,
    gap: float | None = None,
    time_limit: float | None = None,
    start: Optimum | None = None,
    modelled: bool = False,
) -> Optimum:
    """`optimum` of a layout."""
    started, market = time.perf_counter(), layout.market
    instance, options = layout.instance, SolveOptions(solver, gap, warm_start(layout, start), modelled)
    clock = SolveClock(DEFAULT_SECONDS if integer and time_limit is None else time_limit)
    items: NDArray[Any]
    with solver_errors():
        check_options(solver, gap, time_limit)
        if integer:
            whole = solve_integer(instance, exact_money(layout), options, clock)
            solution, items = whole.solution, whole.items
            value, bound = to_float(whole.value, market.exponent), to_float(whole.bound, market.exponent)
            if instance.values is not None:
                value, bound = float(f"{value:.15g}"), float(f"{bound:.15g}")
        else:
            solution = solve(instance, LINEAR, options, clock)
            proof = solution.certificate
            items = proof.items
            value, bound = (tidy(to_float(units, market.exponent)) for units in (proof.value, proof.bound))
    return Optimum(
        value=value,
        bound=max(bound, value),
        integer=bool(integer),
        gap=solution.gap,
        status=solution.status,
        solver=solution.solver,
        claimed_status=solution.claimed,
        build_seconds=max(time.perf_counter() - started - clock.spent, 0.0),
        solve_seconds=clock.spent,
        _inner=OptimumData(layout, items, solution.certificate.prices, solution.certificate),
    )
