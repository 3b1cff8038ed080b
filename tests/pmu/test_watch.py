import contextlib
import csv
import dataclasses
import io
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import gridfall
from gridfall.cli import run
from gridfall.errors import InputError
from gridfall.pmu import feeds
from gridfall.pmu.recorded import open_recording
from tests.pmu.truth import PLAIN_HEADER, State, grid
from tests.pmu.wire import IDCODE, MAP, ScriptedServer, peer_configuration, peer_data

FAST = {"method": "greedy", "check": "none", "model": "logic"}
FAST_FLAGS = ["--method", "greedy", "--check", "none", "--model", "logic"]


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


def first(updates, test):
    return next(update for update, _ in zip(updates, range(100), strict=False) if test(update))


def fresh(updates):
    return first(updates, lambda update: not update.stale)


def listed(rows):
    return [(row.outages, row.failed_entities) for row in rows]


def expected_list(state):
    return listed(gridfall.rank(state.case, 2, **FAST))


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


@contextlib.contextmanager
def process(*arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, *arguments], text=True, start_new_session=True, **pipes
    ) as started:
        try:
            yield started
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(started.pid, signal.SIGKILL)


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


def test_json_is_one_line_an_update(recording, capsys):
    assert (
        run(
            [
                "watch",
                "case39",
                "-k",
                "2",
                "--pmu",
                recording,
                "--format",
                "json",
                "--updates",
                "3",
                *FAST_FLAGS,
            ]
        )
        == 0
    )
    out, err = capsys.readouterr()
    lines = [json.loads(line) for line in out.splitlines()]
    assert [(line["time"], line["k"], line["opened"]) for line in lines] == [
        ("0", 2, []),
        ("1", 2, []),
        ("2", 2, ["line:26"]),
    ]
    assert set(lines[0]["contingencies"][0]) >= {"outages", "failed_entities", "lost_mw"}
    assert err.count("Open, though in service in the case: line:26") == 1


def test_csv_is_a_ranking_over_time(recording, tmp_path):
    assert (
        run(["watch", "case39", "-k", "2", "--pmu", recording, "-o", str(tmp_path / "out.csv"), *FAST_FLAGS])
        == 0
    )
    rows = list(csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text())))
    assert [row["time"] for row in rows if row["rank"] == "1"] == list("01234")
    after = [
        (tuple(row["outages"].split()), int(row["failed_entities"])) for row in rows if row["time"] == "3"
    ]
    assert after == expected_list(State("case39", opened=[26]))


def test_a_replay_that_fails_leaves_the_output_file_as_it_was(recording, tmp_path, capsys):
    with Path(recording).open("a") as file:
        file.write("5,1,what,0\n")
    (tmp_path / "out.csv").write_text("kept")
    assert (
        run(["watch", "case39", "-k", "1", "--pmu", recording, "-o", str(tmp_path / "out.csv"), *FAST_FLAGS])
        == 2
    )
    assert "line 159, vm_pu: 'what' is not a number" in capsys.readouterr().err
    assert (tmp_path / "out.csv").read_text() == "kept"


@pytest.mark.parametrize("screen", [False, True])
def test_the_table_shows_the_list_its_changes_and_staleness(recording, capsys, monkeypatch, screen):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: screen)
    monkeypatch.setenv("TERM", "xterm")
    assert run(["watch", "case39", "-k", "2", "--pmu", recording, *FAST_FLAGS]) == 0
    out = capsys.readouterr().out
    assert all(
        part in out
        for part in ("Outages", "2 changed: gen:2+gen:3", "Near its limit", "open: line:26", "STALE")
    )
    assert screen or out.count("case39 at") == 3


def test_a_streams_file_grows_with_each_update(server, channels, tmp_path):
    server.on_start(peer_data(State("case9"), 0))
    flags = [
        "--pmu",
        server.address,
        "--channels",
        str(channels),
        "--updates",
        "2",
        "-o",
        str(tmp_path / "out.json"),
    ]
    assert run(["watch", "case9", "-k", "1", *flags, *FAST_FLAGS]) == 0
    assert sorted(json.loads(line)["stale"] for line in (tmp_path / "out.json").read_text().splitlines()) == [
        False,
        True,
    ]


