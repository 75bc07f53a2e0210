"""The main job: from a recording to networks, verdicts and maps."""

import os
import platform
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from ..api.coupling_maps import comodulogram, time_locked_index
from ..api.emi import extended_modulation_index
from ..api.harmonic_structure import assess_harmonic
from ..api.labels import LabelExtractor, fit_and_mix, read_for_source_space
from ..api.rhythms import Bands, mean_spectrum, resolve_bands
from ..api.verdicts import judge_edges
from ..api.vertex_map import map_vertices
from ..dsp.bands import around, centre, check_freqs, width
from ..measures.emi_rhythms import pink_thresholds
from ..measures.synchrony import WITHIN_METHODS
from ..results.emi import EMIMap
from ..results.networks import HarmoniNetworks
from ..signals import Signals, as_signals
from ..stats.pvalues import surrogates_needed
from ..utils.errors import InputError, TooShortError, check_alpha, check_integer, check_option
from ..utils.limits import check_size
from ..utils.messages import logger, reporting, warn
from ..utils.parallel import count_jobs, meanwhile
from ..utils.random import as_seed
from ..utils.typing import Band, Inst, PathLike, Picks, Real, Rng, Verbose
from .grids import default_amp_freqs, default_phase_freqs
from .result import Analysis

__all__ = ["analyze"]

_PACKAGES = ("mne-cfcharm", "mne", "mne-connectivity", "nilearn", "numba", "numpy", "scipy")


