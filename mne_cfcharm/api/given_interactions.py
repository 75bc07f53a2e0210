"""Matching the interactions of a search to the signals whose edges they account for."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..dsp.analytic import MAX_DECIM
from ..results.bands import BandPair
from ..results.interactions import Interactions
from ..signals import Signals
from ..signals.filtering import sample_numbers
from ..signals.rates import at_step, slowed
from ..utils.errors import InputError
from ..utils.messages import warn
from ..utils.typing import Integers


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


def rows_for(signals: Signals, pair: BandPair, found: Interactions, kind: str) -> Interactions:
    """Return the rows of a pair of bands, under their old numbers. Refuse another recording's."""
    if not isinstance(found, Interactions):
        raise InputError(f"interactions must come from find_interactions; got {type(found)}.")
    pairs = [found.pair, *found.other_pairs]
    alike = [(each.slow, each.fast, each.n) == (pair.slow, pair.fast, pair.n) for each in pairs]
    if not any(alike):
        raise InputError(
            f"The interactions are of {'; '.join(map(str, pairs))}, and the edges of {pair}. Pass "
            "slow=interactions.pair, or one of its other_pairs."
        )
    if kind not in found.kinds:
        warn(
            f'The interactions were not searched with kind="{kind}", so none can account for an '
            "edge of that kind.",
            code="untestable",
            cause="kind",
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
    if found.row_pairs is None:
        return found
    return replace(found, table=found.table[np.array(alike)[found.row_pairs]])
