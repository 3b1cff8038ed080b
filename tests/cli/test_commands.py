import csv
import io
import json
import signal
import subprocess
import sys
from pathlib import Path

import highspy
import pytest

import gridfall as library

HOSTILE = "=cmd|[red]x[/red]"


def test_rank_prints_the_json_of_the_interface(gridfall):
    status, out, _ = gridfall("rank case39 -k 2 --top 3 --format json")
    data = json.loads(out)
    assert status == 0 and data == library.rank("case39", 2, top=3).to_dict()
    assert (data["model"], data["k"], data["entities"]) == ("miir", 2, 105)
    assert data["total_mw"] == pytest.approx(6254.23)
    assert {"proven_optimal", "upper_bound", "warnings"} <= data.keys()
    assert [row["check"]["model"] for row in data["contingencies"]] == ["dc"] * 3
    assert {"outages", "failed_entities", "lost_mw"} <= data["contingencies"][0].keys()


def test_the_table_shows_labels_both_views_and_the_verdict(gridfall):
    out = gridfall("rank case9 -k 1 --kinds line --top 3").out
    assert "line:7" in out and "8-2, 345 kV" in out and "Lost MW, dc" in out and "Proven" in out


def test_csv_is_the_pandas_table(gridfall):
    rows = list(csv.DictReader(io.StringIO(gridfall("rank case14 -k 2 --format csv").out)))
    frame = library.rank("case14", 2).to_pandas()
    assert list(rows[0]) == list(frame.columns)
    assert [row["outages"] for row in rows] == frame["outages"].tolist()


def test_simulate_tells_what_failed_and_why(gridfall):
    status, out, err = gridfall("simulate southwest --fail T11")
    assert status == 0 and "overload: 5,000.0 > 2,200.0 MW" in out and "SDG&E" in out
    assert "Lines without a rating" in err and "without a rating" not in out
    events = json.loads(gridfall("simulate case9 --fail line:1-4,gen:3 --fail bus:7 --format json").out)[
        "events"
    ]
    assert {e["entity"] for e in events if e["cause"] == "initial"} == {"line:1", "gen:3", "bus:7"}
    assert {"step": 1, "entity": "bus:4", "cause": "dependency"}.items() <= next(
        event for event in events if event["entity"] == "bus:4"
    ).items()


def test_inspect_shows_violations_and_what_is_near_its_limit(gridfall):
    data = json.loads(gridfall("inspect case30 --format json --top 3").out)
    assert (data["buses"], data["lines"], data["generators"], data["entities"]) == (30, 41, 6, 83)
    loadings = [row["loading"] for row in data["near_limit"]]
    assert len(loadings) == 3 and loadings == sorted(loadings, reverse=True) and loadings[0] <= 1
    out = gridfall("inspect case2383wp").out
    assert "Already above their rating" in out and "Generators nearest their limits" in out
    assert "20 lines without a rating" in gridfall("inspect case14").out


@pytest.mark.parametrize(("file", "model"), [("grid.idr", "logic"), ("grid.network", "miir")])
def test_what_inspect_writes_is_a_case(gridfall, file, model):
    assert gridfall(f"inspect case30 -o {file}") == (0, "", "")
    written, original = (
        json.loads(gridfall(f"simulate {case} --fail bus:6,bus:27 --format json").out)
        for case in (file, f"case30 --model {model}")
    )
    assert written["model"] == model and written["entities"] == 83
    nodes = [{e["entity"] for e in c["events"] if e["cause"] != "source"} for c in (written, original)]
    assert nodes[0] == nodes[1] and len(nodes[0]) > 2


def test_a_cycle_that_nothing_breaks_stays_up(gridfall):
    Path("two.idr").write_text("a <- b\nb <- a\nc <- d\ne <- c*d + f\ng <- e\n")
    for method in ("search", "greedy", "exact", "mip"):
        data = json.loads(gridfall(f"rank two.idr -k 1 --method {method} --format json").out)
        assert (data["model"], data["contingencies"][0]["failed_entities"]) == ("logic", 2)


@pytest.mark.parametrize("ending", ["mps", "lp"])
def test_another_solver_gets_the_same_optimum_from_the_written_model(gridfall, ending):
    out = gridfall(f"rank case9 -k 2 --method mip --write-model model.{ending} --format json").out
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(f"model.{ending}")
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(json.loads(out)["upper_bound"], abs=1e-4)
    assert json.loads(out)["proven_optimal"] and "chosen_bus4_t0" in Path(f"model.{ending}").read_text()


