"""Whether coupling differs between two conditions of one recording."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.band_pairs import BandPair, choose_pair, find_slow, highest_band, request_pair
from .._core.bands import around, centre, check_freqs
from .._core.errors import InputError, as_seed, check_alpha, check_integer, check_option
from .._core.filtering import downsampled, without_hum
from .._core.memory import check_size
from .._core.messages import reporting, warn
from .._core.parallel import in_fixed_order
from .._core.signals import Signals
from .._core.typing import Band, Inst, Mask, PathLike, Picks, Rng, Verbose
from ..edges.verdict import are_mixed
from ..interactions.find import EDGE_KINDS, is_on_scalp, lead_field_for, search_signals
from ..interactions.result import Interactions
from ..io.convert import as_signals
from ..io.trials import in_trials, read_conditions
from ..pac.bands import choose_gamma, unpack_pair
from ..source.inverse import HeadOptions
from ..source.labels import LabelExtractor, fit_and_mix, read_for_source_space
from ..stats.pvalues import surrogates_needed
from . import cells
from .change import compare_cells
from .result import ConditionTest

MEASURES = (
    "cross",
    "harmonic",
    "fundamental",
    "local",
    "pac",
    "local_pac",
    "pac_map",
    "interactions",
)
_FEW_TRIALS = 6
_COLUMNS = ["first", "second", "difference", "p_value", "p_controlled"]


def compare_conditions(
    inst: Inst,
    first: Any,
    second: Any,
    *,
    measure: str = "cross",
    slow: Any = "auto",
    fast: Band | None = None,
    n: Any = 2,
    parc: Any = None,
    alpha: float = 0.05,
    tmin: float | None = None,
    tmax: float | None = None,
    phase_freqs: Any = None,
    amp_freqs: Any = None,
    n_permutations: int = 1000,
    head: str = "builtin",
    forward: Any = None,
    subjects_dir: PathLike | None = None,
    noise_cov: Any = None,
    method: str = "eLORETA",
    sfreq: float | None = None,
    picks: Picks = None,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> ConditionTest:
    """Test whether coupling differs between two conditions, and by more than power or waveform do.

    Bands, label filters and interactions are found once, on both conditions. Then whole trials are
    permuted. See :doc:`/methods/studies`.

    Parameters
    ----------
    inst : Epochs | Raw
        The broadband data. The trials of a Raw are its annotations.
    first, second : str | list of str
        Each condition's event names or annotations, or a query of the epochs' metadata.
    measure : str
        "cross", "harmonic" or "fundamental" for those networks; "local" for each signal's two
        bands; "pac" between signals, "local_pac" within each, or "pac_map" over frequencies; or
        "interactions" for the genuine rows of :func:`find_interactions`.
    slow, fast, n
        One pair of bands, as for :func:`analyze`, or for PAC as for :func:`classify_pac`.
    parc : str | path-like | list of mne.Label | None
        The atlas, as for :class:`LabelExtractor`. None stays on the channels.
    alpha : float
        The family-wise error over the rows.
    tmin, tmax : float | None
        The part of each trial to use, in seconds from its event. None is all of it.
    phase_freqs, amp_freqs : array | None
        The frequencies of "pac_map", in Hz.
    n_permutations : int
        The relabellings of the trials.
    head, forward, subjects_dir, noise_cov, method
        The head model, as for :class:`LabelExtractor`.
    sfreq : float | None
        Only checked against the recording's own rate.
    picks : str | list | slice | None
        The channels to use.
    n_jobs : int | None
        The number of threads.
    rng : int | numpy.random.Generator | None
        The seed of the permutations.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    test : ConditionTest

    Examples
    --------
    >>> raw, _ = cfc.simulation.toy_scenario(1, rng=0)  # two synchronised rhythms with harmonics
    >>> onsets = np.arange(0, 60, 3)
    >>> _ = raw.annotations.append(onsets, 3, ["rest", "task"] * 10)  # nothing differs
    >>> test = cfc.compare_conditions(raw, "rest", "task", slow=(8, 12), rng=0)
    >>> print(test.table["survives"].any())
    False
    """
    check_option("measure", measure, MEASURES)
    alpha, seed = check_alpha(alpha), as_seed(rng)
    n_permutations = check_integer("n_permutations", n_permutations, surrogates_needed(alpha))
    check_size(0, "The comparison", "Use fewer permutations.", {"surrogates": n_permutations})
    names = [
        side if isinstance(side, str) else "+".join(map(str, np.ravel(side)))
        for side in (first, second)
    ]
    if names[0] == names[1]:
        raise InputError(f"first and second are both {names[0]!r}. Name two conditions.")
    if measure != "pac_map" and (phase_freqs is not None or amp_freqs is not None):
        raise InputError('phase_freqs and amp_freqs need measure="pac_map". Use slow and fast.')
    options = HeadOptions(head, forward, None, subjects_dir, noise_cov, method).checked(parc)
    conditions = read_conditions(dict(zip(names, (first, second), strict=True)))
    with reporting(verbose) as kept:
        read = as_signals if parc is None else read_for_source_space
        signals = read(inst, sfreq, picks)
        if amp_freqs is None:
            highest = highest_band([request_pair(slow, fast, n)], "pac" in measure)
            signals = downsampled(signals, highest, n_jobs)
        signals = in_trials(inst, signals, conditions, (tmin, tmax))
        signals, pairs = _choose_bands(
            signals, measure, (slow, fast, n), (phase_freqs, amp_freqs), n_jobs
        )
        found = None
        if measure == "interactions":
            lead = lead_field_for(inst, signals, parc, options)
            kinds = ("phase", "amplitude") if pairs[0].is_wide else EDGE_KINDS
            found = search_signals(
                signals,
                pairs[0],
                lead,
                kinds,
                alpha,
                seed,
                n_jobs,
                on_scalp=is_on_scalp(inst, signals),
            )
        elif parc is not None:
            extractor = LabelExtractor(parc, **options._asdict(), center=True)
            signals = fit_and_mix(extractor, inst, signals, n_jobs)[0]
        mixed = measure in ("harmonic", "fundamental") and (
            parc is not None
            or are_mixed(signals.spans, signals.sfreq, [pairs[0].slow, pairs[0].fast], signals.top)
        )
        test = compare_trials(
            signals, names, measure, pairs, found, mixed, (alpha, n_permutations, seed), n_jobs
        )
    test.warnings = kept
    return test


def _choose_bands(
    signals: Signals,
    measure: str,
    bands: tuple[Any, Any, Any],
    grid: tuple[Any, Any],
    n_jobs: int | None,
) -> tuple[Signals, list[BandPair]]:
    """Return the usable trials, and a pair of bands for each cell of a map or else one."""
    if "pac" not in measure:
        signals, pair = choose_pair(signals, request_pair(*bands), n_jobs)
        return (without_hum(signals, 1.2 * pair.fast[1], n_jobs)[0] if pair.is_wide else signals), [
            pair
        ]
    if measure == "pac_map":
        slow, fast = (
            check_freqs(f, signals.sfreq, name)
            for f, name in zip(grid, ("phase_freqs", "amp_freqs"), strict=True)
        )
        both = [(around(f, min(2.0, f / 2)), around(a, 2.5 * f)) for f in slow for a in fast]
        if not (both := [(s, f) for s, f in both if f[0] >= s[1] and f[1] < signals.sfreq / 2]):
            raise InputError(
                "No amplitude frequency has room for its side bands between the phase frequency "
                "and Nyquist."
            )
    else:
        slow, fast = unpack_pair(*bands[:2])
        rhythm = find_slow(signals, slow, n_jobs)[0]
        both = [(rhythm, choose_gamma(signals, rhythm, fast))]
    signals = without_hum(
        signals.with_cycles_of(centre(both[0][0])), 1.2 * max(f[1] for _, f in both), n_jobs
    )[0]
    return signals, [BandPair(*each) for each in both]


def compare_trials(
    signals: Signals,
    names: list[str],
    measure: str,
    pairs: list[BandPair],
    found: Interactions | None,
    mixed: bool,
    test: tuple[float, int, int],
    n_jobs: int | None,
) -> ConditionTest:
    """Compare two conditions' trials. ``test`` is the level, the permutations and the seed."""
    alpha, n_permutations, seed = test
    kept = [i for i, (epoch, _) in enumerate(signals.origins) if signals.conditions[epoch] in names]
    if len(kept) < len(signals.spans):
        signals = replace(
            signals,
            spans=[signals.spans[i] for i in kept],
            origins=[signals.origins[i] for i in kept],
        )
    counts = signals.count_conditions()
    n_trials = counts.get(names[0], 0), counts.get(names[1], 0)
    if min(n_trials) < 2:
        raise InputError(
            f"{names[0]} and {names[1]} have {n_trials[0]} and {n_trials[1]} usable trials, and a "
            "comparison needs at least 2 of each. Cut long blocks into epochs."
        )
    if min(n_trials) < _FEW_TRIALS:
        text = (
            f"With only {min(n_trials)} trials in a condition, the comparison has next to no power."
        )
        warn(text, code="few-permutations", count=min(n_trials))
    (places, products, allowed), is_second = _cells_of(
        signals, names, measure, pairs, found, mixed, n_jobs
    )
    known = places[["source_power", "target_power"]].notna().all(axis=1).to_numpy()
    options = products * known, is_second, allowed, n_permutations, np.random.default_rng(seed)
    columns = in_fixed_order(lambda: compare_cells(*options))
    table = places.drop(columns=["source_power", "target_power"])
    table = table.assign(**{key: np.where(known, columns[key], np.nan) for key in _COLUMNS})
    table = table.assign(survives=table["p_controlled"] <= alpha).join(places.filter(like="_power"))
    return ConditionTest(table, measure, names[0], names[1], n_trials, alpha, seed)


