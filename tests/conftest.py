import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# A shell's background job starts with Ctrl-C ignored, and some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)

ROOT = Path(__file__).resolve().parent.parent
# Resolved at start-up, as tests may change the working directory.
PUBLIC_DATA = Path(os.environ.get("RBA_DATA") or ROOT / "data").resolve()


class PublicData:
    """`make data` fetches only some of the folders, so a test is skipped for the one that it asks for."""

    def __truediv__(self, name):
        if not (PUBLIC_DATA / name).exists():
            pytest.skip(f"needs {name} in the folder of public data (see Data in docs/benchmarks.md)")
        return PUBLIC_DATA / name

    def generate(self, script, *arguments, reads):
        self / reads
        command = [sys.executable, ROOT / "benchmarks" / "inputs" / script, *arguments]
        subprocess.run(command, env=os.environ | {"RBA_DATA": str(PUBLIC_DATA)}, check=True)


@pytest.fixture(scope="session")
def public_data():
    return PublicData()


def pytest_make_parametrize_id(val, argname):
    # Packed files hold the time at which they were made, and parallel workers must agree on the tests' names.
    return argname if isinstance(val, bytes) else None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    return _fail_if_skipped_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _fail_if_skipped_in_ci((yield))


def _fail_if_skipped_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture
def tiny_pieces(monkeypatch):
    """Limits under which the logs of part_logs.py count as large."""
    sizes = {
        "traffic.FEW_BIDS": 1000,
        "files.large.request_log.FEW_BIDS": 1000,
        "files.large.request_log.CHUNK_ROWS": 900,
        "files.large.parts.PART_ROWS": 2000,
        "files.formats.parquet.CHUNK_ROWS": 600,
        "offline.passes._LEAST_SAMPLE": 600,
        "offline.piece_work._BIDS_PER_TASK": 1000,
        "memory.Memory.block": 1500,
        "memory.Memory.holds": lambda _, bids: False,
    }
    for name, size in sizes.items():
        monkeypatch.setattr(f"rba.{name}", size)
