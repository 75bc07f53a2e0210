"""Interactions between sources, found on the sensors."""

from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import Any

import mne
import numpy as np
from numpy.typing import ArrayLike

from .._core import band_pairs
from .._core.band_pairs import BandPair, BandRequest, without_empty
from .._core.errors import InputError, as_seed, check_alpha, check_integer, check_option, list_names
from .._core.evoked import without_evoked
from .._core.filtering import downsampled, sample_numbers
from .._core.hazards import clipped_channels
from .._core.memory import check_size, take_rows
from .._core.messages import logger, reporting, unreported
from .._core.parallel import jobs_within_memory, one_blas_thread
from .._core.signals import Signals
from .._core.typing import Band, Inst, Names, PathLike, Picks, Rng, Verbose
from ..io.convert import as_signals
from ..io.inputs import MEG_TYPES, as_recording, has_sensors, is_source_estimate
from ..source.electrodes import known_electrodes
from ..source.inverse import HeadOptions
from ..source.labels import read_for_source_space
from ..source.lead_field import LeadField, build_lead_field
from .components import Components, least_rate
from .findings import Finding, Head, Locator
from .power import DetectionPower, Tries, plant_and_search
from .result import Interactions, joined
from .rows import as_arrays, as_table, name_the_eyes, search_obstacle, state_limits
from .search import prepare, search, without_lines
from .signs import rules_in_words

#: The kinds that account for the edges of Harmoni's networks.
EDGE_KINDS = ("phase", "fast")
_LEVELS, _N_TRIALS = range(-30, 1, 5), 30


