"""The 1:n coherence of every vertex with itself."""

from typing import Any

import mne
import numpy as np

from .._core.band_pairs import BandPair, choose_pair, one_harmonic, without_empty
from .._core.filtering import band_signals, rhythm_decim
from .._core.messages import reporting
from .._core.parallel import row_blocks, thread_map
from .._core.signals import Signals
from .._core.synchrony import local_coherence
from .._core.typing import Band, Complex, Inst, PathLike, Picks, Real, Verbose
from ..connectivity.nodes import VertexMap
from ..io.inputs import has_sensors
from ..source.inverse import HeadOptions, Model
from ..source.labels import read_for_source_space, sensor_model

_BLOCK_SAMPLES = 2**21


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
