"""
Harmoni on two signals
======================

Harmoni subtracts from the beta band what follows the alpha rhythm's envelope at twice its phase.
Here it meets the four toy scenarios of Idaji et al. (2022), whose answers are known.
"""

# %%
# Cleaning a recording
# --------------------
# :class:`~mne_cfcharm.Harmoni` returns the type that it was given. The peak at 20 Hz shrinks, and
# the rest of the spectrum stays.
import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd

import mne_cfcharm as cfc

# sphinx_gallery_thumbnail_number = 2
raw, _ = cfc.simulation.toy_scenario(1, snr=15, harmonic_snr=5, duration=120, rng=0)
cleaned = cfc.Harmoni(slow=(8, 12)).fit_transform(raw)

figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
for data, label, color in ((raw, "Before", "#8C8C8C"), (cleaned, "After", "#0072B2")):
    spectrum = data.compute_psd(fmin=2, fmax=40, n_fft=512)
    ax.semilogy(spectrum.freqs, spectrum.get_data()[0], label=label, color=color)
ax.set(xlabel="Frequency (Hz)", ylabel="Power (a.u.²/Hz)")
ax.legend(frameon=False)

# %%
# The four scenarios
# ------------------
# Both signals always have a non-sinusoidal alpha rhythm. The two signals are not mixed, so plain
# coherence serves within a band. Each box holds 20 runs.
titles = {
    1: "1. Shared alpha: no edge is genuine",
    2: "2. The same, and genuine beta",
    3: "3. Genuine beta only",
    4: "4. Genuine cross 0→1",
}
figure, axes = plt.subplots(2, 2, figsize=(9, 6), sharey=True, layout="constrained")
for (number, title), ax in zip(titles.items(), axes.flat, strict=True):
    runs = [cfc.simulation.toy_scenario(number, rng=seed)[0] for seed in range(20)]
    edges = [cfc.harmoni_connectivity(run, within="coh").to_data_frame() for run in runs]
    for stage, shift, color in (("before", -0.2, "#8C8C8C"), ("after", 0.2, "#56B4E9")):
        ax.boxplot(
            np.array([table[stage] for table in edges]),
            positions=np.arange(3) + shift,
            widths=0.32,
            patch_artist=True,
            boxprops={"facecolor": color},
            medianprops={"color": "black"},
            label=f"{stage.capitalize()} Harmoni",
        )
    ax.set_xticks(range(3), ["cross 0→1", "cross 1→0", "beta"])
    ax.set(title=title, ylabel="Coherence")
axes[1, 0].legend(frameon=False)

# %%
# What survives is not thereby genuine
# ------------------------------------
# The spurious edges fall, but stay well above chance (about 0.04). After Harmoni, the false cross
# edge of scenario 1 is not far below the true one of scenario 4.
# :func:`~mne_cfcharm.classify_edges` allows for what Harmoni leaves.
verdicts = {
    f"Scenario {number}": cfc.classify_edges(cfc.simulation.toy_scenario(number, rng=1)[0], rng=0)
    for number in (1, 4)
}
pd.concat(verdicts).round(3)

# %%
# A source found with ICA
# -----------------------
# Idaji et al. show the waveform of one source, which extended Infomax finds in resting EEG. Here
# the EEG is simulated: an 11 Hz rhythm with two harmonics, among 50 sources of noise. Take the
# component with the largest 1:2 coherence. In real EEG that can be a blink, so check that its
# spectrum has peaks.
bands = {1: (9, 13), 2: (20, 24), 3: (31, 35)}
rhythm = cfc.simulation.band_limited(60, 128, (10.5, 11.5), bursting=True, rng=0)
wave = rhythm + sum(cfc.simulation.harmonic_of(rhythm, n=n, lag=0) / n**2 for n in (2, 3))
eeg = cfc.simulation.simulate_recording([("postcentral-lh", wave, bands[1], 0)], 128, rng=0)
eeg.filter(1, None)

ica = mne.preprocessing.ICA(16, method="infomax", fit_params={"extended": True}, random_state=0)
sources = ica.fit(eeg).get_sources(eeg).get_data()
parts = {n: cfc.analytic_signal(sources, band, sfreq=128) for n, band in bands.items()}
best = np.diag(cfc.coherence(parts[1], parts[2], n=2)).argmax()

figure, axes = plt.subplots(1, 3, figsize=(10, 3), width_ratios=(1, 3, 2), layout="constrained")
mne.viz.plot_topomap(ica.get_components()[:, best], ica.info, axes=axes[0], show=False)
peak = np.abs(parts[1][best, 64:-64]).argmax() + 64
shown = slice(peak - 64, peak + 64)
traces = {"Component": sources[best]} | {f"{11 * n} Hz": parts[n][best].real for n in bands}
for row, trace in enumerate(traces.values()):
    axes[1].plot(eeg.times[shown], trace[shown] / np.ptp(sources[best, shown]) - row, "#0072B2")
axes[1].set(xlabel="Time (s)", yticks=-np.arange(4), yticklabels=list(traces))
power, freqs = mne.time_frequency.psd_array_welch(sources[best], 128, 2, 45)
axes[2].semilogy(freqs, power, "#0072B2")
locking = [f"1:{n} {cfc.coherence(parts[1][best], parts[n][best], n=n):.2f}" for n in (2, 3)]
axes[2].set(
    xlabel="Frequency (Hz)", ylabel="Power (a.u.²/Hz)", title=f"Coherence {', '.join(locking)}"
)

# %%
# One pattern on the scalp carries all three peaks, and they are locked: they are one waveform. ICA
# does not part a rhythm from its harmonics, so rejecting the component would take the rhythm too.
# Harmoni takes the harmonic alone.
after = cfc.Harmoni(bands[1], fast=bands[2], sfreq=128).fit_transform(sources[best])
beta = cfc.analytic_signal(after, bands[2], sfreq=128)
print(f"1:2 coherence after Harmoni: {cfc.coherence(parts[1][best], beta, n=2):.2f}")
