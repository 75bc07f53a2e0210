"""Phase-amplitude coupling between signals, with a verdict for every edge."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core.algebra import standardize
from .._core.analytic import choose_decim
from .._core.band_pairs import BandPair, highest_band, request_pac_pair
from .._core.bands import centre, width
from .._core.bandwidth import where_empty
from .._core.errors import check_alpha, check_option
from .._core.evoked import without_evoked
from .._core.filtering import sample_numbers
from .._core.memory import check_pairs, check_size
from .._core.messages import reporting, warn
from .._core.parallel import one_blas_thread, thread_map
from .._core.signals import spectra_resolving
from .._core.synchrony import phasor
from .._core.typing import Band, Complex, Inst, Integers, Mask, Names, Picks, Real, Verbose
from ..connectivity.network import Network
from ..interactions.find import search_without_head
from ..interactions.result import Interactions
from ..io.convert import as_signals
from ..io.inputs import as_recording
from ..pac.classify import Prepared, prepare
from ..pac.orders import Spectrum, quieting
from ..stats.pvalues import block_means, block_starts, vector_pvalues
from ..stats.surrogates import count_blocks
from . import judge
from .bounds import rhythm_share
from .verdict import Evidence, are_mixed, from_shared_response

#: In standard errors: by how much an edge must exceed what local coupling gives.
_ERRORS = 3.0
#: A weak rhythm's phase hides more coupling than its share says, which is uncertain too.
_HIDDEN = 1.3
#: Two slow bands count as synchronised at this p-value.
_SYNCHRONISED = 0.01
#: A target's power counts as following a rhythm of its own at this p-value.
_OWN_RHYTHM = 0.05


def pac_network(
    inst: Inst,
    slow: Band | str | BandPair = "theta",
    fast: Band | None = None,
    *,
    alpha: float = 0.05,
    leakage: bool | str = "auto",
    interactions: Interactions | None = None,
    sfreq: float | None = None,
    names: Names = None,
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
        One pair of bands, as for :func:`classify_pac`. The default is theta, the rhythm in which
        gamma is most often nested.
    alpha : float
        The family-wise error over the edges.
    leakage : bool | "auto"
        As for :func:`classify_edges`.
    interactions : Interactions | None
        Between mixed signals, an edge is genuine only if a genuine interaction accounts for it.
        Pass those of the sensors, from :func:`find_interactions` with ``kind="amplitude"``. None
        searches these signals without a head model.
    sfreq, names, picks, n_jobs, verbose
        As for :func:`find_interactions`.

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
    request = request_pac_pair(slow, fast)
    inst = as_recording(inst)
    with reporting(verbose) as warnings:
        signals = as_signals(inst, sfreq, picks, names)
        check_pairs(signals.n_signals)
        signals = judge.at_rate_of(interactions, signals, highest_band([request]), n_jobs)
        prepared = prepare(signals, request, n_jobs)
        signals, slow, fast = prepared.signals, prepared.slow, prepared.fast
        pair = BandPair(slow, fast, round(centre(fast) / centre(slow)))
        if leakage == "auto":
            leakage = are_mixed(signals.spans, signals.sfreq, [slow], signals.top)
        if interactions is not None:
            interactions = judge.rows_for(signals, pair, interactions, "amplitude")

        def search() -> Interactions:
            if interactions is not None:
                return interactions
            return search_without_head(inst, signals, pair, ("amplitude",), alpha, 0, n_jobs)

        network = judge_pac_edges(prepared, alpha, search if leakage else None, n_jobs)
    network.warnings = warnings
    return network


def judge_pac_edges(
    prepared: Prepared,
    alpha: float,
    search: judge.Search | None,
    n_jobs: int | None,
    n_tests: int = 1,
) -> Network:
    """Return the network with its verdicts. Mixed signals need a ``search``.

    ``alpha`` is the share of one of ``n_tests``, for which the p-values are corrected.
    """
    signals, slow, fast, content, _ = prepared
    count = signals.n_signals
    decim = choose_decim(signals.sfreq, max(1.6 * width(prepared.passed), 8 * centre(slow)))
    check_size(
        40.0 * count * signals.n_samples / decim + 200.0 * count**2,
        f"The PAC network of {count:,} signals",
        "Reduce the signals to labels, pick fewer, or crop.",
    )
    latencies = sample_numbers(signals, decim)[1]
    starts = block_starts(len(latencies), count_blocks(signals.duration * centre(slow)))
    lengths = np.diff(starts, append=len(latencies))

    def one_signal(index: int) -> tuple[Complex, Complex, Real]:
        spectrum = Spectrum.of(signals.spans_of(index), signals.sfreq, slow, prepared.top, decim)
        frequency = spectrum.rhythm_frequency(slow)
        n_samples = round(signals.sfreq / decim / spectrum.step)
        rhythm = spectrum.rhythm(frequency, n_samples)[: len(latencies)]
        phase = phasor(rhythm)
        phase -= np.repeat(block_means(phase, starts), lengths)
        band = spectrum.whitened(frequency).band(prepared.passed, n_samples)[: len(latencies)]
        power = np.abs(band) ** 2
        power *= np.repeat(quieting(block_means(power, starts)), lengths)
        return rhythm, phase, power / (power.mean() or 1.0)

    by_signal = thread_map(one_signal, range(count), n_jobs, "PAC network")
    rhythms, phases, power = map(np.array, zip(*by_signal, strict=True))
    with one_blas_thread():
        coupling = BlockProducts.of(phases, power, starts)
    content = np.outer(*content.T)
    network = Network(
        "pac",
        "Phase-amplitude",
        where_empty(content, np.minimum(np.abs(coupling.mean), 1)),
        names=signals.names,
        directed=True,
        method="pac",
        bands=[slow, fast],
        n_epochs_used=signals.n_epochs_used,
    )
    induced = without_evoked(signals)
    if induced is not signals:
        judged = judge_pac_edges(prepared._replace(signals=induced), alpha, search, n_jobs, n_tests)
        network.columns = judged.columns
        return network
    with one_blas_thread():
        rhythms = standardize(rhythms)
        together = BlockProducts.of(rhythms, rhythms, starts)
        # Between mixed signals, every target has some of the source's rhythm as its own.
        has_own_rhythm = (np.diag(coupling.pvalues) < _OWN_RHYTHM) & (search is None)
        p_value = np.maximum(coupling.pvalues, has_own_rhythm * _pvalues_by_spectra(phases, power))
    p_value = where_empty(content, np.minimum(max(count * (count - 1), 1) * p_value, 1), 1)
    evidence = _judge_targets(prepared, coupling, together, p_value, alpha, n_jobs).blanked(content)
    has_candidates = judge.count_genuine(network, evidence, alpha) > 0
    if has_candidates and search is not None:
        found = search()
        moments = judge.shared_samples(signals, found, decim)
        evidence = judge.account(
            evidence, found, "amplitude", phases, power - np.complex64(1), moments
        )
        if not judge.count_genuine(network, evidence, alpha):
            warn(
                "These signals have leakage, and no genuine interaction explains their coupling, "
                'so it is "undetermined". It can be local. Only a search of the sensors with a '
                "head model can confirm a distant source.",
                code="confounded-edges",
                cause="mixing",
            )
    elif has_candidates:
        freqs, spectra = spectra_resolving(signals, slow, n_jobs)
        shares = rhythm_share(freqs, spectra, signals.sfreq, slow, signals.top)
        evidence = evidence.doubted(_can_be_local(coupling, together, shares))
        if signals.n_epochs_used > 1:
            evidence = evidence.doubted(from_shared_response(phases, power - 1 + 0j, latencies))
    judge.enter_verdicts(network, evidence, alpha, n_tests)
    return network


class BlockProducts(NamedTuple):
    """The mean over blocks of each row times each column, its standard error and its p-value."""

    mean: Complex
    error: Real
    #: Without any correction.
    pvalues: Real

    @classmethod
    def of(cls, rows: Complex, columns: Complex | Real, starts: Integers) -> "BlockProducts":
        """Multiply (n_signals, n_samples) arrays, block by block."""
        square = np.zeros((len(rows), len(columns)))
        total = square.astype(np.complex128)
        for start, stop in zip(starts, [*starts[1:], rows.shape[1]], strict=True):
            block = rows[:, start:stop] @ columns[:, start:stop].conj().T / int(stop - start)
            total += block
            square += np.abs(block) ** 2
        count = len(starts)
        mean, square = total / count, square / count
        error = np.sqrt(np.maximum(square - np.abs(mean) ** 2, 0) / (2 * count - 2))
        return cls(mean, error, vector_pvalues(mean, square, count))


def _pvalues_by_spectra(phases: Complex, power: Real) -> Real:
    """Return the chance of each edge if every Fourier coefficient had a phase of its own.

    Two independent rhythms that are nearly periodic stay in step over many blocks, but they have
    only a few coefficients.
    """
    rows, columns = fft.fft(phases, norm="forward"), fft.fft(power - 1, norm="forward")
    chance = np.abs(rows) ** 2 @ np.abs(columns.T) ** 2
    return np.exp(-(np.abs(rows @ columns.conj().T) ** 2) / np.maximum(chance, 1e-30), dtype=float)


def _judge_targets(
    prepared: Prepared,
    coupling: BlockProducts,
    together: BlockProducts,
    p_value: Real,
    alpha: float,
    n_jobs: int | None,
) -> Evidence:
    """Tell nested activity from sharp events in each target, under each phase that it follows.

    Sources that are in step share one phase, so the strongest of them stands for the others.
    """
    p_genuine, sharp = np.ones_like(p_value), np.zeros(p_value.shape, bool)

    def one_target(target: int) -> None:
        waiting = p_value[:, target] <= alpha
        waiting[target] = False
        while waiting.any():
            source = int(np.argmax(np.abs(coupling.mean[:, target]) * waiting))
            alike = waiting & (together.pvalues[source] < _SYNCHRONISED)
            alike[source] = True
            decision = prepared.examine(source, target, alpha).decision
            if decision is not None:
                verdict = decision.verdict()
                p_genuine[alike, target] = verdict.p_genuine
                sharp[alike, target] = verdict.verdict == "harmonic"
            waiting &= ~alike

    thread_map(one_target, range(len(p_value)), n_jobs)
    return Evidence(p_value, np.maximum(p_value, p_genuine), sharp)


def _can_be_local(coupling: BlockProducts, together: BlockProducts, shares: Real) -> Mask:
    """Tell which edges the target's coupling to its own rhythm can give, if the two are in step.

    ``shares`` of each slow band are rhythm. The rest is noise, which hides local coupling.
    """
    coherence = np.abs(together.mean)
    local = _HIDDEN * np.abs(np.diag(coupling.mean)) + np.diag(coupling.error)
    most = local * coherence / np.maximum(np.maximum(shares, coherence**2), 1e-12)
    beyond = np.abs(coupling.mean) - _ERRORS * coupling.error > most
    return (together.pvalues < _SYNCHRONISED) & ~beyond
