"""Several policies on one input, against its certified optimum."""

import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any

from rba.allocator.opening import (
    check_market,
    check_needs,
    check_plan,
    has_common_rates,
    warn_of_forecast,
    warn_of_goals,
)
from rba.allocator.plan_limits import limits_caution, stays_in_custom_plan
from rba.allocator.session import check_length
from rba.argument_checks import check_seed, check_whole
from rba.errors import InputWarning
from rba.evaluation.compare_result import Comparison, ComparisonData
from rba.evaluation.compare_trial import Trial, run_trial
from rba.evaluation.guarantees import hindsights_of
from rba.files.large.log_outline import counts_over_time, extremes
from rba.files.large.request_log import RequestLog
from rba.forecast import as_forecast
from rba.inner.face import inner_of
from rba.inner.items_without_bids import checked_counts
from rba.inner.layout import lay_out, on_forecast_clock
from rba.market import Market, as_market
from rba.memory import memory_limit
from rba.offline.optimum import finished, log_or_whole, optimum_in_passes, optimum_of
from rba.offline.plan import Plan
from rba.parallel.crew import Crew
from rba.parallel.tasks import run_tasks
from rba.policies.registry import default_policies
from rba.policies.spec import PolicyChoice, parse_policies
from rba.traffic import as_arrivals

_MOST_REPEATS = 1_000_000


def compare(
    market: Market,
    arrivals: Any,
    policies: PolicyChoice | Sequence[PolicyChoice] | None = None,
    *,
    forecast: Any = None,
    plan: Plan | None = None,
    seed: int = 0,
    repeats: int = 1,
    memory: str | float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Run each policy over the arrivals, and divide its revenue by a proven bound on the optimum.

    Args:
        market: Who bids what, with budgets or terms.
        arrivals: The items in order: `Arrivals`, `Requests`, a table, or a list of types.
        policies: One policy or several, each a name with any options, or a subclass or instance of `rba.Policy`. By
            default, a few that suit the input.
        forecast: What the policies may expect: a `Forecast`, a table, or a dict of counts by type.
        plan: A plan to replay, in place of the policies' own.
        seed: The seed of the first run. Each repeat has the next.
        repeats: How many times each random policy runs.
        memory: Bytes, or like "2GB". Requests that do not fit in it stay on disk, and their optimum is solved in
            passes.
        jobs: How many processes share the work. The results are those of a serial run.
        scheduler: In place of `jobs`, the address of a Dask scheduler.
        executor: Or any `concurrent.futures` executor.
        progress: Called with the runs done and their total, as they finish.

    Returns:
        Each policy's revenue, share and guarantee, with the optimum and λ.

    Raises:
        InputError: An input or option is not valid, or a policy lacks what it needs or cannot honour the market.
        SolveError: The optimum or a plan could not be found.
    """
    data = as_market(market)
    check_plan(plan, data)
    check_seed(seed)
    check_whole("repeats", repeats, 1, _MOST_REPEATS)
    limit = memory_limit(memory)
    arrivals = log_or_whole(data, arrivals, limit, None, [])
    if is_stored := isinstance(arrivals, RequestLog):
        arrivals.read(Crew(threads=limit.threads))
    else:
        arrivals = as_arrivals(arrivals)
    forecast = None if forecast is None else as_forecast(forecast)
    zone, origin = forecast and forecast.zone, forecast and forecast.origin
    arrivals = on_forecast_clock(data, arrivals, zone)
    if data.terms is not None:
        data = data.on_clock(zone or arrivals.zone).over(forecast and forecast.horizon)
    shown = counts_over_time(arrivals) if is_stored else arrivals
    check_length(shown)
    layout = lay_out(data, extremes(arrivals) if is_stored else arrivals, origin)
    requests = layout.market if layout.is_requests else None

    usual = default_policies(data, forecast is not None, plan, requests, shows_guarantees=True)
    specs = parse_policies(usual if policies is None else policies)
    has_rates = layout.market.rates is not None and has_common_rates(data, forecast)
    for spec in specs:
        check_needs(spec, forecast, plan)
        check_market(spec, data, has_rates or stays_in_custom_plan(spec, plan))
        warn_of_forecast(spec, forecast)
    if (caution := limits_caution(specs, plan)) and policies is not None:
        warnings.warn(caution, InputWarning, 2)
    expected = None if plan is None else inner_of(plan).counts
    if forecast is not None:
        expected = checked_counts(data, forecast)
        warn_of_goals(data, forecast)

    best = finished(optimum_in_passes(data, arrivals, limit, origin=origin)) if is_stored else optimum_of(layout)
    typed = expected if has_rates and requests is None else None
    share, hindsights = hindsights_of(specs, data, forecast, typed, best)
    seeds = [range(seed, seed + (repeats if spec.kind.is_random else 1)) for spec in specs]
    trials = [
        Trial(data, arrivals, forecast, plan, spec, trial_seed, hindsight)
        for spec, spec_seeds, hindsight in zip(specs, seeds, hindsights, strict=True)
        for trial_seed in spec_seeds
    ]
    done = iter(run_tasks(run_trial, trials, jobs=jobs, scheduler=scheduler, executor=executor, progress=progress))
    outcomes = [(spec.text, [next(done) for _ in spec_seeds]) for spec, spec_seeds in zip(specs, seeds, strict=True)]
    return Comparison(
        best, share, ComparisonData(data, shown, forecast, expected, outcomes, caution=caution, requests=requests)
    )
