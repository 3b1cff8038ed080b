import pytest

import gridfall


@pytest.fixture(scope="package")
def polish(reference):
    return gridfall.load(reference / "dc-cascade" / "polish_secure.m")
