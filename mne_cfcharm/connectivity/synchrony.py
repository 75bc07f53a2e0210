"""Coherence and phase locking with no correction, of recordings, vertices and analytic signals."""

from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from numpy.typing import ArrayLike

from .._core.analytic import split
from .._core.band_pairs import (
    BandPair,
    check_ratio,
    choose_pair,
    find_slow,
    multiple_of,
    one_harmonic,
    without_empty,
)
from .._core.bands import centre, check_apart
from .._core.errors import InputError, check_integer, check_option
from .._core.filtering import (
    band_signals,
    columns_of,
    rhythm_decim,
    settled_samples,
    without_hum_in,
)
from .._core.messages import reporting
from .._core.parallel import row_blocks, thread_map
from .._core.signals import Signals
from .._core.synchrony import CROSS_METHODS, WITHIN_METHODS, local_coherence, synchrony
from .._core.typing import Band, Complex, Inst, Names, PathLike, Picks, Real, Verbose
from ..io.convert import as_signals, blank_epochs, open_band, place_spans
from ..io.inputs import as_recording, has_sensors
from ..source.inverse import HeadOptions, Model
from ..source.labels import read_for_source_space, sensor_model
from .network import Network
from .nodes import VertexMap

if TYPE_CHECKING:
    from mne_connectivity import Connectivity

_BLOCK_SAMPLES = 2**21


