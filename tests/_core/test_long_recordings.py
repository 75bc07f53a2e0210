"""Large arrays in temporary files, and recordings at high rates."""

import errno
import gc
import platform
import threading
import time
import tracemalloc

import mne
import numpy as np
import pandas as pd
import psutil
import pytest
from edfio import Edf, EdfSignal
from hypothesis import given
from hypothesis import strategies as st

import mne_cfcharm as cfc
from mne_cfcharm._core import memory, parallel
from mne_cfcharm._core.filtering import downsampled
from mne_cfcharm._core.gains import decimate, lowpass_taps
from mne_cfcharm._core.synchrony import norm
from mne_cfcharm.io import inputs
from mne_cfcharm.io.convert import as_signals


def little_memory(monkeypatch, gigabytes="0.002"):
    """Make a minute count as long."""
    monkeypatch.setenv("CFCHARM_MEMORY", gigabytes)
    monkeypatch.setattr(memory, "_SMALL", 2**16)
    monkeypatch.setattr(parallel, "_BLOCK_BYTES", 2**16)
    monkeypatch.setattr(inputs, "_READ_AT_ONCE", 0)


@pytest.fixture(scope="module")
def planted():
    return cfc.simulation.interaction_scenario("phase", duration=90, sfreq=250, rng=0)[0]


@pytest.mark.filterwarnings("ignore::mne_cfcharm.CfcWarning")
def test_an_analysis_from_files_equals_that_in_memory(planted, tmp_path, monkeypatch):
    raw = planted.copy().set_annotations(mne.Annotations([40], [2], ["BAD_x"]))
    raw.apply_function(lambda x: x + x.std() * np.sin(2 * np.pi * 50 * raw.times))
    raw.save(tmp_path / "raw.fif")
    options = {"slow": (8, 12), "phase_freqs": [10], "n_surrogates": 20, "rng": 0}
    expected = cfc.analyze(mne.io.read_raw(tmp_path / "raw.fif", preload=True), **options)
    little_memory(monkeypatch)
    sizes, map_file = [], memory._map_file
    monkeypatch.setattr(memory, "_map_file", lambda size: sizes.append(size) or map_file(size))
    found = cfc.analyze(raw := mne.io.read_raw(tmp_path / "raw.fif"), **options)
    assert sum(sizes) > 5 * 8 * 64 * raw.n_times and not raw.preload
    rows = [each.interactions.table[["verdict", "strength"]] for each in (found, expected)]
    pd.testing.assert_frame_equal(*rows, atol=1e-6)
    assert "genuine" in set(rows[0]["verdict"])
    np.testing.assert_allclose(found.get("cross").after, expected.get("cross").after, atol=1e-6)
    pd.testing.assert_frame_equal(found.labels(), expected.labels(), atol=1e-5)
    pd.testing.assert_series_equal(found.edges()["verdict"], expected.edges()["verdict"])


def test_an_analysis_frees_its_arrays_without_the_garbage_collector(planted, monkeypatch):
    monkeypatch.setattr(memory, "_SMALL", 2**16)
    gc.collect()
    before = set(memory._in_memory)
    gc.disable()
    try:
        cfc.analyze(planted, maps=False, rng=0)
        assert set(memory._in_memory) <= before
    finally:
        gc.enable()


def test_the_networks_hold_a_small_part_of_the_data(tmp_path, monkeypatch):
    data = np.random.default_rng(0).standard_normal((100, 50_000))
    mne.io.RawArray(data, mne.create_info(100, 250, "seeg")).save(tmp_path / "raw.fif")
    raw = mne.io.read_raw(tmp_path / "raw.fif")
    cfc.harmoni_connectivity(raw)
    little_memory(monkeypatch)
    tracemalloc.start()
    cfc.harmoni_connectivity(raw)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 3


def test_channels_of_several_rates_are_read_without_seams(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    Edf([EdfSignal(rng.standard_normal(60 * hz), hz, label=str(hz)) for hz in (200, 100)]).write(
        path := tmp_path / "rates.edf"
    )
    expected = mne.io.read_raw(path, preload=True).get_data()
    little_memory(monkeypatch)
    np.testing.assert_allclose(as_signals(mne.io.read_raw(path)).spans[0], expected)


@pytest.mark.skipif(not psutil.LINUX, reason="Only Linux counts released pages at once.")
def test_pages_are_handed_back_and_files_vanish(tmp_path, monkeypatch):
    gc.collect()
    monkeypatch.setenv("CFCHARM_MEMORY", "0.1")
    monkeypatch.setenv("CFCHARM_SCRATCH", str(tmp_path))
    process = psutil.Process()
    before = process.memory_info().rss, process.num_fds()
    array = memory.allocate((400, 2**16))
    array[...] = np.arange(400)[:, None]
    for _ in range(3000):
        if process.memory_info().rss < before[0] + array.nbytes / 2:
            break
        time.sleep(0.01)
    else:
        pytest.fail("The pages stayed in memory.")
    assert (array[:, -1] == np.arange(400)).all() and not any(tmp_path.iterdir())
    del array
    with memory._lock:
        assert not memory._on_disk


@pytest.mark.skipif(not psutil.LINUX, reason="Only Linux counts released pages at once.")
def test_a_pass_over_the_rows_does_not_wait_for_the_thread(monkeypatch):
    monkeypatch.setenv("CFCHARM_MEMORY", "0.1")
    monkeypatch.setattr(memory, "_PAGES", np.inf)  # The thread never acts.
    array = memory.allocate((400, 2**16))
    array[...] = 2
    memory.release_pages()
    before = psutil.Process().memory_info().shared
    assert (norm(array) == 2**9).all()
    assert psutil.Process().memory_info().shared < before + array.nbytes / 10


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="Only glibc keeps freed memory so.")
def test_freed_memory_is_handed_back():
    process = psutil.Process()
    kept = [np.ones(8000) for _ in range(3000)][::100]
    before = process.memory_info().rss
    memory.trim_heap()
    assert len(kept) == 30 and before - process.memory_info().rss > 100e6