def test_names_stay_text(gridfall):
    Path("n.network").write_text(
        f'gridfall network 1\ngenerator G limit_mw=9\nbus B load_mw=5 label="{HOSTILE}"\n'
        "line L from=G to=B flow_mw=5\n"
    )
    assert HOSTILE in gridfall("simulate n.network --fail G").out
    assert f"'{HOSTILE}" in gridfall("simulate n.network --fail G --format csv").out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("rank case399 -k 2", "Did you mean case39?"),
        ("rank case9 -k 0", "k must be at least 1"),
        ("rank case9 -k 22", "only 21 candidates"),
        ("rank case9 -k 4 --kinds generator", "only 3 candidates"),
        ("rank case9 -k 1 --kinds tie", "one of line, generator, bus"),
        ("rank case9 -k 1 --model mir", "Did you mean miir?"),
        ("rank case9 -k 1 --top 0", "top must be at least 1"),
        ("rank case9 -k 1 --time-limit nan", "finite"),
        ("rank case9 -k 1 --assume-rating 0.5", "at least 1"),
        ("rank case9 -k 1 --format xml", "format is one of"),
        ("rank case9 -k 1 -o nowhere/list.csv", "does not exist"),
        ("rank case9 -k 1 --write-model m.lp", "--method mip"),
        ("rank case9 -k 1 --method mip --write-model m.txt", ".mps or .lp"),
        ("rank case9 -k 1 --model dc --method mip", "no dc physics"),
        ("rank case9 -k 1 --at 12:00", "--pmu"),
        ("rank southwest -k 1 --model dc", "needs a grid with impedances"),
        ("rank southwest -k 1 --format con", "needs a grid"),
        ("rank good.idr -k 1 --model miir", "only the logic model"),
        ("rank good.idr -k 1 --objective mw", "no demand"),
        ("rank good.idr -k 1 --kinds line", "drop --kinds"),
        ("rank bad.idr -k 1", "bad.idr, line 2"),
        ("simulate case9 --fail bus:10", "The nearest is bus:9"),
        ("simulate case9 --fail lien:3", "Did you mean line:3?"),
        ("simulate case9 --fail line:1-5", "The nearest is line:1-4"),
        ("simulate case9 --fail tie:1 --model dc", "use gen:1"),
        ("simulate case24_ieee_rts --fail line:15-21", "more than one circuit"),
        ("simulate southwest --fail SDGE", "Did you mean SDG&E?"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(gridfall, line, words):
    Path("good.idr").write_text("a <- b\n")
    Path("bad.idr").write_text("a <- b\nc <- a + * b\n")
    status, out, err = gridfall(line)
    (message,) = (text for text in err.splitlines() if not text.startswith("Compiling"))
    assert (status, out) == (2, "") and words in message


def test_a_flow_that_diverges_exits_3_and_dc_goes_on(gridfall):
    Path("heavy.m").write_text(
        "function mpc = heavy\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 7 1 900 300 0 0 1 1 0 110 1 1.1 0.9];\n"
        "mpc.gen = [1 900 0 999 -999 1 100 1 999 0];\nmpc.branch = [1 7 0.01 0.3 0 0 0 0 0 0 1 -360 360];\n"
    )
    status, _, err = gridfall("rank heavy.m -k 1")
    assert status == 3 and "bus:7" in err and "--flow dc" in err
    for more in ("--flow dc", "--model dc", "--model dc --method greedy"):
        assert (
            json.loads(gridfall(f"rank heavy.m -k 1 --format json {more}").out)["contingencies"][0]["lost_mw"]
            == 900
        )


def python(script, **keywords):
    return subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False, **keywords
    )


def test_help_loads_no_heavy_library():
    loaded = python(
        "import sys, gridfall.cli; gridfall.cli.run(['rank', '--help']); print(*sys.modules)"
    ).stdout
    assert "--objective" in loaded
    assert not {"numpy", "numba", "scipy", "highspy", "pandas", "distributed"} & set(loaded.split())


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_prints_the_best_so_far(gridfall, monkeypatch):
    presses = [signal.SIGINT]
    monkeypatch.setattr(
        "gridfall.cli.progress._Terminal.show", lambda *_: presses and signal.raise_signal(presses.pop())
    )
    status, out, _ = gridfall("rank case300 -k 4 --format json")
    data = json.loads(out)
    assert (status, data["stopped"], data["proven_optimal"]) == (130, "interrupt", False)
    assert len(data["contingencies"][0]["outages"]) == 4
