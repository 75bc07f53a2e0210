"""One run of the validation of ``find_interactions``: a recording, a search, and its outcome."""

import warnings
from functools import cache

import mne
import numpy as np
from scipy import linalg, signal
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

import mne_cfcharm as cfc
from mne_cfcharm._core.spectra import pink_noise
from mne_cfcharm.simulation.contents import WITHOUT_INTERACTION
from mne_cfcharm.simulation.interactions import InteractionTruth
from mne_cfcharm.simulation.recording import get_conductor
from mne_cfcharm.source.electrodes import match_names, template_electrodes
from mne_cfcharm.source.head import get_head, template_forward
from mne_cfcharm.source.lead_field import source_points

from .heads import N_CAPS, data_folder, eeg_forward, hemispheres, meg_forwards, to_fsaverage

SLOW, FAST = (8, 12), (16, 24)
KINDS = ("phase", "fast")
#: To the sensors, this world is all but an interaction. It has a row of its own, and is not pooled.
BEYOND = "hidden_fundamental"
NULLS = [world for world in WITHOUT_INTERACTION if world != BEYOND]


def recordings(*folders):
    return [path for folder in folders for path in sorted(data_folder().glob(f"{folder}/*.edf"))]


@cache
def real_eeg(path):
    raw = mne.io.read_raw(path).crop(0, 60, include_tmax=False).load_data()
    return raw.rename_channels(match_names(raw.ch_names))


@cache
def independent_components(path):
    data = real_eeg(path).copy().filter(1.0, None).get_data()
    ica = FastICA(whiten_solver="eigh", max_iter=100, random_state=0)
    # Gaussian components never settle, and need not: any rotation of them is as independent.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        sources = ica.fit_transform(1e6 * data.T.astype(np.float32)).T
    return sources, 1e-6 * ica.mixing_.astype(float)


def shifted_components(seed):
    """Return real EEG in which each independent component is shifted by a time of its own."""
    paths = recordings("eegmmidb", "motor", "faulty")
    path = paths[seed % len(paths)]
    sources, mixing = independent_components(path)
    shifts = np.random.default_rng(seed).integers(sources.shape[1], size=len(sources))
    shifted = [np.roll(source, shift) for source, shift in zip(sources, shifts, strict=True)]
    return mne.io.RawArray(mixing @ shifted, real_eeg(path).info)


def contacts(seed, coupled):
    """Return six contacts that share a tenth of their neighbours' signals.

    The first two hold synchronised rhythms with harmonics. If ``coupled``, the fifth follows them.
    """
    rng, simulation = np.random.default_rng(seed), cfc.simulation
    alpha = simulation.band_limited(60, 160, bursting=bool(seed % 2), rng=rng)
    data = pink_noise((6, 9600), rng)
    for row, rhythm in enumerate((alpha, simulation.locked_to(alpha, 160, SLOW, rng=rng))):
        parts = [(rhythm, SLOW, 10), (simulation.harmonic_of(rhythm, rng=rng), FAST, 0)]
        data[row] = simulation.in_pink_noise(parts, 160, rng=rng)
    if coupled:
        beta = simulation.locked_to(alpha, 160, FAST, n=2, rng=rng)
        data[4] = simulation.in_pink_noise([(beta, FAST, -5)], 160, rng=rng)
    return (np.eye(6) + 0.1 * (np.eye(6, k=1) + np.eye(6, k=-1))) @ data


@cache
def conductor(sensors, cap):
    if sensors == "meg":
        return get_conductor(meg_forwards()[0], None)
    names = mne.channels.make_standard_montage(f"biosemi{sensors}").ch_names
    return get_conductor(eeg_forward(cap), names)


def driven_by_real_alpha(path, seed, snr=-10):
    """Plant a beta source that follows the strongest alpha component of a real recording."""
    raw, rng = real_eeg(path), np.random.default_rng(seed)
    head = get_conductor(eeg_forward(seed % N_CAPS), raw.ch_names)
    data = raw.get_data() - raw.get_data().mean(axis=0)
    alpha, beta, *flanks = (
        mne.filter.filter_data(data, 160, *band, l_trans_bandwidth=1, h_trans_bandwidth=1)
        for band in (SLOW, FAST, (5, 7), (13, 15))
    )
    noise = np.cov(sum(flanks))
    weights = linalg.eigh(
        np.cov(alpha), noise + 0.01 * noise.trace() / len(noise) * np.eye(len(noise))
    )[1][:, -1]
    driver, pattern = signal.hilbert(weights @ alpha), np.cov(alpha) @ weights
    sizes = np.linalg.norm(head.fields, axis=0)
    slow = np.argmax(np.abs(pattern @ head.fields) / sizes)
    is_far = np.linalg.norm(head.points - head.points[slow], axis=1) >= 0.06
    fast = rng.choice(np.flatnonzero(is_far & (sizes > np.quantile(sizes, 0.25))))
    lag = rng.uniform(-np.pi, np.pi)
    follower = cfc.simulation.locked_to(driver, 160, FAST, n=2, lag=lag, rng=rng).real
    planted = np.outer(head.fields[:, fast], follower)
    data += planted * 10 ** (snr / 20) * np.linalg.norm(beta) / np.linalg.norm(planted)
    ends = np.array([[slow, fast]])
    truth = InteractionTruth(["phase"], to_fsaverage(head.points[ends]), head.fields.T[ends], [lag])
    return mne.io.RawArray(data, raw.info), truth


