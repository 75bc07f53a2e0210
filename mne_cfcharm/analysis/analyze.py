"""The main job: from a recording to networks, verdicts and maps."""

import os
import platform
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from .._core.band_pairs import (
    BandPair,
    check_length,
    choose_pair,
    for_every_rhythm,
    highest_band,
    request_pairs,
    without_empty,
)
from .._core.bands import centre, check_freqs
from .._core.errors import (
    InputError,
    TooShortError,
    as_seed,
    check_alpha,
    check_integer,
    check_option,
)
from .._core.filtering import downsampled
from .._core.memory import check_size
from .._core.messages import logger, reporting, warn
from .._core.parallel import count_jobs, jobs_within_memory, meanwhile
from .._core.result import Result
from .._core.signals import MIN_CYCLES, Signals, mean_spectrum
from .._core.typing import Inst, PathLike, Picks, Real, Rng, Verbose
from ..edges.judge import EdgeRules
from ..emi.sections import pink_thresholds
from ..interactions.find import lead_field_for
from ..io.convert import as_signals
from ..io.inputs import has_sensors, is_source_estimate
from ..io.trials import equal_parts, in_trials, read_conditions, warn_of_pooling
from ..screening.screen import apply_screening, screen_signals
from ..source.electrodes import MIN_ELECTRODES, match_names, template_electrodes
from ..source.inverse import HeadOptions
from ..source.labels import LabelExtractor, fit_and_mix, read_for_source_space
from ..stats.pvalues import surrogates_needed
from .collection import Key
from .measures import MEASURES, Measure, Work, choose_extras
from .result import Analysis

_MAP_REACH = 0.75
_PACKAGES = ("mne-cfcharm", "mne", "mne-connectivity", "nilearn", "numba", "numpy", "scipy")
_PHASE_RANGE = (3.5, 14.5)
_MAX_AMP_FREQS = 20
_HIGHEST_AMP_FREQ = 150.0
#: A fast band reaches this far above its centre.
_REACH = 1.25


