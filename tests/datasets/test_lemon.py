import shutil
from types import SimpleNamespace

import numpy as np
import pooch
import pybv
import pytest
from numpy.testing import assert_allclose

import mne_cfcharm as cfc
from mne_cfcharm.datasets import lemon
from mne_cfcharm.datasets.lemon import fetching
from mne_cfcharm.datasets.lemon import readers as layout
from mne_cfcharm.io.convert import as_signals
from tests.servers import serve


@pytest.fixture(scope="module")
def origin(tmp_path_factory):
    root = lemon.simulate(tmp_path_factory.mktemp("lemon"), 2, duration=8, rng=0, verbose=False)
    # Blocks of three markers: open, closed, open, and closed under its rarer code.
    blocks = {1: 200, 8: 210, 14: 200, 21: 208}
    events = [[100 * (start + 2 * i), code] for start, code in blocks.items() for i in range(3)]
    pybv.write_brainvision(
        data=np.random.default_rng(0).normal(0, 1e-5, (62, 3000)),
        sfreq=100,
        ch_names=[*layout.CHANNELS, "VEOG"],
        fname_base="sub-010229",
        folder_out=root / layout.RAW / "sub-010229" / "RSEEG",
        events=np.array(events),
    )
    return root


@pytest.fixture
def server(origin, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(pooch.core, "time", SimpleNamespace(sleep=lambda seconds: None))
    with serve(origin) as running:
        yield running


def test_the_cohort_is_downloaded_once(server, tmp_path):
    files = lemon.fetch_harmoni_cohort(tmp_path, url=server.url)
    assert [file.name for file in files] == ["sub-010229_EC.set", "sub-010230_EC.set"]
    # The man without files is asked for once, and the woman, the elder and the left-hander never.
    assert [name for name in server.requests if "sub-" in name and name < "sub-010229"] == [
        "sub-010225_EC.set"
    ]
    server.requests.clear()
    assert lemon.fetch_harmoni_cohort(tmp_path, url=server.url) == files
    assert lemon.fetch_harmoni_cohort(tmp_path, download=False, limit=1) == files[:1]
    assert server.requests == ["sub-010225_EC.set"]
    with pytest.raises(FileNotFoundError, match="no EO recording of sub-010225"):
        lemon.fetch("sub-010225", "EO", path=tmp_path, url=server.url)


@pytest.mark.parametrize("fault", ["cut", "cut unsized", "short", "page", "busy"])
@pytest.mark.parametrize("ending", [".set", ".fdt"])
def test_a_broken_download_is_retried_and_never_kept(server, origin, tmp_path, fault, ending):
    name = f"sub-010229_E0{ending}"
    server.faults[name] = [fault] * 5
    with pytest.raises(OSError, match=f"Could not download .*{name}"):
        lemon.fetch("010229", "EO", path=tmp_path, url=server.url)
    left = [file.suffix for file in tmp_path.rglob("*") if file.is_file()]
    assert left == ([".set"] if ending == ".fdt" else [])
    file = lemon.fetch("010229", "EO", path=tmp_path, url=server.url).with_suffix(ending)
    assert server.requests.count(name) == 6
    assert file.read_bytes() == (origin / layout.PREPROCESSED / name).read_bytes()


def test_the_official_files_must_match_their_checksums(server, origin, tmp_path, monkeypatch):
    monkeypatch.setattr(fetching, "URL", server.url)
    listed = dict.fromkeys(["sub-010229_EC.set", "sub-010230_EC.set"])
    listed = dict.fromkeys(listed, pooch.file_hash(origin / layout.PREPROCESSED / min(listed)))
    assert len(fetching._checksums()["sub-010002_EC.fdt"]) == 64
    monkeypatch.setattr(fetching, "_checksums", lambda: listed)
    assert lemon.fetch("010229", "EC", path=tmp_path, url=server.url).exists()
    with pytest.raises(OSError, match="SHA256"):
        lemon.fetch("010230", "EC", path=tmp_path, url=server.url)


def test_preprocessed_files(origin, tmp_path):
    file = lemon.fetch("sub-010230", path=origin, download=False)
    raw = lemon.read_preprocessed(file)
    assert 57 <= len(raw.ch_names) < 61 and set(raw.ch_names) < set(layout.CHANNELS)
    assert (raw.info["sfreq"], raw.info["highpass"], raw.info["lowpass"]) == (250, 1, 45)
    samples = np.fromfile(file.with_suffix(".fdt"), "<f4").reshape(2000, -1).T
    assert_allclose(raw.get_data(), 1e-6 * samples, rtol=1e-6)
    assert [span.shape[1] for span in as_signals(raw).spans] == [500] * 4
    assert as_signals(raw).top == 45
    shutil.copy(file, tmp_path)
    (tmp_path / "sub-010230_EC.fdt").write_bytes(samples.tobytes()[:-4])
    with pytest.raises(cfc.InputError, match="bytes where its header needs"):
        lemon.read_preprocessed(tmp_path / file.name)


def test_eeglabs_own_files_are_read_too(real_data):
    assert lemon.read_preprocessed(real_data / "eeglab" / "test_raw.set").n_times == 30504


def test_raw_files(server, tmp_path):
    server.faults["sub-010229.eeg"] = ["cut", "cut unsized", "page"]
    file = lemon.fetch("sub-010229", "raw", path=tmp_path, url=server.url)
    raw = lemon.read_raw(file)
    assert raw.n_times == 3000 and raw.get_channel_types() == ["eeg"] * 61 + ["eog"]
    for condition, starts in {"EO": [100, 1400], "EC": [800, 2100]}.items():
        signals = as_signals(lemon.read_raw(file, condition))
        assert [start for _, start in signals.origins] == starts
        assert [span.shape for span in signals.spans] == [(61, 600)] * 2
    file.with_suffix(".vmrk").unlink()
    with pytest.raises(cfc.InputError, match="no marker of EC"):
        lemon.read_raw(file, "EC")


def test_a_copy_under_the_mirrors_names(origin, tmp_path):
    for file in origin.rglob("*.*"):
        shutil.copy(file, tmp_path / file.name.replace("sub-0102", "sub-0323"))
    with pytest.raises(FileNotFoundError, match=r"add name_match\.csv"):
        lemon.fetch_harmoni_cohort(tmp_path, download=False)
    (tmp_path / "name_match.csv").write_text(
        "Initial_ID,INDI_ID\nsub-010229,sub-032329\nsub-010230,sub-032330\n"
    )
    files = lemon.fetch_harmoni_cohort(tmp_path, download=False)
    assert [file.name for file in files] == ["sub-032329_EC.set", "sub-032330_EC.set"]
    assert lemon.participants(tmp_path, download=False).participant_id.iloc[-1] == "sub-032330"
    assert lemon.read_preprocessed(files[0]).n_times == 2000
    for name in ("sub-010229", "sub-032329"):  # The header still names the original files.
        header = lemon.fetch(name, "raw", path=tmp_path, download=False)
        assert "EC" in lemon.read_raw(header).annotations.description


@pytest.mark.parametrize(
    "change", [lambda t: "\ufeff" + t, lambda t: t.replace(",", "\t"), lambda t: t[2:]]
)
def test_the_tables_in_use(origin, tmp_path, change):
    table = origin / layout.TABLE
    (tmp_path / table.name).write_text(change(table.read_text()), "utf-8")
    people = lemon.participants(tmp_path, download=False)
    assert people.iloc[1].tolist() == ["sub-010226", "female", "20-25", "right", "yes"]


def test_simulated_files_never_join_others(origin):
    with pytest.raises(FileExistsError, match="not empty"):
        lemon.simulate(origin)
