"""Setting up a `Run`: from full budgets, from where a broken run stopped, or after a finished one."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from rba.allocator.changes.forecast_change import change_forecast
from rba.allocator.changes.market_change import in_market, is_in_market
from rba.allocator.opening import choose_policy, open_session
from rba.allocator.runs.checkpoint import Progress, other_input, resume, skip_done
from rba.allocator.session import Session
from rba.errors import InputError, InputWarning
from rba.files.arrivals_table import read_arrival_chunks
from rba.files.large.parts import is_many
from rba.files.large.request_log import RequestLog
from rba.files.options import ReadOptions
from rba.files.requests_table import read_request_chunks
from rba.inner.arrival_data import ArrivalData
from rba.inner.forecast_data import ForecastData
from rba.inner.layout import on_forecast_clock
from rba.inner.market_data import MarketData
from rba.offline.plan import Plan
from rba.online.setting import schedule_of


@dataclass(frozen=True)
class Job:
    """What `rba run` was asked to do.

    With `append`, the arrivals follow those that the state covers. With `update`, its market may be another.
    """

    market: MarketData
    arrivals: Path
    options: ReadOptions
    policy: str | None
    forecast: ForecastData | None
    plan: Plan | None
    seed: int
    state: Path | None
    append: bool
    is_requests: bool = False
    update: bool = False

    @property
    def is_stream(self) -> bool:
        """Whether the arrivals can be read only once."""
        return str(self.arrivals) == "-" or not (self.arrivals.is_file() or is_many(self.arrivals))

    @property
    def source(self) -> str:
        """The arrivals' name in the state. It is relative, so that the two can be moved together."""
        if self.is_stream or self.state is None:
            return "-"
        arrivals, folder = self.arrivals.resolve(), self.state.resolve().parent
        return os.path.relpath(arrivals, folder) if arrivals.drive == folder.drive else str(arrivals)

    def chunks(self) -> Iterator[ArrivalData]:
        """The arrivals, from their start."""
        if self.is_requests and is_many(self.arrivals):
            return iter(RequestLog.of_files(self.arrivals, self.options, timed=False))
        if self.is_requests:
            return read_request_chunks(self.arrivals, self.options)
        return read_arrival_chunks(self.arrivals, self.options)


def launch(job: Job) -> tuple[Session, Progress, Iterator[ArrivalData]]:
    """The session, how far it has come in this input, and the arrivals that it has still to see."""
    spec = choose_policy(job.policy, job.forecast, job.plan)
    if job.state is None or not job.state.exists():
        session = open_session(job.market, spec, job.forecast, job.plan, job.seed)
        return session, Progress(source=job.source), job.chunks()

    schedule = schedule_of(job.plan, job.market) if job.plan and spec.kind.replays_plans() else None
    market = None if job.update else job.market
    stored, done, replanned = resume(job.state, market, job.policy, job.seed, job.forecast, schedule)
    session = in_market(stored, job.market, schedule) if job.update and not is_in_market(stored, job.market) else stored
    rest = None
    if not (job.append and job.is_stream):
        rest = None if done is None else _rest(job, done, stored, session)
        if rest is None and (not job.append or not (done is None or done.finished)):
            raise other_input(job.state, done)
    if replanned and rest is not None and not job.update:
        raise InputError(
            f"{job.state}: this run began with another forecast or plan. Give the same one, or pass --update."
        )
    if replanned:
        change_forecast(session, job.forecast or session.setting.forecast, schedule)
    if rest is None:
        return session, Progress(earlier_items=session.setting.items, source=job.source), job.chunks()
    chunks, done = rest
    if done.finished and job.append:
        _note(f"{job.state} already covers the first {done.items:,} arrivals, which are not charged again")
    return session, replace(done, source=job.source), chunks


def _rest(job: Job, done: Progress, stored: Session, session: Session) -> tuple[Iterator[ArrivalData], Progress] | None:
    """What `skip_done` gives, or None if the arrivals are not the ones that `done` was made from."""
    if job.append and not done.items:
        return None
    if done.items and job.is_stream:
        _note(f"{job.state} covers the first {done.items:,} items, which are skipped; pass --append if all are new")
    chunks = (on_forecast_clock(stored.setting.market, chunk, stored.zone) for chunk in job.chunks())
    rest = skip_done(chunks, done, stored.setting.market, session.setting.market)
    # Without times, the next file may well begin as the last one did.
    if rest is not None and job.append and not done.time_checksum and done.source != job.source:
        if not done.finished:
            raise InputError(f"{job.state}: the run on {done.source} has not ended. Finish it before you append")
        _note(f"{job.arrivals} begins with the same {done.items:,} items as {done.source}; --append takes them as new")
        return None
    return rest


def _note(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)
