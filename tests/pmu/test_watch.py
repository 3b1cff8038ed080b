import contextlib
import dataclasses
import sys
import time

import numpy as np
import pytest

import gridfall
from gridfall.errors import InputError
from tests.pmu.truth import State, grid
from tests.pmu.watching import FAST, expected_list, first, fresh, listed, process
from tests.pmu.wire import IDCODE, ScriptedServer, peer_configuration, peer_data


def test_a_stream_of_pyc37_frames_gives_the_true_list_and_follows_a_trip(server, updates):
    before, after = State("case9", 1.1), State("case9", 1.1, opened=[8])
    server.on_start(peer_data(before, 0))
    update = fresh(updates)
    assert (update.time, update.observed, update.entered) == ("2023-11-14T22:13:20.000000Z", 1.0, ())
    assert update.ranking.total_mw == pytest.approx(346.5, abs=0.05)
    assert listed(update.contingencies) == expected_list(before)
    server.send(peer_data(after, 1))
    update = fresh(updates)
    assert listed(update.contingencies) == expected_list(after) != expected_list(before)
    assert update.opened == ("line:8",)
    assert set(update.entered) == {s for s, _ in expected_list(after)} - {s for s, _ in expected_list(before)}
    updates.close()
    assert [server.commands.get(timeout=5) for _ in range(3)] == [(IDCODE, 5), (IDCODE, 2), (IDCODE, 1)]


def test_the_last_frame_before_a_silence_is_ranked_though_it_is_stale(server, updates):
    server.on_start(peer_data(State("case9"), 0))
    fresh(updates)
    server.send(peer_data(State("case9", opened=[8]), 1))
    time.sleep(0.8)
    update = next(updates)
    assert (update.stale, update.opened) == (True, ("line:8",))
    assert update.entered or update.changed
    assert (next(updates).entered, next(updates).changed) == ((), ())


def test_the_backlog_is_dropped(server, updates):
    server.on_start(b"".join(peer_data(State("case9", 1 + n / 10), n) for n in range(4)))
    update = fresh(updates)
    assert (update.dropped, update.ranking.total_mw) == (3, pytest.approx(315 * 1.3, abs=0.05))


def test_corrupt_repeated_and_late_frames_make_no_update(server, updates):
    server.on_start(peer_data(State("case9"), 5))
    good = fresh(updates)
    other = State("case9", 1.3)
    corrupt = bytearray(peer_data(other, 6))
    corrupt[20] ^= 0x10
    server.send(corrupt + peer_data(other, 5) + peer_data(other, 4))
    update = next(updates)
    assert (update.stale, update.time, update.ranking) == (True, good.time, good.ranking)
    assert update.age_s >= 0.5
    assert "sends no new data" in update.warnings[0]
    for byte in peer_data(other, 7):
        server.send(bytes([byte]))
    assert fresh(updates).ranking.total_mw == pytest.approx(315 * 1.3, abs=0.05)


def test_a_server_that_dies_and_returns_with_other_channels_and_an_earlier_clock(server, updates):
    server.on_start(peer_data(State("case9"), 900))
    good = fresh(updates)
    server.close()
    update = first(updates, lambda update: "trying again" in update.warnings[0])
    assert (update.stale, update.ranking) == (True, good.ranking)
    layout = {"formats": (0, 1, 2), "order": (2, 0, 1)}
    configuration, data = peer_configuration(**layout), peer_data(State("case9", 1.2), 0, **layout)
    with contextlib.closing(ScriptedServer(configuration.convert2bytes(), server.port, data)):
        update = fresh(updates)
    assert (update.rejected, update.ranking.total_mw) == ((), pytest.approx(378, abs=0.1))


def test_flagged_pmus_are_left_out_and_all_flagged_is_stale(server, updates):
    server.on_start(peer_data(State("case9"), 0, status=(0, 0x2000, 0)))
    update = fresh(updates)
    assert update.observed < 1
    assert any(warning.endswith("left out: EAST.") for warning in update.warnings)
    server.send(peer_data(State("case9", 1.2), 1, status=(0x8000,) * 3))
    update = first(updates, lambda update: "usable" in update.warnings[0])
    assert (update.stale, update.ranking.total_mw) == (True, pytest.approx(315, abs=0.1))


