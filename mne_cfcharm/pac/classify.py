"""A verdict on the phase-amplitude coupling within each signal."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.band_pairs import (
    BandRequest,
    choose_pair,
    for_every_rhythm,
    highest_band,
    request_pairs,
)
from .._core.bands import around, centre, format_band, width
from .._core.errors import TooShortError, as_seed, check_alpha
from .._core.filtering import downsampled, without_hum
from .._core.memory import check_size
from .._core.messages import expecting, reporting, unreported, warn
from .._core.parallel import count_jobs, thread_map
from .._core.signals import Signals
from .._core.typing import Band, Inst, Names, Picks, Real, Rng, Verbose
from ..comodulograms.cells import Row
from ..comodulograms.indices import N_BINS
from ..comodulograms.maps import measure_tli
from ..comodulograms.steps import nulls_of
from ..emi.maps import check_design, map_emi, strongest_labels
from ..io.convert import as_signals
from .moments import Layout
from .result import cycle_keys
from .verdict import Examined, examine

_REASONS = {
    "unlocked": "The fast frequencies lock to each other too little for sharp events to supply it.",
    "narrow peak": "It stands out around {hz:.0f} Hz, more narrowly than a sharp event could.",
    "locked": (
        "The fast frequencies lock to each other enough for sharp events to supply all of it."
    ),
    "locked in part": "Sharp events supply some of it, and the data cannot tell whether all.",
    "too weak": (
        "It is too weak to tell from small sharp events. That would take about {needed:.0f} times "
        "as much data."
    ),
    "none": "The fast power does not follow the slow phase.",
}
_COLUMNS = {
    **dict.fromkeys(("pac", "p_value", "p_genuine"), float),
    **dict.fromkeys(("verdict", "reason"), str),
    **dict.fromkeys(("preferred_phase", "fast_freq", "bicoherence", "sharpness"), float),
}


class Prepared(NamedTuple):
    """Signals without hum, their bands, and :meth:`Signals.content_of` of both in two columns."""

    signals: Signals
    slow: Band
    fast: Band
    content: Real
    layout: Layout


def classify_pac(
    inst: Inst,
    slow: Any = "theta",
    fast: Any = None,
    *,
    alpha: float = 0.05,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Say of each signal whether its phase-amplitude coupling is nested activity or its waveform.

    It is this package's own method: see :doc:`/methods/pac`. :func:`mne_cfcharm.viz.plot_pac_cycle`
    draws a row.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband data. Frequencies down to half the fast band and up to 1.5 times it are used.
    slow : tuple of float | str | list
        The slow band in Hz, or a rhythm's name. "all" is every rhythm that the spectrum shows.
        The default is theta, whose coupling with gamma is the classic one.
    fast : tuple of float | list | None
        The band whose amplitude follows it. Narrower parts of it are examined too. None is 30-100
        Hz, higher for beta, and as far as the recording reaches.
    alpha : float
        The chance that a signal without nested activity is called genuine. Several pairs of bands
        share it. It is not corrected over the signals.
    sfreq : float | None
        The sampling rate of an array, in Hz.
    names : list of str | list of mne.Label | None
        The names of an array's signals. None numbers them.
    picks : str | list | slice | None
        The channels to use.
    n_jobs : int | None
        The number of threads.
    rng : int | numpy.random.Generator | None
        The seed of the eMI. The verdict does not depend on it.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    verdicts : pandas.DataFrame
        A row for each signal and pair of bands. Its ``attrs`` hold the "warnings" and the "cycles".

        name, slow_low, slow_high, fast_low, fast_high
            The signal, and the bands in Hz.
        pac
            Tort's index of the whole fast band, with the spectrum's slope taken out.
        p_value, p_genuine
            That there is any coupling, and that it is more than sharp events can supply.
        verdict, reason
            "genuine" (nested activity), "harmonic" (sharp events can supply it all), "undetermined"
            or "none" (no coupling), and why.
        preferred_phase, fast_freq
            The slow phase of the most power, in radians from the slow peak, and the centre in Hz of
            the band that shows it best.
        tli, emi_label
            The Time Locked Index, and the label of the strongest eMI.
        bicoherence
            How far the fast frequencies lock to each other, from 0 to 1.
        sharpness
            How many times sharper the peaks are than the troughs, or the other way round.

    Examples
    --------
    >>> data = cfc.simulation.pac_scenario("narrow_gamma", snr=10, rng=0)
    >>> cfc.classify_pac(data, (4, 8), (40, 100), sfreq=500, rng=0)["verdict"].item()
    'genuine'
    """
    alpha, seed = check_alpha(alpha), as_seed(rng)
    requests = request_pairs(slow, fast, for_pac=True)
    with reporting(verbose) as warnings:
        signals = downsampled(as_signals(inst, sfreq, picks, names), highest_band(requests), n_jobs)
        requests = for_every_rhythm(signals, requests, n_jobs)
        tables, cycles = [], []
        for request in requests:
            prepared = prepare(signals, request, n_jobs)
            table, cycle = judge_signals(prepared, alpha, n_jobs, len(requests))
            tables.append(table.assign(**_tli_and_emi(prepared, alpha, seed, n_jobs)))
            cycles += cycle.tolist()
    table = pd.concat(tables, ignore_index=True)
    # By what names a row, since sorting and filtering keep attrs and can renumber the rows.
    by_row = dict(zip(cycle_keys(table), cycles, strict=True))
    table.attrs = {"warnings": list(warnings), "seed": seed, "cycles": by_row}
    return table


