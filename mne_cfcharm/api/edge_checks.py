"""The last checks of edges that no harmonic of the slow rhythm explains."""

from functools import partial

import numpy as np

from ..dsp.bands import width
from ..measures import confounds
from ..measures.accounting import best_account, share_through
from ..measures.harmonic_bound import Rhythms
from ..measures.topographies import flanks
from ..results.bands import BandPair
from ..results.interactions import Interactions
from ..signals import Signals
from ..signals.filtering import band_signals, columns_of, sample_numbers
from ..utils.parallel import by_rows
from ..utils.typing import Integers, Mask
from .given_interactions import shared_samples

#: By cause, the edges of each network that are in doubt.
Doubts = dict[str, dict[str, Mask]]


def find_doubts(
    signals: Signals, pair: BandPair, rhythms: Rhythms, decim: int, n_jobs: int | None
) -> Doubts:
    """Return the edges between unmixed signals that something else can explain."""
    others, sides = (
        confounds.other_fundamentals(pair.fast, pair.n),
        flanks(pair.slow, signals.sfreq),
    )
    slower = band_signals(signals, list(others.values()), decim, n_jobs=n_jobs)
    holding = np.any(
        [
            confounds.hold_a_harmonic(rhythms.fast, *each)
            for each in zip(slower, others, strict=True)
        ],
        axis=0,
    )
    slow, _ = band_signals(signals, [pair.slow, pair.fast], decim, n_jobs=n_jobs)
    beside = band_signals(signals, sides, decim, n_jobs=n_jobs)
    below, above = (
        by_rows(partial(np.multiply, width(pair.slow) / width(side)), band)
        for band, side in zip(beside, sides, strict=True)
    )
    doubts: Doubts = {
        "another rhythm's harmonic": {
            "cross": np.tile(holding, (len(holding), 1)),
            "harmonic": holding | holding[:, None],
        },
        "shared transients": {
            "cross": confounds.from_transients(slow, below, above, rhythms.fast, pair.n)
        },
    }
    if signals.n_epochs_used > 1:
        latencies = sample_numbers(signals, decim)[1]
        doubts["a response that all epochs share"] = {
            name: confounds.from_shared_response(rows, rhythms.fast, latencies)
            for name, rows in (("cross", rhythms.templates), ("harmonic", rhythms.fast))
        }
    return doubts


def find_accounts(
    signals: Signals, found: Interactions, rhythms: Rhythms, decim: int, imaginary: bool
) -> dict[str, Integers]:
    """Return, for each edge of each network, the genuine row that accounts for it, or -1."""
    ours, kept = shared_samples(signals, found, decim)
    templates, fast = columns_of(rhythms.templates, ours), columns_of(rhythms.fast, ours)
    cross, within = {}, {}
    for row, kind in found.table.query("verdict == 'genuine'")["kind"].items():
        ends = found.time_courses[row][:, kept].astype(complex)
        if kind == "phase":
            cross[row] = share_through(templates, fast, ends[1:], imaginary=False)
        elif kind == "fast":
            within[row] = share_through(fast, fast, ends, imaginary)
    return {"cross": best_account(cross, len(fast)), "harmonic": best_account(within, len(fast))}