def analyze(
    inst: Inst,
    *,
    slow: Any = "auto",
    fast: Any = None,
    n: Any = 2,
    conditions: Any = None,
    tmin: float | None = None,
    tmax: float | None = None,
    parc: Any = "aparc",
    head: str = "builtin",
    forward: Any = None,
    inverse: Any = None,
    subjects_dir: PathLike | None = None,
    noise_cov: Any = None,
    method: str = "eLORETA",
    phase_freqs: Any = None,
    amp_freqs: Any = None,
    n_surrogates: int = 200,
    alpha: float = 0.05,
    within: str = "auto",
    leakage: bool | str = "auto",
    screen: bool = True,
    maps: bool = True,
    require_rhythm: bool = True,
    vertex_map: bool = False,
    also: str | Sequence[str] = (),
    sfreq: float | None = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> Analysis:
    """Tell a recording's cross-frequency interactions from its harmonics.

    The sensors are searched for interactions, as by :func:`find_interactions`. Then the recording
    is reduced to one signal a label. The networks are computed before and after Harmoni, each
    edge gets a verdict, and each label gets a TLI map, an eMI map, a test of harmonic structure
    and a verdict on its phase-amplitude coupling.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband recording. It is not changed.
    slow : tuple of float | str | BandPair | list
        The slow rhythm's band in Hz, or its name ("delta", "theta", "alpha", "mu" or "beta"), which
        finds the person's peak. "auto" is alpha. "all" is every rhythm that the spectrum
        shows, and they share ``alpha``.
    fast : tuple of float | list | None
        The fast band. None is ``n`` times the slow band or, with a rhythm's name, a band of the
        same width at ``n`` times the peak. One that is centred at 4 times the slow frequency or
        more, and is twice as wide as that, is also searched for phase-amplitude coupling.
    n : int | str | list
        Which harmonic to study, or a ratio such as "2:3". A list here, in ``slow`` or in ``fast``
        has an entry for each of several pairs of bands, as in
        ``slow=["theta", "alpha"]`` or ``n=[2, 3]``.
    conditions : list of str | dict | None
        Event names or metadata queries of Epochs, or annotations of a Raw. A dict names them, as in
        ``{"rest": "T0", "move": ["T1", "T2"]}``. Only their trials are used. Bands, label filters
        and interactions are found on all together, and measured in each on equal amounts of data.
        Each is compared with the first, as by :func:`compare_conditions`.
    tmin, tmax : float | None
        The part of each of those trials to use, in seconds from its event. None is all of it.
    parc : str | path-like | list of mne.Label | None
        The atlas, as for :class:`LabelExtractor`. None stays on the channels, as an array must.
    head, forward, inverse, subjects_dir, noise_cov, method
        The head model and the inverse method, as for :class:`LabelExtractor`.
    phase_freqs, amp_freqs : array | None
        The maps' slow and fast frequencies in Hz. None is about 4 to 14 Hz in steps of 1 Hz, and
        up to 20 frequencies from twice the first slow rhythm to where the recording allows.
        For those, mains hum is subtracted first.
    n_surrogates : int
        The number of surrogates of the eMI; 0 leaves the eMI out. The verdicts and the harmonic
        test take 1000 time shifts, which cost nothing.
    alpha : float
        The family-wise error of the interactions, of each network and of each map, in each pair of
        bands. The rhythms of ``slow="all"`` share it.
    within, leakage
        As for :func:`classify_edges`. Labels always count as mixed, unless ``leakage`` is False.
    screen : bool
        Whether to run :func:`screen` first. Source space then leaves faulty channels out, with a
        warning. On the channels, or with your own ``inverse``, they only get the warning.
    maps : bool
        False leaves out the TLI and eMI maps, which take most of the time, and the verdicts on
        each label's coupling with gamma.
    require_rhythm : bool
        False maps the eMI at every slow frequency, whether or not the spectrum has a peak there.
    vertex_map : bool
        Also compute :func:`vertex_coherence`.
    also : str | list of str
        Further measures, which reach the tables, the report and the group tests: "cycles"
        (:func:`cycle_features`), "envelopes" (their correlations, before and after Harmoni),
        "spindles" (:func:`spindle_coupling`), or a method of :func:`comodulogram`, such as "dar".
    sfreq : float | None
        The sampling rate of an array, in Hz.
    picks : str | list | slice | None
        The channels to use. Bad ones are always left out.
    n_jobs : int | None
        The number of threads; -1 is every core. The numbers do not depend on it.
    rng : int | numpy.random.Generator | None
        The seed. The result records the one that was used.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    analysis : Analysis

    Examples
    --------
    >>> raw, _ = cfc.simulation.interaction_scenario("phase", rng=1)
    >>> analysis = cfc.analyze(raw, maps=False, rng=0)
    >>> analysis.interactions.table["verdict"].tolist()
    ['genuine', 'harmonic', 'harmonic', 'harmonic']
    """
    alpha, n_surrogates = check_alpha(alpha), check_integer("n_surrogates", n_surrogates, 0)
    check_option("leakage", leakage, ("auto", True, False))
    mixed = leakage if parc is None or leakage != "auto" else True
    rules = EdgeRules(alpha, mixed, within, max(1000, surrogates_needed(alpha)), as_seed(rng))
    requests = request_pairs(slow, fast, n)
    count_jobs(n_jobs)
    if vertex_map and any(request.m > 1 for request in requests):
        raise InputError("vertex_map shows a rhythm's own harmonic, and needs a whole number as n.")
    if parc is None and vertex_map:
        raise InputError("vertex_map needs source space, which parc=None skips.")
    models = HeadOptions(head, forward, inverse, subjects_dir, noise_cov, method).checked(parc)
    measures = MEASURES | choose_extras(also, maps, requests)
    if conditions is None and (tmin, tmax) != (None, None):
        raise InputError("tmin and tmax cut the trials of conditions. Name those too (--events).")
    named = {} if conditions is None else read_conditions(conditions)
    with reporting(verbose) as kept:
        recorded = (as_signals if parc is None else read_for_source_space)(inst, sfreq, picks)
        for request in requests:
            check_length(recorded, request)
        named_freqs: Any = (
            [] if amp_freqs is None else check_freqs(amp_freqs, recorded.sfreq, "amp_freqs")
        )
        # A map's fast band needs less room above it than a verdict's.
        highest = max([highest_band(requests), *np.multiply(named_freqs, _MAP_REACH)])
        recorded = downsampled(recorded, highest, n_jobs)
        n_jobs, screening = jobs_within_memory(n_jobs, recorded.n_samples), None
        if screen and not is_source_estimate(inst):
            screening = screen_signals(inst, recorded, n_jobs)
            advice = "Mark them as bad" + (
                ", and make the inverse again." if inverse is not None else "."
            )
            recorded = apply_screening(
                screening, recorded, parc is not None and inverse is None, advice
            )
        if named:
            recorded = in_trials(inst, recorded, named, (tmin, tmax))
        else:
            warn_of_pooling(recorded)
        spectrum = dict(zip(("freqs", "power"), mean_spectrum(recorded, n_jobs), strict=True))
        analysis = Analysis(recorded.names, spectrum=spectrum, warnings=kept)
        is_shared = any(request.slow == "all" for request in requests)
        requests = for_every_rhythm(recorded, requests, n_jobs)
        if is_shared:
            level = alpha / len(requests)
            rules = replace(rules, alpha=level, n_shifts=max(1000, surrogates_needed(level)))
        for request in requests:
            recorded, pair = choose_pair(recorded, request, n_jobs)
            analysis.pairs.append(pair)
            if has_sensors(inst) and parc is not None and inverse is None:
                recorded = without_empty(recorded, pair)
        first = analysis.pairs[0]
        grid = _grid(recorded, first, phase_freqs, amp_freqs, n_surrogates)
        analysis.parameters = {
            "fundamental": "auto" if first.slow_from in ("peak", "fallback") else first.slow,
            "n": first.n,
            "parc": _describe_atlas(parc),
            "head": None,
            "n_surrogates": n_surrogates,
            "n_shifts": rules.n_shifts,
            "alpha": alpha,
            "pair_alpha": rules.alpha,
            "conditions": named,
            "trial_window": [tmin, tmax],
            "require_rhythm": bool(require_rhythm),
            "seed": rules.seed,
            "screen": screening is not None,
        }
        options = grid if maps else None, n_surrogates, vertex_map, n_jobs
        work = Work(
            inst,
            recorded,
            recorded,
            None,
            rules,
            *options,
            analysis,
            default_grid=amp_freqs is None,
        )
        work.require_rhythm, work.conditions = bool(require_rhythm), list(named)
        if parc is not None:
            extractor = LabelExtractor(parc, **models._asdict(), center=True)
            lengths = [span.shape[1] for span in recorded.spans]
            for_emi = partial(pink_thresholds, lengths, recorded.sfreq, grid[0])
            with meanwhile(for_emi, n_jobs if maps and n_surrogates else None):
                _go_to_labels(work, extractor)
            work.lead = lead_field_for(inst, recorded, parc, models)
        else:
            analysis.sensors = map_sensors(inst, recorded)
        # The first pair decides whether the signals are mixed, so that all are measured alike.
        work.rules = rules.decided(work.signals, first)
        analysis.parameters |= {"within": work.rules.measure, "leakage": work.rules.leakage}
        for name, measure in measures.items():
            _run(name, measure, work)
        for condition, part in equal_parts(work.signals, work.conditions).items() if named else ():
            for name, measure in measures.items():
                if measure.per_condition:
                    _run(name, measure, replace(work, signals=part, condition=condition))
        if screening:
            analysis.results[Key("screening")] = screening
    analysis.quality |= _quality(recorded, work.signals.channels_left_out)
    analysis.versions = {name: version(name) for name in _PACKAGES}
    analysis.versions["python"] = platform.python_version()
    return analysis


def _grid(
    signals: Signals, pair: BandPair, phase_freqs: Any, amp_freqs: Any, n_surrogates: int
) -> tuple[Real, Real]:
    peak = centre(pair.slow)
    slow = default_phase_freqs(signals, peak) if phase_freqs is None else phase_freqs
    fast = default_amp_freqs(signals, peak) if amp_freqs is None else amp_freqs
    slow = check_freqs(slow, signals.sfreq, "phase_freqs")
    fast = check_freqs(fast, signals.sfreq, "amp_freqs")
    counts = {"map cells": slow.size * fast.size, "surrogates": n_surrogates}
    n_bytes = 8.0 * counts["map cells"] * (n_surrogates + 20 * signals.n_signals)
    check_size(n_bytes, "The maps", "Use fewer frequencies or surrogates.", counts)
    return slow, fast


def _go_to_labels(work: Work, extractor: LabelExtractor) -> None:
    """Put the label signals in the channels' place, and tell the analysis where they are."""
    logger.info("Fitting one spatial filter for each label.")
    recorded, analysis = work.recorded, work.analysis
    signals, work.model, cortex = fit_and_mix(extractor, work.inst, recorded, work.n_jobs)
    used = set(extractor.ch_names_)
    unused = {name: "not in the head model" for name in recorded.names if name not in used}
    work.signals = replace(signals, channels_left_out=recorded.channels_left_out | unused)
    analysis.names = signals.names
    analysis.parameters["head"] = work.model.origin if work.model else "source estimate"
    if work.model:
        analysis.parameters |= {"method": work.model.method, "sources": cortex.kind}
        analysis.parameters["noise_cov"] = extractor.noise_cov is not None
    if cortex.is_fsaverage:
        analysis.positions = extractor.positions_
    if cortex.is_fsaverage and not cortex.volumes:
        from ..viz.cortex import label_vertices

        analysis.vertex_labels = label_vertices(extractor.labels_)


def _run(name: str, measure: Measure, work: Work) -> None:
    """Add a measure's results to the analysis, each with the warnings that came with it."""
    for pair in work.analysis.pairs[: None if measure.per_pair else 1]:
        try:
            with reporting() as kept:
                found = measure.run(work, pair)
        except TooShortError as error:
            warn(f"The {measure.title} is left out. {error}", code="measure-left-out", measure=name)
            continue
        if isinstance(found, Result):
            found.warnings, found = [*dict.fromkeys([*found.warnings, *kept])], {name: found}
        for key, result in (found or {}).items():
            work.analysis.results[
                Key(key, pair.name if measure.per_pair else None, work.condition)
            ] = result
    # The next measure has other filters, and needs the memory.
    work.signals.derived.clear()
    work.recorded.derived.clear()


def _quality(recorded: Signals, channels_left_out: dict[str, str]) -> dict[str, Any]:
    return {
        "sfreq": (recorded.original or recorded).sfreq,
        "analysed_sfreq": recorded.sfreq,
        "lowpass": recorded.lowpass,
        "n_channels": sum(name not in channels_left_out for name in recorded.names),
        "seconds": recorded.duration,
        "n_spans": len(recorded.spans),
        "conditions": recorded.count_conditions(),
        "channels_left_out": channels_left_out,
        "seconds_left_out": recorded.seconds_left_out,
    }


def _describe_atlas(parc: Any) -> str | None:
    if parc is None or isinstance(parc, str | os.PathLike):
        return None if parc is None else os.fspath(parc)
    paths = isinstance(parc, list | tuple) and isinstance(parc[0], str | os.PathLike)
    return os.fspath(parc[0]) if paths else "the user's labels"


def default_phase_freqs(signals: Signals, peak: float) -> Real:
    """Return frequencies 1 Hz apart, from about 4 to 14 Hz, that include the rhythm's peak."""
    low, high = _PHASE_RANGE if peak < _PHASE_RANGE[1] else (peak - 5.5, peak + 5.5)
    longest = max(span.shape[1] for span in signals.spans) / signals.sfreq
    low, high = max(low, MIN_CYCLES / longest), min(high, signals.sfreq / 4)
    steps = np.arange(min(np.ceil(low - peak), 0), max(np.ceil(high - peak), 1))
    return np.round(peak + steps, 6)


def default_amp_freqs(signals: Signals, peak: float) -> Real:
    """Return up to 20 frequencies from twice the peak, as far as the recording allows.

    The step divides the peak, or is a multiple of it, so that harmonics fall on the grid.
    """
    top = min(signals.top / _REACH, max(_HIGHEST_AMP_FREQ, 6 * peak))
    step = max((top - 2 * peak) / (_MAX_AMP_FREQS - 1), 1.0)
    step = peak / np.floor(peak / step) if step <= peak else peak * np.ceil(step / peak)
    count = max(int((top - 2 * peak) / step + 1e-9) + 1, 1)
    return np.round(2 * peak + step * np.arange(count), 6)


def map_sensors(inst: Inst, signals: Signals) -> pd.DataFrame | None:
    """Return name, type, x and y of the EEG and MEG channels, if most have a known place."""
    from ..viz.sensors import flatten

    if not has_sensors(inst):
        return None
    types, tables = np.array(inst.get_channel_types(signals.rows)), []
    for kind in ("eeg", "mag", "grad"):
        rows = np.array(signals.rows)[types == kind]
        own = {inst.ch_names[row]: inst.info["chs"][row]["loc"][:3] for row in rows}
        places = {name: at for name, at in own.items() if np.isfinite(at).all() and at.any()}
        if kind == "eeg" and 2 * len(places) <= len(own):
            with suppress(InputError):  # A bipolar montage names a site twice.
                sites = match_names(list(own))
                places = {name: template_electrodes()[site] for name, site in sites.items()}
        if len(np.unique(list(places.values()), axis=0)) >= MIN_ELECTRODES:
            x, y = flatten(np.array(list(places.values()))).round(4).T
            tables.append(pd.DataFrame({"name": list(places), "type": kind, "x": x, "y": y}))
    enough = 2 * sum(map(len, tables)) > signals.n_signals
    return pd.concat(tables, ignore_index=True) if enough else None
