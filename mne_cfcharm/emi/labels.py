"""Whether significant coupling is reliable or ambiguous: the last step of the eMI."""

from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._core.bands import around
from .._core.typing import Band, Mask, Real
from ..pac.verdict import Decision, Verdict

_DOUBTS = {
    "genuine": "",
    "harmonic": "a waveform or sharp events",
    "undetermined": "too weak to tell from a waveform",
}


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


def label_by_verdict(
    runs: list[Region], index: Real, amp_freqs: Real, wavenumber: float, decision: Decision | None
) -> list[Region]:
    """Give each cell the verdict on the coupled band that its wavelet overlaps most."""
    if decision is None:
        return [run._replace(doubt=_DOUBTS["undetermined"]) for run in runs]
    middle = decision.n_blocks // 2
    halves = slice(middle), slice(middle, None), slice(0, None, 2), slice(1, None, 2)
    parts = [decision.of_blocks(half).verdicts() for half in halves if middle > 1]
    whole = decision.verdicts()

    def doubt_at(row: int, verdicts: list[Verdict]) -> str:
        low, high = wavelet_band(amp_freqs[row], wavenumber)
        overlaps = [min(high, each.extent[1]) - max(low, each.extent[0]) for each in verdicts]
        is_near = max(overlaps, default=0) > 0
        return _DOUBTS[verdicts[np.argmax(overlaps)].verdict if is_near else "undetermined"]

    regions = []
    for run in runs:
        cells = range(run.rows.start, run.rows.stop)
        for doubt, members in groupby(cells, partial(doubt_at, verdicts=whole)):
            rows = list(members)
            top = max(rows, key=index.__getitem__)
            agreeing = [bool(doubt_at(top, part)) == bool(doubt) for part in parts]
            region = run._replace(rows=slice(rows[0], rows[-1] + 1), top=top, doubt=doubt)
            regions.append(region._replace(stability=float(np.mean(agreeing or np.nan))))
    return regions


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
