"""Where a person's rhythms lie in their spectrum."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .bands import ALPHA, centre
from .signals import Signals, mean_spectrum
from .spectra import find_peak_band
from .typing import Band, Real


class Rhythm(NamedTuple):
    """Where a rhythm's peak is sought, and its band if there is none."""

    search: Band
    usual: Band


RHYTHMS = {
    "delta": Rhythm((1.0, 4.0), (1.5, 3.0)),
    "theta": Rhythm((4.0, 8.5), (4.0, 8.0)),
    "alpha": Rhythm((7.0, 14.0), ALPHA),
    "mu": Rhythm((8.0, 14.0), (9.0, 13.0)),
    "beta": Rhythm((14.0, 30.0), (16.0, 24.0)),
}
_CENTRAL = re.compile(r"(?i)(?:^|[\s_:-])c[p]?[1-6](?![a-z\d])|p(?:re|ost)central")


class Spectrum(NamedTuple):
    """A recording's mean spectrum, its highest usable frequency, and its amount of data."""

    freqs: Real
    power: Real
    top: float
    seconds: float

    @classmethod
    def of(cls, signals: Signals, search: Band, n_jobs: int | None) -> "Spectrum":
        """Return it finely enough for the peaks in ``search``."""
        freqs, power = mean_spectrum(signals, n_jobs, 2.0 / _scale(search))
        top = min(signals.top, 0.9 * signals.sfreq / 2)
        return cls(freqs, power, top, signals.duration * min(signals.n_signals, 4))


def find_peak(signals: Signals, search: Band, n_jobs: int | None = None) -> Band | None:
    """Return the band around the largest clear peak in ``search``, if there is one."""
    return peak_in([Spectrum.of(signals, search, n_jobs)], search)


def peak_in(spectra: list[Spectrum], search: Band) -> Band | None:
    """Return :func:`find_peak` of the mean of some spectra."""
    scale = _scale(search)
    freqs = min((each.freqs for each in spectra), key=len)
    power = np.mean([np.interp(freqs, each.freqs, each.power) for each in spectra], axis=0)
    top = min(max(40.0, 1.3 * search[1]), *(each.top for each in spectra))
    # A short recording has chance peaks, so its peak must stand higher.
    min_ratio = 1.3 + 4 / np.sqrt(scale * sum(each.seconds for each in spectra))
    return find_peak_band(
        freqs, power, search, (2.0 * scale, scale * max(top, 15.0)), min_ratio, scale
    )


def _scale(search: Band) -> float:
    """Return the width of a peak beside an alpha peak's. Below theta they are narrower."""
    return 1.0 if centre(search) > 4 else min(search[0], 1.0) / 4


def showing(signals: Signals, rhythm: str) -> Signals:
    """Return the signals in which to look for a rhythm: for mu, any central ones."""
    rows = [row for row, name in enumerate(signals.names) if _CENTRAL.search(name)]
    if rhythm != "mu" or not rows:
        return signals
    # What all electrodes share is mostly their reference, and the occipital alpha rhythm.
    rereference = signals.n_signals >= 16
    spans = [
        span[rows] - span.mean(axis=0) if rereference else span[rows] for span in signals.spans
    ]
    return replace(signals, spans=spans, names=[signals.names[row] for row in rows])


def shown_rhythms(signals: Signals, n_jobs: int | None) -> dict[str, Band]:
    """Return the bands of the rhythms that have a clear peak of their own, the slowest first."""
    longest = max(span.shape[1] for span in signals.spans) / signals.sfreq
    peaks: dict[float, tuple[str, Band]] = {}
    for name in ("alpha", "theta", "delta", "beta"):  # Alpha first, since theta overlaps it.
        search = RHYTHMS[name].search
        fits = search[1] < signals.sfreq / 2 and longest * search[0] >= 3
        band = find_peak(signals, search, n_jobs) if fits else None
        if band:
            peaks.setdefault(centre(band), (name, band))
    return dict(peaks[frequency] for frequency in sorted(peaks))
