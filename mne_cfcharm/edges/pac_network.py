"""Phase-amplitude coupling between signals, with a verdict for every edge."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.band_pairs import BandPair
from .._core.bands import centre
from .._core.bandwidth import where_empty
from .._core.errors import check_alpha, check_option
from .._core.filtering import sample_numbers
from .._core.memory import check_size
from .._core.messages import reporting, unreported, warn
from .._core.parallel import in_fixed_order, thread_map
from .._core.signals import spectra_resolving
from .._core.typing import Complex, Inst, Integers, Picks, Real, Verbose
from ..connectivity.network import Network
from ..interactions.find import is_on_scalp, search_signals
from ..interactions.result import Interactions
from ..io.convert import as_signals
from ..pac.bands import Prepared, highest_gamma, prepare
from ..pac.moments import FastBands
from ..pac.verdict import sharp_supply
from .bounds import rhythm_share
from .judge import at_rate_of, rows_for, shared_samples
from .verdict import (
    BlockProducts,
    are_mixed,
    best_account,
    can_be_local,
    from_shared_response,
    share_through,
)


def pac_network(
    inst: Inst,
    slow: Any = "theta",
    fast: Any = None,
    *,
    alpha: float = 0.05,
    leakage: bool | str = "auto",
    interactions: Interactions | None = None,
    sfreq: float | None = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Network:
    """Say of every pair of signals whether one's fast power follows the other's slow phase.

    A sharp wave, or local coupling, that shows in two signals is no coupling between them. It is
    this package's own method: see :doc:`/methods/pac`.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband data. Each signal is a node.
    slow, fast
        One pair of bands, as for :func:`classify_pac`.
    alpha : float
        The family-wise error over the edges.
    leakage : bool | "auto"
        As for :func:`classify_edges`.
    interactions : Interactions | None
        Between mixed signals, an edge is genuine only if a genuine interaction accounts for it.
        Pass those of the sensors, from :func:`find_interactions` with ``kind="amplitude"``. None
        searches these signals without a head model.
    sfreq : float | None
        The sampling rate of an array, in Hz.
    picks : str | list | slice | None
        The channels to use.
    n_jobs : int | None
        The number of threads.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    network : Network
        Rows give the phase, and columns the power. The value is the length of the mean phase
        vector, weighted by the power. Its ``to_data_frame()`` has the p-values and verdicts of
        :func:`classify_edges`.

    Examples
    --------
    >>> data = cfc.simulation.pac_scenario("narrow_gamma", snr=10, rng=0)
    >>> other = cfc.simulation.pac_scenario("narrow_gamma", snr=10, rng=1)
    >>> cfc.pac_network([data, other], (4, 8), (40, 100), sfreq=500).names
    ['0', '1']
    """
    alpha = check_alpha(alpha)
    check_option("leakage", leakage, ("auto", True, False))
    with reporting(verbose) as kept:
        highest = highest_gamma(slow, fast)
        signals = at_rate_of(interactions, as_signals(inst, sfreq, picks), highest, n_jobs)
        prepared = prepare(signals, slow, fast, n_jobs)
        signals, bands = prepared.signals, [prepared.slow, prepared.fast]
        pair = BandPair(bands[0], bands[1], round(centre(bands[1]) / centre(bands[0])))
        if leakage == "auto":
            leakage = are_mixed(signals.spans, signals.sfreq, bands[:1], signals.top)
        if interactions is not None:
            interactions = rows_for(signals, pair, interactions, "amplitude")

        def search() -> Interactions:
            with unreported():
                options = signals, pair, None, ("amplitude",), alpha, 0, n_jobs
                return interactions or search_signals(*options, on_scalp=is_on_scalp(inst, signals))

        network = judge_pac_edges(prepared, alpha, search if leakage else None, n_jobs)
    network.warnings = kept
    return network


def judge_pac_edges(
    prepared: Prepared, alpha: float, search: Callable[[], Interactions] | None, n_jobs: int | None
) -> Network:
    """Return the network. Mixed signals need a ``search``, which is called if an edge needs it."""
    signals, slow, fast, held, layout = prepared
    count = signals.n_signals
    check_size(
        40.0 * count * signals.n_samples / layout.decim + 200.0 * count**2,
        f"The PAC network of {count:,} signals",
        "Reduce the signals to labels, pick fewer, or crop.",
    )

    def one_signal(index: int) -> tuple[Complex, Complex, Real, float]:
        spans = signals.spans_of(index)
        bank = layout.bank(spans)
        rhythm, bands = layout.rhythm(bank), FastBands(spans, bank, layout)
        turning, power = layout.turning(rhythm), bands.power(layout.windows[0].band)
        scale = power.mean() or 1.0
        return (
            rhythm,
            turning,
            power / scale,
            sharp_supply(bands.moments(turning, layout.windows[:1]))[0] / scale,
        )

    found = thread_map(one_signal, range(count), n_jobs, "PAC network")
    rhythms, turning, power, supply = map(np.array, zip(*found, strict=True))
    coupling = in_fixed_order(lambda: BlockProducts.of(turning, power, layout.starts))
    known, values = np.outer(*held.T), np.abs(coupling.mean)
    p_value = where_empty(known, np.minimum(max(count * (count - 1), 1) * coupling.pvalues, 1), 1)
    sharp = supply >= values
    passing, accounts = (
        (p_value <= alpha) & ~sharp & ~np.eye(count, dtype=bool),
        np.full((count, count), -1),
    )
    if passing.any() and search is not None:
        accounts = _accounts(prepared, search(), turning, power)
        if not (passing := passing & (accounts >= 0)).any():
            warn(
                "These signals are mixed, and no genuine interaction accounts for their "
                'coupling, so it is "undetermined". '
                "It can be local. Only a search of the sensors with a head model can confirm a "
                "distant source.",
                code="confounded-edges",
                cause="mixing",
            )
    elif passing.any():
        spectra = spectra_resolving(signals, slow, n_jobs)
        shares = rhythm_share(*spectra, signals.sfreq, slow, signals.top)
        passing &= ~can_be_local(coupling, rhythms, shares, layout.starts)
        if signals.n_epochs_used > 1:
            latencies = sample_numbers(signals, layout.decim)[1][layout.kept]
            passing &= ~from_shared_response(turning, power - 1 + 0j, latencies)
    verdicts = np.select(
        [~(p_value <= alpha), passing, sharp], ["none", "genuine", "harmonic"], "undetermined"
    )
    network = Network(
        "pac",
        "Phase-amplitude",
        where_empty(known, np.minimum(values, 1)),
        names=signals.names,
        directed=True,
        method="pac",
        bands=[slow, fast],
        n_epochs_used=signals.n_epochs_used,
    )
    p_genuine = np.where(passing, p_value, where_empty(known, np.ones_like(values), 1))
    network._set_verdicts(p_value, p_genuine, verdicts, accounts)
    return network


def _accounts(prepared: Prepared, found: Interactions, turning: Complex, power: Real) -> Integers:
    """Return, for each edge, the genuine row whose fast end supplies it, or -1."""
    ours, theirs = shared_samples(prepared.signals, found, prepared.layout.decim)
    kept = prepared.layout.kept
    columns, theirs = (np.cumsum(kept) - 1)[ours[kept[ours]]], theirs[kept[ours]]
    shares = {}
    for row in found.table.query("verdict == 'genuine' and kind == 'amplitude'").index:
        end = np.abs(found.time_courses[row, 1:, theirs].T) ** 2
        swings = power[:, columns] - np.complex64(1), (end - end.mean()).astype(np.complex64)
        shares[row] = share_through(turning[:, columns], *swings, imaginary=False)
    return best_account(shares, len(power))
