"""The measures that people keep a second package for, beside that package on the same cores."""

import numpy as np

import mne_cfcharm as cfc
from mne_cfcharm._core.spectra import pink_noise
from tests.recordings import nested

from .measuring import measure
from .peers import by_peer
from .races import PHASE_FREQS, row


def race(call, name, *arguments, jobs=(1, 2)):
    """Time both sides warm, and give the peer the number of cores at which it is faster."""
    call()
    theirs = [by_peer(name, *arguments, *[n] * bool(n), repeats=2) for n in jobs]
    return measure(call, 7), min(theirs, key=lambda cost: cost.seconds)


def likeness(ours, theirs, least):
    known = np.isfinite(ours) & np.isfinite(theirs)
    r = np.corrcoef(ours[known], theirs[known])[0, 1]
    assert r > least, r
    return f"r = {r:.3f}"


def titled(work, n_surrogates):
    return f"{work}, {n_surrogates} surrogates" if n_surrogates else work


def bispectral_pac():
    rng = np.random.default_rng(0)
    data = np.vstack([nested(rng, 200, 250) for _ in range(8)]).reshape(16, 200, 250).swapaxes(0, 1)
    data, pairs = data.copy(), tuple(map(tuple, np.indices((16, 16)).reshape(2, -1).tolist()))
    grid = np.arange(4.0, 14), np.arange(30.0, 101)
    ours, theirs = race(
        lambda: cfc.bispectrum(data, *grid, indices=pairs, sfreq=250, n_jobs=-1),
        "bispectral_pac",
        *(data, 250, (4, 13), (30, 100), pairs),
    )
    agreement = likeness(np.abs(ours.result.data), theirs.result, 0.999)
    return [row("Bispectral PAC", "pybispectra", ours, theirs, agreement)]


def event_related(method="circular", n_surrogates=0):
    data = nested(np.random.default_rng(0), 400, 500).sum(axis=0).reshape(200, 1000)
    fast = np.linspace(40, 135, 20)
    options = {"amp_width": 24, "remove_evoked": False, "sfreq": 500, "n_jobs": -1}
    options |= {"method": method, "n_surrogates": n_surrogates, "rng": 0}
    ours, theirs = race(
        lambda: cfc.event_related_pac(data[:, None], [6], fast, **options),
        "event_related",
        *(data, 500, 6, fast, 24, method, n_surrogates),
        jobs=[0],
    )
    agreement = likeness(ours.result.data[0, 0, :, 200:-200], theirs.result[:, 200:-200], 0.8)
    return [row(titled("Event-related PAC", n_surrogates), "tensorpac", ours, theirs, agreement)]


def tested_event_related():
    return event_related("gc", 50)  # tensorpac permutes only for this method.


def dar(n_surrogates=0):
    data, grid = nested(np.random.default_rng(0), 60, 500).sum(axis=0), np.linspace(50, 145, 20)
    options = {"method": "dar", "n_surrogates": n_surrogates, "sfreq": 500, "n_jobs": -1, "rng": 0}
    ours, theirs = race(
        lambda: cfc.comodulogram(data, PHASE_FREQS, grid, **options),
        "pactools_map",
        *(data, 500, PHASE_FREQS, grid, "duprelatour", n_surrogates),
    )
    agreement = likeness(ours.result.data[0], theirs.result, 0.7)
    return [row(titled("DAR comodulogram", n_surrogates), "pactools", ours, theirs, agreement)]


def tested_dar():
    return dar(200)


def cycles():
    rng = np.random.default_rng(0)
    phase = np.angle([cfc.simulation.band_limited(120, 500, (9, 11), rng=rng) for _ in range(64)])
    data = np.cos(phase) + rng.uniform(-0.3, 0.3, (64, 1)) * np.sin(2 * phase)
    data += 0.02 * pink_noise(data.shape, rng)
    ours, theirs = race(
        lambda: cfc.cycle_features(data, (8, 12), sfreq=500, n_jobs=-1),
        "cycles",
        data,
        500,
        (8, 12),
    )
    means = ours.result.groupby("name", sort=False)["rise_decay"].mean().to_numpy()
    return [row("Cycle features", "bycycle", ours, theirs, likeness(means, theirs.result, 0.999))]


def envelopes():
    import mne
    from mne_connectivity import envelope_correlation

    rng = np.random.default_rng(0)
    gain = np.abs(cfc.simulation.band_limited(480, 250, (0.1, 0.5), rng=rng))
    data = rng.standard_normal((100, gain.size)) * gain ** rng.uniform(0, 1, (100, 1))
    raw = mne.io.RawArray(data, mne.create_info(100, 250, "seeg"))

    def by_them():
        band = raw.copy().filter(8, 12, method="iir").apply_hilbert().get_data()
        # Every eighth sample is enough, and is what we use.
        return envelope_correlation(band[None, :, ::8], absolute=False)

    def by_us():
        return cfc.band_connectivity(raw, (8, 12), method="envelope", n_jobs=-1)

    by_us()
    ours, theirs = measure(by_us, 7), measure(by_them, 2)
    both = (cost.result.get_data("dense").squeeze() for cost in (ours, theirs))
    agreement = likeness(*(each[np.triu_indices(100, 1)] for each in both), 0.98)
    return [row("Envelope correlation", "mne-connectivity", ours, theirs, agreement)]


FURTHER_RACES = (bispectral_pac, event_related, tested_event_related, dar, tested_dar)
FURTHER_RACES += (cycles, envelopes)
