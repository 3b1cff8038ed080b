"""Long sweeps: two Dask workers against one, and all line pairs of two large grids."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.dask_cluster import dask_cluster
from benchmarks.harness import Command, Figure, command
from gridfall.execution.run import core_count

_WORKERS = 100


def _line_pairs(case: str, *more: object) -> Command:
    options = ("--model", "dc", "--method", "exact", "--kinds", "line", "--format", "json")
    done = command("rank", case, "-k", 2, *options, *more)
    assert json.loads(done.output)["proven_optimal"]
    return done


def two_workers(case: str) -> Figure:
    runs = []
    with dask_cluster(0) as cluster:
        for _ in range(2):
            cluster.add_workers(1)
            _line_pairs("case_ACTIVSg500", "--scheduler", cluster.address)  # the workers load their kernels
            runs.append(_line_pairs(case, "--scheduler", cluster.address))
    one, two = runs
    assert one.output == two.output
    gain = one.seconds / two.seconds
    return Figure(
        f"all line pairs of {case} under dc, whole command: two one-thread Dask workers against one",
        f"{gain:.2f} times as fast ({two.seconds:.0f} s against {one.seconds:.0f} s)",
        "1.7 times",
        gain >= 1.7,
    )


def all_pairs(case: str) -> Iterator[Figure]:
    """Run again on its finished checkpoint, the command does just the part that workers cannot share."""
    with tempfile.TemporaryDirectory() as folder:
        checkpoint = Path(folder) / "pairs.checkpoint"
        whole, serial = (_line_pairs(case, "--checkpoint", checkpoint) for _ in range(2))
        blocks = checkpoint.read_bytes().count(b'"block"')
    assert whole.output == serial.output
    work = f"all line pairs of {case} under dc"
    yield Figure(work, f"{whole.seconds:.0f} s, {whole.peak_mb:,.0f} MB", "4 GB", whole.peak_mb < 4000)
    block_s = (whole.seconds - serial.seconds) * core_count() / blocks
    rounds = -(-blocks // _WORKERS)
    yield Figure(
        f"{work}, projected to {_WORKERS} one-thread workers (not measured; no scheduler overhead)",
        f"{serial.seconds + rounds * block_s:.0f} s: {serial.seconds:.0f} s on the client, "
        f"then {blocks:,} blocks of {block_s:.1f} s",
    )


def figures() -> Iterator[Figure]:
    yield two_workers("case1354pegase")
    yield from all_pairs("case_ACTIVSg2000")
    yield from all_pairs("case_ACTIVSg10k")
