"""The horizons of a log of requests that stays on disk."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rba.errors import InputError
from rba.files.faults import NO_TIMES
from rba.files.large.log_outline import counts_over_time
from rba.files.large.request_log import RequestLog
from rba.history.horizons import PERIODS, Timeline
from rba.history.request_sample import MOST_OFFERS, sample_of
from rba.ids.lookup import LabelIndex
from rba.inner.arrival_data import ArrivalData, joined
from rba.inner.forecast_data import Sample
from rba.memory import Memory
from rba.times import MINUTE

_STEP = 5 * MINUTE
_COPIES = 2  # A horizon is held beside the forecast's sample, and while policies run on it.


@dataclass(frozen=True, eq=False)
class StoredTimeline(Timeline):
    """Its `log` only counts the requests by segment and time. They are fetched a horizon at a time."""

    stored: RequestLog
    memory: Memory

    def arrivals(self, horizon: int) -> ArrivalData | RequestLog:
        """A horizon's requests: whole if they fit, and else in pieces."""
        log = self._pieces(horizon)
        return log.whole() if self.memory.holds(_COPIES * log.bids) else log

    def sample(self, horizon: int, share: float) -> Sample | None:
        """A sample for a forecast. A horizon that does not fit is first thinned at random."""
        requests, weight = self.arrivals(horizon), 1.0
        if isinstance(requests, RequestLog):
            rng, chance, items = np.random.default_rng(horizon), MOST_OFFERS / 2 / requests.bids, requests.items
            requests = joined([own.take(rng.random(own.items) < chance) for own in requests], requests.name)
            weight = items / max(requests.items, 1)
        assert requests.times is not None
        periods = (requests.times - self.starts[horizon]) * PERIODS // self.span
        codes = LabelIndex(self.log.types).positions(requests.types)[requests.codes]
        sample = sample_of(replace(requests, codes=codes), periods.astype(np.int32), share)
        return replace(sample, weights=sample.weights * weight)

    def _pieces(self, horizon: int) -> RequestLog:
        return self.stored.between(int(self.starts[horizon]), int(self.starts[horizon]) + self.span)


def stored_timeline(timeline: Timeline, log: RequestLog, memory: Memory) -> StoredTimeline:
    """The timeline of a log's `timed_counts`, with its requests behind it."""
    return StoredTimeline(**vars(timeline), stored=log, memory=memory)


def timed_counts(log: RequestLog, span: int) -> ArrivalData:
    """Counts that can be cut into horizons and periods just as the requests would be."""
    if not log.items:
        raise InputError(f"{log.name} has no items")
    if any(piece.times is None for piece in log.pieces):
        raise InputError(f"{log.name} {NO_TIMES}")
    return counts_over_time(log, math.gcd(span // math.gcd(span, PERIODS), _STEP))
