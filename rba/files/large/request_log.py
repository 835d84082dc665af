"""A log of requests that is never held whole. It is read once, and kept on disk in pieces."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.display import quoted
from rba.errors import InputError, InputWarning
from rba.files import limits
from rba.files.chunks import CHUNK_ROWS
from rba.files.large.part_warnings import each_warning_once
from rba.files.large.parts import Part, files_of, parts_of
from rba.files.large.request_parts import Ends, Manner, Seams, last_start, read_inside
from rba.files.large.scratch import Scratch
from rba.files.options import ReadOptions
from rba.files.requests_table import APART, RequestReader, no_requests
from rba.files.table import Table
from rba.inner.arrival_data import ArrivalData, joined
from rba.memory import Memory, memory_limit
from rba.parallel.cluster import own_address
from rba.parallel.crew import Crew
from rba.solvers.threads import check_wanted, thread_count

FEW_BIDS = 500_000  # So many are read at once.
_COMPARED_BIDS = 2**24  # In a longer log, only a share of the items is looked for in other pieces.


@dataclass(frozen=True, eq=False)
class Piece:
    """Some whole requests: those `held` here, or the `number`th piece inside a part."""

    items: int
    bids: int
    times: tuple[int, int, int] | None  # The first, the earliest and the latest.
    zone: str | None
    source: str
    held: ArrivalData | None = None
    part: tuple[int, Part] | None = None
    number: int = 0
    home: str | None = None  # The Dask worker that read it.
    clocks: tuple[str, ...] = ()  # Its times are put on these zones' clocks in turn,
    window: tuple[int, int] | None = None  # and only the requests between these times count.


def piece_of(requests: ArrivalData, **place: Any) -> Piece:
    """The description of some requests."""
    assert requests.offers is not None
    times = requests.times
    span = None if times is None or not len(times) else (int(times[0]), int(times.min()), int(times.max()))
    return Piece(requests.items, len(requests.offers.bidders), span, requests.zone, requests.offers.source, **place)


@dataclass(frozen=True)
class Shelf:
    """Gets pieces on any machine. One that the machine lacks, as when a worker is lost, is read again."""

    manner: Manner
    scratch: Scratch

    def load(self, piece: Piece) -> ArrivalData:
        """A piece's requests."""
        requests = self._stored(piece) if piece.held is None else piece.held
        for zone in piece.clocks:
            requests = requests.on_clock(zone)
        if piece.window is not None and (times := requests.times) is not None:
            requests = replace(requests.take((times >= piece.window[0]) & (times < piece.window[1])), offsets=None)
        return requests

    def _stored(self, piece: Piece) -> ArrivalData:
        assert piece.part is not None
        key = f"{piece.part[0]}-{piece.number}"
        if (requests := self.scratch.get(key)) is None:
            with warnings.catch_warnings(action="ignore"):  # They were given the first time.
                for _ in self.stock(piece.part, Ends()):
                    pass
            requests = self.scratch.get(key)
        return requests

    def stock(self, part: tuple[int, Part], ends: Ends) -> Iterator[ArrivalData]:
        """Read a part, and keep its pieces."""
        for number, requests in enumerate(read_inside(part[1], self.manner, ends)):
            self.scratch.put(f"{part[0]}-{number}", requests)
            yield requests


class _Found(NamedTuple):
    pieces: list[Piece]
    marks: list[NDArray[np.uint64]]  # By piece: the hashes of the items that are looked for elsewhere.
    ends: Ends


