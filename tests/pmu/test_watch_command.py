import contextlib
import csv
import io
import json
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

import gridfall
from gridfall.cli import run
from gridfall.pmu.recorded import open_recording
from tests.pmu.truth import State, grid
from tests.pmu.watching import FAST, FAST_FLAGS, expected_list, first, fresh, process
from tests.pmu.wire import peer_data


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
        ("pmu-sim case9 -o OUT --udp", "choose one"),
        ("pmu-sim case9 --serve 0", "add --watch K"),
        ("watch case9 -k 1 --pmu SERVER --assess -o OUT", "CSV holds only the fast list"),
        ("watch case9 -k 1 --pmu SERVER --serve localhost", "--serve takes a port or HOST:PORT"),
        ("rank case9 -k 1 --pmu udp://127.0.0.1:1", "which only watch reads"),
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
