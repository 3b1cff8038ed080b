import pytest

from benchmarks.dask_cluster import dask_cluster


@pytest.fixture(scope="package")
def cluster():
    """A scheduler with two workers. A test that kills one adds another."""
    with dask_cluster(2) as processes:
        yield processes
