"""Policies over every horizon of a log, each forecast from the horizons before it only."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from datetime import timedelta

from rba.allocator.opening import check_market
from rba.argument_checks import check_seed
from rba.errors import InputError
from rba.evaluation.backtest_horizon import HorizonTasks, run_horizon
from rba.evaluation.backtest_result import Backtest, BacktestData
from rba.files.large.log_outline import extremes
from rba.files.large.request_log import RequestLog
from rba.files.options import Source
from rba.history.horizons import Timeline, check_window, cut, read_timed, warn, without_strays
from rba.history.partial_horizons import NEIGHBOURS, early_stop, late_start
from rba.history.stored_timeline import stored_timeline, timed_counts
from rba.inner.items_without_bids import checked_counts
from rba.inner.market_data import MarketData
from rba.market import Market, as_market
from rba.memory import Memory, memory_limit
from rba.offline.optimum import log_or_whole
from rba.parallel.crew import Crew
from rba.parallel.tasks import run_tasks
from rba.policies.registry import default_policies
from rba.policies.spec import PolicyChoice, parse_policies
from rba.times import moment_text, parse_horizon, some_moments, span_text
from rba.traffic import Arrivals, as_requests


def backtest(
    market: Market,
    log: Arrivals | Source,
    policies: PolicyChoice | Sequence[PolicyChoice] | None = None,
    *,
    horizon: str | timedelta = "1d",
    window: int = 14,
    seed: int = 0,
    memory: str | float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Backtest:
    """Replay each horizon of a log after the first `window`, and score it against its proven bound.

    Every horizon starts with full budgets, and a forecast from the horizons before it.

    Args:
        market: Who bids what, with budgets or terms.
        log: Arrivals or requests with times, or a table of them.
        policies: One policy or several, each a name with any options, or a subclass or instance of `rba.Policy`. By
            default, a few that suit the input.
        horizon: How long budgets last, such as "1d", "6h" or a `timedelta`.
        window: How many earlier horizons each forecast is made from.
        seed: The seed of the first horizon. Each later one has the next.
        memory: Bytes, or like "2GB". Requests that do not fit in it stay on disk, and are fetched a horizon, or a piece
            of one, at a time.
        jobs: How many processes share the work. The results are those of a serial run.
        scheduler: In place of `jobs`, the address of a Dask scheduler.
        executor: Or any `concurrent.futures` executor.
        progress: Called with the horizons done and their total, as they finish.

    Returns:
        Each policy's ratio in each horizon, and their summary.

    Raises:
        InputError: An input or option is not valid, the log is no longer than the window, nothing could be earned, or a
            policy cannot honour the market.
        SolveError: An optimum or a plan could not be found.
    """
    data = as_market(market)
    span = parse_horizon(horizon)
    check_window(window)
    check_seed(seed)
    specs = None if policies is None else parse_policies(policies)
    limit = memory_limit(memory)
    data, timeline, requests = _read_log(data, log, span, limit)
    specs = specs or parse_policies(default_policies(data, True, None, requests))
    for spec in specs:
        check_market(spec, data, (requests or data).rates is not None)
    if (terms := data.terms) is not None and (terms.ends[terms.dated] - terms.starts[terms.dated] > span).any():
        warn(
            f"horizons of {span_text(span)} are scored apart, so each gets its share, by time, of a longer "
            "flight's budget or goal. `rba compare` plays whole flights"
        )
    first_place, horizons = _choose_horizons(timeline, int(window))
    if requests is None:
        checked_counts(data, timeline.log)

    tasks = HorizonTasks(data, timeline, horizons, first_place, int(window), specs, int(seed), limit)
    results = run_tasks(run_horizon, tasks, jobs=jobs, scheduler=scheduler, executor=executor, progress=progress)
    barren = [result.start for result in results if not result.bound]
    if len(barren) == len(results):
        raise InputError("nothing could be earned after the first window: no agent with a budget bids on its items")
    if barren:
        warn(f"horizons in which nothing could be earned are not scored: {some_moments(barren)}")
    return Backtest(BacktestData(tasks, [result for result in results if result.bound]))


def _read_log(
    market: MarketData, log: Arrivals | Source, span: int, memory: Memory
) -> tuple[MarketData, Timeline, MarketData | None]:
    """The market on the log's clock, the log's horizons, and the market that its requests make, if it has any."""
    source = log_or_whole(market, as_requests(market, log, timed=True), memory, None, [])
    if isinstance(source, RequestLog):
        source.read(Crew(threads=memory.threads))
        market = market.on_clock(source.zone)
        source = source.on_clock(market.zone)
        timeline = cut(without_strays(timed_counts(source, span), span), span)
        timeline = stored_timeline(timeline, source, memory)
        offers = extremes(source).offers
    else:
        arrivals = read_timed(source)
        market = market.on_clock(arrivals.zone)
        timeline = cut(without_strays(arrivals.on_clock(market.zone), span), span)
        offers = timeline.log.offers
    return market, timeline, market.offered(offers) if offers else None


def _choose_horizons(timeline: Timeline, window: int) -> tuple[int, range]:
    """The first place that forecasts may use, and the horizons to score."""
    length = int(timeline.places[-1]) + 1
    if length <= window:
        first, last = moment_text(timeline.times.min()), moment_text(timeline.times.max())
        raise InputError(
            f"a backtest needs more horizons than its window of {window:,}, and the log has {length:,} of "
            f"{span_text(timeline.span)}, from {first} to {last}. Give a longer log, or a shorter window or horizon."
        )
    horizons = range(timeline.first_from(window), len(timeline))
    # Judged within the first window, so that no forecast depends on a horizon that is scored.
    if early := late_start(timeline, min(horizons.start - 1, NEIGHBOURS)):
        warn(early.message(early.certain, "the first forecast"))
    if late := early_stop(timeline):
        is_left_out = late.certain and len(horizons) > 1
        horizons = horizons[:-1] if is_left_out else horizons
        warn(late.message(is_left_out, "the ratios"))
    timeline.warn_of_gaps(0, horizons[-1], "are not scored, and count as having had no traffic in forecasts")
    return int(timeline.places[1]) if early and early.certain else 0, horizons