def find_interactions(
    inst: Inst,
    slow: Band | str | BandPair | Sequence[Band | str] = "auto",
    *,
    fast: Band | Sequence[Band] | None = None,
    n: float | str | Sequence[float | str] = 2,
    kind: str | tuple[str, ...] = "phase",
    parc: Any = "aparc",
    head: str = "builtin",
    forward: Any = None,
    subjects_dir: PathLike | None = None,
    alpha: float = 0.05,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> Interactions:
    """Find the pairs of sources that interact, and tell them from harmonics and artefacts.

    The search asks of the sensors whether there is a rhythm, and a fast source somewhere else that
    follows it. One interaction is one row, however many channels or labels it reaches. It is this
    package's own method: see :doc:`/methods/interactions`.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband data. An array needs ``parc=None``.
    slow : tuple of float | str | BandPair
        The slow band in Hz. A rhythm's name ("delta", "theta", "alpha", "mu" or "beta"; "auto" is
        alpha) finds its peak, and "all" is every rhythm that the spectrum shows. A list here, in
        ``fast`` or in ``n`` has an entry for each of several pairs of bands, which share ``alpha``.
    fast : tuple of float | None
        The fast band. None is ``n`` times the slow band or, with a rhythm's name, a band of the
        same width at ``n`` times the peak. For "amplitude", it is as for :func:`classify_pac`.
    n : int | str
        The ratio of the fast frequency to the slow one, such as 2 or "2:3".
    kind : "phase" | "amplitude" | "fast" | tuple of these
        "phase" is 1:n coupling of a slow rhythm with a fast source, and comes with rows for
        harmonics and artefacts. "amplitude" is phase-amplitude coupling. "fast" is lagged coupling
        of two fast sources. Several kinds share ``alpha``.
    parc : str | path-like | list of mne.Label | None
        The atlas that names each source's place, as for :class:`LabelExtractor`. None uses no head
        model and names the channel that shows each source best, as for any source estimate.
    head : "builtin" | "fsaverage"
        The template head for EEG.
    forward : mne.Forward | path-like | None
        Your own forward model, in place of the template. MEG needs it, or ``parc=None``.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects, for ``head="fsaverage"`` and for a subject's own atlas.
    alpha : float
        The chance of any genuine row in a recording that has no interaction.
    sfreq : float | None
        The sampling rate of an array, in Hz.
    names : list of str | list of mne.Label | None
        The names of an array's signals. None numbers them.
    picks : str | list | slice | None
        The channels to use. Bad ones are always left out.
    n_jobs : int | None
        The number of threads.
    rng : int | numpy.random.Generator | None
        The seed of the time shifts.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    found : Interactions
        The rows. :func:`detection_power` tells how strong an interaction would have been found.

    Examples
    --------
    >>> raw, _ = cfc.simulation.interaction_scenario("phase", rng=1)
    >>> rows = cfc.find_interactions(raw, "alpha", rng=0).to_data_frame()
    >>> rows.query("verdict == 'genuine'")["kind"].tolist()
    ['phase']
    """
    options = HeadOptions(head, forward, None, subjects_dir).checked(parc)
    requests = band_pairs.request_pairs(slow, fast, n)
    reading = sfreq, picks, names
    return _find(inst, reading, requests, kind, parc, options, alpha, rng, n_jobs, verbose)


def detection_power(
    inst: Inst,
    slow: Band | str | BandPair = "auto",
    *,
    kind: str = "phase",
    levels: ArrayLike | None = None,
    n_trials: int | None = None,
    fast: Band | None = None,
    n: float | str = 2,
    parc: Any = "aparc",
    head: str = "builtin",
    forward: Any = None,
    subjects_dir: PathLike | None = None,
    alpha: float = 0.05,
    sfreq: float | None = None,
    names: Names = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> DetectionPower:
    """Measure how strong an interaction :func:`find_interactions` would find in this recording.

    Fast sources are planted in it one at a time, each driven by one of the recording's own clearest
    rhythms and at least 6 cm from it. That turns "nothing was found" into a result.

    Parameters
    ----------
    inst, slow
        As for :func:`find_interactions`, with one pair of bands.
    kind : "phase" | "amplitude" | "fast"
        The kind of interaction to plant.
    levels : array-like | None
        The planted source's power in its band, summed over the sensors, in dB over the recording's
        own power in that band. None is -30 to 0 dB in steps of 5.
    n_trials : int | None
        The number of sources at each level. None is 30.
    fast, n, parc, head, forward, subjects_dir, alpha, sfreq, names, picks, n_jobs, verbose
        As for :func:`find_interactions`.
    rng : int | numpy.random.Generator | None
        The seed of the planted sources and of the time shifts.

    Returns
    -------
    power : DetectionPower
        Its ``threshold`` is the level at which 80% are found.

    Examples
    --------
    >>> raw, _ = cfc.simulation.interaction_scenario("background", rng=1)
    >>> power = cfc.detection_power(raw, levels=[-30, -10], n_trials=5, rng=0)
    >>> power.to_data_frame()["found"].round().tolist()
    [0.0, 1.0]
    """
    check_option("kind", kind, (*EDGE_KINDS, "amplitude"))
    given = np.ravel(np.asarray(_LEVELS if levels is None else levels, object))
    if not given.size or not all(isinstance(x, Real) and abs(float(x)) <= 100 for x in given):
        raise InputError(f"levels must be numbers from -100 to 100 dB; got {levels!r}.")
    n_trials = check_integer("n_trials", _N_TRIALS if n_trials is None else n_trials, 1)
    tries = Tries(kind, np.unique(given.astype(float)), n_trials)
    options = HeadOptions(head, forward, None, subjects_dir).checked(parc)
    request = band_pairs.request_pair(slow, fast, n)
    band_pairs.check_slow(request.slow)
    reading = sfreq, picks, names
    found = _find(inst, reading, [request], kind, parc, options, alpha, rng, n_jobs, verbose, tries)
    assert found.power is not None
    found.power.warnings = found.warnings
    return found.power


def _find(
    inst: Inst,
    reading: tuple[float | None, Picks, Names],
    requests: list[BandRequest],
    kind: str | tuple[str, ...],
    parc: Any,
    options: HeadOptions,
    alpha: float,
    rng: Rng,
    n_jobs: int | None,
    verbose: Verbose,
    tries: Tries | None = None,
) -> Interactions:
    asked = kind if isinstance(kind, tuple | list) and kind else [kind]
    for each in asked:
        check_option("kind", each, (*EDGE_KINDS, "amplitude"))
    kinds = tuple(dict.fromkeys(map(str, asked)))
    alpha, seed = check_alpha(alpha), as_seed(rng)
    inst = as_recording(inst)
    with reporting(verbose) as warnings:
        read = as_signals if parc is None else read_for_source_space
        highest = band_pairs.highest_band(requests, "amplitude" in kinds)
        signals = downsampled(read(inst, *reading), highest, n_jobs)
        searches = []
        for request in band_pairs.for_every_rhythm(signals, requests, n_jobs):
            signals, planned = _plan_searches(signals, request, kinds, n_jobs, request in requests)
            searches += planned
        if not searches:
            raise InputError(
                "No rhythm that the spectrum shows has room for gamma above it. Name the bands."
            )
        lead = lead_field_for(inst, signals, parc, options)
        search_pair = partial(
            search_signals,
            scalp=scalp_of(inst, signals),
            tries=tries,
            n_families=sum(len(some) for _, some in searches),
            rate=max(_rate(pair, some) for pair, some in searches),
        )
        found = joined(
            [search_pair(signals, pair, lead, some, alpha, seed, n_jobs) for pair, some in searches]
        )
    found.warnings = warnings
    return found


def lead_field_for(
    inst: Inst, signals: Signals, parc: Any, options: HeadOptions | None = None
) -> LeadField | None:
    """Return the lead field of the usable channels, or None if there is to be no head model.

    ``parc`` may be labels that are already loaded. An inverse operator holds its own lead field.
    """
    if parc is None or is_source_estimate(inst):
        return None
    info = mne.pick_info(inst.info, signals.rows, verbose="error")
    return build_lead_field(info, parc, options or HeadOptions())


def scalp_of(inst: Inst, signals: Signals) -> dict[str, Any] | None:
    """Return the known positions of the electrodes, or None unless all channels are EEG or MEG."""
    types = set(inst.get_channel_types(signals.rows)) if has_sensors(inst) else {"none"}
    if not types <= {"eeg", *MEG_TYPES}:
        return None
    return known_electrodes(inst.info, signals.names) if types == {"eeg"} else {}


def search_signals(
    signals: Signals,
    pair: BandPair,
    lead: LeadField | None,
    kinds: tuple[str, ...],
    alpha: float,
    seed: int,
    n_jobs: int | None,
    *,
    scalp: dict[str, Any] | None = None,
    tries: Tries | None = None,
    n_families: int | None = None,
    rate: float | None = None,
) -> Interactions:
    """Return the rows of all ``kinds`` for sensor signals and bands that are already checked.

    The kinds share ``alpha``, or ``n_families`` of them in several calls do, which then need one
    ``rate``. ``scalp`` is :func:`scalp_of`. With ``tries``, the search's power is measured too.
    """
    signals = without_evoked(signals)
    signals = without_empty(signals, pair) if lead is None else signals
    names = signals.names if lead is None else lead.ch_names
    rows = [signals.names.index(name) for name in names] if lead else []
    spans = signals.spans if names == signals.names else take_rows(signals.spans, rows)
    check_size(
        60.0 * signals.n_samples,
        f"The search of {len(names):,} signals over {signals.duration:,.0f} s",
        "Crop or resample.",
    )
    n_jobs = jobs_within_memory(n_jobs, signals.n_samples)
    logger.info(f"Searching {len(names)} channels for interactions.")
    head, projector = (None, None) if lead is None else (_as_head(lead), lead.projector)
    rate, ratio = rate or _rate(pair, kinds), (pair.m, pair.n)
    with one_blas_thread():
        data = Components(
            spans, signals.sfreq, signals.top, pair.slow, pair.fast, ratio, projector, n_jobs, rate
        )
        latencies = sample_numbers(signals, data.decim)[1] if signals.n_epochs_used > 1 else None
        locator = Locator(data, head, scalp is not None)
        setting = prepare(data, locator, alpha, seed, latencies, n_families or len(kinds))
        lines: list[Finding] = []
        if "amplitude" not in kinds:  # Its null holds for a line, and its carrier can be one.
            setting, lines = without_lines(setting)
        outcome = search(setting, kinds)
        named = name_the_eyes(outcome.findings, data, names, scalp or {})
        outcome = outcome._replace(findings=named + lines)
    with reporting() as warnings:
        # What is left of subtracted hum is a small part of a band of gamma.
        hum = signals.hum if "amplitude" in kinds else signals.past_hum
        obstacle = search_obstacle(signals, data, hum) or _clipping(signals, names)
        content = signals.content_of([pair.slow, pair.fast], rows or slice(None))
        if np.isnan(content).any():
            obstacle = "empty band", "a filter has emptied one of the bands."
        is_empty = (content != 1).all(axis=0).any()
        if is_empty:
            outcome = outcome._replace(findings=[])
        limits = state_limits(outcome, data, obstacle)
    power = None
    if tries is not None:
        logger.info("Planting interactions, to see which the search would find.")
        with one_blas_thread():
            power = plant_and_search(setting, tries, not obstacle and not is_empty, n_jobs)
        power.on_fsaverage = lead is None or lead.on_fsaverage
    epochs, numbers = sample_numbers(signals, data.decim)
    return Interactions(
        table=as_table(outcome.findings, data, names, lead, obstacle),
        ch_names=list(names),
        **as_arrays(outcome.findings, data),
        times=signals.tmin + numbers / signals.sfreq,
        epochs=epochs,
        pair=pair,
        kinds=list(kinds),
        alpha=alpha,
        seed=seed,
        limits=limits,
        warnings=warnings,
        sfreq=signals.sfreq,
        rules=rules_in_words(lead is not None),
        power=power,
        **({} if lead is None else _anatomy(lead)),
    )


def search_without_head(
    inst: Inst,
    signals: Signals,
    pair: BandPair,
    kinds: tuple[str, ...],
    alpha: float,
    seed: int,
    n_jobs: int | None,
) -> Interactions:
    """Search the very signals whose edges are judged. Only the result has the warnings."""
    scalp = scalp_of(inst, signals)
    with unreported():
        return search_signals(signals, pair, None, kinds, alpha, seed, n_jobs, scalp=scalp)


def _plan_searches(
    signals: Signals,
    request: BandRequest,
    kinds: tuple[str, ...],
    n_jobs: int | None,
    is_named: bool,
) -> tuple[Signals, list[tuple[BandPair, tuple[str, ...]]]]:
    """Return the usable signals, and the kinds to search for in each pair of bands.

    A rhythm that the user has not named may do without a band of gamma.
    """
    searches = []
    of_phase = tuple(kind for kind in kinds if kind != "amplitude")
    if of_phase:
        signals, pair = band_pairs.choose_pair(signals, request, n_jobs)
        searches.append((pair, of_phase))
    if "amplitude" in kinds:
        slow = band_pairs.find_slow(signals, request.slow, n_jobs)[0]
        if is_named or request.fast or band_pairs.gamma_band(signals, slow):
            signals, pair = band_pairs.choose_pair(signals, request._replace(for_pac=True), n_jobs)
            signals.check_band(pair.fast, "fast")
            searches.append((pair, ("amplitude",)))
    for pair, _ in searches:
        signals = without_empty(signals, pair)
    return signals, searches


def _rate(pair: BandPair, kinds: tuple[str, ...]) -> float:
    return least_rate(pair.slow, pair.fast, (1, 1) if kinds == ("amplitude",) else (pair.m, pair.n))


def _clipping(signals: Signals, names: list[str]) -> tuple[str, str] | None:
    """Return the obstacle of clipped channels. One alone gives an artefact's row instead."""
    clipped = [name for name in clipped_channels(signals) if name in names]
    if len(clipped) < 2:
        return None
    return "clipping", (
        f"{list_names(clipped)} are clipped, which gives a rhythm harmonics of another topography "
        "than its own. Mark those channels or times as bad."
    )


def _as_head(lead: LeadField) -> Head:
    types = np.unique(lead.ch_types, return_inverse=True)[1]
    return Head(lead.gain, lead.points, types, lead.error)


def _anatomy(lead: LeadField) -> dict[str, Any]:
    return {
        "head": lead.origin,
        "label_names": list(lead.label_names),
        "ch_types": list(lead.ch_types),
        "sensors": lead.sensors,
        "cortex": None if lead.on_fsaverage else lead.points.astype(np.float32),
    }