def prepare(signals: Signals, request: BandRequest, n_jobs: int | None) -> Prepared:
    """Choose and check the bands, and lay out the windows and blocks."""
    with expecting("empty-band"):  # One warning below names both bands.
        signals, pair = choose_pair(signals, request, n_jobs)
    slow, fast = pair.slow, pair.fast
    signals = without_hum(signals, 1.5 * fast[1], n_jobs)[0]
    signals.warn_if_distorted(fast, "The fast band")
    check_size(
        120.0 * signals.n_samples * min(count_jobs(n_jobs), signals.n_signals),
        "Judging the coupling",
        "Resample or crop the data, or lower n_jobs.",
    )
    lengths = [span.shape[1] for span in signals.spans]
    top = max(signals.top - centre(slow) / 2, centre(fast) + centre(slow))
    layout = Layout(lengths, signals.sfreq, slow, fast, top)
    if layout.windows[0].band[0] < fast[0] or layout.windows[0].band[1] > fast[1]:
        warn(
            f"The fast band of {format_band(fast)} cuts off the side bands of {format_band(slow)}, "
            f"so it is widened to {format_band(layout.windows[0].band)}.",
            code="widened-band",
            band=layout.windows[0].band,
        )
    return Prepared(signals, slow, fast, signals.content_of([slow, fast]), layout)


def judge_signals(
    prepared: Prepared, alpha: float, n_jobs: int | None, n_pairs: int = 1
) -> tuple[pd.DataFrame, Real]:
    """Return the verdicts, and each signal's mean cycle. ``n_pairs`` of bands share ``alpha``."""
    signals, slow, fast, content, layout = prepared

    def one_signal(index: int) -> Examined | None:
        if (content[index] != 1).any():
            return None
        return examine(signals.spans_of(index), layout, alpha / n_pairs)

    def describe(examined: Examined | None, if_empty: float) -> dict[str, Any]:
        if examined is None:  # No coupling in a noise-free band, and no value in a filtered one.
            p_values = dict.fromkeys(("p_value", "p_genuine"), if_empty + 1)
            return {
                "pac": if_empty,
                "verdict": "none",
                "reason": "A band holds nothing.",
            } | p_values
        verdict = examined.verdict
        hz = centre(layout.windows[verdict.window].band)
        needed = float(f"{max(examined.needed, 2):.1g}")
        return examined._asdict() | {
            "p_value": min(n_pairs * verdict.p_value, 1),
            "p_genuine": min(n_pairs * verdict.p_genuine, 1),
            "verdict": verdict.verdict,
            "reason": _REASONS[verdict.cause].format(hz=hz, needed=needed),
            "fast_freq": hz,
        }

    found = thread_map(one_signal, range(signals.n_signals), n_jobs, "PAC verdicts")
    rows = pd.DataFrame(map(describe, found, content.prod(axis=1)), columns=list(_COLUMNS))
    bands = {"slow_low": slow[0], "slow_high": slow[1], "fast_low": fast[0], "fast_high": fast[1]}
    table = pd.DataFrame({"name": signals.names, **bands}).join(rows.astype(_COLUMNS))
    blank = np.full((2, N_BINS), np.nan)
    return table, np.array([blank if each is None else each.cycle for each in found])


def _tli_and_emi(prepared: Prepared, alpha: float, seed: int, n_jobs: int | None) -> dict[str, Any]:
    """Return the papers' measures of the same bands. Their warnings concern no verdict."""
    signals, slow, fast = prepared.signals, prepared.slow, prepared.fast
    low, high = nulls_of(slow, fast, signals.sfreq)
    frequency = centre(slow)
    n_freqs = 2 + int(5 * np.log2(fast[1] / fast[0]))
    amp_freqs = np.geomspace(max(fast[0], 2 * frequency), fast[1], n_freqs)
    phase_width = min(width(slow), frequency / 3)
    with unreported():
        tli = measure_tli(signals, Row(low, {0: high}), None, n_jobs)
        design = check_design(signals, [frequency], amp_freqs, alpha, 200, seed, phase_width)
        try:
            emi = map_emi(signals, design, n_jobs, require_rhythm=False)
        except TooShortError:
            emi = None
    return {"tli": tli, "emi_label": strongest_labels(emi, around(frequency, 1))}
