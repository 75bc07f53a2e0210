"""Work that is too large is refused at once, with numbers that mean something."""

from functools import partial

import mne
import numpy as np
import pytest

import mne_cfcharm as cfc
from mne_cfcharm._core import memory


@pytest.mark.parametrize(
    "function",
    [
        cfc.pac_network,
        cfc.classify_edges,
        partial(cfc.analyze, parc=None),
        partial(cfc.compare_conditions, first="a", second="b", measure="harmonic"),
    ],
)
def test_too_many_pairs_are_refused_before_any_work(function, monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 4e7)
    data = np.random.default_rng(0).standard_normal((1000, 1000))
    raw = mne.io.RawArray(data, mne.create_info(1000, 250.0, "eeg"))
    with pytest.raises(cfc.InputError, match=r"pairs of 1,000 .* 200 MB, but 40 MB are free"):
        function(raw)


@pytest.mark.parametrize("n_bytes", [0, 8e6])
def test_a_limit_that_is_not_about_memory_names_none(n_bytes):
    with pytest.raises(cfc.InputError) as refusal:
        memory.check_size(n_bytes, "The test", "Use fewer.", {"surrogates": 10**6})
    assert str(refusal.value) == "1,000,000 surrogates exceed the limit of 100,000. Use fewer."
