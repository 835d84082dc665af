"""How a command's files are read, and where they do not match. Nothing is solved."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rba.errors import InputError, InputWarning
from rba.files.arrivals_table import read_arrivals
from rba.files.currencies import units_of
from rba.files.forecast_table import read_forecast
from rba.files.large.parts import is_many
from rba.files.options import ReadOptions
from rba.files.reading import Record, together
from rba.files.requests_table import read_requests
from rba.history.horizons import read_timed
from rba.inner.arrival_data import ArrivalData, Integers
from rba.inner.face import inner_of
from rba.inner.forecast_data import ForecastData
from rba.inner.layout import check_times
from rba.inner.market_data import MarketData
from rba.inner.terms_data import NO_END, NO_LIMIT, NO_START
from rba.money import to_float
from rba.reports.check.mismatches import Fields, Traffic, mismatches
from rba.times import span_text
from rba.traffic import open_requests


@dataclass
class FileCheck:
    """The findings, as `rba check --json` prints them. One file's refusal does not keep the others from being read."""

    files: list[Fields] = field(default_factory=list)
    mismatches: list[Fields] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    def to_dict(self) -> Fields:
        """The findings, and `ok` if no file was refused."""
        return {"ok": not self.errors} | vars(self)

    @contextlib.contextmanager
    def step(self) -> Iterator[None]:
        """Collect the warnings and any refusal of the block."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            try:
                yield
            except InputError as error:
                self.errors.append(str(error))
        texts = [str(entry.message) for entry in caught if entry.category is InputWarning]
        self.warnings = list(dict.fromkeys(self.warnings + texts))

    def read(self, reader: Callable[[], Any], label: str | None = None) -> Any:
        """What the reader gives, or None if it refuses. The tables that it opens join `files`."""
        result = None
        with together() as reading, self.step():
            earlier = len(reading.records)
            result = reader()
        for record in reading.records[earlier:]:
            totals = None if result is None else _totals(result, record)
            self.files.append({"table": label or record.schema.kind} | _described(record) | {"totals": totals})
        return result


def check_files(
    market_reader: Callable[[], MarketData] | None, logs: dict[str, Path | None], options: ReadOptions
) -> tuple[FileCheck, MarketData | None, dict[str, Traffic]]:
    """Read a market and the `logs`, which are by their flags' names. What was read comes back too."""
    check = FileCheck()
    market = check.read(market_reader) if market_reader else None
    readers: dict[str, Callable[..., Traffic]] = {
        "arrivals": read_arrivals,
        "requests": _read_requests,
        "history": partial(_read_requests, timed=True) if logs.get("requests") else read_timed,
        "forecast": read_forecast,
    }
    found = {label: check.read(partial(readers[label], path, options), label) for label, path in logs.items() if path}
    traffic = {label: data for label, data in found.items() if data is not None}
    with check.step():
        check.mismatches = [entry for entry in mismatches(market, traffic) if entry["count"]]
    for log in (traffic[label] for label in ("arrivals", "requests") if label in traffic):
        if market is not None and isinstance(log, ArrivalData):
            with check.step():
                check_times(market, log.times is not None or not log.items)
            with check.step():
                if log.offers is not None:
                    market.offered(log.offers)
    return check, market, traffic


def _read_requests(path: Path, options: ReadOptions, timed: bool = False) -> ArrivalData:
    if is_many(path):
        return inner_of(open_requests(path, options, timed=timed))
    return read_requests(path, options, timed=timed)


def _described(record: Record) -> Fields:
    fields: Fields = {
        "file": record.name,
        "format": record.format or None,
        "encoding": record.encoding,
        "sheet": record.sheet,
        "separator": None,
        "header_row": None,
        "shape": "list" if record.is_open else None,
        "columns": {},
        "wide": None,
        "constants": {},
        "ignored": [],
        "rows": record.rows,
        "skipped": [
            {"reason": reason, "count": entry.count, "first_rows": entry.rows}
            for reason, entry in record.skipped.items()
        ],
        "decimal": record.decimal,
        "units": units_of(record),
    }
    if (layout := record.layout) is None:
        return fields
    header, spread = layout.header, layout.spread
    return fields | {
        "separator": header.separator if header and len(header.cells) > 1 else None,
        "header_row": (header.number or None) if header else None,
        "shape": None if not record.is_open else "wide" if spread else "long",
        "columns": {
            role: {"header": layout.headers[role], "position": at + 1} for role, at in layout.positions.items()
        },
        "wide": spread and {"headers": spread.id_role, "cells": spread.amount_role, "columns": len(spread.ids)},
        "constants": layout.constants,
        "ignored": [name for at, name in enumerate(layout.names) if name.strip() and at not in layout.read],
        "units": fields["units"] | ({"bid_per": layout.bid_per} if layout.bid_per > 1 else {}),
    }


def _totals(data: MarketData | Traffic, record: Record) -> Fields:
    if isinstance(data, MarketData):
        return _market_totals(data, record)
    totals: Fields = {"items": data.items, "types": len(data.types)}
    if isinstance(data, ForecastData):
        totals |= {"scenarios": data.scenarios, "periods": data.periods}
        totals |= {} if data.sample is None else {"sampled_requests": len(data.sample.codes)}
        return totals | ({} if data.horizon is None else {"horizon": span_text(data.horizon)})
    if (offers := data.offers) is not None:
        totals |= {"agents": len(offers.agents), "offers": len(offers.bidders)}
        totals |= _range("bid", offers.bids) | _range("value", offers.values)
    return totals | _span(data.times, data.zone)


def _market_totals(market: MarketData, record: Record) -> Fields:
    def total(units: Integers) -> float:
        return float(to_float(sum(units[units != NO_LIMIT].tolist()), market.exponent))

    totals: Fields = {"agents": len(market.agents)}
    if record.schema.kind == "bids":
        totals |= {"types": len(market.types), "bids": len(market.bids)}
        totals |= _range("bid", to_float(market.bids, market.exponent)) | _range("value", market.values)
    if record.schema.kind == "terms" and (terms := market.terms) is not None:
        is_own = terms.owners < len(market.agents)  # A group's budget is its members' money again.
        totals |= {"groups": len(terms.groups), "flights": int(is_own.sum())}
        totals["budget"] = total(terms.limits[is_own & ~terms.is_goal])
        totals["goal"] = round(total(terms.limits[terms.is_goal]))
        times = np.concatenate([terms.starts[terms.starts != NO_START], terms.ends[terms.ends != NO_END]])
        return totals | _span(times, terms.zone)
    return totals | ({"budget": total(market.budgets)} if record.layout and "budget" in record.layout.positions else {})


def _range(name: str, amounts: NDArray[np.float64] | None) -> Fields:
    if amounts is None or not len(amounts):
        return {}
    return {f"lowest_{name}": float(amounts.min()), f"highest_{name}": float(amounts.max())}


def _span(times: Integers | None, zone: str | None) -> Fields:
    if times is None or not len(times):
        return {}
    first, last = np.array([times.min(), times.max()], "datetime64[us]").astype("datetime64[s]")
    return {"first_time": str(first), "last_time": str(last)} | ({"time_zone": zone} if zone else {})
