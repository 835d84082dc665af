"""The forecast of the horizon that follows a log."""

from datetime import timedelta

import numpy as np

from rba.display import some
from rba.files.options import ReadOptions, Source
from rba.files.table import is_source
from rba.history.forecaster import Forecaster
from rba.history.horizons import Timeline, check_window, checked_timed, cut, warn, without_strays
from rba.history.partial_horizons import early_stop, late_start
from rba.history.stored_timeline import stored_timeline, timed_counts
from rba.inner.arrival_data import ArrivalData
from rba.inner.forecast_data import ForecastData
from rba.memory import memory_limit
from rba.parallel.crew import Crew
from rba.times import DAY, moment_text, parse_horizon, span_text
from rba.traffic import Arrivals, StoredRequests, as_arrivals, open_log

# A type is called new or quiet if it has been away for so many horizons, in which it would have brought so many items.
_AWAY_HORIZONS, _AWAY_ITEMS = 3, 20


def forecast_from_history(
    log: Arrivals | Source,
    *,
    horizon: str | timedelta = "1d",
    window: int = 14,
    options: ReadOptions | None = None,
    memory: str | None = None,
) -> ForecastData:
    """The log's last `window` whole horizons as scenarios, oldest first. See docs/backtests.md."""
    span = parse_horizon(horizon)
    check_window(window)
    limit = memory_limit(memory)
    source = open_log(log, options) if is_source(log) else log
    stored = source.log if isinstance(source, StoredRequests) and source.log.needs_pieces(limit) else None
    if stored is None:
        arrivals = checked_timed(as_arrivals(source), log)
    else:
        stored.read(Crew(threads=limit.threads))
        arrivals = timed_counts(stored, span)
    arrivals = without_strays(arrivals, span)
    timeline = cut(arrivals, span, _end_of_days(arrivals) if span > DAY and span % DAY == 0 else None)
    timeline = timeline if stored is None else stored_timeline(timeline, stored, limit)
    first, last = _whole_horizons(timeline, window)
    stop_place = int(timeline.places[last]) + 1
    first_place = max(stop_place - int(window), int(timeline.places[first]))
    if stop_place - first_place < window:
        times = timeline.times[timeline.first_rows[first] : timeline.first_rows[last + 1]]
        warn(
            f"the log fills {stop_place - first_place:,} of the window's {window:,} horizons of {span_text(span)}, "
            f"so the forecast rests on the rows from {moment_text(times.min())} to {moment_text(times.max())}"
        )
    timeline.warn_of_gaps(first_place, last, "count as having had no traffic, which lowers the forecast")
    forecast = Forecaster(timeline).forecast(first_place, stop_place, int(timeline.starts[last]) + span)
    _warn_of_changing_types(forecast)
    return forecast


def _end_of_days(log: ArrivalData) -> int:
    """The end of the last whole day. Horizons of several days count back from it, so that the next begins there."""
    days = cut(log, DAY)
    silence = early_stop(days)
    return int(days.starts[-1]) + (0 if silence and silence.certain else DAY)


def _whole_horizons(timeline: Timeline, window: int) -> tuple[int, int]:
    """The first and last horizons to use. An incomplete one is used only where there is no other."""
    early, late = late_start(timeline), early_stop(timeline)
    first, last = int(bool(early and early.certain)), len(timeline) - 1 - bool(late and late.certain)
    if first > last:
        first, last = 0, len(timeline) - 1
    if early and timeline.places[last] < window:
        warn(early.message(first > 0, "the forecast"))
    if late:
        warn(late.message(last < len(timeline) - 1, "the forecast"))
    return first, last


def _warn_of_changing_types(forecast: ForecastData) -> None:
    """Name the types whose mean over the window is far from their present rate."""
    active, scenario = np.unique(forecast.scenario, return_inverse=True)  # Empty horizons say nothing of a type.
    types, count = len(forecast.types), len(active)
    if count <= _AWAY_HORIZONS:
        return
    codes, scenario = np.divmod(np.unique(forecast.codes * np.int64(count) + scenario), count)
    present = np.bincount(codes, minlength=types)
    first, last = scenario[np.cumsum(present) - present], scenario[np.cumsum(present) - 1]
    rate, away = forecast.totals() * forecast.scenarios / present, count - present
    steady = (last - first + 1 == present) & (away >= _AWAY_HORIZONS) & (rate * away >= _AWAY_ITEMS)
    for changed, what, effect in [
        (steady & (last == count - 1), "are new", "under"),
        (steady & (first == 0), "have gone quiet", "over"),
    ]:
        if changed.any():
            largest_first = np.flatnonzero(changed)[np.argsort(-rate[changed], kind="stable")]
            names = some([name[:60] for name in forecast.types.gather(largest_first[:5])], len(largest_first))
            warn(
                f"types that {what} are forecast at their mean over the whole window, which is {effect} "
                f"their latest traffic: {names}. A shorter window follows them more closely."
            )
