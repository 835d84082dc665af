"""What only long tables reach: labels numbered by compiled code, and blocks of text parsed ahead."""

import io

import numpy as np
import polars as pl
import pytest

import rba
from rba.files.edge_order import edge_order
from rba.ids import lookup
from rba.ids.text_views import number_views
from rba.solvers.threads import using_threads


@pytest.mark.parametrize("stem", ["", "é", "a label that is too long to lie in its view "])
def test_labels_are_numbered_as_a_dictionary_numbers_them(stem, monkeypatch):
    monkeypatch.setattr(lookup, "MANY_LABELS", 100)
    labels = pl.Series([f"{stem}{number}" for number in np.random.default_rng(0).integers(12_000, size=20_000)] + [""])
    labels.to_frame("id").write_parquet(file := io.BytesIO())
    # These chunks have the same views of different long texts.
    chunks = pl.concat([pl.Series([f"{stem}{number}"]).gather([0] * 60) for number in range(100, 400)], rechunk=False)
    stored = pl.read_parquet(file.getvalue())["id"]
    assert number_views(stored) is not None and number_views(chunks) is not None
    for own in (labels, labels[777:9000], labels.reverse(), stored, labels + "\0" * 9, chunks):
        numbers = {}
        expected = [numbers.setdefault(label, len(numbers)) for label in own]
        codes, distinct = lookup.factorize(own)
        assert (codes.tolist(), distinct.to_list()) == (expected, list(numbers))


@pytest.mark.parametrize("threads", [1, 3])
def test_blocks_that_are_parsed_ahead_give_the_same_market(threads, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    types = [f"t{kind}" if kind % 97 else f"t,\n{kind}" * 30 for kind in rng.permutation(3000) // 3]
    bids = pl.DataFrame({"agent": rng.integers(50, size=3000).astype(str), "type": types, "bid": 1.5, "budget": 9})
    bids.write_csv(tmp_path / "bids.csv")
    expected = rba.Market.from_tables(bids).bids
    for name, size in {
        "formats.streams.BLOCK_BYTES": 600,
        "formats.delimited._LONG_BLOCK": 0,
        "edge_order._BLOCK_ROWS": 70,
    }.items():
        monkeypatch.setattr(f"rba.files.{name}", size)
    with using_threads(threads), pytest.warns(rba.InputWarning, match="several lines"):
        assert rba.Market.from_tables(tmp_path / "bids.csv").bids.equals(expected)


def test_an_agent_twice_in_a_request_is_found_in_a_long_table(monkeypatch):
    monkeypatch.setattr("rba.files.requests_table.MANY_LABELS", 10)
    agents = np.random.default_rng(0).random((200, 9)).argsort(axis=1)[:, :4]
    table = pl.DataFrame({"item": np.arange(200).repeat(4), "agent": agents.ravel(), "value": 1.0})
    assert rba.Requests.from_table(table).table.height == 800
    table[403, "agent"] = table[400, "agent"]
    with pytest.raises(rba.InputError, match=r"row 404, column 'agent': .* in this request twice"):
        rba.Requests.from_table(table)


@pytest.mark.parametrize("is_grouped", [False, True])
def test_edges_are_ordered_as_a_plain_sort_orders_them(is_grouped, monkeypatch):
    monkeypatch.setattr("rba.files.edge_order._BLOCK_ROWS", 16)
    types, agents = np.random.default_rng(0).integers([[40], [9]], size=(2, 500), dtype=np.int32)
    types = np.sort(types) if is_grouped else types
    expected = sorted(range(500), key=lambda row: (types[row], agents[row]))
    pairs = [(types[row], agents[row]) for row in expected]
    found = edge_order(types, agents, 40, 9)
    assert (found.rows.tolist(), found.agents.tolist()) == (expected, agents[expected].tolist())
    assert found.starts.tolist() == [(types < kind).sum() for kind in range(41)]
    assert found.repeats.tolist() == [at for at in range(1, 500) if pairs[at] == pairs[at - 1]]


def test_a_short_row_beside_a_long_one_is_not_taken_for_two_regular_ones(tmp_path):
    (path := tmp_path / "bids.csv").write_text("agent,type,bid,budget\n" + "a,x,1,9\n" * 200 + "a,y,1\na,z,1,9,5\n")
    with pytest.raises(rba.InputError, match=r"(?s)row 202.*row 203"):
        rba.Market.from_tables(path)
