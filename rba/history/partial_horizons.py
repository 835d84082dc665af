"""Whether a log starts or stops in the middle of a horizon.

A log does not say when its recording began or ended, and a quiet night looks like a missing one. So the
first and last horizons are compared with their neighbours, over the time in which they have no rows.
"""

import math
from dataclasses import dataclass

import numpy as np

from rba.history.horizons import Timeline
from rba.times import moment_text

NEIGHBOURS = 14
_SHARE = 0.03  # Less of a horizon's traffic than this is not worth losing the horizon for.
_SPAN_SHARE = 1 / 48  # Nor is less of its time.
_AGREEING = 0.9  # So that a day that is short every week counts as whole.
_CHANCE, _SUSPECT_CHANCE = 1e-4, 0.05
_SUSPECT_SHARE = 0.2


@dataclass(frozen=True)
class Silence:
    """A first or last horizon that lacks traffic. If that is not `certain`, chance could explain it."""

    certain: bool
    reason: str

    def message(self, left_out: bool, of_what: str) -> str:
        """The warning, for a horizon that was left out or kept."""
        if left_out:
            return f"{self.reason}: it is incomplete, and is left out of {of_what}"
        return f"{self.reason}: it may be incomplete, but is kept, so {of_what} may be too low"


def late_start(timeline: Timeline, neighbours: int = NEIGHBOURS) -> Silence | None:
    """Whether the log starts late, judging by so many of the horizons that follow."""
    return _silence(timeline, 0, range(1, min(neighbours + 1, len(timeline))), -1)


def early_stop(timeline: Timeline) -> Silence | None:
    """Whether the log stops early."""
    last = len(timeline) - 1
    return _silence(timeline, last, range(max(last - NEIGHBOURS, 0), last), 1)


def _silence(timeline: Timeline, horizon: int, neighbours: range, direction: int) -> Silence | None:
    """Times are multiplied by `direction`, so that the silence always comes last."""
    reach = int((direction * timeline.offsets(horizon)).max())
    reaches, shares, items, moments = [], [], 0, 0
    for neighbour in neighbours:
        offsets, counts = direction * timeline.offsets(neighbour), timeline.counts(neighbour)
        beyond = (offsets > reach) & (counts > 0)
        if counts.any():
            reaches.append(offsets.max())
            shares.append(counts[beyond].sum() / counts.sum())
            items += int(counts[beyond].sum())
            moments += len(np.unique(offsets[beyond][:1000])) + max(int(beyond.sum()) - 1000, 0)
    if not shares or np.median(reaches) - reach < _SPAN_SHARE * timeline.span:
        return None

    def chance(events: int) -> float:
        """That so many events all fall in the neighbours, were the horizons alike."""
        return math.exp(-events * math.log1p(1 / len(shares)))

    # Items with one timestamp may be one event. But a log of totals by the hour has every hour, and few timestamps.
    is_regular = len(reaches) > 1 and len(set(reaches)) == 1
    share = float(np.median(shares))
    certain = chance(items if is_regular else moments) <= _CHANCE and np.mean(np.array(shares) >= _SHARE) >= _AGREEING
    if not certain and (share < _SUSPECT_SHARE or chance(items) > _SUSPECT_CHANCE):
        return None
    moment = moment_text(timeline.starts[horizon] + direction * reach)
    which, verb, side = ("last", "stops", "later") if direction > 0 else ("first", "starts", "earlier")
    reason = f"the log's {which} horizon {verb} at {moment}, and the others have {share:.0%} of their items {side}"
    return Silence(bool(certain), reason)
