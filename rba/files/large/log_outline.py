"""Small tables that stand for a long log of requests, where its every row is not needed."""

from dataclasses import replace

import numpy as np
import polars as pl

from rba.files.large.request_log import RequestLog
from rba.files.requests_table import no_requests
from rba.inner.arrival_data import ArrivalData, joined

_STEPS = 2000


def counts_over_time(log: RequestLog, step: int | None = None) -> ArrivalData:
    """The requests as counts of their segments, in steps of time. By default the steps are of equally many items.

    A count bears the time of its first request.
    """
    parts, done, size = [], 0, log.items // _STEPS + 1
    for requests in log:
        times, types = requests.times, len(requests.types)
        steps = (done + np.arange(requests.items)) // size if step is None or times is None else times // step
        _, firsts, counts = np.unique(
            (steps - steps.min()) * types + requests.codes, return_index=True, return_counts=True
        )
        order = np.argsort(firsts)
        parts.append(replace(replace(requests, offers=None).take(firsts[order]), counts=counts[order]))
        done += requests.items
    return joined(parts)


def extremes(log: RequestLog) -> ArrivalData:
    """The requests with each agent's least and largest bid, and value per unit of bid.

    They show, as the whole would, whether bids are small or alike, and whether values are in proportion to them.
    """
    found = no_requests()
    for requests in log:
        own = _extremes(requests)
        found = _extremes(joined([found, own], log.name)) if found.items else own
    return found


def _extremes(requests: ArrivalData) -> ArrivalData:
    offers = requests.offers
    assert offers is not None
    bids = np.ones(len(offers.bidders)) if offers.bids is None else offers.bids
    values = bids if offers.values is None else offers.values
    edges = np.flatnonzero(values > 0)
    table = pl.DataFrame({"edge": edges, "agent": offers.bidders[edges], "bid": bids[edges], "value": values[edges]})
    places = [
        place for own in (pl.col("bid"), pl.col("value") / pl.col("bid")) for place in (own.arg_min(), own.arg_max())
    ]
    picked = table.group_by("agent").agg(pl.col("edge").get(place).alias(str(at)) for at, place in enumerate(places))
    chosen = picked.drop("agent").to_numpy().ravel()
    return requests.take(np.unique(np.searchsorted(offers.starts, chosen, side="right") - 1))