def analyze(
    inst: Inst,
    *,
    fundamental: Any = "auto",
    n: int = 2,
    harmonic: Band | None = None,
    parc: Any = "aparc",
    head: str = "builtin",
    forward: Any = None,
    inverse: Any = None,
    subjects_dir: PathLike | None = None,
    phase_freqs: Any = None,
    amp_freqs: Any = None,
    n_surrogates: int = 200,
    alpha: float = 0.05,
    within: str = "imcoh",
    maps: bool = True,
    vertex_map: bool = False,
    sfreq: float | None = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> Analysis:
    """Tell a recording's cross-frequency interactions from its harmonics.

    The recording is reduced to one signal a label. The networks are computed before and after
    Harmoni, each edge gets a verdict, and each label gets a TLI map, an eMI map and a test of
    harmonic structure.

    Parameters
    ----------
    inst : Raw | Epochs | SourceEstimate | list of SourceEstimate | array
        The broadband recording. It is not changed.
    fundamental : "auto" | tuple of float
        The slow rhythm's band in Hz. "auto" finds the person's alpha band.
    n : int
        Which harmonic to study.
    harmonic : tuple of float | None
        Its band. None is ``n`` times the fundamental band or, with "auto", a band of the same
        width at ``n`` times the peak.
    parc : str | path-like | list of mne.Label | None
        The atlas, as for :class:`LabelExtractor`. None stays on the channels, as an array must.
    head, forward, inverse, subjects_dir
        The head model, as for :class:`LabelExtractor`.
    phase_freqs, amp_freqs : array | None
        The maps' slow and fast frequencies in Hz. None is about 4 to 14 Hz in steps of 1 Hz, and
        up to 20 frequencies from twice the fundamental to where the recording allows.
    n_surrogates : int
        The number of surrogates of the eMI; 0 leaves the eMI out. The verdicts and the harmonic
        test take 1000 time shifts, which cost nothing.
    alpha : float
        The family-wise error of each network and of each map.
    within : "imcoh" | "coh"
        The measure within a band. Use "coh" only for signals that are not mixed.
    maps : bool
        False leaves out the TLI and eMI maps, which take most of the time.
    vertex_map : bool
        Also compute :func:`vertex_coherence`.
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
    """
    check_option("within", within, WITHIN_METHODS[:2])
    alpha, n_surrogates = check_alpha(alpha), check_integer("n_surrogates", n_surrogates, 0)
    seed = as_seed(rng)
    count_jobs(n_jobs)
    n_shifts = max(1000, surrogates_needed(alpha))
    if parc is None and (vertex_map or forward is not None or inverse is not None):
        raise InputError(
            "forward, inverse and vertex_map need source space, which parc=None skips."
        )
    with reporting(verbose) as kept:
        read = as_signals if parc is None else read_for_source_space
        recorded = read(inst, sfreq, picks)
        spectrum = mean_spectrum(recorded, n_jobs)
        recorded, bands = resolve_bands(recorded, fundamental, n, harmonic, spectrum=spectrum)
        grid = _grid(recorded, bands, phase_freqs, amp_freqs, n_surrogates)
        extractor = LabelExtractor(
            parc,
            head=head,
            forward=forward,
            inverse=inverse,
            subjects_dir=subjects_dir,
            center=True,
        )
        signals = recorded
        anatomy: dict[str, Any] = {}
        if parc is not None:
            lengths = [span.shape[1] for span in recorded.spans]
            for_emi = partial(pink_thresholds, lengths, recorded.sfreq, grid[0])
            with meanwhile(for_emi, n_jobs if maps and n_surrogates else None):
                signals, anatomy = _to_source_space(
                    inst, recorded, extractor, bands, vertex_map, n_jobs
                )
        logger.info(f"Computing the networks of {signals.n_signals} signals, and their verdicts.")
        about_bands = list(kept)
        leakage = "auto" if parc is None else True
        edges, networks = judge_edges(
            signals, bands, alpha, leakage, within, n_shifts, seed, n_jobs
        )
        networks.warnings, edges.attrs["warnings"] = about_bands, list(kept)
        tli = emi = None
        if maps:
            tli = _unless_short(
                "TLI map", comodulogram, signals, *grid, method="tli", n_jobs=n_jobs
            )
        testing = {"alpha": alpha, "n_jobs": n_jobs, "rng": seed}
        if maps and n_surrogates:
            emi = _unless_short(
                "eMI",
                extended_modulation_index,
                signals,
                *grid,
                n_surrogates=n_surrogates,
                **testing,
            )
        label_table = _label_table(signals, networks, emi, n_shifts, testing)
    parameters = {
        "fundamental": fundamental if isinstance(fundamental, str) else bands.fundamentals[0],
        "n": bands.orders[0],
        "parc": _describe_atlas(parc),
        "head": anatomy.pop("head", None),
        "n_surrogates": n_surrogates,
        "n_shifts": n_shifts,
        "alpha": alpha,
        "within": within,
        "leakage": edges.attrs["leakage"],
        "seed": seed,
    }
    return Analysis(
        names=signals.names,
        bands=bands.as_dict(),
        networks=networks,
        tli=tli,
        emi=emi,
        edge_table=edges,
        label_table=label_table,
        spectrum=dict(zip(("freqs", "power"), spectrum, strict=True)),
        quality=_quality(recorded, signals.channels_left_out),
        parameters=parameters,
        versions={name: version(name) for name in _PACKAGES}
        | {"python": platform.python_version()},
        warnings=kept,
        **anatomy,
    )


def _grid(
    signals: Signals, bands: Bands, phase_freqs: Any, amp_freqs: Any, n_surrogates: int
) -> tuple[Real, Real]:
    peak = centre(bands.fundamentals[0])
    slow = default_phase_freqs(signals, peak) if phase_freqs is None else phase_freqs
    fast = default_amp_freqs(signals, peak) if amp_freqs is None else amp_freqs
    slow = check_freqs(slow, signals.sfreq, "phase_freqs")
    fast = check_freqs(fast, signals.sfreq, "amp_freqs")
    counts = {"map cells": slow.size * fast.size, "surrogates": n_surrogates}
    n_bytes = 8.0 * counts["map cells"] * (n_surrogates + 20 * signals.n_signals)
    check_size(n_bytes, "The maps", "Use fewer frequencies or surrogates.", counts)
    return slow, fast


def _to_source_space(
    inst: Inst,
    recorded: Signals,
    extractor: LabelExtractor,
    bands: Bands,
    vertex_map: bool,
    n_jobs: int | None,
) -> tuple[Signals, dict[str, Any]]:
    """Return the label signals, and the fields of an Analysis that only source space has."""
    logger.info("Fitting one spatial filter for each label.")
    signals, model, cortex = fit_and_mix(extractor, inst, recorded, n_jobs)
    used = set(extractor.ch_names_)
    unused = {name: "not in the head model" for name in recorded.names if name not in used}
    signals = replace(
        signals,
        channels_left_out=recorded.channels_left_out | unused,
    )
    anatomy: dict[str, Any] = {"head": model.origin if model else "source estimate"}
    if cortex.is_fsaverage:
        from ..viz.cortex import label_vertices

        anatomy["positions"] = extractor.positions_
        anatomy["vertex_labels"] = label_vertices(extractor.labels_)
    if vertex_map:
        estimate = map_vertices(inst, recorded, bands, model, n_jobs)
        anatomy["vertex_values"] = {
            "lh": estimate.vertices[0],
            "rh": estimate.vertices[1],
            "coherence": estimate.data[:, 0],
            "subject": estimate.subject,
        }
    return signals, anatomy


def _unless_short(name: str, measure: Callable[..., Any], *args: Any, **options: Any) -> Any:
    try:
        return measure(*args, **options)
    except TooShortError as error:
        warn(f"The {name} is left out. {error}")
        return None


def _label_table(
    signals: Signals,
    networks: HarmoniNetworks,
    emi: EMIMap | None,
    n_shifts: int,
    testing: dict[str, Any],
) -> pd.DataFrame:
    slow, fast = networks.bands["fundamental"], networks.bands["harmonic"]
    structure = assess_harmonic(signals, slow, fast, n_surrogates=n_shifts, **testing)
    # The TLI's filters end at their nulls, so its bands are twice as wide, as far as they fit.
    room = centre(fast) - centre(slow)
    low = around(centre(slow), min(2 * width(slow), 0.8 * centre(slow), 0.8 * room))
    high = around(
        centre(fast), min(2 * width(fast), room, 0.99 * (signals.sfreq - 2 * centre(fast)))
    )
    # The bands have had their warnings, and the table has no row for a flat channel.
    quiet = replace(signals, highpass=0.0, lowpass=None, mains=None, picked_rows=signals.rows)
    return pd.DataFrame(
        {
            "name": signals.names,
            "local_before": np.diag(networks.matrices["cross_before"]),
            "local_after": np.diag(networks.matrices["cross_after"]),
            "tli": time_locked_index(quiet, low, high, n_jobs=testing["n_jobs"]),
            "emi_label": "not computed" if emi is None else _strongest_label(emi, slow),
            "harmonic_class": structure["verdict"].to_numpy(),
            **{key: structure[key].to_numpy() for key in ("frequency_ratio", "amplitude_ratio")},
        }
    )


def _strongest_label(emi: EMIMap, band: Band) -> list[str]:
    """Return each signal's best eMI label among the phase frequencies in ``band``."""
    inside = (emi.phase_freqs >= band[0]) & (emi.phase_freqs <= band[1])
    if not inside.any():
        return ["not computed"] * len(emi.names)
    return [
        next((label for label in ("reliable", "ambiguous") if label in labels), "")
        for labels in emi.label[:, inside]
    ]


def _quality(recorded: Signals, channels_left_out: dict[str, str]) -> dict[str, Any]:
    return {
        "sfreq": recorded.sfreq,
        "lowpass": recorded.lowpass,
        "n_channels": sum(name not in channels_left_out for name in recorded.names),
        "seconds": recorded.duration,
        "n_spans": len(recorded.spans),
        "channels_left_out": channels_left_out,
        "seconds_left_out": recorded.seconds_left_out,
    }


def _describe_atlas(parc: Any) -> str | None:
    if parc is None or isinstance(parc, str | os.PathLike):
        return None if parc is None else os.fspath(parc)
    paths = isinstance(parc, list | tuple) and isinstance(parc[0], str | os.PathLike)
    return os.fspath(parc[0]) if paths else "the user's labels"
