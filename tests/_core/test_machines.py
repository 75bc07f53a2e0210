"""Containers, shared caches, other drives and threads."""

import logging
import os
import runpy
import threading
from pathlib import Path

import numba
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import mne_cfcharm as cfc
from mne_cfcharm._core.memory import _cgroup_caps
from mne_cfcharm._core.messages import reporting
from mne_cfcharm._core.parallel import thread_map
from mne_cfcharm.cohort.folder import are_unchanged, describe_files
from mne_cfcharm.source import head as caps


@pytest.mark.parametrize(
    ("listing", "file"),
    [
        ("0::/jobs/7", "jobs/memory.max"),
        ("5:cpu,cpuacct:/x\n4:memory:/jobs/7\n0::/", "memory/jobs/7/memory.limit_in_bytes"),
        ("4:memory:/docker/abc", "memory/memory.limit_in_bytes"),
    ],
)
def test_a_control_groups_cap_is_found_in_either_version(tmp_path, listing, file):
    for name, text in {"proc/self/cgroup": listing, f"sys/fs/cgroup/{file}": "123\n"}.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    assert _cgroup_caps(tmp_path) == [123]


def test_a_known_cap_needs_no_lock(tmp_path, monkeypatch):
    monkeypatch.setenv("CFCHARM_CACHE", str(tmp_path))
    points = np.random.default_rng(0).random((9, 3))
    cap = caps.cap_with(points)
    monkeypatch.setattr(caps, "cache_lock", None)
    np.testing.assert_array_equal(caps.cap_with(points[:5]), cap)


def test_a_file_on_another_drive_is_described_by_its_whole_path(tmp_path, monkeypatch):
    def across_drives(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    (file := tmp_path / "x-fwd.fif").write_text("model")
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", across_drives)
        described = describe_files([file], Path("elsewhere"))
        assert are_unchanged(described, [file], Path("elsewhere"))


def test_calls_that_overlap_leave_the_log_level_and_the_thread_pools_as_they_were():
    entered, left = [threading.Event() for _ in range(2)], threading.Event()

    def call(index, wait_for):
        with reporting("error"):
            thread_map(lambda _: (entered[index].set(), wait_for.wait(10)), [None])

    def state():
        return logging.getLogger("mne").level, [pool["num_threads"] for pool in threadpool_info()]

    thread_map(abs, [0])  # Loads every BLAS.
    with threadpool_limits(2):
        before = state()
        first = threading.Thread(target=call, args=(0, entered[1]))
        second = threading.Thread(target=call, args=(1, left))
        first.start()
        entered[0].wait(10)
        second.start()
        first.join()
        left.set()
        second.join()
        assert state() == before


KERNEL = """
from mne_cfcharm._core.compiled import kernel

@kernel()
def twice(x):
    return 2 * x

value = twice(2)
"""


def test_kernels_are_cached_or_do_without_where_nothing_is_writable(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    for name in ("open", "blocked"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "script.py").write_text(KERNEL)
    assert runpy.run_path(str(tmp_path / "open/script.py"))["value"] == 4
    assert any((tmp_path / "open").rglob("*.nbc"))
    # A file in a folder's place stops even the superuser.
    blocked = tmp_path / "blocked/__pycache__"
    blocked.touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(blocked))
    found = runpy.run_path(str(tmp_path / "blocked/script.py"))
    assert found["value"] == 4 and found["twice"].stats.cache_path is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: cfc.comodulogram(x, [6], [60], phase_width=1e-9, sfreq=500), "Widen the band"),
        (lambda x: cfc.harmoni_connectivity(x, window=10, step=1e-9, sfreq=500), "than one sample"),
        (
            lambda x: cfc.emi_time_course(x, [6], [60], window=10, step=0.002, sfreq=500),
            "windows exceed",
        ),
        (
            lambda x: cfc.coupling_time_course(
                x, (4, 8), (40, 80), window=300, step=0.01, sfreq=500
            ),
            "all windows exceed",
        ),
    ],
)
def test_a_slip_in_an_argument_is_refused_before_the_work(call, message):
    with pytest.raises(cfc.InputError, match=message):
        call(np.random.default_rng(0).standard_normal(300_000))


def test_short_epochs_are_refused_before_any_spectrum(monkeypatch):
    monkeypatch.setattr("mne_cfcharm._core.spectra._segments", None)
    with pytest.raises(cfc.InputError, match=r"longest epoch lasts 0\.08 s"):
        cfc.analyze(np.random.default_rng(0).standard_normal((500, 2, 20)), sfreq=250, parc=None)
