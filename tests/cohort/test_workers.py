"""Real processes, really killed. A test holds a recording's lock to stop the work there."""

import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import dask
import psutil
import pytest
from distributed import Client, LocalCluster
from filelock import FileLock
from joblib.externals.loky import get_reusable_executor

import mne_cfcharm as cfc
from mne_cfcharm.cohort.jobs import _DIED, _run_locally, _run_on_dask

COMMAND = [sys.executable, "-m", "mne_cfcharm", "cohort"]
QUICK = ["--parc", "none", "--no-maps", "--slow", "8", "12", "--seed", "0"]


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def hold(out, subject):
    return FileLock(out / f"sub-{subject}" / "eeg" / f".sub-{subject}_cfc.lock")


def results(out):
    return {file.name: file for file in sorted(out.rglob("sub-*_cfc.h5"))}


def stamps(out):
    return {name: file.stat().st_mtime_ns for name, file in results(out).items()}


def assert_same_results(first, second):
    assert results(first).keys() == results(second).keys()
    for name, file in results(first).items():
        assert cfc.read_analysis(file) == cfc.read_analysis(results(second)[name])


@pytest.fixture(scope="module")
def serial(small_cohort_origin, quick, tmp_path_factory):
    out = tmp_path_factory.mktemp("serial")
    cfc.run_cohort(small_cohort_origin, out, verbose="warning", **quick)
    return out


def local_cluster(n_workers, n_threads, **options):
    return LocalCluster(
        n_workers=n_workers,
        threads_per_worker=n_threads,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0", **options},
    )


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2, 1) as running:
        yield running


def test_a_killed_command_loses_and_repeats_nothing(cluster, small_cohort, quick, serial, tmp_path):
    out, address = tmp_path / "out", cluster.scheduler_address
    arguments = [small_cohort, "--out", out, "--scheduler", address, *QUICK]
    with hold(out, 2), subprocess.Popen([*COMMAND, *arguments]) as command:
        try:
            wait_for(lambda: len(results(out)) >= 2 or command.poll() is not None)
            assert command.poll() is None
        finally:
            command.kill()
        before = stamps(out)
    group = cfc.run_cohort(small_cohort, out, scheduler=address, **quick)
    assert before.items() <= stamps(out).items() and "failed" not in set(group.recordings.status)
    assert_same_results(out, serial)


def test_a_killed_dask_worker_costs_nothing(cluster, small_cohort, quick, serial, tmp_path):
    out = tmp_path / "out"
    with Client(cluster) as client, ThreadPoolExecutor(1) as thread:
        with hold(out, 3):
            # With no scheduler named, it takes the active client.
            running = thread.submit(cfc.run_cohort, small_cohort, out, **quick)
            wait_for(lambda: len(results(out)) == 3 or running.done())
            wait_for(lambda: sum(map(len, client.processing().values())) == 1)
            (busy,) = (worker for worker, tasks in client.processing().items() if tasks)
            before = stamps(out)
            psutil.Process(client.run(os.getpid, workers=[busy])[busy]).kill()
        group = running.result()
        client.wait_for_workers(2)
    assert list(group.recordings.status) == ["done"] * 4 and before.items() < stamps(out).items()
    assert_same_results(out, serial)
    assert group.tests == cfc.read_result(serial / "group_cfc.h5").tests


@pytest.mark.release
def test_workers_run_the_function_that_prepares(cluster, small_cohort, quick, tmp_path):
    options = quick | {"scheduler": cluster.scheduler_address, "subjects": ["0", "1"]}
    cfc.run_cohort(small_cohort, tmp_path / "out", prepare=lambda raw: raw.crop(8), **options)
    assert cfc.read_analysis(results(tmp_path / "out")["sub-0_cfc.h5"]).quality["seconds"] == 12


def test_only_the_job_that_kills_its_dask_worker_fails(monkeypatch):
    def run(job):
        time.sleep(0.1 if job == "fatal" else 0.4)
        return os._exit(9) if job == "fatal" else job

    monkeypatch.setattr("mne_cfcharm.cohort.jobs._run_job", run)
    with local_cluster(1, 3, allowed_failures=0) as one_worker, Client(one_worker) as client:
        outcomes = sorted(_run_on_dask({3: "first", 5: "fatal", 8: "last"}, client))
        client.wait_for_workers(1)
    assert outcomes == [(3, "first"), (5, _DIED), (8, "last")]


def test_a_scheduler_that_does_not_answer(small_cohort, quick, tmp_path):
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(cfc.InputError, match="No Dask scheduler answers"):
            cfc.run_cohort(small_cohort, tmp_path / "out", scheduler=address, **quick)


def test_local_processes(small_cohort, quick, serial, tmp_path):
    class Fatal:
        @property
        def result(self):
            os._exit(9)

    try:
        cfc.run_cohort(small_cohort, tmp_path / "out", n_jobs=2, **quick)
        # None is a job that fails in an ordinary way.
        outcomes = dict(_run_locally({0: None, 1: Fatal(), 2: None, 3: None}, 2))
    finally:
        get_reusable_executor().shutdown()
    assert_same_results(tmp_path / "out", serial)
    assert [place for place in range(4) if "killed" in outcomes[place].message] == [1]


@pytest.mark.release
def test_local_workers_end_with_a_killed_command(small_cohort, tmp_path):
    out = tmp_path / "out"
    (out / "sub-01" / "eeg").mkdir(parents=True)
    with hold(out, "01"):  # One worker waits for this lock, and the other runs out of work.
        command = subprocess.Popen([*COMMAND, small_cohort, "--out", out, *QUICK, "--n-jobs", "2"])
        wait_for(lambda: results(out))
        children = psutil.Process(command.pid).children(recursive=True)
        command.kill()
        command.wait()
        alive = psutil.wait_procs(children, 20)[1]
        assert len(children) >= 2
        assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