@pytest.mark.parametrize(("n_bytes", "together"), [(1e6, 3), (4e8, 2), (5e9, 1)])
def test_steps_that_do_not_fit_together_take_turns(n_bytes, together, monkeypatch):
    monkeypatch.setenv("CFCHARM_MEMORY", "2")
    meeting = threading.Barrier(together, timeout=30)

    def step(_):
        with memory.room_for(n_bytes):
            meeting.wait()
            count = len(memory._reserved)
            meeting.wait()
        return count

    assert parallel.thread_map(step, range(6), 3) == [together] * 6


def test_a_full_disk_falls_back_on_memory_or_names_the_fix(monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    little_memory(monkeypatch)
    monkeypatch.setattr(memory, "_map_file", full)
    assert memory.allocate((10**7,)).flags.owndata
    monkeypatch.setattr(memory, "free_memory", lambda: 1e7)
    with pytest.raises(cfc.InputError, match=r"No space left.*CFCHARM_SCRATCH"):
        memory.allocate((10**7,))
    monkeypatch.setenv("CFCHARM_MEMORY", "8G")
    with pytest.raises(cfc.InputError, match="number of GB"):
        memory.allocate((10**7,))


@given(st.integers(1, 400), st.integers(2, 12), st.integers(0, 11))
def test_decimation_equals_a_plain_convolution(length, step, first):
    first %= min(step, length)
    samples, taps = np.random.default_rng(length).standard_normal(length), lowpass_taps(step)
    expected = np.convolve(np.pad(samples, taps.size // 2, "reflect"), taps, "valid")[first::step]
    decimate(samples, taps, step, first, out := np.empty(expected.size))
    np.testing.assert_allclose(out, expected, atol=1e-12)


def test_a_lower_rate_keeps_times_and_bands_and_makes_no_alias():
    times = np.arange(50_000) / 5000
    data = np.sin(2 * np.pi * np.outer([10, 199, 301, 990], times) + 1)
    raw = mne.io.RawArray(data, mne.create_info(4, 5000, "seeg"))
    signals = as_signals(raw.set_annotations(mne.Annotations([2], [1.0006], ["BAD"])))
    slow = downsampled(signals, 100, None)
    expected = np.sin(2 * np.pi * np.outer([10, 199], slow.times(1)) + 1)
    np.testing.assert_allclose(slow.spans[1][:2, 20:-20], expected[:, 20:-20], atol=3e-4)
    assert np.abs(slow.spans[1][2:, 20:-20]).max() < 3e-4
    assert [downsampled(signals, top, None).sfreq for top in (100, 150, 300)] == [500, 1000, 5000]


@pytest.fixture(scope="module")
def finely(planted):
    raw = planted.copy().resample(1500)
    noise = np.random.default_rng(0).standard_normal(raw.get_data().shape)
    return mne.io.RawArray(raw.get_data() + 0.3 * raw.get_data().std() * noise, raw.info)


@pytest.mark.filterwarnings("ignore::mne_cfcharm.CfcWarning")
def test_a_high_rate_gives_the_same_findings(finely, monkeypatch):
    options = {"slow": (8, 12), "maps": False, "rng": 0}
    found = cfc.analyze(finely, **options)
    assert (found.quality["sfreq"], found.quality["analysed_sfreq"]) == (1500, 500)
    assert "decimated to 500 Hz" in found.methods()
    assert found.get("screening").apply(finely).n_times == finely.n_times
    labels = cfc.LabelExtractor().fit_transform(finely)
    edges = cfc.classify_edges(labels, slow=(8, 12), interactions=found.interactions, rng=0)
    assert "genuine" in set(edges["verdict"])
    networks = cfc.harmoni_connectivity(finely).cross_after.get_data()
    monkeypatch.setattr("mne_cfcharm._core.filtering._LEAST_STEP", np.inf)
    expected = cfc.find_interactions(finely, (8, 12), rng=0).table
    assert list(found.interactions.table["verdict"]) == list(expected["verdict"])
    np.testing.assert_allclose(
        found.interactions.table["strength"], expected["strength"], atol=0.01
    )
    full = cfc.harmoni_connectivity(finely).cross_after.get_data()
    np.testing.assert_allclose(networks, full, atol=2e-3)


@pytest.mark.filterwarnings("ignore::mne_cfcharm.CfcWarning")
def test_clipping_is_seen_at_the_recorded_rate(finely):
    raw = finely.copy().crop(0, 20).pick(slice(8))
    raw.apply_function(lambda x: np.clip(x, None, np.quantile(x, 0.98)), picks=[3])
    table = cfc.analyze(raw, parc=None, maps=False, rng=0).get("screening").table
    assert list(table.query("kind == 'clipped'")["channel"]) == [raw.ch_names[3]]
