"""
The Time Locked Index and six kinds of coupling
===============================================

Two signals can have the same comodulogram for different reasons: one waveform that repeats, or two
rhythms that keep their own frequencies. The Time Locked Index (TLI) tells them apart. This tutorial
follows Dellavale et al. (2020).
"""

# %%
# The same coupling, twice
# ------------------------
# A 9 Hz wave modulates 63 Hz, its seventh harmonic, or 63.9 Hz. Laid on top of each other, the slow
# cycles of the first signal coincide. Those of the second share only their envelope.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_cfcharm as cfc

mne.set_log_level("warning")
sfreq = 1800
carriers = (63, 63.9)
signals = np.array(
    [cfc.simulation.modulated_signal(10, sfreq, amp_freq=f, noise=0.3, rng=0) for f in carriers]
)
grid = {"phase_freqs": np.arange(4, 15), "amp_freqs": np.arange(48, 100, 5), "sfreq": sfreq}
pac = cfc.comodulogram(signals, **grid, n_surrogates=200, rng=0)
tli = cfc.comodulogram(signals, **grid, method="tli", n_surrogates=200, rng=0)

figure, axes = plt.subplots(2, 3, figsize=(12, 6.5), layout="constrained")
for row, (cycles, left, right) in enumerate(axes):
    cycles.plot(np.arange(200) / 1.8, signals[row].reshape(-1, 200)[:12].T, color="C0", alpha=0.3)
    cycles.set(xlabel="Time (ms)", ylabel="Amplitude", title=f"9 Hz with {carriers[row]} Hz")
    pac.plot(row, ax=left)
    tli.plot(row, vlim=(0, 1), ax=right)
    left.set_title("Coupling")
    right.set_title("Harmonicity")

# %%
# Outlined cells are significant, corrected over the map. One pair of bands gives one TLI:

print(cfc.time_locked_index(signals, low=(4.5, 13.5), high=(22.5, 103.5), sfreq=sfreq).round(2))

# %%
# Harmonicity is not a verdict
# ----------------------------
# A Van der Pol oscillator is one rhythm, so all its coupling comes from its shape. With noise
# inside it, its TLI is low all the same. A network of excitation and inhibition under a slow drive
# has true coupling, yet with a threshold-linear transfer its TLI is high.

mus, drives = np.linspace(1, 300, 12), np.linspace(0.05, 0.3, 12)
simulate = cfc.simulation
models = {
    "Van der Pol": [simulate.van_der_pol(mu=mu, noise=0.1, rng=0) for mu in mus],
    "With intrinsic noise": [
        simulate.van_der_pol(mu=mu, intrinsic_noise=0.5, noise=0.1, rng=0) for mu in mus
    ],
    "Network, threshold-linear": [simulate.ei_network(drive=d, rng=0) for d in drives],
    "Network, softplus": [simulate.ei_network(drive=d, transfer="softplus", rng=0) for d in drives],
}
figure, axes = plt.subplots(2, 2, figsize=(9, 6.5), layout="constrained")
for ax, (title, runs) in zip(axes.flat, models.items(), strict=True):
    network = title.startswith("Network")
    bands = {"phase_freqs": 7, "phase_width": 12, "amp_freqs": 56.5, "amp_width": 82}
    if network:
        bands = {"phase_freqs": 3.33, "phase_width": 3.33, "amp_freqs": 50, "amp_width": 43}
    cfc.viz.plot_harmonicity(
        cfc.comodulogram(np.array(runs), **bands, sfreq=2000).data.ravel(),
        cfc.comodulogram(np.array(runs), **bands, method="tli", sfreq=2000).data.ravel(),
        parameter=drives if network else mus,
        parameter_label="Drive" if network else "μ (1/s)",
        coupling_label="Tort's index",
        title=title,
        ax=ax,
    )

# %%
# Six kinds of coupling
# ---------------------
# ``kind`` names the slow feature and then the fast one: phase, amplitude or frequency. Each signal
# below holds one kind between 8 Hz and about 64 Hz, and is scored for all six.

times = np.arange(30 * 500) / 500
rng = np.random.default_rng(0)
kinds = ["ppc", "pac", "pfc", "aac", "afc", "ffc"]


def rhythm(frequency, feature, change):
    angle = 2 * np.pi * frequency * times
    return np.cos(angle + change * (feature == "f")) * (1 + 0.5 * change * (feature == "a"))


planted = []
for kind in kinds:
    change = np.cos(2 * np.pi * (8 if kind[0] == "p" else 0.7) * times)
    fast = rhythm(64 if kind == "ppc" else 63.1, kind[1], change)
    planted.append(2 * rhythm(8, kind[0], change) + fast + rng.standard_normal(times.size))
scores = [
    cfc.comodulogram(np.array(planted), 8, 64, kind=k, method="plv", sfreq=500) for k in kinds
]

figure, ax = plt.subplots(figsize=(5.5, 4.2), layout="constrained")
image = ax.imshow(np.array([score.data.ravel() for score in scores]).T, vmin=0, vmax=1)
ax.set_xticks(range(6), [kind.upper() for kind in kinds])
ax.set_yticks(range(6), [kind.upper() for kind in kinds])
ax.set(xlabel="Measured", ylabel="Planted")
figure.colorbar(image, label="PLV")

# %%
# The diagonal is bright, but the kinds are not exclusive: a filter whose gain slopes turns a swing
# of frequency into a swing of amplitude.
#
# Over time
# ---------
# Sliding windows follow a coupling that comes and goes. Phase clustering stays near zero, so the
# slow band is narrow enough.

transient = cfc.simulation.modulated_signal(120, 500, transient=True, noise=0.5, rng=0)
course = cfc.coupling_time_course(transient, (8, 10), (49.5, 76.5), window=10, step=2, sfreq=500)
course.plot()
