"""
Is that coupling a rhythm or a sharp edge? The eMI
==================================================

A fast rhythm that rides on a slow one makes a blob in a comodulogram, and so does a train of
spikes. The extended modulation index (eMI) of Jurkiewicz et al. (2020) finds both, and tells them
apart by asking whether the spectrum has a peak where the blob is.
"""

# %%
# Two signals
# -----------
# The first is a 6 Hz sine with a 77 Hz burst just before each peak. The second holds about ten
# spikes a second in pink noise, and no fast rhythm at all.
import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_cfcharm as cfc

sfreq = 1000.0
bursts = cfc.simulation.coupled_bursts(10, sfreq, noise=0.05, rng=0)
spikes = cfc.simulation.periodic_spikes(10, sfreq, rng=0)
raw = mne.io.RawArray([bursts, spikes], mne.create_info(["bursts", "spikes"], sfreq, "seeg"))

figure, axes = plt.subplots(2, sharex=True, figsize=(7, 3.5), layout="constrained")
for ax, name in zip(axes, raw.ch_names, strict=True):
    ax.plot(raw.times[:1000], raw.get_data(name)[0, :1000], lw=0.8)
    ax.set(title=name, ylabel="Amplitude (a.u.)")
_ = axes[1].set_xlabel("Time (s)")

# %%
# The labelled maps
# -----------------
# Only the phase frequencies at which the spectrum stands out are analysed. Significant coupling
# is blue if it is reliable, and grey if it is ambiguous. In hatched cells the wavelet is too
# narrow to pass the side bands of the slow rhythm. ``verbose="error"`` silences the warning about
# them, which the result still keeps.
phase_freqs, amp_freqs = np.arange(2, 15), np.arange(30, 151, 5)
emi = cfc.extended_modulation_index(
    raw, phase_freqs, amp_freqs, phase_width=2, rng=0, verbose="error"
)
figure, axes = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
for ax, name in zip(axes, emi.names, strict=True):
    emi.plot(name, ax=ax)
print(emi.warnings[0])

# %%
# The faint column at 9 Hz is the 6 Hz rhythm again: noise made 9 Hz stand out by chance, and the
# strong sine leaks through that filter. Read the phase frequency from the strongest column.
#
# The table of regions gives the reason for each ambiguous label.
emi.regions[["name", "phase_freq", "amp_low", "amp_high", "p_value", "label", "reason"]]

# %%
# Check a label by eye
# --------------------
# The label is a heuristic, so look at what it rests on. For the bursts, the energy forms a patch
# near 77 Hz, the mean signal is a sine with a ripple, and the spectrum peaks in the shaded band.
figure = emi.plot_composite("bursts", phase_freq=6)

# %%
# For the spikes, the energy rises where the mean signal is sharp, and the spectrum only falls.
figure = emi.plot_composite("spikes", phase_freq=10)

# %%
# At which phase?
# ---------------
# The bursts were planted at -45°, on the way up to the slow peak.
figure = emi.plot_phase_histogram("bursts")

# %%
# When?
# -----
# Here the bursts come at random phases for 40 s, and are coupled after that. Each window has its
# own map, and the false discovery rate is controlled over the windows.
data = np.r_[cfc.simulation.random_bursts(40, rng=1), cfc.simulation.coupled_bursts(40, rng=2)]
course = cfc.emi_time_course(
    data, phase_freqs, amp_freqs, window=10, sfreq=512, rng=0, verbose="error"
)
figure = course.plot()
