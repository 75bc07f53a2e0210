"""A rhythm cycle by cycle, and its bursts."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.analytic import FilterBank, KnownBins
from .._core.bands import centre, format_band
from .._core.errors import InputError, check_integer, check_option, check_positive, list_names
from .._core.gains import hamming_gain
from .._core.messages import reporting
from .._core.parallel import thread_map
from .._core.signals import Signals
from .._core.typing import Band, Inst, Names, Picks, Real, Spans, Verbose
from ..io.convert import open_band, with_only_spans
from ..io.inputs import as_recording, has_sensors, is_source_estimate
from .cycle_shapes import FEATURES, REGULARITY, BurstRules, find_bursts, measure_cycles

#: The usual low-pass, in multiples of the slow band's upper edge.
SMOOTH_ABOVE = 4
#: Bursts are found below this. Our gentle filter then acts as a steep one does at the usual edge.
_BURSTS_BELOW = 5
#: In periods: 5 ms at 20 Hz, as in Cole et al. (2017).
_SHARPNESS_LAG = 0.1


def cycle_features(
    inst: Inst,
    slow: Band | str,
    *,
    lowpass: float | None = None,
    polarity: str = "auto",
    burst_rules: dict[str, float] | None = None,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Describe every cycle of a rhythm, and say whether it is in a burst.

    Peaks and troughs are those of the broadband wave, between the slow band's zero crossings.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband data. No cycle touches a bad span.
    slow : tuple of float | str
        The rhythm's band in Hz, or its name.
    lowpass : float | None
        Smooth the wave first, with half gain at this frequency. About four times the band's upper
        edge keeps its shape, and keeps noise from moving its extrema. None measures the shape
        of the wave as it is, and smooths it at five times that edge only to find the bursts.
    polarity : "auto" | "recorded" | "narrow_peaks"
        Turning a signal over turns each symmetry s into 1 - s. "narrow_peaks" gives each signal
        the sign at which ``peak_trough``, weighted by amplitude, is lower. "auto" does so where the
        sign is arbitrary: for source estimates, and for "misc" channels such as labels.
    burst_rules : dict | None
        What each cycle of a burst must exceed: ``amplitude_consistency`` (0.5),
        ``period_consistency`` (0.5), ``monotonicity`` (0.8) and ``amplitude_rank`` (0, as a share
        of the signal's cycles). ``n_cycles`` (3) in a row must do so.
    sfreq, names, picks, n_jobs, verbose
        As for :func:`assess_harmonic`.

    Returns
    -------
    cycles : pandas.DataFrame
        A row a cycle, from trough to trough.

        ``name``, ``epoch``, ``sign``
            The signal, the epoch (0 for continuous data), and -1 if it was turned over.
        ``onset``, ``peak``, ``period``
            In seconds, the first two from the recording's first sample or from the event.
        ``amplitude``
            The mean height of the two flanks, in the unit of the data.
        ``rise_decay``, ``peak_trough``
            The share of the period that is spent rising, and above the flanks' midpoints. 0.5 is
            symmetric.
        ``peak_sharpness``, ``trough_sharpness``
            How far the wave moves within a tenth of the band's period, on average to both sides.
        ``amplitude_consistency``, ``period_consistency``, ``monotonicity``, ``in_burst``
            How alike neighbouring flanks and periods are, the share of steps that go the flank's
            way, and whether these make the cycle part of a burst. All are of the smoothed wave.

    See Also
    --------
    keep_bursts : Limit any measure to the bursts.
    mne_cfcharm.viz.plot_cycles : Look at them.

    References
    ----------
    Cole and Voytek (2019). Journal of Neurophysiology 122, 849-861.

    Cole, van der Meij, Peterson, de Hemptinne, Starr and Voytek (2017). Journal of Neuroscience 37,
    4830-4840.

    Examples
    --------
    >>> sine = np.sin(2 * np.pi * 10 * np.arange(5000) / 500)
    >>> cycles = cfc.cycle_features(sine, (8, 12), sfreq=500)
    >>> print(cycles["period"].median(), cycles["peak_trough"].median().round(2))
    0.1 0.5
    """
    check_option("polarity", polarity, ("auto", "recorded", "narrow_peaks"))
    rules = _check_rules(burst_rules or {})
    inst = as_recording(inst)
    with reporting(verbose) as warnings:
        signals, band = open_band(inst, slow, sfreq, picks, names, "all")
        nyquist = signals.sfreq / 2
        if lowpass is not None and not band[1] < check_positive("lowpass", lowpass) < nyquist:
            raise InputError(
                f"lowpass must lie between the slow band ({format_band(band)}) and the Nyquist "
                f"frequency of {nyquist:g} Hz; got {lowpass:g}."
            )
        if polarity == "auto" and has_no_sign(inst, signals):
            polarity = "narrow_peaks"
        cycles = measure_signals(signals, band, lowpass, polarity == "narrow_peaks", rules, n_jobs)
    cycles.attrs["warnings"] = warnings
    return cycles