def test_before_any_data_updates_are_stale_and_empty(updates):
    update = next(updates)
    assert (update.stale, update.time, update.age_s, update.to_dict()["contingencies"]) == (
        True,
        None,
        None,
        [],
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        update.stale = False


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "needs a channel map .--channels.. Its phasors are 'NORTH/V1', 'NORTH/I0'"),
        ("V1,bus:4,,voltage", "V1: several channels have this name; write 11/V1"),
        ("12/I0,bus:4,,voltage", "12/I0: in the stream its quantity is current, not voltage"),
        ("WEST/V1,bus:4,,voltage", "no phasor is in the channel map"),
    ],
)
def test_a_stream_that_the_map_does_not_describe(server, channels, text, message):
    channels.write_text(f"point,element,end,quantity\n{text}\n")
    server.on_start(peer_data(State("case9"), 0))
    with pytest.raises(InputError, match=message):
        fresh(gridfall.watch(grid("case9"), 1, pmu=server.address, channels=text and channels, **FAST))


PEER = """
import logging, time
from pyc37.pmu import Pmu
from tests.pmu.truth import State
from tests.pmu.wire import peer_configuration, peer_data
logging.disable()
pmu, state = Pmu(ip="127.0.0.1", port=0), State("case9", 1.1)
pmu.set_configuration(peer_configuration())
pmu.run()
print(pmu.socket.getsockname()[1], flush=True)
for number in range(600):
    pmu.send(peer_data(state, number))
    time.sleep(0.1)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="pyc37's server forks")
def test_we_watch_the_server_of_pyc37(channels, pytestconfig, monkeypatch):
    monkeypatch.chdir(pytestconfig.rootpath)
    with process("-c", PEER) as peer:
        address = f"tcp://127.0.0.1:{int(peer.stdout.readline())}/{IDCODE}"
        with contextlib.closing(
            gridfall.watch(grid("case9"), 2, pmu=address, channels=channels, **FAST)
        ) as each:
            assert listed(fresh(each).contingencies) == expected_list(State("case9", 1.1))


@pytest.mark.parametrize("breakers", [True, False])
def test_a_simulated_trip_changes_the_list_in_the_first_update_after_it(breakers):
    pmus = gridfall.SimulatedPmus(
        grid("case39"), coverage=1 / 3, drift=0, trip="line:16-17", trip_at=0.5, breakers=breakers
    )
    with (
        pmus.serve() as address,
        contextlib.closing(gridfall.watch(grid("case39"), 2, pmu=address, **FAST)) as each,
    ):
        update = first(each, lambda update: update.opened)
    assert update.opened == ("line:26",)
    assert (
        listed(update.contingencies)
        == expected_list(State("case39", opened=[26]))
        != expected_list(State("case39"))
    )


def test_a_case_without_base_voltages_streams_in_per_unit():
    pmus = gridfall.SimulatedPmus(grid("case14"), noise=0, drift=0)
    with (
        pmus.serve() as address,
        contextlib.closing(gridfall.watch(grid("case14"), 2, pmu=address, **FAST)) as each,
    ):
        assert listed(fresh(each).contingencies) == expected_list(State("case14"))


def test_a_replay_ranks_each_instant_and_marks_a_gap_stale(recording):
    replayed = list(gridfall.watch(grid("case39"), 2, pmu=recording, **FAST))
    assert [(u.time, u.stale, u.age_s, u.opened) for u in replayed] == [
        *((time, False, 0, ()) for time in "01"),
        *((time, False, 0, ("line:26",)) for time in "23"),
        ("4", True, 1, ("line:26",)),
    ]
    assert listed(replayed[2].contingencies) == expected_list(State("case39", opened=[26]))
    state = State("case39")
    loading = np.maximum(abs(state.from_mva), abs(state.to_mva)) / state.case["branch"][:, 6]
    assert replayed[0].near_limit[0].entity == f"line:{loading.argmax() + 1}"
    assert replayed[0].near_limit[0].loading == pytest.approx(loading.max())
    assert [u.time for u in gridfall.watch(grid("case39"), 2, pmu=recording, every=3, **FAST)] == ["0", "3"]


@pytest.mark.parametrize("method", ["greedy", "search"])
def test_an_update_holds_what_rank_gives_at_that_instant(recording, method):
    update = next(gridfall.watch(grid("case39"), 1, pmu=recording, method=method))
    assert (
        update.contingencies
        == gridfall.rank(grid("case39"), 1, pmu=recording, at="0", method=method).contingencies
    )
    assert update.contingencies[0].check.model == "dc"
