import pytest

import gridfall
from tests.reports.pages import TOWN, Page


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    path = tmp_path_factory.mktemp("town") / "town.network"
    path.write_text(TOWN)
    return path


@pytest.fixture
def written(tmp_path):
    """Writes a report, and gives its ranking and its page."""

    def write(case, k, **options):
        return gridfall.report(case, k, tmp_path / "report.html", **options), Page(tmp_path / "report.html")

    return write