def keep_bursts(
    inst: Inst,
    cycles: pd.DataFrame,
    name: str | None = None,
    *,
    sfreq: float | None = None,
    names: Names = None,
    verbose: Verbose = None,
) -> Inst:
    """Mark all but one signal's bursts as bad, which limits any measure to them.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The data that ``cycles`` were found in. They are not changed.
    cycles : pandas.DataFrame
        From :func:`cycle_features`. Edit ``in_burst`` to keep other cycles.
    name : str | None
        The signal whose bursts count. None does if ``cycles`` holds only one.
    sfreq, names, verbose
        As for :func:`assess_harmonic`.

    Returns
    -------
    bursts : Raw | Epochs
        A copy with all channels, and with "BAD_no_burst" annotations.

    Examples
    --------
    >>> sine = np.sin(2 * np.pi * 10 * np.arange(5000) / 500)
    >>> sine[2500:] = np.random.default_rng(0).standard_normal(2500)
    >>> cycles = cfc.cycle_features(sine, (8, 12), sfreq=500)
    >>> set(cfc.keep_bursts(sine, cycles, sfreq=500).annotations.description.tolist())
    {'BAD_no_burst'}
    """
    needed = ("name", "epoch", "onset", "period", "in_burst")
    if not isinstance(cycles, pd.DataFrame) or not set(needed) <= set(cycles):
        raise InputError(f"cycles must be a table of cycle_features, with {list_names(needed)}.")
    owners = cycles["name"].astype(str)
    if name is None and owners.nunique() > 1:
        raise InputError(
            f"Each signal has its own bursts. Name one of {list_names(owners.unique())}."
        )
    if name is not None:
        check_option("name", str(name), list(owners.unique()))
        cycles = cycles[owners == str(name)]
    chosen = cycles[cycles["in_burst"].astype(bool)]
    if not len(chosen):
        raise InputError(
            "No cycle is in a burst, so nothing would be left. Pass a lower lowpass= or looser "
            "burst_rules= to cycle_features."
        )
    inst = as_recording(inst)
    with reporting(verbose):
        spans = chosen["epoch"].to_numpy(), chosen["onset"], chosen["onset"] + chosen["period"]
        return with_only_spans(inst, sfreq, names, zip(*spans, strict=True), "BAD_no_burst")


def has_no_sign(inst: Inst, signals: Signals) -> bool:
    """Tell whether the signals are sources or labels, whose sign is arbitrary."""
    if has_sensors(inst):
        return set(inst.get_channel_types(signals.rows)) == {"misc"}
    return is_source_estimate(inst)


def measure_signals(
    signals: Signals,
    band: Band,
    lowpass: float | None,
    narrow_peaks: bool,
    rules: BurstRules,
    n_jobs: int | None,
) -> pd.DataFrame:
    """Return the table of checked arguments. ``narrow_peaks`` chooses each signal's sign."""
    sfreq = signals.sfreq
    lag = _SHARPNESS_LAG * sfreq / centre(band)
    content = signals.content_of([band])[:, 0]
    epochs, firsts = np.transpose(signals.origins)
    known: KnownBins = {}
    cutoff = lowpass or _BURSTS_BELOW * band[1]
    can_smooth = lowpass is not None or cutoff < signals.top

    def low_pass(freqs: Real) -> Real:
        return 1 / (1 + (freqs / cutoff) ** 8)

    def with_sign(waves: Spans, slow: Spans, sign: int) -> dict[str, Any]:
        found = [
            measure_cycles(np.multiply(wave, sign, dtype=float), sign * filtered, lag)
            for wave, filtered in zip(waves, slow, strict=True)
        ]
        spans = np.repeat(np.arange(len(found)), [each.shape[1] for each in found])
        columns = dict(zip(FEATURES, np.hstack(found), strict=True))
        for key in ("onset", "peak"):
            columns[key] = signals.tmin + (columns[key] + firsts[spans]) / sfreq
        columns["period"] /= sfreq
        columns["in_burst"] = find_bursts(columns, rules)
        return columns | {"epoch": epochs[spans], "sign": np.full(spans.size, sign)}

    def one_signal(row: int) -> dict[str, Any]:
        bank = FilterBank(signals.spans_of(row), sfreq, 2 * band[0], np.float32, known)
        slow = bank.real_spans(hamming_gain(band, sfreq))
        smooth = bank.real_spans(low_pass) if can_smooth else signals.spans_of(row)
        waves = signals.spans_of(row) if lowpass is None else smooth
        cycles = with_sign(waves, slow, 1)
        if narrow_peaks:
            cycles = min(cycles, with_sign(waves, slow, -1), key=_width_of_peaks)
        if lowpass is None and cycles["sign"].size:
            # Gamma on a flank turns its steps back and forth, however steady the rhythm is.
            smoothed = with_sign(smooth, slow, cycles["sign"][0])
            cycles |= {key: smoothed[key] for key in (*REGULARITY, "in_burst")}
        return cycles if content[row] == 1 else {key: part[:0] for key, part in cycles.items()}

    parts = thread_map(one_signal, range(signals.n_signals), n_jobs, "Cycles")
    rows = np.repeat(np.arange(len(parts)), [each["sign"].size for each in parts])
    columns = {key: np.concatenate([each[key] for each in parts]) for key in parts[0]}
    return pd.DataFrame({"name": pd.Index(signals.names)[rows], **columns}, copy=False)


def _width_of_peaks(columns: dict[str, Any]) -> float:
    weights = np.abs(columns["amplitude"])
    return float(weights @ columns["peak_trough"] / (weights.sum() or 1))


def _check_rules(given: dict[str, Any]) -> BurstRules:
    if not isinstance(given, dict):
        raise InputError(f'burst_rules must be a dict, such as {{"n_cycles": 4}}; got {given!r}.')
    for name, value in given.items():
        check_option("A key of burst_rules", name, BurstRules._fields)
        if name == "n_cycles":
            check_integer(name, value, 1)
        elif value != 0 and check_positive(name, value) >= 1:
            raise InputError(f"{name} must lie from 0 to below 1; got {value!r}.")
    return BurstRules(**given)
