import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import gridfall

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would the commands that the tests start and interrupt.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def reference():
    """The folder of other people's data, which is not part of the project."""
    folder = os.environ.get("GRIDFALL_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("GRIDFALL_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder)


@pytest.fixture(scope="session")
def polish(reference):
    return gridfall.load(reference / "dc-cascade" / "polish_secure.m")
