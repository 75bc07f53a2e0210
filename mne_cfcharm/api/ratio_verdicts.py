"""Verdicts on the edges between two rhythms whose frequencies are as m to n."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..dsp.bandwidth import where_empty
from ..measures.accounting import best_account, share_through
from ..measures.confounds import from_shared_response, hold_a_harmonic
from ..measures.harmoni import without_harmonics
from ..measures.interactions.algebra import standardize
from ..measures.shifted_coherence import folded_spectra, largest_shifted_coherence
from ..measures.synchrony import accelerate, synchrony
from ..measures.verdicts import MAX_INFLATION
from ..results.bands import BandPair
from ..results.interactions import Interactions
from ..results.networks import Network
from ..signals import Signals
from ..signals.filtering import band_signals, rhythm_decim, sample_numbers
from ..stats.pvalues import exceedance_pvalues
from .bands import multiple_of
from .given_interactions import shared_samples
from .verdicts import EdgeRules, is_untestable, judge_edges


def judge_any_edges(
    signals: Signals,
    pair: BandPair,
    rules: EdgeRules,
    search: Callable[[], Interactions],
    n_jobs: int | None,
) -> dict[str, Network]:
    """Return :func:`judge_edges`, also at m:n, where both bands can be a third one's harmonics."""
    if pair.m == 1:
        return judge_edges(signals, pair, rules, search, n_jobs)
    base = replace(pair, slow=multiple_of(pair.slow, 1 / pair.m), m=1)
    networks = judge_edges(signals, base, rules, search, n_jobs)
    bands = [base.slow, pair.slow, pair.fast]
    decim = rhythm_decim(signals.sfreq, bands[1:], pair.n * pair.m)
    fundamental, slow, fast = band_signals(signals, bands, decim, n_jobs=n_jobs)
    slow_held, fast_held = signals.held(bands[1:]).T
    held, edges = np.outer(slow_held, fast_held), ~np.eye(len(slow), dtype=bool)
    corrected = (
        without_harmonics([fundamental], x, [k], "exact")
        for x, k in ((slow, pair.m), (fast, pair.n))
    )
    before, after = (
        synchrony(x, y, "coh", pair.m, pair.n, n_jobs) for x, y in ((slow, fast), corrected)
    )
    rows, columns = standardize(accelerate(slow, pair.n)), standardize(accelerate(fast, pair.m))
    shifting = edges, rules.n_shifts, np.random.default_rng(rules.seed)
    null = largest_shifted_coherence(
        folded_spectra(rows), folded_spectra(columns), *shifting, n_jobs=n_jobs
    )
    # Bursts that two signals share widen their chance coherence.
    inflation = np.sqrt(np.maximum(np.abs(rows) ** 2 @ np.abs(columns.T) ** 2 / rows.shape[1], 1))
    p_value = where_empty(held, exceedance_pvalues(before / inflation, null), 1)
    own = (
        hold_a_harmonic(slow, fundamental, pair.m)[:, None],
        hold_a_harmonic(fast, fundamental, pair.n),
    )
    # A node whose own two bands are locked can be one waveform whose fundamental does not show.
    local = np.diag(p_value) <= rules.alpha
    passing, accounts = (p_value <= rules.alpha) & edges, np.full(held.shape, -1)
    passing &= inflation <= MAX_INFLATION
    if is_untestable(signals, base, n_jobs) or is_untestable(signals, pair, n_jobs):
        passing[:] = False
    if rules.leakage and passing.any():
        found = search()
        ours, theirs = shared_samples(signals, found, decim)
        shares = {
            row: share_through(
                rows[:, ours],
                columns[:, ours],
                accelerate(found.time_courses[row][1:, theirs], pair.m).astype(complex),
                False,
            )
            for row in found.table.query("verdict == 'genuine' and kind == 'phase'").index
        }
        passing &= (accounts := best_account(shares, len(slow))) >= 0
    else:
        passing &= ~(own[1] | local)
        if signals.n_epochs_used > 1:
            passing &= ~from_shared_response(rows, columns, sample_numbers(signals, decim)[1])
    verdicts = np.select(
        [~(p_value <= rules.alpha), passing, own[0] & own[1]],
        ["none", "genuine", "harmonic"],
        "undetermined",
    )
    cross = replace(
        networks["cross"],
        before=before * held,
        after=after * held,
        bands=bands[1:],
        ratio=(pair.m, pair.n),
    )
    p_genuine = np.where(passing | np.isnan(p_value), p_value, 1.0)
    cross._set_verdicts(p_value, p_genuine, verdicts, accounts)
    return networks | {"cross": cross}
