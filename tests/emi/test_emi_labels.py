import numpy as np
import pytest

from mne_cfcharm._core.spectra import pink_noise
from mne_cfcharm.emi.labels import Region, doubt_harmonics, judge_column
from mne_cfcharm.emi.sections import pink_thresholds, stands_out

AMP_FREQS = np.arange(30.0, 121, 10)
FREQS = np.arange(30.0, 121)


def bump(centre, freqs=FREQS):
    return np.exp(-(((freqs - centre) / 10) ** 2))


def judge(index, spectra):
    return judge_column(0, index, index > 1e-5, AMP_FREQS, 5.0, FREQS, np.array(spectra))


@pytest.mark.parametrize(
    ("coupled", "spectra", "doubt"),
    [
        (80, [bump(85), 0 * FREQS], ""),
        (80, [bump(55), 0 * FREQS], "spectral peak elsewhere"),
        (80, [1 / FREQS, 0 * FREQS], "no spectral peak"),
        (30, [bump(33), 0 * FREQS], "at the map's lower edge"),
        # The spectrum with more power in the region decides, whichever of the two it is.
        (80, [1 / FREQS, bump(80)], ""),
        (80, [100 / FREQS, bump(80)], "no spectral peak"),
    ],
)
def test_a_region_is_judged_by_the_spectrum(coupled, spectra, doubt):
    (region,) = judge(bump(coupled, AMP_FREQS), spectra)
    assert (AMP_FREQS[region.top], region.doubt) == (coupled, doubt)


def test_the_lower_edge_is_the_first_cell_that_has_a_value():
    index = np.where(AMP_FREQS < 50, np.nan, bump(50, AMP_FREQS))
    assert judge(index, [bump(50), 0 * FREQS])[0].doubt == "at the map's lower edge"


def test_separate_runs_are_judged_apart():
    index = np.isin(AMP_FREQS, [50, 100]) * 1.0
    regions = judge(index, [bump(100) + 1 / FREQS, 0 * FREQS])
    assert [region.label for region in regions] == ["ambiguous", "reliable"]


@pytest.mark.parametrize(("doubt", "doubted"), [("no spectral peak", [0, 3]), ("", [])])
def test_harmonics_of_an_ambiguous_region_are_ambiguous(doubt, doubted):
    regions = [Region(column, slice(2, 5), 3, 60.0, "") for column in (1, 0, 2, 3)]
    regions[0] = regions[0]._replace(doubt=doubt)
    regions.append(Region(3, slice(7, 9), 8, 110.0, ""))  # At other amplitude frequencies.
    judged = doubt_harmonics(regions, np.array([4.0, 8, 12, 16]), 1.0)
    assert [i for i, region in enumerate(judged) if region.doubt] == doubted


@pytest.mark.parametrize("seconds", [10, 60])
def test_pink_noise_stands_out_at_one_frequency_in_twenty(seconds):
    rng, freqs, n_times = np.random.default_rng(1), np.arange(4.0, 15), seconds * 250
    limits = pink_thresholds([n_times], 250, freqs)
    passed = [stands_out([x], 250, freqs, limits) for x in pink_noise((200, n_times), rng)]
    assert 0.03 < np.mean(passed) < 0.07
    rhythm = pink_noise(n_times, rng) + np.sin(2 * np.pi * 9 * np.arange(n_times) / 250)
    assert stands_out([rhythm], 250, freqs, limits)[freqs == 9]
