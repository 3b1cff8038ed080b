import json
import threading
from dataclasses import replace

import pytest

from gridfall.errors import InputError
from gridfall.io.cases import read_case
from gridfall.search.checkpoint import Checkpoint, fingerprint
from gridfall.search.run import Run, abandon_if_stopped
from tests.studies.toys import Roots, assert_roots, events


def checkpointed(path, grid="a grid", run=None, **options):
    run = run or Run()
    run.checkpoint = Checkpoint(path, "rank", {"grid": grid}, {"k": 2, "time_step": None} | options)
    return run


def test_a_file_cut_at_any_byte_resumes_with_just_the_missing_blocks(tmp_path):
    path, log = tmp_path / "study", tmp_path / "log"
    assert_roots(checkpointed(path).sweep(Roots(3)), 3)
    whole = path.read_bytes()
    header = whole.index(b"\n")
    for size in range(header, len(whole) + 1):
        path.write_bytes(whole[:size])
        log.unlink(missing_ok=True)
        for _ in range(2):
            assert_roots(checkpointed(path).sweep(Roots(3, log=str(log))), 3)
        assert len(events(log, "ran")) == 3 - whole[header:size].count(b"}")


def test_a_damaged_block_is_computed_again(tmp_path):
    path, log = tmp_path / "study", tmp_path / "log"
    list(checkpointed(path).sweep(Roots(6)))
    path.write_bytes(path.read_bytes().replace(b'"block": 2', b'"block": 1'))
    assert_roots(checkpointed(path).sweep(Roots(6, log=str(log))), 6)
    assert [block for block, _ in events(log, "ran")] == ["2"]


def test_the_sweeps_of_one_study_stay_apart(tmp_path):
    for _ in range(2):
        run = checkpointed(tmp_path / "study")
        for count in (4, 5):
            assert_roots(run.sweep(Roots(count, log=str(tmp_path / "log"))), count)
        assert len(events(tmp_path / "log", "ran")) == 9
    with pytest.raises(InputError, match="divides its work otherwise"):
        list(checkpointed(tmp_path / "study").sweep(Roots(5)))


def test_a_block_that_was_stopped_halfway_is_not_kept(tmp_path):
    stop = threading.Event()

    class Long(Roots):
        def run(self, block):
            stop.set()
            assert Run.observed().should_stop()
            abandon_if_stopped()
            return b"half"

    run = checkpointed(tmp_path / "study", run=Run(stop=stop))
    assert (list(run.sweep(Long(1))), run.stopped) == ([], "interrupt")
    assert_roots(checkpointed(tmp_path / "study").sweep(Roots(1)), 1)


def test_a_block_may_use_map_without_waiting_for_its_own_thread():
    class Nested(Roots):
        def run(self, block):
            return next(Run().map(super().run, [block]))

    assert_roots(Run().sweep(Nested(200)), 200)


def test_version_1_is_read(tmp_path):
    header = {
        **{"format": "gridfall checkpoint", "version": 1, "gridfall": "0.0.1"},
        **{
            "command": "rank",
            "inputs": {"grid": fingerprint("a grid")},
            "options": {"k": 2, "time_step": None},
        },
    }
    block = 'fc6dee72 {"sweep": [1, "Roots", 1], "block": 0, "shape": [1, 1], "values": "AAAAAAAA+D8="}'
    (tmp_path / "study").write_text(f"{json.dumps(header)}\n{block}\n")
    ((_, result),) = checkpointed(tmp_path / "study").sweep(Roots(1))
    assert result.tolist() == [[1.5]]


@pytest.mark.parametrize(
    ("edit", "changes", "message"),
    [
        (str, {"grid": "other"}, "the checkpoint is of another grid"),
        (
            str,
            {"k": 3, "time_step": 1},
            "other options: k was 2 and is now 3; time-step was not given and is now 1",
        ),
        (lambda text: text.replace('"version": 1', '"version": 2'), {}, "format version 2"),
        (lambda text: text.replace('"rank"', '"screen"'), {}, "made by screen, not by rank"),
        (lambda text: "mpc.bus = [", {}, "not a checkpoint"),
        (lambda text: "[" * 50_000, {}, "not a checkpoint"),
    ],
)
def test_another_file_is_refused_and_left_as_it_is(tmp_path, edit, changes, message):
    list(checkpointed(path := tmp_path / "study").sweep(Roots(2)))
    path.write_text(before := edit(path.read_text()))
    with pytest.raises(InputError, match=message):
        checkpointed(path, **changes)
    assert path.read_text() == before


def test_places_that_cannot_hold_a_checkpoint(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        checkpointed(tmp_path / "absent" / "study")
    with pytest.raises(InputError, match="plain file"):
        checkpointed(tmp_path)


def test_a_grid_is_known_by_its_content_not_its_name():
    grid = read_case("case9")
    assert fingerprint(replace(read_case("case9"), name="copy")) == fingerprint(grid)
    rerated = replace(grid.lines, rate_b_mva=grid.lines.rate_b_mva + 1e-9)
    assert fingerprint(replace(grid, lines=rerated)) != fingerprint(grid)
