"""The last checks of edges that no harmonic of the slow rhythm explains."""

from functools import partial
from typing import Any

import numpy as np

from ..dsp.analytic import MAX_DECIM
from ..dsp.bands import width
from ..measures import confounds
from ..measures.accounting import best_account, share_through
from ..measures.harmonic_bound import Rhythms
from ..measures.topographies import flanks
from ..results.bands import BandPair
from ..results.interactions import Interactions
from ..signals import Signals
from ..signals.filtering import band_signals, columns_of, sample_numbers
from ..signals.rates import at_step, slowed
from ..utils.errors import InputError
from ..utils.parallel import by_rows
from ..utils.typing import Integers, Mask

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


def shared_samples(signals: Signals, found: Interactions, decim: int) -> tuple[Integers, Integers]:
    """Return where the same moments are in bands at ``decim``, and in the rows' time courses."""
    epochs, samples = sample_numbers(signals, decim)
    theirs = np.round((found.times - signals.tmin) * signals.sfreq).astype(int)
    length = max(signals.extent[1], theirs.max() + 1)
    # Both are decimated, and not alike. The samples that they share are ample.
    _, ours, kept = np.intersect1d(
        epochs * length + samples, found.epochs * length + theirs, return_indices=True
    )
    return ours, kept


def at_rate_of(found: Any, signals: Signals, highest: float, n_jobs: int | None) -> Signals:
    """Return the signals at the rate of their interactions, or else at one for the bands."""
    if isinstance(found, Interactions):
        return at_step(signals, round(signals.sfreq / (found.sfreq or signals.sfreq)), n_jobs)
    return slowed(signals, highest, n_jobs)


def check_same_recording(signals: Signals, pair: BandPair, found: Interactions) -> None:
    """Refuse interactions that were found in other bands, or at other times."""
    if not isinstance(found, Interactions):
        raise InputError(f"interactions must come from find_interactions; got {type(found)}.")
    if (found.pair.slow, found.pair.fast, found.pair.n) != (pair.slow, pair.fast, pair.n):
        raise InputError(
            f"The interactions are of {found.pair}, and the edges of {pair}. Pass "
            "slow=interactions.pair."
        )
    ours = [(epoch, signals.times(span)) for span, (epoch, _) in enumerate(signals.origins)]
    theirs = set(zip(found.epochs.tolist(), found.times.round(6).tolist(), strict=True))
    if any((epoch, round(times[0], 6)) not in theirs for epoch, times in ours) or (
        abs(found.times[-1] - ours[-1][1][-1]) > MAX_DECIM / signals.sfreq
    ):
        raise InputError(
            "The interactions were found at other times than these signals have. Search the very "
            "recording that the signals were made from."
        )