class RequestLog:
    """Its `parts` are known at once, and its `pieces` after `read`. Until then `bids` is an estimate."""

    def __init__(self, name: str, parts: list[Part], shelf: Shelf, pieces: list[Piece] | None = None) -> None:
        self.name, self.parts, self.shelf, self._pieces = name, parts, shelf, pieces

    @classmethod
    def of_files(cls, source: str | os.PathLike[str], options: ReadOptions | None, timed: bool) -> "RequestLog":
        """The log in a file, a folder or a pattern."""
        parts = [part for file in files_of(source) for part in parts_of(file)]
        return cls(os.fspath(source), parts, Shelf(Manner.current(options, timed), Scratch()))

    @classmethod
    def of_requests(cls, requests: ArrivalData) -> "RequestLog":
        """Requests that are in memory, in pieces."""
        assert requests.offers is not None
        starts = requests.offers.starts
        cuts = np.unique([*np.searchsorted(starts, range(0, starts[-1], CHUNK_ROWS)), requests.items]).tolist()
        pieces = [piece_of(own, held=own) for own in map(requests.rows, cuts, cuts[1:])]
        return cls(requests.offers.source, [], Shelf(Manner.current(None, False), Scratch()), pieces)

    @property
    def bids(self) -> int:
        """How many rows there are."""
        return sum(part.rows for part in self.parts) if self._pieces is None else sum(own.bids for own in self._pieces)

    @property
    def pieces(self) -> list[Piece]:
        """All requests, in order."""
        return self.read(Crew(threads=memory_limit(None).threads)) if self._pieces is None else self._pieces

    @property
    def items(self) -> int:
        """How many requests there are."""
        return sum(piece.items for piece in self.pieces)

    @property
    def zone(self) -> str | None:
        """Whose clock the times are on, if that is known."""
        return self.pieces[-1].zone if self.pieces else None

    def __iter__(self) -> Iterator[ArrivalData]:
        return map(self.shelf.load, self.pieces)

    def needs_pieces(self, memory: Memory) -> bool:
        """Whether it does not fit, or is a long log in several files, which can be shared out."""
        is_spread = bool(self.parts) and self.parts[0].path != self.parts[-1].path and self.bids > FEW_BIDS
        return is_spread or (not memory.holds(self.bids) and (memory.is_given or bool(self.parts)))

    def warn_of_long_groups(self, memory: Memory) -> None:
        """Say so if a file's row groups, which cannot be read in smaller steps, may pass the limit."""
        part = max(self.parts, key=lambda own: own.group_rows, default=None)
        if part is None or part.group_rows <= 2 * CHUNK_ROWS:
            return
        if (needed := memory.for_groups(part.group_rows, thread_count())) > memory.limit:
            message = (
                f"{part.name}: its row groups have up to {part.group_rows:,} rows, and reading them may take about "
                f"{needed / 1e6:,.0f}MB, over the limit of {memory.limit / 1e6:,.0f}MB. "
                f"Write groups of {CHUNK_ROWS:,} rows"
            )
            warnings.warn(message, InputWarning, stacklevel=2)

    def check_first(self) -> None:
        """Read the first rows as part of the reading that is under way, which then knows the columns."""
        part, manner = self.parts[0], self.shelf.manner
        table = Table(part.path, manner.schema, manner.options, whole=False, span=part.span, name=part.name)
        with warnings.catch_warnings():  # Those of the part itself come when all of it is read.
            warnings.filterwarnings("ignore", re.escape(part.name) + "(: |, row )")
            next(RequestReader(table, None).parts(), None)

    def read(self, crew: Crew, progress: Callable[[int, int], None] | None = None) -> list[Piece]:
        """Read and check every part, unless that has been done, and keep the pieces on disk."""
        if self._pieces is None:
            self.shelf.scratch.open()
            self._pieces = self._gather(crew, progress, holds=False)
        return self._pieces

    def whole(self) -> ArrivalData:
        """All of it, in memory."""
        if self.bids > limits.MAX_ROWS:
            raise InputError(f"{self.name}: more than the limit of {limits.MAX_ROWS:,} rows would be read at once")
        pieces = self._gather(Crew(), None, holds=True) if self._pieces is None else self._pieces
        return joined([self.shelf.load(piece) for piece in pieces] or [no_requests()], self.name)

    def on_clock(self, zone: str | None) -> "RequestLog":
        """The same requests, with their times on a zone's clock."""
        if zone is None:
            return self
        return self._changed((replace(own, clocks=(*own.clocks, zone)), own.zone is not None) for own in self.pieces)

    def between(self, start: int, end: int) -> "RequestLog":
        """The requests from one time until another."""
        found = ((own, own.times[1:]) for own in self.pieces if own.times)
        return self._changed(
            (replace(own, window=(start, end)), earliest < start or latest >= end)
            for own, (earliest, latest) in found
            if earliest < end and latest >= start
        )

    def _changed(self, pieces: Iterable[tuple[Piece, bool]]) -> "RequestLog":
        """A log of those pieces. The ones that are marked need describing anew."""

        def anew(piece: Piece) -> Piece:
            own = piece_of(self.shelf.load(piece))
            return replace(piece, items=own.items, bids=own.bids, times=own.times, zone=own.zone)

        described = (anew(piece) if is_marked else piece for piece, is_marked in pieces)
        return RequestLog(self.name, [], self.shelf, [piece for piece in described if piece.items])

    def _gather(self, crew: Crew, progress: Callable[[int, int], None] | None, holds: bool) -> list[Piece]:
        stride = 1 if holds else 1 + self.bids // _COMPARED_BIDS
        seams, pieces, marks = Seams(self.shelf.manner), list[Piece](), list[NDArray[np.uint64]]()

        def hold(found: list[ArrivalData]) -> None:
            pieces.extend(piece_of(requests, held=requests) for requests in found)
            marks.extend(_marks(requests, stride) for requests in found)

        if len(self.parts) == 1 and crew.workers is None:
            crew = Crew(threads=1)  # The cores are then free for the blocks of a text file.
        work = crew.map(partial(_read_part, self.shelf, stride, holds), enumerate(self.parts))
        with each_warning_once(self.name, self.parts), closing(work):  # type: ignore[type-var]
            for done, (part, found) in enumerate(zip(self.parts, work, strict=True), 1):
                hold(seams.before(part, found.ends))
                pieces += found.pieces
                marks += found.marks
                if progress is not None:
                    progress(done, len(self.parts))
            hold(seams.last())
        self._check_distinct(pieces, marks)
        return pieces

    def _check_distinct(self, pieces: list[Piece], marks: list[NDArray[np.uint64]]) -> None:
        ordered = np.concatenate([np.empty(0, np.uint64), *marks])
        ordered.sort()
        for mark in ordered[1:][ordered[1:] == ordered[:-1]][:3]:
            owners = [piece for piece, own in zip(pieces, marks, strict=True) if mark in own]
            first, last = (_names(self.shelf.load(piece)).cast(pl.String) for piece in (owners[0], owners[-1]))
            if len(owners) > 1 and len(again := last.filter(last.is_in(first.implode()))):
                where = f". The earlier rows are in {owners[0].source}" * (owners[0].source != owners[-1].source)
                place = self._place_of(again[0], owners[-1])
                raise InputError(f"{place}: {APART.format(quoted(again[0]))}{where}")

    def _place_of(self, item: str, piece: Piece) -> str:
        """The file, row and column at which an item of a piece begins. Its part is read again for that."""
        parts = [piece.part[1]] if piece.part else [part for part in self.parts if part.name in piece.source]
        found = (last_start(item, part, self.shelf.manner) for part in reversed(parts))
        return next(filter(None, found), piece.source)