def _cells_of(
    signals: Signals,
    names: list[str],
    measure: str,
    pairs: list[BandPair],
    found: Interactions | None,
    mixed: bool,
    n_jobs: int | None,
) -> tuple[cells.Cells, Mask]:
    if found is not None:
        used = np.isin(np.array(signals.conditions)[found.epochs], names)
        found = replace(
            found, epochs=found.epochs[used], time_courses=found.time_courses[..., used]
        )
        return cells.of_interactions(found, signals.conditions, names[1])
    is_second = np.array(signals.conditions)[sorted({e for e, _ in signals.origins})] == names[1]
    if measure in ("cross", "local"):
        return cells.across_bands(
            signals, names[1], pairs[0], n_jobs, measure == "local"
        ), is_second
    if "pac" not in measure:
        return cells.within_band(
            signals, names[1], pairs[0], n_jobs, measure == "harmonic", mixed
        ), is_second
    parts = []
    for pair in pairs:
        parts.append(
            cells.phase_amplitude(signals, names[1], pair.slow, pair.fast, n_jobs, measure != "pac")
        )
        if measure == "pac_map":
            parts[-1].places[["phase_freq", "amp_freq"]] = centre(pair.slow), centre(pair.fast)
            for key in [key for key in signals.derived if key[0] == pair.fast]:
                del signals.derived[key]  # No other cell has this band.
    return cells.stacked(parts), is_second