def band_connectivity(
    inst: Inst,
    slow: Band | str,
    fast: Band | None = None,
    *,
    method: str = "coh",
    m: int = 1,
    n: int = 1,
    wavenumber: float | None = None,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> "Connectivity":
    """Compute the synchrony of all pairs of signals, in one band or across two.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband data. The average runs over all clean time and epochs.
    slow : tuple of float | str
        The band in Hz, or the slower of the two. It may be a rhythm's name.
    fast : tuple of float | None
        The faster band. None, with ``m`` and ``n`` equal, stays within ``slow``; otherwise it is
        ``slow`` times ``n / m``.
    method : "coh" | "plv" | "envelope" | "imcoh" | "wpli" | "ciplv"
        Coherence, the phase-locking value, or the correlation of orthogonalised envelopes, which
        has a sign and needs no ratio. The other three ignore zero lag, and serve within a band
        only: the absolute imaginary coherence, the weighted phase lag index (Vinck et al. 2011),
        and the corrected imaginary PLV (Bruña et al. 2018).
    m, n : int
        The slow and the fast frequency are as ``m`` to ``n``. The default is 1 to 1, since this
        function also serves a single band.
    wavenumber : float | None
        Use Morlet wavelets of this wavenumber at the band centres, in place of filters.
    sfreq : float | None
        The sampling rate of an array, in Hz.
    names : list of str | list of mne.Label | None
        The names of an array's signals. None numbers them.
    picks : str | list | slice | None
        The channels to use. Bad ones are always left out.
    n_jobs : int | None
        The number of threads.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    network : mne_connectivity.Connectivity
        Symmetric within a band. Across bands, the row is the slow node and the column the fast.

    Examples
    --------
    >>> raw, _ = cfc.simulation.toy_scenario(1, rng=0)  # two synchronised rhythms with harmonics
    >>> print(cfc.band_connectivity(raw, (8, 12)).get_data("dense")[0, 1] > 0.3)
    True
    """
    m, n = check_integer("m", m, 1), check_integer("n", n, 1)
    directed = fast is not None or m != n
    locked = method != "envelope"
    if directed and m >= n and (locked or fast is None):
        raise InputError(f"Across two bands n must exceed m, as in m=1, n=2; got {m} and {n}.")
    check_option("method", method, CROSS_METHODS if directed else WITHIN_METHODS)
    with reporting(verbose) as warnings:
        signals = as_signals(inst, sfreq, picks, names)
        bands = [find_slow(signals, slow)[0]]
        if directed:
            fast = multiple_of(bands[0], n / m, isinstance(slow, str)) if fast is None else fast
            bands.append(signals.check_band(fast, "fast"))
            check_apart(bands[0], bands[1], ("slow", "fast"))
            if locked:
                check_ratio(bands[0], bands[1], n / m)
        signals = without_hum_in(signals.for_coupling(centre(bands[0])), bands[-1], n_jobs)
        linear = not directed and method in ("coh", "imcoh")
        decim = rhythm_decim(signals.sfreq, bands, n if locked else 1, linear)
        analytic = band_signals(signals, bands, decim, wavenumber, n_jobs, single_precision=True)
        if not locked:
            settled = settled_samples(signals, decim, bands)
            analytic = [columns_of(band, settled) for band in analytic]
        values = synchrony(analytic[0], analytic[-1], method, m, n, n_jobs)
        content = signals.content_of(bands)
        values *= np.outer(content[:, 0], content[:, -1])
    return Network(
        method,
        "Synchrony",
        values,
        names=signals.names,
        directed=directed,
        method=method,
        bands=bands,
        ratio=(m, n),
        n_epochs_used=signals.n_epochs_used,
        warnings=warnings,
    ).to_connectivity()


def vertex_coherence(
    inst: Inst,
    slow: Band | str = (8, 12),
    *,
    fast: Band | None = None,
    n: int = 2,
    head: str = "builtin",
    forward: Any = None,
    inverse: Any = None,
    subjects_dir: PathLike | None = None,
    noise_cov: Any = None,
    method: str = "eLORETA",
    sfreq: float | None = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> mne.SourceEstimate:
    """Map the local 1:n coherence over the cortex: where the rhythm is not a sine wave.

    The sensors are filtered once, and the vertices are formed in small blocks.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate
        The broadband data.
    slow, fast, n
        As for :func:`harmoni_connectivity`. The default of ``slow`` is the paper's band, 8-12 Hz.
    head, forward, inverse, subjects_dir, noise_cov, method
        As for :class:`LabelExtractor`.
    sfreq : float | None
        Only checked against the recording's own rate.
    picks, n_jobs, verbose
        As for :func:`band_connectivity`.

    Returns
    -------
    coherence : mne.SourceEstimate | mne.VolSourceEstimate | mne.MixedSourceEstimate
        One sample, between 0 and 1. Vertices that were left out are NaN.

    Examples
    --------
    >>> raw, _ = cfc.simulation.interaction_scenario("phase", duration=20, rng=1)
    >>> cfc.vertex_coherence(raw, slow=(8, 12)).shape
    (8196, 1)
    """
    inst = as_recording(inst)
    with reporting(verbose):
        signals = read_for_source_space(inst, sfreq, picks)
        signals, pair = choose_pair(signals, one_harmonic(slow, fast, n), n_jobs)
        model = None
        if has_sensors(inst):
            if inverse is None:
                signals = without_empty(signals, pair)
            options = HeadOptions(head, forward, inverse, subjects_dir, noise_cov, method)
            model = sensor_model(inst, signals, options)
        return map_vertices(inst, signals, pair, model, n_jobs)


def analytic_signal(
    inst: Inst,
    band: Band | str,
    *,
    wavenumber: float | None = None,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    verbose: Verbose = None,
) -> Complex:
    """Filter into a band, as Harmoni does, and return the analytic signals.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband data.
    band : tuple of float | str
        The band in Hz, or a rhythm's name. The filter is a fourth-order Butterworth band-pass that
        runs forward and backward.
    wavenumber, sfreq, names, picks, verbose
        As for :func:`band_connectivity`.

    Returns
    -------
    analytic : complex array, shape ([n_epochs,] [n_signals,] n_times)
        An array keeps its dimensions. Samples that were left out, and flat signals, are zero,
        which adds nothing to :func:`coherence` or :func:`remove_harmonic`.

    Examples
    --------
    >>> sine = np.sin(2 * np.pi * 10 * np.arange(5000) / 500)
    >>> print(abs(cfc.analytic_signal(sine, (8, 12), sfreq=500)[2500]).round(2))
    1.0
    """
    with reporting(verbose):
        signals, edges = open_band(inst, band, sfreq, picks, names, "all")
        (joined,) = band_signals(signals, [edges], 1, wavenumber)
    analytic = blank_epochs(signals, len(signals.picked_rows), fill=0j)
    for row, signal in zip(signals.rows, joined, strict=True):
        epochs = analytic[:, signals.picked_rows.index(row)]
        place_spans(epochs, split(signal, signals.spans), signals.origins)
    if signals.epoched:
        return analytic
    return analytic[0, 0] if isinstance(inst, np.ndarray) and inst.ndim == 1 else analytic[0]


def coherence(first: Complex, second: Complex | None = None, *, m: int = 1, n: int = 1) -> Real:
    """Compute the absolute coherence of analytic signals, within a frequency or at m:n.

    Parameters
    ----------
    first : complex array, shape ([n_epochs,] [n_signals,] n_times)
        Analytic signals, such as those of :func:`analytic_signal`. Epochs are pooled.
    second : complex array | None
        The signals to pair them with. None pairs ``first`` with itself.
    m, n : int
        The frequencies of ``first`` and ``second`` are as ``m`` to ``n``. The default is one band.

    Returns
    -------
    coherence : float | array, shape (n_first, n_second)
        Between 0 and 1. A 1-D input has no axis in the result.

    Examples
    --------
    >>> alpha = cfc.simulation.band_limited(20, 250, (8, 12), rng=0)
    >>> print(round(cfc.coherence(alpha, cfc.simulation.harmonic_of(alpha, rng=0), n=2), 2))
    1.0
    """
    return _of_arrays(first, second, "coh", m, n)


def imaginary_coherence(first: Complex, second: Complex | None = None) -> Real:
    """Compute the absolute imaginary coherence, which zero-lag mixing cannot create.

    Parameters
    ----------
    first, second : complex array
        Analytic signals of one band, shaped as for :func:`coherence`.

    Returns
    -------
    coherence : float | array, shape (n_first, n_second)
        Between 0 and 1.

    Examples
    --------
    >>> alpha = cfc.simulation.band_limited(20, 250, (8, 12), rng=0)
    >>> print(round(cfc.imaginary_coherence(alpha, 1j * alpha), 2))  # a quarter cycle apart
    1.0
    """
    return _of_arrays(first, second, "imcoh", 1, 1)


def phase_locking_value(
    first: Complex, second: Complex | None = None, *, m: int = 1, n: int = 1
) -> Real:
    """Compute the phase-locking value over time, within a frequency or at m:n.

    Parameters
    ----------
    first, second, m, n
        As for :func:`coherence`, whose default is within one frequency.

    Returns
    -------
    plv : float | array, shape (n_first, n_second)
        Between 0 and 1.

    Examples
    --------
    >>> alpha = cfc.simulation.band_limited(20, 250, (8, 12), rng=0)
    >>> print(round(cfc.phase_locking_value(alpha, alpha**2, n=2), 2))
    1.0
    """
    return _of_arrays(first, second, "plv", m, n)


def check_analytic(signal: ArrayLike, name: str) -> Complex:
    """Return a finite complex array."""
    array = np.asarray(signal)
    if array.dtype.kind != "c" or not array.ndim or not array.size:
        raise InputError(
            f"{name} must be a complex analytic signal; got {array.dtype} of shape {array.shape}. "
            "Make it with cfc.analytic_signal, or filter and apply scipy.signal.hilbert."
        )
    finite = np.isfinite(array)
    if not finite.all():
        where = tuple(np.argwhere(~finite)[0].tolist())
        raise InputError(f"{name} holds NaN or infinity at index {where}. Set such samples to 0.")
    return array.astype(np.complex128, copy=False)


def _of_arrays(first: Complex, second: Complex | None, method: str, m: int, n: int) -> Real:
    first = check_analytic(first, "The first signal")
    second = first if second is None else check_analytic(second, "The second signal")
    same_epochs = first.shape[:-2] == second.shape[:-2]
    if first.ndim > 3 or not same_epochs or first.shape[-1] != second.shape[-1]:
        raise InputError(
            "The signals must have the shape ([n_epochs,] [n_signals,] n_times), with equal epochs "
            f"and times; got {first.shape} and {second.shape}."
        )
    rows = _pooled(first)
    columns = rows if second is first else _pooled(second)
    values = synchrony(rows, columns, method, check_integer("m", m, 1), check_integer("n", n, 1))
    return values.reshape(first.shape[-2:-1] + second.shape[-2:-1])[()]


def _pooled(signal: Complex) -> Complex:
    return np.concatenate(signal, axis=-1) if signal.ndim == 3 else np.atleast_2d(signal)


def map_vertices(
    inst: Inst, signals: Signals, pair: BandPair, model: Model | None, n_jobs: int | None
) -> mne.SourceEstimate:
    """Return the map from sensors and their ``model``, or from a source estimate."""
    bands = [pair.slow, pair.fast]
    decim = rhythm_decim(signals.sfreq, bands, pair.n)
    content = signals.content_of(bands).prod(axis=1)
    if model is not None:
        used = [signals.names.index(name) for name in model.ch_names]
        slow, fast = band_signals(signals, bands, decim, n_jobs=n_jobs)
        values = _through_kernel(model.kernel, slow[used], fast[used], pair.n, n_jobs)
        values *= np.median(content[used])
        cortex = model.cortex
        found = VertexMap(values, cortex.vertices, cortex.subject, "", kind=cortex.kind)
        return found.to_estimate()
    estimate = inst[0] if signals.epoched else inst
    values = np.full(estimate.shape[0], np.nan)
    for rows in row_blocks(signals.n_signals, signals.n_samples):
        slow, fast = band_signals(signals.select(rows), bands, decim, single_precision=True)
        values[signals.rows[rows]] = local_coherence(slow, fast, pair.n) * content[rows]
    return type(estimate)(values[:, None], estimate.vertices, 0, 1, estimate.subject)


def _through_kernel(kernel: Real, slow: Complex, fast: Complex, n: int, n_jobs: int | None) -> Real:
    # Single precision is ample once sensors and vertices are scaled near 1.
    scale = np.abs(slow).max(axis=1, keepdims=True)
    scale[scale == 0] = 1
    parts = [(analytic / scale).astype(np.complex64).view(np.float32) for analytic in (slow, fast)]
    weights = kernel * scale.T
    weights = (weights / np.linalg.norm(weights, axis=1, keepdims=True)).astype(np.float32)
    size = max(_BLOCK_SAMPLES // slow.shape[1], 1)

    def block(start: int) -> Real:
        rows = weights[start : start + size]
        slow_rows, fast_rows = ((rows @ part).view(np.complex64) for part in parts)
        return local_coherence(slow_rows, fast_rows, n)

    blocks = thread_map(block, range(0, len(weights), size), n_jobs, "Vertex map")
    return np.concatenate(blocks).astype(float)