def pieces_of(log: ArrivalData | RequestLog) -> Iterable[ArrivalData]:
    """Any log, in pieces that fit in memory."""
    return log if isinstance(log, RequestLog) else [log]


def lazy_requests(
    frame: pl.LazyFrame, options: ReadOptions | None, timed: bool, most: int
) -> RequestLog | pl.DataFrame:
    """A query's rows, if there are at most so many. Else it is run once, into scratch files, and they are the log."""
    name, scratch, parts, held = "the requests frame", Scratch(), list[Part](), list[pl.DataFrame]()
    try:
        for batch in chain(frame.collect_batches(chunk_size=CHUNK_ROWS, engine="streaming"), [None]):
            held += [] if batch is None else [batch]
            if sum(map(len, held)) > most or (batch is None and parts and held):
                scratch.open()
                pl.concat(held).write_parquet(path := scratch.path(f"{len(parts)}.parquet"), compression="lz4")
                parts += parts_of(
                    Path(path), f"{name} after row {sum(part.rows for part in parts):,}" if parts else name
                )
                held = []
        if not parts:
            return pl.concat(held) if held else frame.clear().collect()
    except (pl.exceptions.PolarsError, FileNotFoundError) as error:
        raise InputError(f"{name} cannot be collected: {error}") from error
    return RequestLog(name, parts, Shelf(Manner.current(options, timed), scratch))


def _read_part(shelf: Shelf, stride: int, holds: bool, part: tuple[int, Part]) -> _Found:
    found = _Found([], [], Ends())
    inside = read_inside(part[1], shelf.manner, found.ends) if holds else shelf.stock(part, found.ends)
    for number, requests in enumerate(inside):
        check_wanted()
        piece = piece_of(requests, part=part, number=number, home=own_address())
        found.pieces.append(replace(piece, held=requests) if holds else piece)
        found.marks.append(_marks(requests, stride))
    return found


def _names(requests: ArrivalData) -> pl.Series:
    assert requests.offers is not None
    return requests.offers.names


def _marks(requests: ArrivalData, stride: int) -> NDArray[np.uint64]:
    names = _names(requests)
    hashes = (names.cast(pl.Int64, wrap_numerical=True) if names.dtype.is_integer() else names).hash(0).to_numpy()
    return hashes[hashes <= np.uint64((2**64 - 1) // stride)]
