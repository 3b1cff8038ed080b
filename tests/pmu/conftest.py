import contextlib

import pytest

import gridfall
from gridfall.pmu import feeds
from tests.pmu.truth import PLAIN_HEADER, State, grid
from tests.pmu.watching import FAST
from tests.pmu.wire import MAP, ScriptedServer, peer_configuration


@pytest.fixture
def server():
    with contextlib.closing(ScriptedServer(peer_configuration().convert2bytes())) as scripted:
        yield scripted


@pytest.fixture
def channels(tmp_path):
    (tmp_path / "map.csv").write_text(MAP)
    return tmp_path / "map.csv"


@pytest.fixture
def updates(server, channels, monkeypatch):
    monkeypatch.setattr(feeds, "_STALE_S", 0.5)
    with contextlib.closing(
        gridfall.watch(grid("case9"), 2, pmu=server.address, channels=channels, **FAST)
    ) as each:
        yield each


@pytest.fixture
def recording(tmp_path):
    rows = (State("case39", opened=[26] * (t >= 2)).plain_rows(t, turn_deg=100 * t) for t in range(4))
    (tmp_path / "pmu.csv").write_text(PLAIN_HEADER + "".join(rows) + "4,1,,\n")
    return str(tmp_path / "pmu.csv")
