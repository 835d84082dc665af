"""A forecast of one horizon, repeated until the last flight ends."""

from dataclasses import dataclass

import numpy as np

from rba.inner.arrival_data import Integers
from rba.inner.cap_calendar import calendar_of
from rba.inner.forecast_data import ForecastData
from rba.inner.items_without_bids import checked_counts
from rba.inner.layout import Layout, all_pieces
from rba.inner.market_data import MarketData
from rba.inner.terms_data import NO_END, NO_START, TermsData
from rba.solvers.problem import Floats
from rba.times import DAY

UNDATED = 0  # Where a plan starts if neither its terms nor its forecast has a date.
_WEEK = 7
_WEEKDAY_SHARE = 0.8  # Of a day's forecast, the part from past days of its own weekday.
_MOST_CELLS = 1 << 23
MOST_DAYS = 800  # A plan looks no further ahead.


@dataclass(frozen=True, eq=False)
class Cycle:
    """Expected items over a cycle that repeats: the horizon, or a week of days. One begins at `origin`."""

    origin: int
    length: int
    so_far: Floats  # By the forecast's type, with one more for others, and by the start of each slot and the end.

    def between(self, types: Integers, since: Integers | int, until: Integers | int) -> Floats:
        """The expected items of each of those types in a stretch of time."""
        return np.maximum(self._until(types, until) - self._until(types, since), 0)

    def _until(self, types: Integers, times: Integers | int) -> Floats:
        cycles, rest = np.divmod(np.subtract(times, self.origin), self.length)
        place = rest / self.length * (self.so_far.shape[1] - 1)
        slot = np.minimum(place.astype(np.int64), self.so_far.shape[1] - 2)
        before, after = self.so_far[types, slot], self.so_far[types, slot + 1]
        return cycles * self.so_far[types, -1] + before + (place - slot) * (after - before)


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The kinds of item that a forecast expects: the market's types, or its sample of requests.

    Each is a `share` of one of the forecast's types, its `segment`.
    """

    market: MarketData
    segments: Integers
    shares: Floats


def cycle_of(forecast: ForecastData, horizon: int, origin: int) -> Cycle:
    """The mean of the scenarios; by weekday, where they are a week or more of days. The arguments fill gaps in it."""
    types, periods, scenarios = len(forecast.types) + 1, forecast.periods, forecast.scenarios
    is_weekly = forecast.horizon == DAY and forecast.origin is not None and scenarios >= _WEEK
    days = _WEEK if is_weekly and types * periods * _WEEK <= _MOST_CELLS else 1
    slots = periods if types * periods <= _MOST_CELLS else 1
    weekdays = (np.arange(scenarios) - scenarios) % days  # The last scenario is the day before the origin.
    cells = (forecast.codes * np.int64(days) + weekdays[forecast.scenario]) * slots + forecast.period * (slots > 1)
    totals = np.bincount(cells, forecast.count, types * days * slots).reshape(types, days, slots)
    own, overall = totals / np.bincount(weekdays)[:, None], totals.sum(axis=1, keepdims=True) / scenarios
    so_far = np.zeros((types, days * slots + 1))
    np.cumsum((overall + _WEEKDAY_SHARE * (own - overall)).reshape(types, -1), axis=1, out=so_far[:, 1:])
    return Cycle(origin if forecast.origin is None else forecast.origin, days * (forecast.horizon or horizon), so_far)


def catalogue_of(market: MarketData, forecast: ForecastData, kept: tuple[Integers, Floats] | None = None) -> Catalogue:
    """What a forecast's items are like. `kept` may name some of its sample's requests, with their new weights."""
    if (sample := forecast.sample) is None:
        segments = np.full(len(market.types) + 1, len(forecast.types))
        segments[market.type_indices(forecast.types)] = np.arange(len(forecast.types))
        return Catalogue(market, segments[:-1], np.ones(len(market.types)))
    requests, weights = kept or (np.arange(len(sample.codes)), sample.weights)
    segments, totals = sample.codes[requests].astype(np.int64), forecast.totals()
    sampled = np.bincount(segments, weights, len(totals))
    # Segments too rare to have a request in the sample are taken to be like the others.
    shares = weights / np.maximum(sampled[segments], 1e-300) * totals.sum() / max(totals[sampled > 0].sum(), 1e-300)
    return Catalogue(market.offered(sample.offers.take(requests), known_only=True), segments, shares)


def last_moment(terms: TermsData, first: int) -> int:
    """When the last flight ends. One with no end lasts a horizon."""
    ends = np.where(terms.ends == NO_END, np.maximum(terms.starts, first) + terms.horizon, terms.ends)
    if (terms.ends != NO_END).any():
        ends = ends[(terms.ends != NO_END) | (terms.starts != NO_START)]
    return int(np.clip(ends.max(), first + (1 if ends.max() > first else terms.horizon), first + MOST_DAYS * DAY))


def planned_span(terms: TermsData, forecast: ForecastData, asked: int | None = None) -> tuple[int, int]:
    """From the start of the first flight to the end of the last. If nothing has a date, from the day `asked` about."""
    starts = terms.starts[terms.starts != NO_START].tolist()
    is_open = len(starts) < len(terms.starts) and forecast.origin is not None
    ends = terms.ends[terms.ends != NO_END]
    day = UNDATED if asked is None else asked - asked % DAY
    first = min(starts + [forecast.origin] * is_open, default=int(ends.min()) - terms.horizon if len(ends) else day)
    return first, last_moment(terms, first)


def lay_out_forecast(
    market: MarketData, forecast: ForecastData, span: tuple[int, int] | None = None, *, warns: bool = True
) -> Layout:
    """The problem of allocating what a forecast expects. Under terms it covers whole flights, cut at each midnight.

    `span` adds two cuts, and the days between them.
    """
    counts = checked_counts(market, forecast) if warns else market.counts(forecast)
    is_requests = forecast.sample is not None
    if market.terms is None and not is_requests:
        return Layout(market, counts)
    market = market.on_clock(forecast.zone).over(forecast.horizon)
    catalogue, terms = catalogue_of(market, forecast), market.terms
    counts = np.append(forecast.totals(), 0)[catalogue.segments] * catalogue.shares
    if terms is None:
        return Layout(catalogue.market, counts, is_requests=True)
    first, last = planned_span(terms, forecast, span and span[0])
    first, last = (min(first, span[0]), max(last, span[1])) if span else (first, last)
    calendar = calendar_of(terms, len(market.agents), first, last - 1, first)
    cuts = np.array([first, *range(first - first % DAY + DAY, last, DAY), *(span or ()), last])
    pieces = all_pieces(
        catalogue.market, calendar, np.flatnonzero(counts), np.unique(cuts) if terms.needs_times else None
    )
    if not terms.needs_times:
        return Layout(catalogue.market, counts[pieces.types], pieces, is_requests)
    cycle = cycle_of(forecast, terms.horizon, first - first % DAY)
    of_segments = cycle.between(catalogue.segments[pieces.types], pieces.since, pieces.until)
    return Layout(catalogue.market, of_segments * catalogue.shares[pieces.types], pieces, is_requests)
