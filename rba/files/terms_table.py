"""Read a table of terms: a row for each flight of an agent or a group."""

import warnings
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.display import quoted
from rba.errors import InputWarning
from rba.files.cells.numbers import NumberReader
from rba.files.cells.time_forms import bare_dates, bare_times_of_day
from rba.files.cells.time_reader import TimeReader
from rba.files.chunks import Chunk
from rba.files.limits import MAX_COUNT, MAX_NUMBER
from rba.files.table import Table
from rba.ids.labels import normalised
from rba.ids.lookup import LabelIndex
from rba.ids.near_misses import owner_hints
from rba.inner.arrival_data import Integers
from rba.inner.terms_data import ASAP, LEAD_UNIT, NO_END, NO_GROUP, NO_LIMIT, NO_START, TermsData
from rba.inner.zones import NO_ZONE
from rba.times import DAY, TIME_OF_DAY

LIMIT_ROLES = ("budget", "goal", "daily_cap")
_EVEN = 0.05
_PACES = dict.fromkeys(["", "asap", "as fast as possible", "as soon as possible", "accelerated"], 1.0)
_PACES |= {"even": _EVEN, "evenly": _EVEN}


class TermsReader:
    """Reads all but the limits, which the market's reader puts in one unit of money with the bids."""

    def __init__(self, table: Table) -> None:
        self._table, self._parts = table, list[pl.DataFrame]()
        self._clocks = {role: TimeReader(table, role) for role in ("start", "end")}
        self._headers: dict[str, str] = {}

    def read(self, chunk: Chunk, numbers: NumberReader) -> None:
        """Take in some rows. Faults are noted in the table."""
        self._headers, size = chunk.headers, len(chunk.rows)
        codes, agents = self._table.ids(chunk, "agent", needed=False)
        penalties = np.full(size, np.nan)
        if "penalty" in chunk.cells:
            penalties = numbers.floats(chunk, "penalty", limit=MAX_NUMBER, optional=True)
        if "goal" in chunk.cells and not self._table.faults.count:  # The limits' reader has named any bad cell.
            goals = pl.Series(numbers.floats(chunk, "goal", limit=np.inf, optional=True)).fill_nan(0).to_numpy()
            self._table.refuse(
                chunk, "goal", (goals > np.floor(goals)) | (goals > MAX_COUNT), "{} is not a whole number of items"
            )
        columns = {"row": chunk.rows, "agent": agents.gather(codes), "penalty": penalties, "lead": self._leads(chunk)}
        columns["group"] = self._text(chunk, "group")
        chunk = self._with_whole_times(chunk)
        dates = pl.concat([self._text(chunk, role).rename("") for role in self._clocks])
        for role, blank in (("start", NO_START), ("end", NO_END)):
            self._clocks[role].learn(dates)
            columns[role], columns[f"{role}_offset"] = self._times(chunk, role, blank)
        self._parts.append(pl.DataFrame(columns))

    def terms(self, bidders: pl.Series, limits: dict[str, tuple[Integers, Integers]]) -> tuple[pl.Series, TermsData]:
        """The agents, which begin with the `bidders`, and their terms. `limits` has rows and units by column."""
        flights = pl.concat(self._parts)
        for clock in self._clocks.values():
            clock.report()
        for role in LIMIT_ROLES:
            amounts = np.full(flights.height, NO_LIMIT, np.int64)
            amounts[np.searchsorted(flights["row"].to_numpy(), limits[role][0])] = limits[role][1]
            flights = flights.with_columns(pl.Series(role, amounts))
        self._check_rows(flights, bidders)
        named = flights["agent"].unique(maintain_order=True)
        is_group = named.is_in(flights["group"].implode()) & ~named.is_in(bidders.implode())
        groups = named.filter(is_group)
        agents = pl.concat([bidders, named.filter(~is_group)]).unique(maintain_order=True)
        owners = LabelIndex(pl.concat([agents, groups]))
        parents = np.where(flights["group"].is_in(groups.implode()), owners.positions(flights["group"]), NO_GROUP)
        flights = flights.with_columns(owner=owners.positions(flights["agent"]), parent=parents.astype(np.int32))
        flights = flights.sort("owner", "start", maintain_order=True)
        self._check_flights(flights)
        endless = flights.filter(pl.col("lead") < ASAP, pl.col("start") != NO_START, pl.col("end") == NO_END)
        if endless.height:
            place = f"{self._table.name}, row {min(endless['row'])}, column {self._headers['pace']!r}"
            message = f"{place}: a flight with no end is paced over one horizon from its start, by default a day"
            warnings.warn(message, InputWarning, stacklevel=1)
        return agents, self._as_terms(flights, groups)

    def _as_terms(self, flights: pl.DataFrame, groups: pl.Series) -> TermsData:
        column = {
            name: flights[name].to_numpy(writable=True) for name in flights.columns if name not in ("agent", "group")
        }
        in_time = {
            "start": pl.col("start") != NO_START,
            "end": pl.col("end") != NO_END,
            "daily_cap": pl.col("daily_cap") >= 0,
            "pace": pl.col("lead") < ASAP,
        }
        places = [
            (min(rows), role) for role, holds in in_time.items() if (rows := flights.filter(holds)["row"].to_list())
        ]
        return TermsData(
            groups=groups.rename("agent"),
            owners=column["owner"],
            starts=column["start"],
            ends=column["end"],
            limits=np.maximum(column["budget"], column["goal"]),
            is_goal=column["goal"] >= 0,
            penalties=np.nan_to_num(column["penalty"]),
            daily_caps=column["daily_cap"],
            leads=column["lead"],
            parents=column["parent"],
            offsets=np.array([column["start_offset"], column["end_offset"]]),
            zone=self._clocks["start"].zone or self._clocks["end"].zone,
            is_zone_named=self._table.options.time_zone is not None,
            in_time="".join(
                f"{self._table.name}, row {row}, column {self._headers[role]!r}" for row, role in sorted(places)[:1]
            ),
        )

    def _check_rows(self, flights: pl.DataFrame, bidders: pl.Series) -> None:
        budget, goal, daily = (pl.col(role) >= 0 for role in LIMIT_ROLES)
        is_member, is_group = pl.col("group") != "", pl.col("agent").is_in(flights["group"].implode())
        for role, is_wrong, cause in [
            ("end", pl.col("end") <= pl.col("start"), "the flight of {agent} does not end after its start"),
            ("goal", budget & goal, "{agent} has both a budget and a goal. Give one of them"),
            ("penalty", (pl.col("penalty").fill_nan(0) > 0) & ~goal, "{agent} has a penalty but no goal"),
            ("budget", ~budget & ~goal & ~daily & ~is_member, "{agent} has no budget, goal, daily cap or group"),
            ("pace", (pl.col("lead") < ASAP) & ~budget & ~goal, "{agent} has a pace, but no budget or goal to spread"),
            ("group", is_member & goal, "{agent} has a goal, which counts items, so it cannot be in a group"),
            ("goal", is_group & goal, "{agent} is a group, which can have a budget but no goal"),
            ("group", pl.col("group").is_in(bidders.implode()), "{group} has bids, so it cannot be a group"),
        ]:
            self._refuse(flights.filter(is_wrong), role, cause)
        if (lost := flights.filter(is_member & ~pl.col("group").is_in(flights["agent"].implode()))).height:
            hints = owner_hints(lost["group"], flights["agent"])
            lost = lost.with_columns(other=pl.Series([hints.get(name, "") for name in lost["group"]]))
            self._refuse(lost, "group", "the group {group} has no row{other}")

    def _check_flights(self, flights: pl.DataFrame) -> None:
        overlaps = (pl.col("owner") == pl.col("owner").shift()) & (pl.col("start") < pl.col("end").shift())
        earlier = flights.with_columns(other=pl.col("row").shift()).filter(overlaps)
        self._refuse(earlier, "start", "this flight of {agent} overlaps that on row {other}")
        # Peel off members whose group is in no group; only circles, and what hangs under them, are left.
        links = flights.filter(pl.col("parent") != NO_GROUP)
        while (
            inner := links.filter(
                pl.col("parent").is_in(links["owner"].implode()) & pl.col("owner").is_in(links["parent"].implode())
            )
        ).height < links.height:
            links = inner
        self._refuse(links, "group", "the group {group} is circular: it leads back to {agent}")

    def _refuse(self, flights: pl.DataFrame, role: str, cause: str) -> None:
        found = (
            (row["row"], cause.format(agent=quoted(row["agent"]), group=quoted(row["group"]), other=row.get("other")))
            for row in flights.sort("row").iter_rows(named=True)
        )
        self._table.faults.add(found, flights.height, self._headers.get(role, self._headers["agent"]))

    def _text(self, chunk: Chunk, role: str) -> pl.Series:
        if role not in chunk.cells:
            return pl.repeat("", len(chunk.rows), eager=True)
        cells = chunk.cells[role]
        return normalised(cells.fill_nan(None) if cells.dtype.is_float() else cells)

    def _leads(self, chunk: Chunk) -> Integers:
        text = self._text(chunk, "pace").str.to_lowercase().str.replace_all("_", " ", literal=True)
        numbers = (
            text.str.strip_suffix("%")
            .str.replace(",", ".", literal=True)
            .str.strip_chars()
            .cast(pl.Float64, strict=False)
        )
        shares = text.replace_strict(_PACES, default=None, return_dtype=pl.Float64).fill_null(
            numbers / (1 + 99 * text.str.ends_with("%").cast(pl.Int32))
        )
        leads = shares.to_numpy()
        if not (valid := (leads >= 0) & (leads <= 1)).all():
            self._table.refuse(chunk, "pace", ~valid, "{} is not a pace. Write asap, even, or a lead from 0 to 1")
        return np.rint(np.where(valid, leads, 1) * LEAD_UNIT).astype(np.int64)

    def _with_whole_times(self, chunk: Chunk) -> Chunk:
        """Join each date to its time of day, where they have a column each."""
        for role in self._clocks:
            if f"{role}_time" in chunk.cells:
                day, time = bare_dates(self._text(chunk, role)), bare_times_of_day(self._text(chunk, f"{role}_time"))
                cells = chunk.cells.with_columns((day + " " + time).str.strip_chars().alias(role))
                chunk = replace(chunk, cells=cells)
        return chunk

    def _times(self, chunk: Chunk, role: str, blank: int) -> tuple[Integers, NDArray[np.int16]]:
        times, offsets = np.full(len(chunk.rows), blank, np.int64), np.full(len(chunk.rows), NO_ZONE, np.int16)
        if role not in chunk.cells:
            return times, offsets
        text = normalised(chunk.cells[role].cast(pl.String))
        if (filled := (~text.is_in(["", "NA", "NaN"])).to_numpy()).any():
            part, clock = chunk.only(filled), self._clocks[role]
            earlier, found = self._table.faults.count, clock.read(part)
            if clock.offsets is not None:
                offsets[filled] = clock.offsets
            if self._table.faults.count == earlier:
                is_undated = (found < DAY) & (found >= 0) & (offsets[filled] == NO_ZONE)
                self._table.refuse(part, role, is_undated, "{} has no date")
            if role == "end":
                found = found + DAY * self._are_days(part, text.filter(filled), found)
            times[filled] = found
        return times, offsets

    def _are_days(self, chunk: Chunk, text: pl.Series, ends: Integers) -> NDArray[np.bool_]:
        """The ends that are dates with no time, and so include their day."""
        are_days, styles = ends % DAY == 0, self._table.record.date_styles
        if "dates" not in styles or "end_time" in chunk.cells:
            return are_days & ~text.str.contains(TIME_OF_DAY).to_numpy()
        if "datetimes" in styles and are_days.any():
            message = (
                f"{self._table.name}, row {chunk.rows[are_days.argmax()]}: an end at midnight was read as a date, "
                "which includes that day. If it is a time, save the sheet as CSV"
            )
            warnings.warn(message, InputWarning, stacklevel=2)
        return are_days
