"""Nothing hangs in a forked process. The scripts run apart, so that pytest itself is never forked."""

import subprocess
import sys

LOADED = """
import multiprocessing, polars as pl, rba
from concurrent.futures import ProcessPoolExecutor

fork = multiprocessing.get_context("fork")
types = [f"t{number}" for number in range(3000)]
bids = pl.DataFrame({"agent": "a", "type": types, "bid": 2})
market = rba.Market.from_tables(bids, pl.DataFrame({"agent": ["a"], "budget": [5000]}))
arrivals = rba.Arrivals.from_table(pl.DataFrame({"type": types}))
"""


def output_of(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_a_fork_solves_and_compares_what_was_loaded_and_says_to_spawn_for_the_rest():
    lines = output_of(f"""{LOADED}
def solve():
    return rba.optimum(market, arrivals).value

def experiment():
    bids = [[1 + 1 / (3 + number)] for number in range(3000)]
    return rba.optimum(rba.Market.from_arrays(bids, [5000]), counts={{0: 6000}}, solver="highs").value

def read():
    return repr(rba.Arrivals.from_table(pl.LazyFrame({{"type": types}}).sort("type")))

with fork.Pool(1) as pool:
    print(pool.apply_async(solve).get(60))
    try:
        print(pool.apply_async(read).get(60))
    except RuntimeError as error:
        print(error)
    print(pool.apply_async(experiment).get(60))
with ProcessPoolExecutor(1, fork) as pool:
    print(rba.compare(market, arrivals, ["greedy"], executor=pool).table["revenue"].item())
print(read())
""")
    assert [round(float(lines[place])) for place in (0, 2, 3)] == [5000] * 3
    assert "spawn" in lines[1] and "3,000" in lines[4]


def test_the_package_may_be_first_imported_after_the_fork():
    (line,) = output_of("""
import multiprocessing, polars as pl

frame = pl.DataFrame({"type": ["x", "y"]}).sort("type").group_by("type").len().select("type")

def read():
    import rba
    try:
        return repr(rba.Arrivals.from_table(frame.lazy().sort("type")))
    except RuntimeError as error:
        return error

with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(read).get(60))
""")
    assert "spawn" in line
