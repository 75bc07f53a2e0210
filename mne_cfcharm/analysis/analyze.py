"""The main job: from a recording to networks, verdicts and maps."""

import os
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version
from platform import python_version
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.band_pairs import (
    BandPair,
    BandRequest,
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
    as_seed,
    check_alpha,
    check_integer,
)
from .._core.evoked import evoking_events
from .._core.filtering import downsampled
from .._core.hazards import counted_once
from .._core.memory import check_pairs, check_size
from .._core.messages import logger, reporting
from .._core.parallel import count_jobs, jobs_within_memory, meanwhile
from .._core.signals import MIN_CYCLES, Signals, mean_spectrum
from .._core.typing import Inst, Integers, Names, PathLike, Picks, Real, Rng, Verbose
from ..edges.judge import EdgeRules
from ..emi.sections import pink_thresholds
from ..interactions.find import lead_field_for
from ..io.convert import as_signals
from ..io.inputs import as_recording, has_sensors, is_source_estimate
from ..io.trials import in_trials, read_conditions, warn_of_pooling
from ..screening.cleaning import clean_recording
from ..screening.screen import apply_screening, screen_signals
from ..source.electrodes import MIN_ELECTRODES, known_electrodes, own_positions
from ..source.inverse import HeadOptions, Model
from ..source.labels import LabelExtractor, fit_and_mix, read_for_source_space
from ..source.lead_field import LeadField
from ..stats.pvalues import surrogates_needed
from .collection import Key
from .measures import Grid, Work, choose_measures, run_measures, stretch_lengths
from .result import Analysis

