"""A long span is filtered in pieces, and must come out as if it were whole."""

import numpy as np
import pytest

from mne_cfcharm._core import analytic
from mne_cfcharm._core.analytic import ResamplingBank
from mne_cfcharm._core.gains import butterworth_gain, hann_gain, morlet_gain
from mne_cfcharm._core.spectra import pink_noise

FILTERS = {
    "Butterworth": lambda bank: bank.analytic_spans(butterworth_gain((8, 12), 256), 8),
    "steep": lambda bank: bank.real_spans(butterworth_gain((8, 12), 256, 4)),
    "Hann, upsampled": lambda bank: bank.real_at(hann_gain((8, 12)), (8, 12), 320),
    "wavelets": lambda bank: bank.analytic_at(
        [(morlet_gain(f, 5), (0, 128)) for f in (20, 40)], 128
    ),
}


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("length", [200_001, 3 * (98_304 - 2112) + 5, 3 * (98_304 - 2112) - 5])
def test_pieces_leave_no_seams(name, length, monkeypatch):
    data = pink_noise((2, length), np.random.default_rng(0)) + np.linspace(100, 130, length)
    spans = [data[:, :1000], data]
    bank = ResamplingBank(spans, 256, 4)
    assert list(bank._long) == [1]
    monkeypatch.setattr(analytic, "_PIECE", 10**7)
    for ours, whole in zip(*map(FILTERS[name], (bank, ResamplingBank(spans, 256, 4))), strict=True):
        np.testing.assert_allclose(ours, whole, atol=1e-3 * whole.std())