def test_a_simulated_recording_has_the_power_flow_the_noise_and_the_coverage(tmp_path):
    flags = [
        "--seconds",
        "1",
        "--rate",
        "50",
        "--drift",
        "0",
        "--noise",
        "0.002",
        "--coverage",
        "0.5",
        "--seed",
        "3",
    ]
    flags += ["--trip", "line:4-5", "--trip-at", "0.5"]
    for name in ("a.csv", "b.csv"):
        assert run(["pmu-sim", "case14", "-o", str(tmp_path / name), *flags]) == 0
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    instants = list(open_recording(grid("case14"), tmp_path / "a.csv", None))
    states, ratios = (State("case14"), State("case14", opened=[7])), []
    for seconds, reading in instants:
        truth = states[seconds >= 0.5].reading(reading.channels)
        assert reading.closed.tolist() == truth.closed.tolist()
        flowing = np.abs(truth.phasors_pu) > 0
        ratio = reading.phasors_pu[flowing] / truth.phasors_pu[flowing]
        ratios += list(ratio / ratio.mean())
    assert (len(instants), np.sum(~reading.channels.is_current)) == (50, 7)
    assert [np.std(np.abs(ratios)), np.std(np.angle(ratios))] == pytest.approx([0.002, 0.002], rel=0.1)


def test_simulated_load_drifts(tmp_path):
    gridfall.SimulatedPmus(grid("case9"), rate=1, noise=0, drift=0.1).write_csv(tmp_path / "pmu.csv", 31)
    loads = [
        u.ranking.total_mw
        for u in gridfall.watch(grid("case9"), 1, pmu=tmp_path / "pmu.csv", every=30, **FAST)
    ]
    assert loads[0] == pytest.approx(315)
    assert abs(loads[1] - 315) > 5


def test_one_command_shows_the_live_loop(capsys):
    assert (
        run(["pmu-sim", "case9", "--trip", "line:8", "--trip-at", "0.3", "--watch", "2", "--seconds", "2"])
        == 0
    )
    assert "open: line:8" in capsys.readouterr().out


def test_the_simulator_serves_until_it_is_interrupted():
    with process("-m", "gridfall", "pmu-sim", "case9", "--port", "0") as simulator:
        address = simulator.stderr.readline().split()[-1]
        with contextlib.closing(gridfall.watch(grid("case9"), 1, pmu=address, **FAST)) as each:
            assert fresh(each).observed == 1
            simulator.send_signal(signal.SIGINT)
            assert simulator.wait(10) == 130
            assert first(each, lambda update: update.stale).contingencies


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("pmu-sim case9 -o OUT --coverage 30", "coverage must be at most 1"),
        ("pmu-sim case9 -o OUT --trip bus:4", "only lines can be tripped"),
        ("pmu-sim case9 -o OUT --trip-at 3", "--trip-at needs a line"),
        ("pmu-sim case9 -o OUT --port 0", "choose one"),
        ("pmu-sim case9 -o OUT --rate 0", "rate must be at least 1"),
        ("pmu-sim southwest -o OUT", "needs a grid with impedances"),
        ("watch case9 -k 1 --pmu OUT", "there is no such file"),
        ("watch case9 -k 1 --pmu OUT --updates 0", "updates must be at least 1"),
        ("watch case9 -k 0 --pmu SERVER", "k must be at least 1"),
        ("rank case9 -k 1 --pmu SERVER", "which only watch reads"),
    ],
)
def test_bad_usage(arguments, message, tmp_path, server, capsys):
    words = {"OUT": str(tmp_path / "out.csv"), "SERVER": server.address}
    assert run([words.get(word, word) for word in arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_stream_that_never_gives_a_list_is_an_error(server, channels, capsys):
    flags = ["--pmu", server.address, "--channels", str(channels), "--updates", "1"]
    assert run(["watch", "case9", "-k", "1", *flags, *FAST_FLAGS]) == 2
    assert "no usable PMU data came" in capsys.readouterr().err
