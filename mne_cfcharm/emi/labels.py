"""Whether significant coupling is reliable or ambiguous: the last step of the eMI."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from .._core.bands import around
from .._core.typing import Band, Integers, Mask, Real

#: A peak of the index is a hill of its own if it rises by this share of its height.
_PROMINENT = 0.3


class Region(NamedTuple):
    """A run of significant amplitude frequencies at one phase frequency."""

    column: int
    rows: slice
    #: The row of the largest index.
    top: int
    #: The frequency at which the spectrum is highest, in or near the run.
    spectral_peak: float
    #: Why the region is ambiguous. Empty if it is reliable.
    doubt: str
    #: The share of four halves of the cycles that give the same label, or NaN.
    stability: float = np.nan

    @property
    def label(self) -> str:
        """Either "reliable" or "ambiguous"."""
        return "ambiguous" if self.doubt else "reliable"


def wavelet_band(frequency: float, wavenumber: float) -> Band:
    """Return the band in which a Morlet wavelet has half its height or more."""
    return around(frequency, np.sqrt(8 * np.log(2)) * frequency / wavenumber)


def judge_column(
    column: int,
    index: Real,
    significant: Mask,
    amp_freqs: Real,
    wavenumber: float,
    freqs: Real,
    spectra: Real,
) -> list[Region]:
    """Compare each run of significant cells with the two ``spectra`` of its sections."""
    regions = []
    for (rows,) in ndimage.find_objects(ndimage.label(significant)[0]):
        top = rows.start + int(np.argmax(index[rows]))
        low, high = wavelet_band(amp_freqs[top], wavenumber)
        searched = min(low, amp_freqs[rows][0]), max(high, amp_freqs[rows][-1])
        peak, proper = _highest_point(freqs, spectra, searched)
        if top == np.argmax(~np.isnan(index)):
            doubt = "at the map's lower edge"
        elif not proper:
            doubt = "no spectral peak"
        else:
            doubt = "" if low <= peak <= high else "spectral peak elsewhere"
        regions.append(Region(column, rows, top, peak, doubt))
    return regions


def find_hills(index: Real) -> tuple[Integers, Mask]:
    """Return the hill of the index that each frequency is on, and whether in its upper half."""
    peaks, shape = signal.find_peaks(np.r_[0, np.maximum(index, 0), 0], prominence=0, height=0)
    peaks = peaks[shape["prominences"] > _PROMINENT * shape["peak_heights"]] - 1
    valleys = [first + np.argmin(index[first:last]) for first, last in pairwise(peaks)]
    hills = np.searchsorted(valleys, np.arange(len(index)))
    upper = np.zeros(len(index), bool)
    for hill, peak in enumerate(peaks if peaks.size else [np.argmax(index)]):
        runs = ndimage.label((hills == hill) & (index >= min(index[peak] / 2, index[peak])))[0]
        upper |= runs == runs[peak]
    return hills, upper


def judge_hills(
    index: Real, lattice: Real, wavenumber: float, freqs: Real, spectra: Real, at: Real
) -> list[Region]:
    """Return, for each frequency of ``at``, the judged hill of ``index`` on which it lies."""
    hills, upper = find_hills(index)
    judged = [
        judge_column(0, index, upper & (hills == hill), lattice, wavenumber, freqs, spectra)[0]
        for hill in range(hills[-1] + 1)
    ]
    return [judged[hill] for hill in hills[np.abs(np.log(at[:, None] / lattice)).argmin(axis=1)]]


def doubt_harmonics(regions: list[Region], phase_freqs: Real, phase_width: float) -> list[Region]:
    """Make a region ambiguous if it repeats an ambiguous one at a multiple of its frequency."""

    def repeats(region: Region, base: Region) -> bool:
        frequency, fundamental = phase_freqs[[region.column, base.column]]
        order = round(frequency / fundamental)
        # The base rhythm lies anywhere in its filter's band, and a harmonic multiplies that doubt.
        multiple = order >= 2 and abs(frequency / order - fundamental) <= phase_width / 2
        overlap = region.rows.start < base.rows.stop and base.rows.start < region.rows.stop
        return multiple and overlap

    ambiguous = [region for region in regions if region.doubt]
    return [
        region._replace(doubt="harmonic of an ambiguous region")
        if not region.doubt and any(repeats(region, base) for base in ambiguous)
        else region
        for region in regions
    ]


def _highest_point(freqs: Real, spectra: Real, band: Band) -> tuple[float, bool]:
    """Return where the spectrum that dominates ``band`` is highest, and whether that is a peak."""
    inside = np.flatnonzero((freqs >= band[0]) & (freqs <= band[1]))
    if not inside.size:
        return np.nan, False
    within = spectra[:, inside]
    power = spectra[np.argmax(np.sum(within, axis=1, where=within > within[::-1]))]
    top = inside[np.argmax(power[inside])]
    proper = 0 < top < freqs.size - 1 and power[top - 1] < power[top] > power[top + 1]
    return float(freqs[top]), bool(proper)