#: A map's fast band needs this share of the room above it that a verdict's needs.
_MAP_ROOM = 0.75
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
    baseline: tuple[float, float] | None = None,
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
    clean: bool = False,
    screen: bool = True,
    maps: bool = True,
    require_rhythm: bool = True,
    vertex_map: bool = False,
    also: str | Sequence[str] = (),
    sfreq: float | None = None,
    names: Names = None,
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
        finds the person's peak. "auto" is alpha. "all" is every rhythm that the spectrum shows.
    fast : tuple of float | list | None
        The fast band. None is ``n`` times the slow band or, with a rhythm's name, a band of the
        same width at ``n`` times the peak. One that is centred at 4 times the slow frequency or
        more, and is twice as wide as that, is also searched for phase-amplitude coupling.
    n : int | str | list
        Which harmonic to study, or a ratio such as "2:3". A list here, in ``slow`` or in ``fast``
        has an entry for each of several pairs of bands, as in
        ``slow=["theta", "alpha"]`` or ``n=[2, 3]``.
    conditions : list of str | dict | None
        Event names or metadata queries of Epochs, or the annotations or stimulus codes of a Raw. A
        dict names them, as in ``{"rest": "T0", "move": ["T1", "T2"]}``. Only their trials are used.
        Bands, label filters and interactions are found on all together, and measured in each on
        equal amounts of data. Each is compared with the first, as by :func:`compare_conditions`.
    tmin, tmax : float | None
        The window of each trial or epoch to use, in seconds from its event. None is all of it. The
        networks and comparisons filter the whole data first, and then cut it.
    baseline : tuple of float | None
        Another window of the same trials and of the same length, such as ``(-1, 0)``. It becomes
        the first condition, "baseline". The window then starts at the event by default.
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
        The chance that anything is called genuine, reliable or a surviving difference in error. The
        search takes half of it, unless it is the only test. The p-values are corrected to match.
    within, leakage
        As for :func:`classify_edges`. Labels always count as mixed, unless ``leakage`` is False.
    clean : bool
        Whether to interpolate bad channels and remove eye and heart components first, in a copy:
        see :doc:`/methods/screening`. The report shows what was removed.
    screen : bool
        Whether to run :func:`screen` first. Faulty channels, a strong heartbeat and frequent loud
        spans are then left out, with a warning. Your own ``inverse`` must not need such a channel.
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
        "spindles" (:func:`spindle_coupling`), "mean_emi" (each label's eMI at the slow rhythm), or
        a method of :func:`comodulogram`, such as "dar".
    sfreq : float | None
        The sampling rate of an array, in Hz.
    names : list of str | list of mne.Label | None
        The names of an array's signals. None numbers them.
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
    alpha = check_alpha(alpha)
    n_surrogates = check_integer("n_surrogates", n_surrogates, 0)
    count_jobs(n_jobs)
    to_labels = parc is not None
    if to_labels and leakage == "auto":
        leakage = True
    rules = EdgeRules(alpha, leakage, within, _count_shifts(alpha), as_seed(rng))
    requests = request_pairs(slow, fast, n)
    models = HeadOptions(head, forward, inverse, subjects_dir, noise_cov, method).checked(parc)
    measures = choose_measures(also, maps, requests, vertex_map)
    if vertex_map and not to_labels:
        raise InputError("vertex_map needs source space, which parc=None skips.")
    if conditions is None and baseline is not None:
        raise InputError("A baseline is compared with conditions. Name those too (--events).")
    events = {} if conditions is None else read_conditions(conditions, baseline)
    # A user's own inverse needs every channel that it was made for.
    may_drop_channels = to_labels and inverse is None

    inst = as_recording(inst)
    with reporting(verbose) as warnings:
        cleaning = None
        if clean:
            inst, cleaning = clean_recording(inst, picks, n_jobs)
        read = read_for_source_space if to_labels else as_signals
        channels = read(inst, sfreq, picks, names, keep="repeats")
        channels = _at_needed_rate(channels, requests, amp_freqs, n_jobs)
        if not is_source_estimate(inst) or not to_labels:
            check_pairs(channels.n_signals)
        n_jobs = jobs_within_memory(n_jobs, channels.n_samples)

        screening = None
        if screen and not is_source_estimate(inst):
            screening = screen_signals(inst, channels, n_jobs)
            channels = apply_screening(screening, channels, to_labels and inverse is not None)

        if events or (tmin, tmax) != (None, None):
            channels = in_trials(inst, channels, events, (tmin, tmax), baseline)
        else:
            channels = counted_once(channels)
        if not events:
            warn_of_pooling(channels)

        freqs, power = mean_spectrum(channels, n_jobs)
        requests = for_every_rhythm(channels, requests, n_jobs)
        pairs = []
        for request in requests:
            channels, pair = choose_pair(channels, request, n_jobs)
            pairs.append(pair)
            if may_drop_channels and has_sensors(inst):
                channels = without_empty(channels, pair)
        grid = None
        if maps:
            grid = _choose_grid(channels, pairs[0], phase_freqs, amp_freqs, n_surrogates)

        if to_labels:
            nodes = _labels(inst, channels, parc, models, grid, n_jobs)
        else:
            nodes = _Nodes(channels, {"parc": None, "head": None}, _map_sensors(inst, channels))

        # The first pair decides whether the signals are mixed, so that all are measured alike.
        rules = rules.decided(nodes.signals, pairs[0])
        work = Work(
            inst=inst,
            channels=channels,
            signals=nodes.signals,
            are_labels=to_labels,
            model=nodes.model,
            lead=nodes.lead,
            pairs=pairs,
            conditions=list(events),
            rules=rules,
            grid=grid,
            require_rhythm=bool(require_rhythm),
            n_jobs=n_jobs,
            warnings=warnings,
        )
        results = run_measures(measures, work)

    if cleaning is not None:
        results[Key("cleaning")] = cleaning
    if screening is not None:
        results[Key("screening")] = screening
    parameters = {
        "n": pairs[0].n,
        "n_surrogates": n_surrogates,
        "n_shifts": rules.n_shifts,
        "alpha": alpha,
        "within": rules.measure,
        "leakage": rules.leakage,
        "conditions": events,
        "trial_window": [tmin, tmax],
        "baseline": None if baseline is None else list(map(float, baseline)),
        "require_rhythm": work.require_rhythm,
        "seed": rules.seed,
        "screen": screening is not None,
    }
    return Analysis(
        nodes.signals.names,
        pairs=pairs,
        results=results,
        stretches=work.stretches,
        spectrum={"freqs": freqs, "power": power},
        quality=_describe_quality(work),
        parameters=parameters | nodes.parameters,
        versions={name: version(name) for name in _PACKAGES} | {"python": python_version()},
        warnings=warnings,
        positions=nodes.positions,
        vertex_labels=nodes.vertex_labels,
        sensors=nodes.sensors,
    )


class _Nodes(NamedTuple):
    """The signals that are measured, how they were made, and where they are."""

    signals: Signals
    parameters: dict[str, Any]
    sensors: pd.DataFrame | None = None
    model: Model | None = None
    lead: LeadField | None = None
    positions: Real | None = None
    vertex_labels: Integers | None = None


def _count_shifts(alpha: float) -> int:
    return max(1000, surrogates_needed(alpha))


def _at_needed_rate(
    channels: Signals, requests: list[BandRequest], amp_freqs: Any, n_jobs: int | None
) -> Signals:
    """Refuse data that are too short, and lower a rate that is far above what the bands need."""
    for request in requests:
        check_length(channels, request)
    highest = highest_band(requests)
    if amp_freqs is not None:
        highest = max(highest, _MAP_ROOM * check_freqs(amp_freqs, channels.sfreq, "amp_freqs")[-1])
    return downsampled(channels, highest, n_jobs)


def _labels(
    inst: Inst, channels: Signals, parc: Any, models: HeadOptions, grid: Grid | None, n_jobs: int
) -> _Nodes:
    """Reduce the channels to one signal a label."""
    from ..viz.cortex import label_vertices

    def prepare_emi() -> None:
        if grid is not None and grid.n_surrogates:
            lengths = [span.shape[1] for span in channels.spans]
            pink_thresholds(lengths, channels.sfreq, grid.phase_freqs)

    logger.info("Fitting one spatial filter for each label.")
    extractor = LabelExtractor(parc, **models._asdict(), center=True)
    with meanwhile(prepare_emi, n_jobs):
        signals, model, cortex = fit_and_mix(extractor, inst, channels, n_jobs)
    used = set(extractor.ch_names_)
    unused = {name: "not in the head model" for name in channels.names if name not in used}
    parameters: dict[str, Any] = {"parc": _describe_atlas(parc), "head": "source estimate"}
    if model is not None:
        parameters |= {"head": model.origin, "method": model.method, "sources": cortex.kind}
        parameters["noise_cov"] = models.noise_cov is not None
    lead = lead_field_for(inst, channels, parc, models)
    if lead is not None:
        parameters["unresolved"] = lead.unresolved(extractor.filters_, extractor.ch_names_)
    on_fsaverage_surface = cortex.is_fsaverage and not cortex.volumes
    return _Nodes(
        replace(signals, channels_left_out=channels.channels_left_out | unused),
        parameters,
        model=model,
        lead=lead,
        positions=extractor.positions_ if cortex.is_fsaverage else None,
        vertex_labels=label_vertices(extractor.labels_) if on_fsaverage_surface else None,
    )


def _describe_atlas(parc: Any) -> str:
    first = parc[0] if isinstance(parc, list | tuple) else parc
    return os.fspath(first) if isinstance(first, str | os.PathLike) else "the user's labels"


def _describe_quality(work: Work) -> dict[str, Any]:
    channels, left_out = work.channels, work.signals.channels_left_out
    return {
        "sfreq": (channels.original or channels).sfreq,
        "analysed_sfreq": channels.sfreq,
        "lowpass": channels.lowpass,
        "n_channels": sum(name not in left_out for name in channels.names),
        "seconds": channels.duration,
        "seconds_a_condition": work.seconds_a_condition,
        "reference_power": work.reference_power,
        "stretches": [
            stretch_lengths(s or 0) for s in (work.signals.duration, work.seconds_a_condition)
        ],
        "n_spans": len(channels.spans),
        "conditions": channels.count_conditions(),
        "channels_left_out": left_out,
        "seconds_left_out": channels.seconds_left_out,
        "hum_removed": sorted({*work.hum_removed, *channels.hum_removed}),
        "responses_removed": evoking_events(channels),
    }


def _choose_grid(
    signals: Signals, pair: BandPair, phase_freqs: Any, amp_freqs: Any, n_surrogates: int
) -> Grid:
    peak = centre(pair.slow)
    slow = _default_phase_freqs(signals, peak) if phase_freqs is None else phase_freqs
    fast = _default_amp_freqs(signals, peak) if amp_freqs is None else amp_freqs
    slow = check_freqs(slow, signals.sfreq, "phase_freqs")
    fast = check_freqs(fast, signals.sfreq, "amp_freqs")
    counts = {"map cells": slow.size * fast.size, "surrogates": n_surrogates}
    n_bytes = 8.0 * counts["map cells"] * (n_surrogates + 20 * signals.n_signals)
    check_size(n_bytes, "The maps", "Use fewer frequencies or surrogates.", counts)
    return Grid(slow, fast, n_surrogates, is_default=amp_freqs is None)


def _default_phase_freqs(signals: Signals, peak: float) -> Real:
    """Return frequencies 1 Hz apart, from about 4 to 14 Hz, that include the rhythm's peak."""
    low, high = _PHASE_RANGE if peak < _PHASE_RANGE[1] else (peak - 5.5, peak + 5.5)
    longest = max(span.shape[1] for span in signals.spans) / signals.sfreq
    low, high = max(low, MIN_CYCLES / longest), min(high, signals.sfreq / 4)
    steps = np.arange(min(np.ceil(low - peak), 0), max(np.ceil(high - peak), 1))
    return np.round(peak + steps, 6)


def _default_amp_freqs(signals: Signals, peak: float) -> Real:
    """Return up to 20 frequencies from twice the peak, as far as the recording allows.

    The step divides the peak, or is a multiple of it, so that harmonics fall on the grid.
    """
    top = min(signals.top / _REACH, max(_HIGHEST_AMP_FREQ, 6 * peak))
    step = max((top - 2 * peak) / (_MAX_AMP_FREQS - 1), 1.0)
    step = peak / np.floor(peak / step) if step <= peak else peak * np.ceil(step / peak)
    count = max(int((top - 2 * peak) / step + 1e-9) + 1, 1)
    return np.round(2 * peak + step * np.arange(count), 6)


def _map_sensors(inst: Inst, signals: Signals) -> pd.DataFrame | None:
    """Return name, type, x and y of the EEG and MEG channels, if most have a known place."""
    from ..viz.sensors import flatten

    if not has_sensors(inst):
        return None
    types = np.array(inst.get_channel_types(signals.rows))
    tables = []
    for kind in ("eeg", "mag", "grad"):
        names = np.array(signals.names)[types == kind].tolist()
        places = (known_electrodes if kind == "eeg" else own_positions)(inst.info, names)
        if len(np.unique(list(places.values()), axis=0)) >= MIN_ELECTRODES:
            x, y = flatten(np.array(list(places.values()))).round(4).T
            tables.append(pd.DataFrame({"name": list(places), "type": kind, "x": x, "y": y}))
    enough = 2 * sum(map(len, tables)) > signals.n_signals
    return pd.concat(tables, ignore_index=True) if enough else None