def combined(seed, real):
    """Return two or three worlds without an interaction, one on top of the other."""
    rng = np.random.default_rng(seed)
    first, *others = rng.choice([w for w in NULLS if w != "evoked"], rng.integers(2, 4), False)
    raw = simulate(first, seed, real=real)[0]
    head = eeg_forward(seed % N_CAPS)
    for world in others:
        raw = cfc.simulation.interaction_scenario(world, head=head, background=raw, rng=rng)[0]
    return raw


def simulate(world, seed, sensors="64", real=False, epochs=None, **options):
    """Return a recording on the sample head, its truth, and the options that analyse it."""
    analysis = {}
    if world == "combined":
        return combined(seed, real), None, analysis
    if world == "real_driver":
        path = recordings("eegmmidb")[seed % 3 * 2 + 1]  # With the eyes closed.
        return *driven_by_real_alpha(path, seed, **options), analysis
    if sensors == "meg":
        options["head"] = conductor(sensors, 0)
        analysis = {"forward": meg_forwards()[1], "parc": hemispheres()}
    elif real:
        paths = recordings("eegmmidb")
        options |= {"head": eeg_forward(seed % N_CAPS), "background": real_eeg(paths[seed % 6])}
    else:
        options["head"] = conductor(sensors, seed % N_CAPS)
    inst, truth = cfc.simulation.interaction_scenario(world, rng=seed, **options)
    if sensors != "meg":
        truth = truth._replace(positions=to_fsaverage(truth.positions))
    if epochs and isinstance(inst, mne.io.BaseRaw):
        inst = mne.make_fixed_length_epochs(inst, epochs, preload=True)
    return inst, truth, analysis


@cache
def dipole_bases(ch_names):
    """Return the analysis's own dipoles: their places, and a whitened basis of each one's field."""
    if ch_names[0].startswith("MEG"):
        forward = meg_forwards()[1]
        types = forward["info"].get_channel_types()
        white = np.diag([{"grad": 1 / 5e-13, "mag": 1 / 20e-15}[kind] for kind in types])
    else:
        electrodes = {name: template_electrodes()[name] for name in ch_names}
        forward = template_forward(get_head("builtin"), electrodes)
        white = np.eye(len(ch_names)) - 1 / len(ch_names)
    gain = white @ forward["sol"]["data"][[forward.ch_names.index(name) for name in ch_names]]
    axes, sizes, _ = np.linalg.svd(gain.reshape(len(gain), -1, 3).swapaxes(0, 1), False)
    return source_points(forward), white, axes * (sizes > 0.01 * sizes[:, :1])[:, None]


def noise_free_errors(truth, index, ch_names):
    """Return how far a least-squares dipole fit to each end's exact topography is off."""
    points, white, bases = dipole_bases(tuple(ch_names))
    best = np.argmax(np.sum((truth.topographies[index] @ white @ bases) ** 2, axis=2), axis=0)
    return np.linalg.norm(points[best] - truth.positions[index], axis=1)


def match(found, truth, ch_names):
    """Give each planted pair the nearest genuine row of its kind, and no row to two."""
    rows = found.to_data_frame()
    radii, options = rows[["slow_radius", "fast_radius"]].to_numpy(), []
    for index, kind in enumerate(truth.kinds):
        for row in np.flatnonzero((rows["verdict"] == "genuine") & (rows["kind"] == kind)):
            for ends in ([0, 1], [1, 0])[: 1 + (kind == "fast")]:
                errors = np.linalg.norm(found.positions[row, ends] - truth.positions[index], axis=1)
                options.append((errors.sum(), index, row, errors, radii[row, ends]))
    pairs, taken = [{"lag": float(lag)} for lag in truth.lags], set()
    for _, index, row, errors, radius in sorted(options, key=lambda option: option[0]):
        if "errors" not in pairs[index] and row not in taken:
            taken.add(row)
            best = noise_free_errors(truth, index, ch_names)
            pairs[index] |= {"errors": list(errors), "radii": list(radius), "best": list(best)}
    return pairs


def run(world, seed, no_head=False, slow=SLOW, **options):
    """Return what the search makes of one recording. The world "any" is each null in turn."""
    world = NULLS[seed % len(NULLS)] if world == "any" else world
    truth, analysis = None, {}
    if world == "shifted_components":
        inst = shifted_components(seed)
    elif world == "contacts":
        inst, analysis = contacts(seed, **options), {"parc": None, "sfreq": 160}
    else:
        inst, truth, analysis = simulate(world, seed, **options)
    analysis = {"parc": None} if no_head else analysis
    found = cfc.find_interactions(inst, slow, kind=KINDS, rng=seed, **analysis)
    columns = ["kind", "verdict", "slow_label", "fast_label"]
    pairs = match(found, truth, inst.ch_names) if truth and found.head else []
    return {"world": world, "rows": found.table[columns].to_numpy().tolist(), "pairs": pairs}
