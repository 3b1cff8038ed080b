import os
import signal
import socket
import sys
import threading
import time

import pytest
from distributed import Client, WorkerPlugin

import gridfall
from benchmarks.dask_cluster import dask_cluster
from gridfall.errors import InputError
from gridfall.execution import cluster as cluster_module
from gridfall.execution.cluster import connected
from gridfall.execution.run import Run
from tests.execution.toys import Roots, assert_roots, events


def swept(scheduler, sweep, run=None):
    run = run or Run()
    with connected(scheduler) as run.cluster:
        yield from run.sweep(sweep)


def test_both_workers_work_and_get_a_large_sweep_once(cluster, tmp_path):
    sweep = Roots(80, 0.03, str(log := tmp_path / "log"), ballast=os.urandom(12_000_000))
    assert_roots(swept(cluster.address, sweep), 80)
    workers = {process for _, process in events(log, "ran")}
    assert len(workers) == 2
    assert sorted(process for _, process in events(log, "unpacked")) == sorted(workers)


def test_a_callers_client_stays_open_and_the_cluster_forgets_the_sweep(cluster):
    with Client(cluster.address, set_as_default=False) as client:
        client.register_plugin(WorkerPlugin(), name="gridfall-sweep of-a-killed-client 1")
        assert_roots(swept(client, Roots(3000)), 3000)
        assert "gridfall" not in str(client.run(lambda dask_worker: list(dask_worker.plugins)))
        deadline = time.monotonic() + 20
        while any(client.has_what().values()) and time.monotonic() < deadline:
            time.sleep(0.05)
        assert not any(client.has_what().values())
    with pytest.raises(InputError, match="client is closed"):
        list(swept(client, Roots(1)))


def test_a_blocks_error_comes_back_as_it_was(cluster):
    with pytest.raises(InputError, match=r"^block 5: this block is bad\.$") as raised:
        list(swept(cluster.address, Roots(9, failing=5)))
    assert raised.value.element == "block 5"


def test_an_interrupt_ends_the_sweep(cluster):
    run, blocks = Run(stop=(stop := threading.Event())), []
    for block, _ in swept(cluster.address, Roots(10_000, 0.1), run):
        blocks.append(block)
        stop.set()
    assert run.stopped == "interrupt"
    assert 0 < len(blocks) < 10


def test_a_worker_of_another_release_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "version", lambda name: "0.0.1")
    with pytest.raises(InputError, match=r"a worker has Gridfall .*, and this is 0\.0\.1"):
        list(swept(cluster.address, Roots(2)))


def test_the_loss_of_every_worker_and_then_of_the_scheduler(monkeypatch):
    with dask_cluster(1) as own:
        results = swept(own.address, Roots(30, 0.02))
        first = next(results)
        own.started[1].kill()
        own.started[1].wait()
        (worker,) = own.add_workers(1)
        assert_roots([first, *results], 30)

        worker.kill()
        monkeypatch.setattr(cluster_module, "NO_WORKER_S", 0.3)
        with pytest.raises(InputError, match="has had no worker"):
            list(swept(own.address, Roots(30)))

        monkeypatch.setattr(cluster_module, "NO_WORKER_S", 60)
        monkeypatch.setattr(cluster_module, "CONNECT_S", 1)
        with pytest.raises(InputError, match="the cluster failed"):
            list(swept(own.address, Roots(30), Run(progress=lambda *_: own.started[0].kill())))


@pytest.mark.skipif(sys.platform == "win32", reason="it freezes a process")
def test_a_worker_that_dies_while_the_sweep_is_handed_out():
    """Frozen, the worker still counts for the scheduler. It is killed once the hand-out waits for it."""
    with dask_cluster(2) as own, Client(own.address, set_as_default=False) as client:
        own.started[1].send_signal(signal.SIGSTOP)

        def kill():
            while not client.run_on_scheduler(
                lambda dask_scheduler: "gridfall" in str(list(dask_scheduler.worker_plugins))
            ):
                time.sleep(0.01)
            own.started[1].kill()

        killing = threading.Thread(target=kill, daemon=True)
        killing.start()
        assert_roots(swept(own.address, Roots(30, 0.02)), 30)
        killing.join()


def test_an_address_at_which_nothing_answers(monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_S", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            list(swept(f"tcp://127.0.0.1:{unused.getsockname()[1]}", Roots(1)))


@pytest.mark.parametrize("scheduler", ["", 8786, "bogus://127.0.0.1", "tcp://127.0.0.1:port"])
def test_what_is_no_address(scheduler):
    with pytest.raises(InputError, match="tcp://HOST:8786"):
        list(swept(scheduler, Roots(1)))


def test_without_dask_threads_work_and_a_scheduler_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert_roots(Run().sweep(Roots(10)), 10)
    with pytest.raises(InputError, match="pip install distributed"):
        gridfall.rank("case9", 1, scheduler="a scheduler")
