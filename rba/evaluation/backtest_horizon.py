"""One horizon of a backtest: what a worker is sent, and what it sends back."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rba.allocator.opening import open_session
from rba.argument_checks import SEEDS
from rba.errors import InputError, SolveError
from rba.files.large.request_log import RequestLog, pieces_of
from rba.history.forecaster import Forecaster
from rba.history.horizons import Timeline
from rba.inner.arrival_data import ArrivalData
from rba.inner.face import inner_of
from rba.inner.forecast_data import ForecastData
from rba.inner.layout import lay_out
from rba.inner.market_data import MarketData
from rba.memory import Memory
from rba.offline.optimum import finished, optimum_in_passes, optimum_of
from rba.policies.spec import PolicySpec
from rba.times import moment_text


@dataclass(frozen=True, eq=False)
class HorizonTask:
    """A horizon's own items, and the forecast made before it."""

    start: int  # In microseconds on the log's clock.
    market: MarketData
    arrivals: ArrivalData | RequestLog
    forecast: ForecastData
    specs: list[PolicySpec]
    seed: int
    memory: Memory


@dataclass(frozen=True, eq=False)
class HorizonTasks:
    """A backtest's tasks. They are made one at a time, since each holds a whole window's counts."""

    market: MarketData
    timeline: Timeline
    horizons: range  # Those of the timeline that are to be scored.
    first_place: int  # The first that forecasts may use.
    window: int
    specs: list[PolicySpec]
    seed: int
    memory: Memory

    def __len__(self) -> int:
        return len(self.horizons)

    def __iter__(self) -> Iterator[HorizonTask]:
        forecaster = Forecaster(self.timeline)
        return (self._task(horizon, forecaster) for horizon in self.horizons)

    def starting_at(self, start: int) -> HorizonTask:
        """The task of one horizon."""
        return self._task(int(np.searchsorted(self.timeline.starts, start)), Forecaster(self.timeline))

    def _task(self, horizon: int, forecaster: Forecaster) -> HorizonTask:
        place, start = int(self.timeline.places[horizon]), int(self.timeline.starts[horizon])
        forecast = forecaster.forecast(max(place - self.window, self.first_place), place, start, self.window)
        # Without its cached look-ups, which need not travel.
        market = replace(
            self.market,
            terms=self.market.terms and self.market.terms.within(start, self.timeline.span, self.market.exponent),
        )
        seed = (self.seed + horizon - self.horizons.start) % SEEDS
        return HorizonTask(start, market, self.timeline.arrivals(horizon), forecast, self.specs, seed, self.memory)


@dataclass(frozen=True, eq=False)
class HorizonResult:
    """What came, what could have been earned, and what each policy earned."""

    start: int
    items: int
    forecast_items: float
    bound: float
    prices: NDArray[np.float32]  # The optimum's, by agent.
    revenues: list[float]  # By policy, as are the objectives, which also count the penalties avoided.
    objectives: list[float]
    loads: NDArray[np.float32]  # At the horizon's end, by policy and agent.


def run_horizon(task: HorizonTask) -> HorizonResult:
    """Run each policy from full budgets, and bound the optimum."""
    market, when = task.market, moment_text(task.start)
    with _naming(f"the optimum of the horizon from {when}"):
        if isinstance(task.arrivals, RequestLog):
            best = finished(optimum_in_passes(market, task.arrivals, task.memory, origin=task.start))
        else:
            best = optimum_of(lay_out(market, task.arrivals, task.start, warns=False))
    revenues, objectives, loads = [], [], []
    for spec in task.specs:
        with _naming(f"{spec.text} on the horizon from {when}"):
            session = open_session(market, spec.fresh(), task.forecast, None, task.seed)
            for piece in pieces_of(task.arrivals):
                session.replay(piece)
        revenues.append(session.revenue)
        objectives.append(session.objective)
        loads.append(session.spend / np.maximum(market.budgets, 1))
    return HorizonResult(
        start=task.start,
        items=task.arrivals.items,
        forecast_items=task.forecast.items,
        bound=best.bound,
        prices=inner_of(best).agent_prices().astype(np.float32),
        revenues=revenues,
        objectives=objectives,
        loads=np.array(loads, np.float32),
    )


@contextmanager
def _naming(work: str) -> Iterator[None]:
    try:
        yield
    except (InputError, SolveError) as error:
        error.args = (f"{work}: {error}",)
        raise
    except Exception as error:
        error.add_note(f"Raised by {work}.")
        raise
