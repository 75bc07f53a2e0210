"""
Is it one waveform? Harmonic structures
=======================================

Two locked rhythms at 10 and 20 Hz may be one non-sinusoidal wave, or two processes that interact.
Fabus et al. (2022) draw the line with the instantaneous frequency: one wave has a phase that
never runs backward. This tutorial shows that rule, applies it to noisy signals, and puts the
waveform back together.
"""

# %%
# Strong, weak and not harmonic
# -----------------------------
# A small second harmonic only bends the wave. A larger one adds extrema. Above half the base's
# amplitude, the joint frequency goes negative (the paper's figure 1).

import matplotlib.pyplot as plt
import numpy as np

import mne_cfcharm as cfc

times = np.linspace(0, 0.3, 1000)
figure, axes = plt.subplots(2, 3, figsize=(9, 4), sharex=True, sharey="row", layout="constrained")
for (top, bottom), ratio in zip(axes.T, (0.2, 0.4, 0.75), strict=True):
    top.plot(times, np.cos(2 * np.pi * 10 * times) + ratio * np.cos(2 * np.pi * 20 * times))
    top.set_title(f"a = {ratio}: {cfc.classify_harmonics([10, 20], [1, ratio])}")
    bottom.plot(times, cfc.joint_frequency(times, [10, 20], [1, ratio]))
    bottom.axhline(0, color="k", lw=0.5)
    bottom.set_xlabel("Time (s)")
axes[0, 0].set_ylabel("Signal")
_ = axes[1, 0].set_ylabel("Joint frequency (Hz)")

# %%
# Test noisy signals
# ------------------
# Each signal has a rhythm that wanders around 10 Hz. In the first three the fast rhythm follows
# it. In the last two it goes its own way.

rng = np.random.default_rng(0)
sfreq, n_times = 250, 60 * 250


def wandering_phase(frequency):
    return np.cumsum(2 * np.pi * frequency / sfreq + rng.normal(0, 0.05, n_times))


phase = wandering_phase(10)
fast = [
    0.25 * np.cos(2 * phase + np.pi / 2),
    0.40 * np.cos(2 * phase),
    0.75 * np.cos(2 * phase - 1),
    0.15 * np.cos(wandering_phase(20)),
    0.30 * np.cos(wandering_phase(22.5)),
]
data = np.cos(phase) + np.array(fast) + rng.normal(0, 0.2, (5, n_times))

table = cfc.assess_harmonic(data, (8, 12), (16, 24), sfreq=sfreq, rng=0, verbose=False)
table[["frequency_ratio", "amplitude_ratio", "p_value", "verdict", "reason"]].round(3)

# %%
# Harmonics lie at an integer ratio and below the solid line (the paper's figure 2). Lying there
# is not enough: the lowest point is not locked to the base. Between the two lines, the phase of
# the harmonic decides whether it adds extrema (the paper's figure 4D).

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
cfc.viz.plot_harmonic_plane(table.frequency_ratio, table.amplitude_ratio, table.verdict, ax=left)
_ = cfc.viz.plot_harmonic_classes(table.fitted_phase, table.fitted_ratio, table.verdict, ax=right)

# %%
# Put the waveform back together
# ------------------------------
# A filter or a sift splits one wave into near-sinusoids. :func:`~mne_cfcharm.waveform_shape` adds
# the bands that pass the test. The sum's frequency over the cycle then describes the shape: this
# wave rises faster than it falls. The paper's figure 7 does the same with rat theta.

shape = cfc.waveform_shape(data[0], (8, 12), (16, 24), sfreq=sfreq, method="emd", rng=0)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
shown = np.arange(1000, 1125)
left.plot(shown / sfreq, data[0, shown], color="0.7", label="Signal")
left.plot(shown / sfreq, shape.data[0, shown], label="Base + harmonic")
left.set(xlabel="Time (s)", ylabel="Amplitude")
left.legend(loc="upper right")
shape.plot(ax=right)
_ = right.set_title("")

# %%
# Many harmonics
# --------------
# If amplitudes fall faster than 1/n², the paper calls the structure strong (its figure 6). Neither
# of its two models follows a power law closely, so report γ with the harmonics that were fitted.

figure, axes = plt.subplots(2, 2, figsize=(9, 6), layout="constrained")
models = [
    ("FitzHugh-Nagumo neuron", cfc.simulation.fitzhugh_nagumo(), 10_000, (20, 30), 27),
    ("Wave in shallow water", cfc.simulation.abreu_wave(), 1000, (0.8, 1.2), 9),
]
for (left, right), (name, wave, rate, base, top) in zip(axes, models, strict=True):
    cfc.harmonic_decay(wave, base, range(1, top + 1), sfreq=rate).plot(ax=right)
    right.set_title(f"Harmonics 1 to {top}")
    shown = np.arange(round(3 * rate / base[0]))
    left.plot(shown / rate, wave[shown])
    left.set(title=name, xlabel="Time (s)", ylabel="Amplitude")
