"""Two published ways to find cross-frequency edges between labels, on the same recordings."""

import numpy as np

import mne_cfcharm as cfc
from mne_cfcharm._core.synchrony import accelerate

from .interaction_runs import FAST, SLOW, simulate
from .verdicts import significant

#: Samples at 20 Hz, in blocks of a second.
STEP, BLOCK = 8, 20


def harmoni_with_surrogates(slow, fast, rng):
    """Return the coherence after Harmoni of the edges that beat the largest under time shifts."""
    templates, corrected = accelerate(slow, 2), cfc.remove_harmonic(slow, fast)
    edges = significant(templates, corrected, rng, ~np.eye(len(slow), dtype=bool))
    return cfc.coherence(templates, corrected) * edges


def antisymmetric_bispectrum(slow, fast, rng):
    """Return the size of <x_i x_i y_j*> - <x_j x_i y_i*> (Chella et al. 2014), where significant.

    It is divided by its spread over blocks, and compared with the largest of all edges when each
    block gets a random phase.
    """
    x, y = (band.reshape(len(band), -1, BLOCK).swapaxes(0, 1) for band in (slow, fast))
    blocks = x**2 @ y.conj().swapaxes(1, 2) - (x * y.conj()) @ x.swapaxes(1, 2)
    blocks = blocks * ~np.eye(len(slow), dtype=bool)
    spread = np.linalg.norm(blocks, axis=0)
    blocks = blocks / np.where(spread > 0, spread, 1)
    phases = np.exp(2j * np.pi * rng.random((200, len(blocks))))
    null = np.abs(phases @ blocks.reshape(len(blocks), -1)).max(axis=1)
    sizes = np.abs(blocks.sum(axis=0))
    return sizes * (sizes > np.quantile(null, 0.95))


BASELINES = {
    "Harmoni with surrogates": harmoni_with_surrogates,
    "Antisymmetric bispectrum": antisymmetric_bispectrum,
}


def run_baselines(world, seed, **options):
    """Return each baseline's number of edges, and how far its strongest is from a planted pair."""
    inst, truth, _ = simulate(world, seed, **options)
    extractor = cfc.LabelExtractor()
    labels = extractor.fit_transform(inst)
    bands = [cfc.analytic_signal(labels, band)[..., ::STEP] for band in (SLOW, FAST)]
    slow, fast = (np.hstack(list(band)) if band.ndim == 3 else band for band in bands)
    outcome = {}
    for name, find in BASELINES.items():
        edges = find(slow, fast, np.random.default_rng(seed))
        ends = extractor.positions_[list(np.unravel_index(edges.argmax(), edges.shape))]
        errors = np.linalg.norm(ends - truth.positions, axis=2).max(axis=1)
        outcome[name] = {"edges": int(np.count_nonzero(edges)), "error": errors.min(initial=1.0)}
    return outcome
